"""The time loop."""

from fastdyn.jit.compiling import compiled, inlined
from fastdyn.jit.tasks import call
from fastdyn.kernels.contact.constraints import (
    book_touches,
    constrain,
    find_touches,
    hold_again,
)
from fastdyn.kernels.stepping.clock import (
    CLOSES_ENERGY,
    CONSTANT_STEP,
    following_step,
    next_due,
    reached,
    tick,
)
from fastdyn.kernels.stepping.energy_step import trial_stands
from fastdyn.kernels.stepping.history import close_row, open_row
from fastdyn.kernels.stepping.ledger import add_up, book_step, strike_balance
from fastdyn.kernels.stepping.loads import apply_varying_loads, dead_load_work, varying_load_work
from fastdyn.kernels.stepping.motion import free_surface_velocity, move, scale_surface_velocity
from fastdyn.kernels.stepping.step_control import begin
from fastdyn.kernels.stepping.system import System
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.amplitudes import evaluate

REACHED, PAUSED, INVERTED, CRUSHED, TOO_MANY_TOUCHES, OUT_OF_ROOM = range(6)

# An element this much stiffer than at rest has cut the step a thousandfold: it is being squeezed to nothing
CRUSHING = 1e6


@inlined
def _try_step(system: System) -> None:
    """One CD-Lagrange step of length `solid.step`, with its impulses and work, none of it booked."""
    solid, loads, limits, ledger = system.solid, system.loads, system.limits, system.ledger
    evaluate(system.amplitudes, system.clock.time, solid.step_before, solid.step)
    free_surface_velocity(solid)
    if solid.scaling != 0.0 and not solid.scales_after_contact:
        scale_surface_velocity(solid)
    if loads.varying_nodes.size:
        apply_varying_loads(loads, solid, system.amplitudes)
    if system.pairs.solve_task:
        call(system.pairs.solve_task, system, 0)
    ledger.kick_contact_work, support_work = constrain(limits, solid, system.amplitudes)
    if system.pairs.work_task:
        call(system.pairs.work_task, system, 0)
        ledger.kick_contact_work += system.pairs.work
    ledger.kick_driving_work = varying_load_work(loads, solid) + support_work
    if solid.scaling != 0.0 and solid.scales_after_contact:
        scale_surface_velocity(solid)
        hold_again(limits, solid, system.amplitudes)
    move(solid)
    add_up(ledger, solid)
    if solid.wanted & s.ENERGY:
        ledger.next_dead_work = ledger.totals[s.GRAVITY_WORK] + dead_load_work(loads, solid)
        strike_balance(ledger, solid)


@inlined
def _plan_step(system: System, row_due: bool) -> None:
    solid, clock, control = system.solid, system.clock, system.control
    solid.step = clock.nominal_step if clock.rule == CONSTANT_STEP else following_step(clock)
    solid.wanted = s.ENERGY | s.WHOLE_STEP if row_due else 0
    if clock.rule == CLOSES_ENERGY:
        begin(control, solid.step_before if clock.steps else solid.step, solid.step)
        solid.step, solid.target = control.step, 1 - solid.source
        solid.scales_after_contact = 0
        solid.wanted |= s.ENERGY | s.RIGID_MOTION if control.may_scale else s.ENERGY
    elif clock.time + 1.01 * solid.step >= system.history.next_time:
        solid.wanted |= s.ENERGY  # a row needs the strain energy that the step before it computes


@inlined
def _take_step(system: System) -> None:
    solid, clock, history, ledger = system.solid, system.clock, system.history, system.ledger
    row_due = reached(clock.time, history.next_time, solid.step_before)
    if row_due:
        open_row(history, solid)
        history.next_time = next_due(clock.time, solid.step_before, history.interval, history.end)
    _plan_step(system, row_due)

    while True:
        _try_step(system)
        if clock.rule != CLOSES_ENERGY or trial_stands(system.control, solid, ledger):
            break

    book_touches(system.limits, solid, system.amplitudes)
    if system.pairs.book_task:
        call(system.pairs.book_task, system, 0)
    if row_due:
        close_row(history, solid, system.limits, ledger, clock.time)
    book_step(ledger, solid)
    tick(clock, solid.step, ledger.totals[s.STIFFENING])
    for index in range(system.amplitudes.over_step.size):
        system.amplitudes.over_step_before[index] = system.amplitudes.over_step[index]
    solid.step_before, solid.source, solid.scaling = solid.step, solid.target, 0.0


@compiled
def advance(system: System, until: float, most_steps: int) -> int:
    """Step until the time is reached, pausing after `most_steps` or when the history's buffer is full."""
    solid, clock = system.solid, system.clock
    for _ in range(most_steps):
        if reached(clock.time, until, solid.step_before):
            return REACHED
        if system.history.filled == len(system.history.rows):
            break
        if not find_touches(system.limits, solid):
            return TOO_MANY_TOUCHES
        if system.pairs.find_task:
            call(system.pairs.find_task, system, 0)
            if system.pairs.out_of_room:
                return OUT_OF_ROOM
        _take_step(system)
        if system.ledger.totals[s.SMALLEST_VOLUME_RATIO] <= 0.0:
            return INVERTED
        if clock.stiffening > CRUSHING:
            return CRUSHED
    return PAUSED
