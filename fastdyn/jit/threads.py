"""The one parallel region."""

from typing import Any

from llvmlite import ir
from numba import prange, types
from numba.extending import intrinsic

from fastdyn.jit.compiling import inlined
from fastdyn.jit.structs import Ints2, Struct, address_in, signed
from fastdyn.jit.tasks import call

# Below this many calls, waking the threads costs more than they save
_CALLS_WORTH_THREADS = 4
_BATCHES = 32  # of one thread's run
RUN_WORDS = 16  # so that two threads' counters share no cache line


class Crew(Struct):
    region: int = 0  # the address of `share_among_threads`, or 0 for one thread
    runs: Ints2  # for each thread, the next index of its run and where that stops
    resting: int = 0  # the threads that leave their core to something else for now
    task: int = 0
    argument: int = 0


@intrinsic
def _take(_: Any, run: Any, count: Any) -> Any:
    """Add to the first entry in one step that no other thread can come between, and give what it was."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> ir.Value:
        first = context.make_array(run)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, arguments[1], "monotonic")

    return types.int64(run, types.int64), generate


@inlined
def _work(crew: Crew, thread: int, batch: int) -> None:
    """Its own run, whose data are in its cache, and then what slower cores have left of theirs."""
    for other in range(thread, thread + len(crew.runs)):
        run = crew.runs[other % len(crew.runs)]
        start = _take(run, batch)
        while start < run[1]:
            for index in range(start, min(start + batch, run[1])):
                call(crew.task, crew.argument, index)
            start = _take(run, batch)


def share_among_threads(crew: Crew, batch: int) -> None:
    for thread in prange(len(crew.runs)):
        _work(crew, signed(thread), batch)


@inlined
def for_each(crew: Crew, task: int, struct: Struct, count: int) -> None:
    """Call a task for each index below `count`, in any order."""
    if crew.region and count >= _CALLS_WORTH_THREADS and len(crew.runs) - crew.resting > 1:
        crew.task, crew.argument, threads = task, address_in(struct), len(crew.runs)
        for thread in range(threads):
            crew.runs[thread, 0], crew.runs[thread, 1] = (
                thread * count // threads,
                (thread + 1) * count // threads,
            )
        call(crew.region, crew, 1 + count // (_BATCHES * threads))
    else:
        for index in range(count):
            call(task, struct, index)
