"""Cutting runs of nodes and cells into the parts that threads and ranks share out."""

import numpy as np
from numpy.typing import NDArray

from fastdyn.jit.lanes import WIDTH
from fastdyn.jit.records import Table
from fastdyn.kernels.storage.spans import Span

Ints = NDArray[np.int64]
Indices = NDArray[np.int32]

BORDER_SPAN_NODES = 1024


def offsets(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def padded(sizes: Ints) -> Ints:
    return -(-sizes // WIDTH) * WIDTH


def cut_runs(labels: NDArray[np.integer], longest: int) -> Ints:
    """Offsets that cut each run of equal labels into nearly equal parts of whole vectors."""
    if len(labels) == 0:
        return np.zeros(1, np.int64)
    starts = np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))
    lengths = np.diff(starts, append=len(labels))
    parts = -(-lengths // longest)
    run = np.repeat(np.arange(len(starts)), parts)
    part = np.arange(len(run)) - offsets(parts)[run]
    return np.append(starts[run] + padded(part * lengths[run] // parts[run]), len(labels))


def spread_out(first: Ints, slots: Ints) -> Indices:
    """The slot of each item, when the run that starts at item first[i] starts at slots[i]."""
    shift = np.repeat((slots - first[:-1]).astype(np.int32), np.diff(first))
    return shift + np.arange(first[-1], dtype=np.int32)


def border_spans(nodes: Ints, piece: Indices, start: int, node_slot: Indices) -> Table[Span]:
    """Give slots from `start` on to border nodes that are sorted by piece."""
    first = cut_runs(piece[nodes], BORDER_SPAN_NODES)
    slots = start + offsets(padded(np.diff(first)))
    node_slot[nodes] = spread_out(first, slots[:-1])
    return Span.table(len(first) - 1, start=slots[:-1], stop=slots[1:], piece=piece[nodes[first[:-1]]])
