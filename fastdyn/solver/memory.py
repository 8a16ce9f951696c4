"""The memory that a run will take."""

import psutil

from fastdyn.errors import InputError
from fastdyn.model import Case
from fastdyn.solver.columns import all_columns

BASE_BYTES = 250_000_000  # Python, Numba and the compiled kernels
NODE_BYTES = 200
CELL_BYTES = 200
HISTORY_COPIES = 3


def memory_needed(case: Case) -> int:
    nodes = sum(len(body.mesh.points) for body in case.bodies)
    cells = sum(len(body.mesh.cells) for body in case.bodies)
    history = HISTORY_COPIES * 8 * len(all_columns(case)) * (case.output.history_rows + 1)
    return BASE_BYTES + NODE_BYTES * nodes + CELL_BYTES * cells + history


def check_fits(case: Case) -> None:
    needed, installed = memory_needed(case), psutil.virtual_memory().total
    if needed > installed:
        raise InputError(
            f"this case needs about {needed / 1e9:.3g} GB of memory, and the machine has "
            f"{installed / 1e9:.3g} GB. Use a coarser mesh, or fewer output.history_rows."
        )
