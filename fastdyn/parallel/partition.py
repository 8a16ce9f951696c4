"""One rank's part of a solid: a run of the patches, the seam nodes that they use, and the whole surface.

Patches follow a space-filling curve, so a run of them has short borders. Every rank keeps the surface and
solves its contact, so that code knows nothing of ranks. After its own patches a rank has one empty patch for
each piece, which receives the sums of all ranks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastdyn.jit.lanes import WIDTH
from fastdyn.jit.structs import aligned_zeros
from fastdyn.kernels.elements.blocks import Elements
from fastdyn.kernels.stepping.solid import Solid
from fastdyn.kernels.storage.nodes import Nodes
from fastdyn.kernels.storage.spans import Span
from fastdyn.kernels.storage.sums import sums_for
from fastdyn.parallel.spans import Indices, Ints, border_spans, offsets

_NODAL = ("position", "mass", "inverse_mass")
_STATE = ("displacement", "velocity", "force")


@dataclass(frozen=True)
class Part:
    own_patches: int
    counted: NDArray[np.bool_]  # the spans whose nodes this rank adds to the sums
    shared_with: dict[int, Ints]  # the slots of the seam nodes that each neighbour has too


def _copied(values: NDArray[np.generic]) -> NDArray[np.generic]:
    copy = aligned_zeros(values.shape, values.dtype.type)
    copy[...] = values
    return copy


def _keep_blocks(elements: Elements, first: int, stop: int) -> range:
    """Returns the cells' slots that are kept."""
    blocks = elements.blocks
    elements.blocks = blocks[first:stop].copy()

    def keep(column: str, size: int) -> slice:
        kept = slice(*np.append(getattr(blocks, column), size)[[first, stop]])
        getattr(elements.blocks, column)[:] -= kept.start
        return kept

    for name in ("corners", "geometry", "state"):
        values = getattr(elements, name)
        setattr(elements, name, _copied(values[..., keep(f"{name}_at", values.shape[-1])]))
    slots = keep("slot_at", int(blocks.groups.sum()) * WIDTH)
    return range(slots.start, slots.stop)


def _keep_nodes(nodes: Nodes, new_slot: Indices, size: int) -> None:
    kept = np.flatnonzero(new_slot >= 0)
    for name in (*_NODAL, *_STATE, *(["drag"] if nodes.drag.size else [])):
        old = getattr(nodes, name)
        if name in _STATE:
            new = aligned_zeros((len(old), size, 2))
            new[0, new_slot[kept]] = old[0, kept]
        else:
            new = aligned_zeros((size, *old.shape[1:]))
            new[new_slot[kept]] = old[kept]
        setattr(nodes, name, new)


def keep_part(solid: Solid, rank: int, ranks: int) -> tuple[Part, Indices, range]:
    """Cut a solid down, in place, to what one rank steps.

    Also returns the new slot of each node's old one, or -1, and the old slots of the cells that are kept.
    """
    whole, surface, old_size = solid.patches, solid.surface, solid.nodes.mass.size
    spans, pieces = whole.spans, len(solid.pieces.scalings)
    first_master = np.append(spans.first_master[: whole.count], len(whole.masters))
    first_block = np.append(spans.first_block[: whole.count], len(solid.elements.blocks))
    work = offsets(np.add.reduceat(solid.elements.blocks.groups, first_block[:-1]))
    first_patch = np.searchsorted((work[:-1] + work[1:]) / 2, np.linspace(0, work[-1], ranks + 1))
    first, stop = first_patch[rank : rank + 2]
    seams = [
        np.unique(masters[masters < surface.first]).astype(np.int64)
        for masters in np.split(whole.masters, first_master[first_patch[1:-1]])
    ]
    seam = seams[rank]
    shared = {
        other: np.intersect1d(seam, seams[other], assume_unique=True)
        for other in range(ranks)
        if other != rank
    }
    lent = np.isin(seam, np.concatenate([seam[:0], *(shared[other] for other in range(rank))]))

    low, high = spans.start[[first, stop]]
    new_slot = np.full(old_size + 1, -1, np.int32)
    new_slot[low:high] = np.arange(high - low)
    piece = np.repeat(spans.piece.astype(np.int32), np.diff(spans.start, append=old_size))
    counted_seam = border_spans(seam[~lent], piece, high - low, new_slot)
    lent_seam = border_spans(seam[lent], piece, counted_seam.stop.max(initial=high - low), new_slot)
    first_surface = Span.joined(counted_seam, lent_seam).stop.max(initial=high - low)
    outer = spans[whole.first_surface_span :].copy()
    outer.start += first_surface - surface.first
    outer.stop += first_surface - surface.first
    size = outer[-1].stop
    new_slot[surface.first : -1] = np.arange(first_surface, size)
    _keep_nodes(solid.nodes, new_slot, size)
    surface.first, surface.dead_load_share = first_surface, rank == 0

    patches = spans[first:stop].copy()
    patches.start, patches.stop, patches.ghost_stop = (
        patches.start - low,
        patches.stop - low,
        patches.ghost_stop - low,
    )
    patches.mirrored = 0
    patches.first_master -= first_master[first]
    patches.first_block -= first_block[first]
    patches.block_stop -= first_block[first]
    cell_slots = _keep_blocks(solid.elements, first_block[first], first_block[stop])
    blocks = solid.elements.blocks
    blocks.patch -= first
    blocks.first_node -= low
    blocks.nodes_ahead -= low

    ghosts = new_slot[whole.ghosts]
    ghost_masters = np.repeat(new_slot[whole.first_border : -1], np.diff(whole.first_ghost))[ghosts >= 0]
    whole.ghosts = ghosts[ghosts >= 0][np.argsort(ghost_masters, kind="stable")].astype(np.uint32)
    counts = np.bincount(ghost_masters - (high - low), minlength=size - (high - low))
    whole.first_ghost = offsets(counts).astype(np.uint32)
    whole.masters = new_slot[whole.masters[first_master[first] : first_master[stop]]].astype(np.uint32)
    whole.spans = Span.joined(
        patches, Span.table(pieces, piece=np.arange(pieces)), counted_seam, lent_seam, outer
    )
    whole.count, whole.first_surface_span = len(patches) + pieces, len(whole.spans) - len(outer)
    whole.first_border = high - low
    whole.borders = np.arange(whole.count, len(whole.spans), dtype=np.uint32)
    solid.sums = solid.elements.sums = sums_for(whole.count, len(whole.spans))

    counted = np.zeros(len(whole.spans), bool)
    counted[: len(patches)] = counted[whole.count : whole.count + len(counted_seam)] = True
    neighbours = {other: new_slot[slots].astype(np.int64) for other, slots in shared.items() if len(slots)}
    return Part(len(patches), counted, neighbours), new_slot, cell_slots
