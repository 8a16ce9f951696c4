"""What ranks tell each other after each pass over their elements."""

import ctypes
import os
import sys
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fastdyn.jit.records import as_floats
from fastdyn.kernels.stepping.solid import Solid
from fastdyn.kernels.storage.sums import Extremes, Totals
from fastdyn.parallel.partition import Part
from fastdyn.parallel.team import Team

Floats = NDArray[np.float64]

_TASK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)
_POWER_AFTER = Totals.columns().index("power_after")
_LEAST = Extremes.columns().index("smallest_volume_ratio")  # of the others, the largest counts
_give_way = getattr(os, "sched_yield", lambda: None)


def _wait(requests: list[MPI.Request]) -> None:
    # MPI's own wait spins, and starves the rank that it waits for if they share a core
    while not MPI.Request.Testall(requests):
        _give_way()


class Exchange:
    """Seam forces go to the neighbours, and one reduction sums the surface's forces and the ledger.

    All ranks must end with the same bits, or their copies of a node would part.
    """

    def __init__(self, solid: Solid, part: Part, team: Team) -> None:
        self._solid, self._team, self._part = solid, team, part
        self._counted = np.flatnonzero(part.counted)
        self._piece = solid.patches.spans.piece.copy()
        self._extremes = as_floats(solid.sums.extremes)
        self._sums = as_floats(solid.sums.totals), as_floats(solid.sums.free_motion)
        self._shared = np.unique(np.concatenate([np.zeros(0, np.int64), *part.shared_with.values()]))
        self._sources = sorted({**part.shared_with, team.rank: self._shared}.items())
        self._tasks: list[Any] = []
        solid.exchange_task = self._as_task(self._combine)

    def _as_task(self, action: Callable[[], None]) -> int:
        def task(_struct: Any, _index: int) -> None:
            try:
                with np.errstate(all="ignore"):  # the loop itself reports a blow-up
                    action()
            except BaseException:  # compiled code called this, and cannot take an exception
                traceback.print_exc(file=sys.__stderr__)
                self._team.communicator.Abort(3)

        self._tasks.append(_TASK(task))
        return ctypes.cast(self._tasks[-1], ctypes.c_void_p).value or 0

    def summing_task(self, values: Floats) -> int:
        """For an array of which each rank has some entries, and zeros."""
        return self._as_task(lambda: _wait([self._team.communicator.Iallreduce(MPI.IN_PLACE, values)]))

    def sum_shares(self, field: Floats, more: Floats | None = None) -> Floats:
        """Sum a nodal field's shares over the ranks, in place. Returns the sum of `more`."""
        communicator, rank = self._team.communicator, self._team.rank
        surface = field[self._solid.surface.first :]
        own = np.concatenate([surface.ravel(), () if more is None else more])
        summed = np.empty_like(own)
        requests = [communicator.Ireduce(own, summed, MPI.SUM, 0)]
        sent = {other: field[slots] for other, slots in self._sources}
        received = {
            other: values if other == rank else np.empty_like(values) for other, values in sent.items()
        }
        for other in self._part.shared_with:
            requests += [communicator.Irecv(received[other], other), communicator.Isend(sent[other], other)]
        _wait(requests)
        broadcast = communicator.Ibcast(summed, 0)
        field[self._shared] = 0.0
        for other, slots in self._sources:
            field[slots] += received[other]
        _wait([broadcast])
        surface[:] = summed[: surface.size].reshape(-1, 2)
        return summed[surface.size :]

    def _combine(self) -> None:
        nodes, patches, own_patches = self._solid.nodes, self._solid.patches, self._part.own_patches
        (totals, free_motion), patch_count, own_extremes = self._sums, patches.count, self._extremes
        sums = np.hstack([totals, free_motion])
        of_pieces = np.zeros((patch_count - own_patches, sums.shape[1]))
        # A share of a node's force gives that share of its power, whoever counts the node
        np.add.at(of_pieces[:, _POWER_AFTER], self._piece, sums[:, _POWER_AFTER])
        sums[:, _POWER_AFTER] = totals[:, _POWER_AFTER] = 0.0
        np.add.at(of_pieces, self._piece[self._counted], sums[self._counted])
        extremes = np.zeros((self._team.size, own_extremes.shape[1]))
        extremes[self._team.rank] = own_extremes.max(axis=0)
        extremes[self._team.rank, _LEAST] = own_extremes[:, _LEAST].min()

        summed = self.sum_shares(
            nodes.force[nodes.target], np.concatenate([of_pieces.ravel(), extremes.ravel()])
        )
        of_pieces, extremes = (
            summed[: of_pieces.size].reshape(of_pieces.shape),
            summed[of_pieces.size :].reshape(extremes.shape),
        )
        totals[: patches.first_surface_span] = free_motion[: patches.first_surface_span] = 0.0
        totals[own_patches:patch_count] = of_pieces[:, : totals.shape[1]]
        free_motion[own_patches:patch_count] = of_pieces[:, totals.shape[1] :]
        own_extremes[:] = extremes.max(axis=0)
        own_extremes[:, _LEAST] = extremes[:, _LEAST].min()
