"""The one parallel region."""

from numba import prange

from fastdyn.kernels.solid import Solid
from fastdyn.kernels.tasks import call


def share_among_threads(solid: Solid, count: int) -> None:
    for index in prange(count):
        call(solid.shared_task, solid, solid.shared_from + index)
