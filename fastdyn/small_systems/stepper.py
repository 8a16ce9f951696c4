"""Run one scheme on one system, from one start after another."""

import math
import threading

import numpy as np

from fastdyn.errors import InputError, RunError
from fastdyn.jit.tasks import address_of
from fastdyn.kernels.stepping.step_control import StepControl
from fastdyn.small_systems.binding import Binding
from fastdyn.small_systems.checks import Floats
from fastdyn.small_systems.kernels import classical, state
from fastdyn.small_systems.kernels.cd_lagrange import cd_lagrange
from fastdyn.small_systems.kernels.contact import apply_impulses, find_contacts
from fastdyn.small_systems.kernels.ledger import kick_and_account
from fastdyn.small_systems.kernels.loop import advance
from fastdyn.small_systems.kernels.newton import iterate
from fastdyn.small_systems.path import Path, StepCounts
from fastdyn.small_systems.schemes import (
    CDLagrange,
    ExplicitEuler,
    ImplicitEuler,
    Newmark,
    NewtonOptions,
    RungeKutta4,
    Scheme,
    newmark_weights,
)

_KERNELS = {
    ExplicitEuler: classical.explicit_euler,
    ImplicitEuler: classical.implicit_euler,
    RungeKutta4: classical.runge_kutta_4,
    Newmark: classical.newmark,
    CDLagrange: cd_lagrange,
}
_WORK_PER_CALL = 500_000  # steps times dofs squared: Ctrl-C is seen between calls
_MOST_STEPS = 1e15  # beyond this, a step is lost in the round-off of the time
_STEP_FLOOR = 0.7  # of the ceiling, which is never under the nominal step


class Schedule:
    """The steps from 0 to `end`, the last cut to fit, and the rows that record them."""

    def __init__(self, scheme: Scheme, step: float, end: float, every: int) -> None:
        if end / step > _MOST_STEPS:
            raise InputError(f"end / step is {end / step:.3g}, and {_MOST_STEPS:g} steps is the most.")
        self.step, self.end, self.every = step, end, every
        self.adaptive = isinstance(scheme, CDLagrange) and scheme.step == "energy"
        slack = 1e-9 + 1e-15 * end / step  # 0.07 / 0.01 is a hair over 7
        self.steps = max(1, math.ceil(end / step - slack))
        remainder = end - (self.steps - 1) * step
        self.last_step = step if abs(remainder / step - 1.0) <= slack else remainder
        most_steps = math.ceil(self.steps / (0.99 * _STEP_FLOOR)) + 1 if self.adaptive else self.steps
        self.rows = 1 + -(-most_steps // every)


class Stepper:
    def __init__(self, binding: Binding, scheme: Scheme, schedule: Schedule, keeps_ledger: bool) -> None:
        self.binding, self.scheme, self.schedule, self.keeps_ledger = binding, scheme, schedule, keeps_ledger
        dofs = binding.system.dofs
        newton = scheme if isinstance(scheme, NewtonOptions) else NewtonOptions()
        options = scheme if isinstance(scheme, CDLagrange) else CDLagrange()
        beta, gamma = newmark_weights(scheme) or (0.0, 0.0)
        kernel = next(kernel for kind, kernel in _KERNELS.items() if isinstance(scheme, kind))
        self.run = state.Run(
            model=binding.model,
            newton=state.Newton(
                tolerance=newton.tolerance or 0.0,
                iteration_limit=newton.max_iterations,
                factors=np.zeros((dofs, dofs)),
                pivots=np.zeros(dofs, np.int64),
                residual=np.zeros(dofs),
            ),
            contacts=binding.contacts(),
            ledger=state.Ledger(
                corrected=options.energy == "corrected",
                force=np.zeros(dofs),
                next_force=np.zeros(dofs),
                scalable=np.zeros(dofs),
            ),
            control=StepControl(may_scale=bool(options.scaling), floor=_STEP_FLOOR),
            scheme=address_of(kernel, state.Run),
            beta=beta,
            gamma=gamma,
            adaptive=schedule.adaptive,
            step=schedule.step,
            last_step=schedule.last_step,
            planned_steps=schedule.steps,
            end=schedule.end,
            every=schedule.every,
            q=np.zeros(dofs),
            v=np.zeros(dofs),
            a=np.zeros(dofs),
            v_before=np.zeros(dofs),
            v_after=np.zeros(dofs),
            stages=np.zeros((2, dofs)),
        )
        binding.model.typical_step = schedule.step
        if isinstance(scheme, NewtonOptions) and (
            isinstance(scheme, ImplicitEuler) or beta or binding.model.uses_velocity
        ):
            self.run.newton.iterate = address_of(iterate, state.Run)
        if binding.system.constraints:
            self.run.contacts.find = address_of(find_contacts, state.Run)
            self.run.contacts.apply_impulses = address_of(apply_impulses, state.Run)
        if keeps_ledger:
            self.run.ledger.account = address_of(kick_and_account, state.Run)

    def path(self, q0: Floats, v0: Floats, parameters: Floats, stop: threading.Event) -> Path:
        """The path, which ends early if it overflows or `stop` is set."""
        run, call, rows = self.run, self.binding.call, self.schedule.rows
        run.q[:], run.v[:], run.a[:], call.parameters[:] = q0, v0, 0.0, parameters
        run.rows, run.status = 0, state.RUNNING
        t, (q, v, a) = np.empty(rows), np.empty((3, rows, len(q0)))
        impulse = np.empty((rows, len(run.contacts.gap)))
        energies = np.empty((2, rows if self.keeps_ledger else 0))
        while run.status == state.RUNNING and not stop.is_set():
            advance(run, 1 + _WORK_PER_CALL // len(q0) ** 2, t, q, v, a, impulse, energies)
            if call.raised:
                self.binding.raise_failure()
        if run.status > state.OVERFLOWED:
            raise RunError(self._failure())
        rows, control = run.rows, run.control
        if rows == 0 and run.status == state.OVERFLOWED:
            raise InputError(f"force is not finite at the start, q = {q0}, v = {v0}: start elsewhere.")
        counts = None
        if self.schedule.adaptive:
            counts = StepCounts(control.closed_by_step, control.closed_by_scaling, control.left_open)
        energy, residual = energies[:, :rows] if self.keeps_ledger else (None, None)
        motion = t[:rows], q[:rows], v[:rows], a[:rows]
        return Path(*motion, parameters, impulse[:rows], run.contacts.impacts, energy, residual, counts)

    def _failure(self) -> str:
        run = self.run
        when = f"at t = {run.t:.10g}"
        if run.status == state.NEWTON_SINGULAR:
            return f"Newton's iteration failed {when}: its matrix is singular. Change the step."
        if run.status == state.BAD_GAP:
            return (
                f"A constraint has no direction {when}, q = {run.q}: its gap is not a number, or is closed "
                "with a zero gradient. Check both functions there."
            )
        if run.status == state.CONTACT_FAILED:
            return (
                f"No impulses satisfy the closed constraints {when}, q = {run.q}. Check that they leave room "
                "to move, and shorten the step if it is long beside a wall's radius."
            )
        size, limit = run.newton.residual_size, run.newton.iteration_limit
        if not math.isfinite(size):
            return f"Newton's iteration failed {when}: the force is not finite. Shorten the step."
        return (
            f"Newton's iteration did not converge {when}: the acceleration residual is {size:.3g} after "
            f"{limit} iterations. Shorten the step, check the jacobian, or raise tolerance or max_iterations."
        )
