"""Viscoelastic materials as the channels of `kernels.viscoelasticity`, and their memory cell by cell."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastdyn.jit.lanes import WIDTH
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid
from fastdyn.model import Material
from fastdyn.solver.result import Floats, Indices

# For each channel: its work per stress times strain, then its compliance and its lateral strain as multiples
# of the (spherical, deviatoric) compliances
_SHEAR = (2.0, (0.0, 1.0), (0.0, 0.0))
_CHANNELS = {
    "plane_strain": [_SHEAR, _SHEAR, (3.0, (1.0, 0.0), (0.0, 0.0)), (1.5, (0.0, 1.0), (0.0, 0.0))],
    "plane_stress": [_SHEAR, _SHEAR, (1.5, (2.0, 1.0), (1.0, -1.0))],
    "bar": [(1.0, (1 / 3, 2 / 3), (1 / 3, -1 / 3))],
}


def channels_of(material: Material, analysis: str, thickness: float) -> tuple[Floats, ...]:
    """Each channel's rows of `Solid.springs`: the instantaneous spring, then the branches that it feels."""
    lame, mu = material.lame
    springs = np.array([(1 / (3 * lame + 2 * mu), 1 / (2 * mu), np.inf), *material.creep_branches()])
    compliances, channels = springs[:, :2] / thickness, []
    for work, direct, lateral in _CHANNELS[analysis]:
        rows = np.zeros((len(springs), s.SPRING_COLUMNS))
        rows[:, s.COMPLIANCE], rows[:, s.LATERAL] = compliances @ direct, compliances @ lateral
        rows[:, s.STORAGE], rows[:, s.TIME] = 0.5 * work * rows[:, s.COMPLIANCE], springs[:, 2]
        channels.append(rows[rows[:, s.COMPLIANCE] > 0.0])
    return tuple(channels)


def memory_places(solid: Solid, cell_slot: Indices) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.int64]]]:
    """For each number that a cell may remember: which cells have it, and where in `Solid.memory`."""
    if solid.memory.size == 0:
        return
    block = np.searchsorted(solid.blocks[:, s.SLOT_AT], cell_slot, side="right") - 1
    group, lane = np.divmod(cell_slot - solid.blocks[block, s.SLOT_AT], WIDTH)
    sizes = solid.blocks[block, s.MEMORY_SIZE]
    start = solid.blocks[block, s.MEMORY_AT] + group * sizes * WIDTH + lane
    for number in range(sizes.max()):
        yield sizes > number, start[sizes > number] + number * WIDTH
