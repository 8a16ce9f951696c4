"""The processes that run one case. A serial run is a team of one, and needs no MPI."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from fastdyn.errors import FastdynError, InputError, RunError

Value = TypeVar("Value")

# As set by MPICH and Intel MPI, by Open MPI, and by srun. SLURM_NTASKS is also set outside srun.
_SIZE_AND_RANK = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


class Team:
    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.size: int = 1 if communicator is None else communicator.size
        self.rank: int = 0 if communicator is None else communicator.rank
        self.leads = self.rank == 0

    def from_all(self, value: Value) -> list[Value]:
        return [value] if self.size == 1 else self.communicator.allgather(value)

    def to_leader(self, value: Value) -> list[Value]:
        """Everyone's value for the leader, and none for the others."""
        return [value] if self.size == 1 else self.communicator.gather(value) or []

    def from_leader(self, value: Value) -> Value:
        return value if self.size == 1 else self.communicator.bcast(value)

    def ranks_on_this_machine(self) -> int:
        machine = os.uname().nodename if hasattr(os, "uname") else os.environ.get("COMPUTERNAME")
        return self.from_all(machine).count(machine)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Work that any rank may fail at, and that has no messages of its own. If one fails, all raise."""
        failure: BaseException | None = None
        try:
            yield
        except BaseException as error:
            failure = error
        told = failure
        if failure is not None and not isinstance(
            failure, FastdynError | KeyboardInterrupt | SystemExit | MemoryError
        ):
            told = RunError(f"rank {self.rank} failed: {failure!r}")
        for each in (failure, *self.from_all(told)):
            if each is not None:
                raise each


def launched_as() -> tuple[int, int]:
    """The number of processes that a launcher started, and which of them this is."""
    for size, rank in _SIZE_AND_RANK:
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return int(os.environ[size]), int(os.environ[rank])
    return 1, 0


def launched_team() -> Team:
    size, _ = launched_as()
    if size == 1:
        return Team()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"this was started as {size} processes, but mpi4py cannot be loaded ({str(error).splitlines()[0]}). "
            "Install the extra fastdyn[mpi] and an MPI library, or start one process."
        ) from None
    if MPI.COMM_WORLD.size != size:
        raise InputError(
            f"this was started as {size} processes, but MPI joined {MPI.COMM_WORLD.size}. Use the launcher of the "
            "MPI library that mpi4py loads, or tell srun its interface (--mpi=pmi2 or --mpi=pmix)."
        )
    return Team(MPI.COMM_WORLD)


def abandon_team() -> None:
    """After an error that the other ranks do not know of: end them all, or they would wait for ever."""
    if launched_as()[0] > 1 and (mpi := sys.modules.get("mpi4py.MPI")):
        traceback.print_exc(file=sys.__stderr__)
        mpi.COMM_WORLD.Abort(3)
