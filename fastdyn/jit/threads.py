"""The one parallel region."""

from numba import prange

from fastdyn.jit.tasks import call
from fastdyn.kernels.storage.solid import Solid


def share_among_threads(solid: Solid, count: int) -> None:
    for index in prange(count):
        call(solid.shared_task, solid, solid.shared_from + index)
