"""The acceleration at the end of an implicit step."""

import math

from fastdyn.jit.compiling import inlined
from fastdyn.jit.tasks import call as call_task
from fastdyn.small_systems.kernels.forces import accelerate, largest, largest_row
from fastdyn.small_systems.kernels.state import NEWTON_FAILED, NEWTON_SINGULAR, Model, Newton, Run

_ROUND_OFF = 2e-15
_STALLED = 1e-8  # of the peak acceleration: the noise of a force made of large terms that cancel
# A force such as k (q + L) - m g cannot resolve a q near zero, and nothing tells the size of L. So an
# iteration that drags on falls back on absolute sizes of q, for its differences and then for its end.
_PATIENCE, _LEAST_SIZE, _LEAST_CHANGE = 10, 1e-3, 1e-14


@inlined
def solve_acceleration(run: Run, q_weight: float, v_weight: float) -> None:
    """Find the `run.a` that the state `(q + q_weight a, v + v_weight a)` has at `run.t`."""
    model = run.model
    model.call.t = run.t
    if q_weight != 0.0 or (model.uses_velocity and v_weight != 0.0):
        run.newton.q_weight, run.newton.v_weight = q_weight, v_weight
        call_task(run.newton.iterate, run, 0)
    else:
        for i in range(len(run.q)):
            model.call.q[i], model.call.v[i] = run.q[i], run.v[i]
        accelerate(model, run.a)


def iterate(run: Run, _: int) -> None:
    """Newton's iteration from a zero acceleration. A linear system takes one pass."""
    model, newton, a = run.model, run.newton, run.a
    q_weight, v_weight = newton.q_weight, newton.v_weight
    for i in range(len(a)):
        a[i] = 0.0
    for iteration in range(newton.iteration_limit + 1):
        for i in range(len(a)):
            model.call.q[i] = run.q[i] + q_weight * a[i]
            model.call.v[i] = run.v[i] + v_weight * a[i]
        accelerate(model, model.acceleration)
        for i in range(len(a)):
            newton.residual[i] = model.acceleration[i] - a[i]
        if model.linear:
            last = True
            refactor = q_weight != newton.factored_q_weight or v_weight != newton.factored_v_weight
        else:
            last = _converged(run, iteration)
            refactor = not last
            if last and (newton.tolerance > 0.0 or iteration == 0):
                return  # otherwise go on to one more correction, on the old factors
            if not math.isfinite(newton.residual_size):
                break
            if refactor:
                model.least_size = _LEAST_SIZE if iteration >= _PATIENCE else 0.0
                call_task(model.differentiate, model, 0)
                model.least_size = 0.0
        if refactor and not _factor(newton, model, q_weight, v_weight):
            run.status = NEWTON_SINGULAR
            return
        _substitute(newton)
        for i in range(len(a)):
            a[i] += newton.residual[i]
        if last:
            newton.peak_acceleration = max(newton.peak_acceleration, largest(a))
            return
    run.status = NEWTON_FAILED


@inlined
def _converged(run: Run, iteration: int) -> bool:
    model, newton = run.model, run.newton
    size, previous = largest(newton.residual), newton.residual_size
    newton.residual_size = size
    if newton.tolerance > 0.0 or iteration == 0 or not math.isfinite(size):
        return size <= newton.tolerance
    if iteration >= 2 * _PATIENCE and (newton.q_weight + newton.v_weight * run.step) * size <= _LEAST_CHANGE:
        return True
    # The residual cannot be known better than the terms that it is made of.
    terms = largest(run.a) + largest_row(model.by_q) * (largest(run.q) + largest(model.call.q))
    if model.uses_velocity:
        terms += largest_row(model.by_v) * (largest(run.v) + largest(model.call.v))
    stalled = iteration > _PATIENCE + 1 and 0.5 * previous <= size <= _STALLED * newton.peak_acceleration
    return size <= _ROUND_OFF * terms or stalled


@inlined
def _factor(newton: Newton, model: Model, q_weight: float, v_weight: float) -> bool:
    """LU factors of the iteration matrix, if it is regular. A call to LAPACK costs more than a step."""
    lu, dofs = newton.factors, len(newton.pivots)
    for i in range(dofs):
        for j in range(dofs):
            lu[i, j] = (1.0 if i == j else 0.0) - q_weight * model.by_q[i, j] - v_weight * model.by_v[i, j]
    for k in range(dofs):
        pivot = k
        for i in range(k + 1, dofs):
            if abs(lu[i, k]) > abs(lu[pivot, k]):
                pivot = i
        if lu[pivot, k] == 0.0:
            return False
        newton.pivots[k] = pivot
        for j in range(k, dofs):
            lu[k, j], lu[pivot, j] = lu[pivot, j], lu[k, j]
        for i in range(k + 1, dofs):
            lu[i, k] /= lu[k, k]
            for j in range(k + 1, dofs):
                lu[i, j] -= lu[i, k] * lu[k, j]
    newton.factored_q_weight, newton.factored_v_weight = q_weight, v_weight
    return True


@inlined
def _substitute(newton: Newton) -> None:
    """Turn the residual into the correction."""
    lu, x = newton.factors, newton.residual
    for k in range(len(x)):
        x[k], x[newton.pivots[k]] = x[newton.pivots[k]], x[k]
        for i in range(k + 1, len(x)):
            x[i] -= lu[i, k] * x[k]
    for k in range(len(x) - 1, -1, -1):
        for j in range(k + 1, len(x)):
            x[k] -= lu[k, j] * x[j]
        x[k] /= lu[k, k]
