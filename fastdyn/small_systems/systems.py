"""What the user describes: the equation of motion and its constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.errors import InputError
from fastdyn.small_systems import checks
from fastdyn.small_systems.checks import Floats
from fastdyn.small_systems.functions import UserFunction

Function = Callable[..., Any]


@dataclass(frozen=True)
class Constraint:
    """Keeps `gap(q) >= 0`. `gradient(q)` is its derivative, and `restitution` is Newton's coefficient."""

    gap: Function
    gradient: Function
    restitution: float = 0.0

    def __post_init__(self) -> None:
        checks.number("restitution", self.restitution, 0.0, 1.0)


class System:
    """What linear and nonlinear systems share. A system does not change: build another."""

    mass: Floats
    inverse_mass: Floats
    dofs: int
    parameters: Floats
    constraints: tuple[Constraint, ...]
    functions: dict[str, UserFunction]

    def __init__(
        self, mass: ArrayLike, constraints: Constraint | Sequence[Constraint], parameters: ArrayLike
    ) -> None:
        self.mass = checks.square_matrix("mass", mass)
        self.inverse_mass = _invert_mass(self.mass)
        self.dofs = len(self.mass)
        self.parameters = np.atleast_1d(checks.finite_array("parameters", parameters))
        if self.parameters.ndim != 1:
            raise InputError(
                f"parameters has the shape {self.parameters.shape}: give one row, and the rest to "
                "integrate_ensemble."
            )
        self.functions = {}
        self.constraints = tuple(constraints) if isinstance(constraints, Sequence) else (constraints,)
        for index, constraint in enumerate(self.constraints):
            if not isinstance(constraint, Constraint):
                raise InputError(f"constraints holds {constraint!r}: give Constraint(gap, gradient).")
            self._add(f"constraints[{index}].gap", constraint.gap, "q", ())
            self._add(f"constraints[{index}].gradient", constraint.gradient, "q", (self.dofs,))

    def _add(self, name: str, function: Function, arguments: str, shape: tuple[int, ...]) -> None:
        self.functions[name] = UserFunction(name, function, arguments, shape, self.parameters.size > 0)

    def constraint_functions(self, part: str) -> list[UserFunction]:
        """Each constraint's "gap", or its "gradient"."""
        return [self.functions[f"constraints[{index}].{part}"] for index in range(len(self.constraints))]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"A system does not change: build another with the new {name}.")
        super().__setattr__(name, value)


class LinearSystem(System):
    """`M a + C v + K q = force(t)`. A matrix may be given by its diagonal, or as a number if it is 1 by 1.

    A constant `force` is a dead load, and its potential counts in the energy.
    With `parameters`, each function may take them as an array, in one more argument.
    """

    def __init__(
        self,
        mass: ArrayLike,
        stiffness: ArrayLike,
        damping: ArrayLike | None = None,
        force: Function | ArrayLike | None = None,
        *,
        constraints: Constraint | Sequence[Constraint] = (),
        parameters: ArrayLike = (),
    ) -> None:
        super().__init__(mass, constraints, parameters)
        zeros = np.zeros(self.dofs)
        self.stiffness = checks.square_matrix("stiffness", stiffness, self.dofs)
        self.damping = checks.square_matrix("damping", zeros if damping is None else damping, self.dofs)
        self.force = force
        constant = zeros if force is None or callable(force) else force
        self.dead_load = checks.vector("force", constant, self.dofs)
        if callable(force):
            self._add("force", force, "t", (self.dofs,))


class NonlinearSystem(System):
    """`M a = force(t, q, v)`.

    `jacobian(t, q, v)` returns the pair `(df/dq, df/dv)`; without it Newton takes differences.
    `potential(q)` is needed for energies. With `parameters`, each function may take them as an array, in
    one more argument.
    """

    def __init__(
        self,
        mass: ArrayLike,
        force: Function,
        jacobian: Function | None = None,
        potential: Function | None = None,
        *,
        constraints: Constraint | Sequence[Constraint] = (),
        parameters: ArrayLike = (),
    ) -> None:
        super().__init__(mass, constraints, parameters)
        self.force, self.jacobian, self.potential = force, jacobian, potential
        self._add("force", force, "t, q, v", (self.dofs,))
        if jacobian is not None:
            self._add("jacobian", jacobian, "t, q, v", (2, self.dofs, self.dofs))
        if potential is not None:
            self._add("potential", potential, "q", ())


def check_system(system: object) -> None:
    if not isinstance(system, System):
        raise InputError(
            f"system is a {type(system).__name__}: give a LinearSystem or a NonlinearSystem. "
            "A ready-made example holds its own as `.system`."
        )


def _invert_mass(mass: Floats) -> Floats:
    # Scaled to a unit diagonal, so that mixing kilograms with tiny inertias does not look singular.
    scale = np.sqrt(np.abs(np.diag(mass)))
    if not scale.all() or np.linalg.matrix_rank(scaled := mass / np.outer(scale, scale)) < len(mass):
        raise InputError(
            "mass is singular: give every degree of freedom some mass, or eliminate those that have none."
        )
    if np.linalg.eigvalsh(scaled + scaled.T)[0] <= 0.0:
        raise InputError("mass is not positive definite, so a motion has negative energy: check its signs.")
    return np.linalg.inv(mass).astype(float)
