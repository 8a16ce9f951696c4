"""The time loop, which is the same for every scheme."""

import math

from fastdyn.jit.compiling import compiled, inlined
from fastdyn.jit.structs import Floats1, Floats2
from fastdyn.jit.tasks import call as call_task
from fastdyn.small_systems.kernels.forces import accelerate, evaluate
from fastdyn.small_systems.kernels.state import FINISHED, OVERFLOWED, RUNNING, Model, Run


@inlined
def tick(run: Run) -> float:
    """Move the clock by one fixed step, and return its length."""
    run.steps += 1
    if run.steps == run.planned_steps:
        run.t = run.end
        return run.last_step
    run.t = run.steps * run.step  # a running sum would drift
    return run.step


@compiled
def advance(
    run: Run, budget: int, t: Floats1, q: Floats2, v: Floats2, a: Floats2, impulse: Floats2, energies: Floats2
) -> None:
    """Take up to `budget` steps and record their rows. With `run.rows` at 0, start afresh."""
    for _ in range(budget):
        starting = run.rows == 0
        if starting:
            run.steps, run.steps_to_row, run.t = 0, 1, 0.0
            run.newton.peak_acceleration = 0.0
        call_task(run.scheme, run, 1 if starting else 0)
        for i in range(len(run.q)):
            finite = math.isfinite(run.q[i]) and math.isfinite(run.v[i]) and math.isfinite(run.a[i])
            if not finite and run.status == RUNNING:
                run.status = OVERFLOWED
        if run.status != RUNNING or run.model.call.raised:
            return

        run.steps_to_row -= 1
        if run.steps_to_row == 0 or run.t == run.end:
            row = run.rows
            run.rows, run.steps_to_row, t[row] = row + 1, run.every, run.t
            for i in range(len(run.q)):
                q[row, i], v[row, i], a[row, i] = run.q[i], run.v[i], run.a[i]
            for i in range(impulse.shape[1]):
                impulse[row, i] = run.contacts.unrecorded_impulse[i]
                run.contacts.unrecorded_impulse[i] = 0.0
            if run.ledger.account:
                energies[0, row], energies[1, row] = run.ledger.energy, run.ledger.residual
        if run.t == run.end:
            run.status = FINISHED
            return


@compiled
def linearize(model: Model) -> None:
    """Set the model's derivatives to those at the state in `model.call`."""
    accelerate(model, model.acceleration)
    call_task(model.differentiate, model, 0)


@compiled
def potentials(model: Model, q: Floats2, out: Floats1) -> None:
    """The user's potential at each row of `q`."""
    for row in range(len(q)):
        for i in range(q.shape[1]):
            model.call.q[i] = q[row, i]
        evaluate(model.call, model.potential, 1)
        out[row] = model.call.out[0]
