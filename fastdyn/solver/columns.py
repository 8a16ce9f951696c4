"""The names of the history's columns."""

from fastdyn.kernels.stepping.history import (
    BodyColumns,
    LeadingColumns,
    ObstacleColumns,
    PairColumns,
    ProbeColumns,
)
from fastdyn.model import Case

_NOT_FOR_BARS = {"momentum_y", "angular_momentum", "uy", "vy"}
_NOT_ROUND_AN_AXIS = {"momentum_x", "angular_momentum"}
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
        if case.is_round:
            return quantity not in _NOT_ROUND_AN_AXIS
        return case.dimension == 2 or quantity not in _NOT_FOR_BARS

    columns = [(quantity, applies(quantity)) for quantity in LeadingColumns.columns()]
    for obstacle in case.obstacles:
        moves = obstacle.velocity is not None
        columns += [
            (f"{obstacle.name}.{each}", each == "force" or moves) for each in ObstacleColumns.columns()
        ]
    columns += [
        (f"{pair.label}.{each}", True) for pair in case.contact.pairs for each in PairColumns.columns()
    ]
    for name in bodies_with_columns(case):
        columns += [(f"{name}.{each}", applies(each)) for each in BodyColumns.columns()]
    for probe in case.probes:
        columns += [(f"{probe.name}.{each}", applies(each)) for each in ProbeColumns.columns()]
    return columns
