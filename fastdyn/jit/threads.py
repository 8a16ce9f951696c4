"""The one parallel region."""

from numba import prange

from fastdyn.jit.compiling import inlined
from fastdyn.jit.structs import Struct, address_in
from fastdyn.jit.tasks import call

# Below this many calls, waking the threads costs more than they save
_CALLS_WORTH_THREADS = 4


class Crew(Struct):
    region: int = 0  # the address of `share_among_threads`, or 0 for one thread
    task: int = 0
    argument: int = 0
    first: int = 0


def share_among_threads(crew: Crew, count: int) -> None:
    for index in prange(count):
        call(crew.task, crew.argument, crew.first + index)


@inlined
def for_each(crew: Crew, task: int, struct: Struct, first: int, stop: int) -> None:
    """Call a task for each index of a range, in any order."""
    if crew.region and stop - first >= _CALLS_WORTH_THREADS:
        crew.task, crew.argument, crew.first = task, address_in(struct), first
        call(crew.region, crew, stop - first)
    else:
        for index in range(first, stop):
            call(task, struct, index)
