"""Ready-made systems, with their exact solutions where these exist."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.errors import InputError
from fastdyn.jit.compiling import inlined
from fastdyn.small_systems import checks, exact
from fastdyn.small_systems.checks import Floats
from fastdyn.small_systems.integration import integrate
from fastdyn.small_systems.path import Path
from fastdyn.small_systems.schemes import Scheme
from fastdyn.small_systems.systems import Constraint, LinearSystem, NonlinearSystem, System

Pair = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Example:
    """A system with a start, and a step and an end that suit its default data.

    `exact(t)` returns `(q, v)`, each of shape (times, dofs). It is None where there is no closed form.
    """

    system: System
    q0: Floats
    v0: Floats
    step: float
    end: float
    exact: Callable[[ArrayLike], tuple[Floats, Floats]] | None

    def integrate(
        self, scheme: Scheme, step: float | None = None, end: float | None = None, *, every: int = 1
    ) -> Path:
        """Integrate from the example's start."""
        step, end = self.step if step is None else step, self.end if end is None else end
        return integrate(self.system, scheme, self.q0, self.v0, step, end, every=every)


def _start(q0: ArrayLike, v0: ArrayLike, dofs: int) -> tuple[Floats, Floats]:
    return checks.vector("q0", q0, dofs), checks.vector("v0", v0, dofs)


def oscillator(*, omega: float = math.tau, q0: float = 1.0, v0: float = 0.0) -> Example:
    """`a + omega^2 q = 0`."""
    return damped_oscillator(omega=omega, damping_ratio=0.0, q0=q0, v0=v0)


def damped_oscillator(
    *, omega: float = math.tau, damping_ratio: float = 0.02, q0: float = 0.01, v0: float = 0.0
) -> Example:
    """`a + 2 damping_ratio omega v + omega^2 q = 0`."""
    omega, ratio = checks.positive("omega", omega), checks.number("damping_ratio", damping_ratio, 0.0)
    system, start = LinearSystem(1.0, omega**2, 2.0 * ratio * omega), _start(q0, v0, 1)
    period = math.tau / omega
    return Example(system, *start, period / 100, 3 * period, partial(exact.oscillator, omega, ratio, *start))


@inlined
def _pendulum_force(t: float, p: Floats) -> Pair:
    force = p[0] * math.sin(p[1] * t)
    return force, force / math.sqrt(2.0)


def double_pendulum(
    *,
    gravity: float = 9.81,
    length: float = 0.5,
    mass: float = 2.0,
    force: float = 20.0,
    omega: float = math.tau,
    q0: ArrayLike = (0.0, 0.0),
    v0: ArrayLike = (-1.31519275, -1.85996342),
) -> Example:
    """Two equal pendulums at small angles, under `force sin(omega t)`.

    Its parameters are `(force / (mass length), omega)`. The default start is on the steady motion.
    """
    length, omega = checks.positive("length", length), checks.number("omega", omega)
    load = checks.number("force", force) / (checks.positive("mass", mass) * length)
    stiffness = checks.positive("gravity", gravity) / length * np.diag([2.0, 1.0])
    system = LinearSystem([[2, 1], [1, 1]], stiffness, force=_pendulum_force, parameters=(load, omega))
    start, shape = _start(q0, v0, 2), load * np.array([1.0, math.sqrt(0.5)])
    return Example(system, *start, 0.02, 8.0, partial(exact.forced, system, shape, omega, *start))


@inlined
def _duffing_force(t: float, q: Floats, v: Floats, p: Floats) -> float:
    return -p[0] * p[0] * q[0] * (1.0 + p[1] * q[0] * q[0])


@inlined
def _duffing_jacobian(t: float, q: Floats, v: Floats, p: Floats) -> Pair:
    return -p[0] * p[0] * (1.0 + 3.0 * p[1] * q[0] * q[0]), 0.0


@inlined
def _duffing_potential(q: Floats, p: Floats) -> float:
    return p[0] * p[0] * q[0] * q[0] * (0.5 + 0.25 * p[1] * q[0] * q[0])


def duffing(*, omega: float = math.tau, hardening: float = 0.1, q0: float = 2.0, v0: float = 0.0) -> Example:
    """`a = -omega^2 q (1 + hardening q^2)`. Its parameters are `(omega, hardening)`.

    The exact solution is given for a spring that does not soften.
    """
    omega, hardening = checks.positive("omega", omega), checks.number("hardening", hardening)
    functions, start = (_duffing_force, _duffing_jacobian, _duffing_potential), _start(q0, v0, 1)
    system = NonlinearSystem(1.0, *functions, parameters=(omega, hardening))
    solution = partial(exact.duffing, omega, hardening, *start) if hardening >= 0.0 else None
    period = math.tau / omega
    return Example(system, *start, period / 50, 6 * period, solution)


@inlined
def _floor_gap(q: Floats) -> float:
    return q[0]


@inlined
def _floor_gradient(q: Floats) -> float:
    return 1.0


def bouncing_ball(*, height: float = 1.0, restitution: float = 0.8, gravity: float = 9.81) -> Example:
    """A unit mass dropped from rest on a floor at `q = 0`."""
    height, gravity = checks.positive("height", height), checks.positive("gravity", gravity)
    system = LinearSystem(
        1, 0, force=-gravity, constraints=Constraint(_floor_gap, _floor_gradient, restitution)
    )
    solution = partial(exact.bouncing_ball, height, restitution, gravity)
    return Example(system, *_start(height, 0.0, 1), 0.001, 5.0, solution)


@inlined
def _radius(q: Floats) -> float:
    return math.sqrt(q[0] * q[0] + q[1] * q[1])


@inlined
def _spring_force(t: float, q: Floats, v: Floats, p: Floats) -> Pair:
    pull = p[0] * (p[1] / _radius(q) - 1.0)
    return pull * q[0], pull * q[1]


@inlined
def _spring_potential(q: Floats, p: Floats) -> float:
    return 0.5 * p[0] * (_radius(q) - p[1]) ** 2


@inlined
def _wall_gap(q: Floats, p: Floats) -> float:
    return p[2] - _radius(q)


@inlined
def _wall_gradient(q: Floats) -> Pair:
    return -q[0] / _radius(q), -q[1] / _radius(q)


def rotating_spring(
    *,
    stiffness: float = 10.0,
    rest_length: float = 1.0,
    radius: float = 1.4,
    restitution: float = 1.0,
    q0: ArrayLike = (1.1, 0.0),
    v0: ArrayLike = (1.0, 2.0),
) -> Example:
    """A unit mass on a spring from the origin, inside a circular wall. It keeps its angular momentum.

    Its parameters are `(stiffness, rest_length, radius)`.
    """
    parameters = (
        checks.number("stiffness", stiffness, 0.0),
        checks.number("rest_length", rest_length, 0.0),
        checks.positive("radius", radius),
    )
    start, wall = _start(q0, v0, 2), Constraint(_wall_gap, _wall_gradient, restitution)
    if not start[0].any():
        raise InputError("q0 is the origin, where the spring has no direction: start elsewhere.")
    system = NonlinearSystem(
        [1, 1], _spring_force, None, _spring_potential, constraints=wall, parameters=parameters
    )
    return Example(system, *start, 0.01, 10.0, None)
