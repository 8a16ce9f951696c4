"""Passes over the elements that take no step."""

from fastdyn.jit.compiling import compiled
from fastdyn.jit.tasks import call
from fastdyn.kernels.stepping.motion import free_surface_velocity, move
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid


@compiled
def compute_forces(solid: Solid, wanted: int) -> None:
    """The forces of the present displacement, by a step of length zero. Only before the run."""
    solid.step_before = solid.step = 0.0
    solid.wanted = wanted
    free_surface_velocity(solid)
    move(solid)


@compiled
def compute_fields(solid: Solid, wanted: int) -> None:
    solid.wanted = wanted
    for block in range(len(solid.blocks)):
        call(solid.blocks[block, s.KERNEL], solid, block)
