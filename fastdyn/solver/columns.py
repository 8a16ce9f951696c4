"""The names of the history's columns."""

from fastdyn.kernels.stepping.history import (
    BODY_COLUMNS,
    LEADING_COLUMNS,
    OBSTACLE_COLUMNS,
    PAIR_COLUMNS,
    PROBE_COLUMNS,
)
from fastdyn.model import Case

_NOT_FOR_BARS = {"momentum_y", "angular_momentum", "uy", "vy"}
MOST_BODIES_BY_DEFAULT = 100


def bodies_with_columns(case: Case) -> list[str]:
    wanted = case.output.body_columns
    if isinstance(wanted, list):
        return list(dict.fromkeys(wanted))
    everyone = len(case.bodies) <= MOST_BODIES_BY_DEFAULT if wanted is None else wanted
    return [body.name for body in case.bodies if everyone]


def all_columns(case: Case) -> list[tuple[str, bool]]:
    """Each column of the kernel's rows, and whether it means anything for this case."""

    def applies(quantity: str) -> bool:
        return case.dimension == 2 or quantity not in _NOT_FOR_BARS

    columns = [(quantity, applies(quantity)) for quantity in LEADING_COLUMNS]
    for obstacle in case.obstacles:
        moves = obstacle.velocity is not None
        columns += [(f"{obstacle.name}.{each}", each == "force" or moves) for each in OBSTACLE_COLUMNS]
    columns += [(f"{pair.label}.{each}", True) for pair in case.contact.pairs for each in PAIR_COLUMNS]
    for name in bodies_with_columns(case):
        columns += [(f"{name}.{each}", applies(each)) for each in BODY_COLUMNS]
    for probe in case.probes:
        columns += [(f"{probe.name}.{each}", applies(each)) for each in PROBE_COLUMNS]
    return columns
