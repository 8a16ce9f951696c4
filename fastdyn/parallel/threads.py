"""How many threads a run takes, and whether it may take any."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numba
import numpy as np

from fastdyn.errors import InputError
from fastdyn.jit.tasks import address_of
from fastdyn.jit.threads import RUN_WORDS, Crew, share_among_threads

MOST_THREADS = 1024
CELLS_WORTH_A_THREAD = 5_000

_forked_from_openmp = False


def _threading_layer() -> str | None:
    try:
        return str(numba.threading_layer())
    except ValueError:
        return None


def _note_fork() -> None:
    global _forked_from_openmp
    _forked_from_openmp = _threading_layer() == "omp"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def lone_crew() -> Crew:
    return Crew(runs=np.zeros((1, RUN_WORDS), np.int64))


def thread_count(asked: int | None, cells: int, ranks_here: int = 1) -> int:
    """The threads that will really run. Results do not depend on it."""
    if asked is not None and (asked != int(asked) or not 1 <= asked <= MOST_THREADS):
        raise InputError(
            f"threads is {asked}. Give a whole number from 1 to {MOST_THREADS}, or leave it out."
        )
    if _forked_from_openmp:  # GNU OpenMP would abort the process
        return 1
    # Ranks whose threads outnumber the cores spin against each other, and run a hundred times slower
    cores = max(1, (os.cpu_count() or 1) // ranks_here)
    if asked is None:
        asked = max(1, min(cells // CELLS_WORTH_A_THREAD, cores))
    elif "NUMBA_NUM_THREADS" not in os.environ:
        asked = min(asked, cores)
    return min(int(asked), int(numba.config.NUMBA_NUM_THREADS))  # Numba sizes its pool when it is imported


@contextmanager
def threads_for(crew: Crew, count: int) -> Iterator[None]:
    if count == 1:
        yield
        return
    before = numba.get_num_threads()
    crew.region = address_of(share_among_threads, Crew, threaded=True)
    crew.runs = np.zeros((count, RUN_WORDS), np.int64)
    numba.set_num_threads(count)
    try:
        yield
    finally:
        crew.region = 0
        numba.set_num_threads(before)


@contextmanager
def sparing_a_core(crew: Crew) -> Iterator[None]:
    """For work in another thread. If the crew's threads had to share a core with it, each pass would wait."""
    crew.resting = len(crew.runs) >= (os.cpu_count() or 1)
    try:
        yield
    finally:
        crew.resting = 0


def call_up(crew: Crew) -> None:
    """Those that do not rest. Numba keeps this number for each thread that starts a pass."""
    if crew.region:
        numba.set_num_threads(len(crew.runs) - crew.resting)
