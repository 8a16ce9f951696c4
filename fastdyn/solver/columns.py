"""The names of the history's columns."""

from fastdyn.kernels.history import BODY_COLUMNS, LEADING_COLUMNS, OBSTACLE_COLUMNS, PROBE_COLUMNS
from fastdyn.model import Case

_NOT_FOR_BARS = {"momentum_y", "angular_momentum", "uy", "vy"}


def all_columns(case: Case) -> list[tuple[str, bool]]:
    """Each column of the kernel's rows, and whether it means anything for this case."""

    def applies(quantity: str) -> bool:
        return case.dimension == 2 or quantity not in _NOT_FOR_BARS

    columns = [(quantity, applies(quantity)) for quantity in LEADING_COLUMNS]
    for obstacle in case.obstacles:
        moves = obstacle.velocity is not None
        columns += [(f"{obstacle.name}.{each}", each == "force" or moves) for each in OBSTACLE_COLUMNS]
    for body in case.bodies:
        columns += [(f"{body.name}.{each}", applies(each)) for each in BODY_COLUMNS]
    for probe in case.probes:
        columns += [(f"{probe.name}.{each}", applies(each)) for each in PROBE_COLUMNS]
    return columns
