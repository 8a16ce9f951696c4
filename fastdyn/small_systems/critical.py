"""Whether a scheme makes a linear system grow, and from which step on.

A spectral radius within round-off of 1 cannot tell, so each scheme is judged by a growth rate that keeps
its digits. `matrices` holds `M^-1 K` and `M^-1 C`, with the shape (..., 2, dofs, dofs).
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastdyn.small_systems.checks import Floats
from fastdyn.small_systems.schemes import ExplicitEuler, ImplicitEuler, Scheme, newmark_weights
from fastdyn.small_systems.systems import LinearSystem, System

Complexes = NDArray[np.complex128]


def noise_of(system: System) -> float:
    """The relative error of the system's matrices, which is larger if they come from differences."""
    return 1e-13 if isinstance(system, LinearSystem) or "jacobian" in system.functions else 1e-7


def state_matrix(stiffness: Floats, damping: Floats) -> Floats:
    """The `A` of `(q, v)' = A (q, v)`, for a unit mass."""
    dofs = stiffness.shape[-1]
    matrix = np.zeros((*stiffness.shape[:-2], 2 * dofs, 2 * dofs))
    matrix[..., :dofs, dofs:] = np.eye(dofs)
    matrix[..., dofs:, :dofs], matrix[..., dofs:, dofs:] = -stiffness, -damping
    return matrix


def exponents(stiffness: Floats, damping: Floats, noise: float) -> Complexes:
    """The eigenvalues of the state matrix, with those parts set to zero that noise could explain."""
    values = np.linalg.eigvals(state_matrix(stiffness, damping)).astype(complex)
    size = np.abs(values)
    floor = noise * size.max(axis=-1, keepdims=True) ** 2  # a double zero splits by the root of the noise
    values.real[np.abs(values.real) * size <= floor] = 0.0
    values[size * size <= floor] = 0.0
    return values


def change_per_step(scheme: Scheme, z: Complexes) -> Complexes:
    """`R(z) - 1`, with `R` the stability function of Euler's or Runge-Kutta's scheme."""
    if isinstance(scheme, ExplicitEuler):
        return z
    if isinstance(scheme, ImplicitEuler):
        return z / (1.0 - z)
    return z * (1.0 + z / 2.0 * (1.0 + z / 3.0 * (1.0 + z / 4.0)))


def amplifies(matrices: Floats, scheme: Scheme, step: Floats, noise: float) -> NDArray[np.bool_]:
    """Whether more modes grow under the scheme than in the system itself. Leading axes broadcast."""
    stiffness, damping = matrices[..., 0, :, :], matrices[..., 1, :, :]
    exact = exponents(stiffness, damping, noise)
    weights = newmark_weights(scheme)
    if weights is None:
        with np.errstate(all="ignore"):
            change = change_per_step(scheme, (step[..., None] * exact).astype(complex) * (exact.real <= 0.0))
            growth = 2.0 * change.real + np.abs(change) ** 2  # |R|^2 - 1
            return np.asarray(~(growth <= 4e-15 * np.abs(change.real)).all(axis=-1))
    # The map s = (2 / dt) (z - 1) / (z + 1) takes the unit disc to the left half plane, and Newmark's
    # recurrence to another system of second order.
    beta, gamma = weights
    dt = step[..., None, None]
    mass = np.eye(matrices.shape[-1]) + (gamma - 0.5) * dt * damping + (beta - gamma / 2) * dt**2 * stiffness
    mass = mass + (np.linalg.slogdet(mass)[0] == 0.0)[..., None, None] * 1e-15 * np.eye(mass.shape[-1])
    inverse = np.linalg.inv(mass)
    mapped = exponents(inverse @ stiffness, inverse @ (damping + (gamma - 0.5) * dt * stiffness), noise)
    return np.asarray((mapped.real > 0.0).sum(axis=-1) > (exact.real > 0.0).sum(axis=-1))


def first_unstable_step(matrices: Floats, scheme: Scheme, noise: float) -> float:
    """Scan the steps over all the system's time scales, then close in on the first that amplifies."""
    rates = np.abs(exponents(matrices[0], matrices[1], noise))
    if not rates.any():
        return math.inf
    shortest, longest = 10.0 * math.sqrt(noise) / rates.max(), 1e4 / rates[rates > 0.0].min()
    steps = np.geomspace(shortest, longest, math.ceil(16 * math.log10(longest / shortest)))
    unstable = amplifies(matrices, scheme, steps, noise)
    if unstable[0] or not unstable.any():
        return 0.0 if unstable[0] else math.inf
    stable, beyond = steps[unstable.argmax() - 1], steps[unstable.argmax()]
    while stable < (middle := 0.5 * (stable + beyond)) < beyond:
        if amplifies(matrices, scheme, np.array(middle), noise):
            beyond = middle
        else:
            stable = middle
    return float(stable)
