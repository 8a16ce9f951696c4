"""Rows of the history, at whole steps.

The velocity at a whole step lies between those of its two half steps, so a row is opened before the kick
and closed after it.
"""

from fastdyn.jit.compiling import subroutine
from fastdyn.jit.structs import Floats2, Ints1, Struct
from fastdyn.kernels.contact import constraints as c
from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.stepping.ledger import Ledger, residual
from fastdyn.kernels.stepping.motion import share_before
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid

# A row is these columns, then those of each obstacle, each listed pair, each listed body and each probe
LEADING_COLUMNS = (
    "time",
    "step_size",
    "kinetic_energy",
    "strain_energy",
    "external_work",
    "contact_work",
    "dissipation",
    "energy_residual",
    "momentum_x",
    "momentum_y",
    "angular_momentum",
)
OBSTACLE_COLUMNS = ("force", "work")
PAIR_COLUMNS = ("force",)
BODY_COLUMNS = ("momentum_x", "momentum_y")
PROBE_COLUMNS = ("ux", "uy", "vx", "vy")

# Columns of `pair_impulses`: since the last row, and the part of the last kick after its whole step
IMPULSE, AHEAD = range(2)


class History(Struct):
    rows: Floats2
    filled: int = 0
    interval: float
    end: float
    next_time: float = 0.0
    last_time: float = 0.0
    pair_impulses: Floats2
    body_of_piece: Ints1  # among the bodies that have columns, or -1
    probes: Ints1  # surface nodes


@subroutine
def open_row(history: History, solid: Solid) -> None:
    row = history.rows[history.filled]
    at = len(row) - len(PROBE_COLUMNS) * len(history.probes)
    for probe in history.probes:
        node = solid.first_surface + probe
        for axis in range(2):
            row[at + axis] = solid.displacement[solid.source, node, axis]
            row[at + 2 + axis] = solid.velocity[solid.source, node, axis]
        at += len(PROBE_COLUMNS)


@subroutine
def close_row(history: History, solid: Solid, limits: Constraints, ledger: Ledger, time: float) -> None:
    """Call after the touches are booked and before the ledger is."""
    row, totals, share = history.rows[history.filled], ledger.totals, share_before(solid)
    dead_work = ledger.dead_work - ledger.first_dead_work
    leading = (
        time,
        solid.step,
        totals[s.KINETIC],
        ledger.strain_energy,
        dead_work + ledger.driving_work + share * ledger.kick_driving_work,
        ledger.contact_work + share * ledger.kick_contact_work,
        ledger.dissipation,
        residual(ledger),
        totals[s.MOMENTUM_X],
        totals[s.MOMENTUM_Y],
        totals[s.ANGULAR_MOMENTUM],
    )
    at = len(leading)
    for column in range(at):
        row[column] = leading[column]

    for index in range(len(limits.obstacle_totals)):
        obstacle = limits.obstacle_totals[index]
        impulse = obstacle[c.IMPULSE] - obstacle[c.IMPULSE_AHEAD]
        row[at] = impulse / (time - history.last_time) if time > 0.0 else 0.0
        row[at + 1] = obstacle[c.WORK] - obstacle[c.WORK_AHEAD]
        obstacle[c.IMPULSE] = obstacle[c.IMPULSE_AHEAD]
        at += len(OBSTACLE_COLUMNS)

    for index in range(len(history.pair_impulses)):
        pair = history.pair_impulses[index]
        row[at] = (pair[IMPULSE] - pair[AHEAD]) / (time - history.last_time) if time > 0.0 else 0.0
        pair[IMPULSE] = pair[AHEAD]
        at += len(PAIR_COLUMNS)

    first_probe = len(row) - len(PROBE_COLUMNS) * len(history.probes)
    for column in range(at, first_probe):
        row[column] = 0.0
    for span in range(len(solid.spans)):
        column = at + len(BODY_COLUMNS) * history.body_of_piece[solid.spans[span, s.PIECE]]
        if column >= at:
            row[column] += solid.sums[span, s.MOMENTUM_X]
            row[column + 1] += solid.sums[span, s.MOMENTUM_Y]

    at = first_probe
    for probe in history.probes:
        node = solid.first_surface + probe
        for axis in range(2):
            row[at + 2 + axis] += share * (solid.velocity[solid.target, node, axis] - row[at + 2 + axis])
        at += len(PROBE_COLUMNS)
    history.filled += 1
    history.last_time = time
