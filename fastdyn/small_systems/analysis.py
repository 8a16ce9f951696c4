"""What a scheme does to a system's free vibration, and the energy along a path.

A nonlinear system is linearised at rest at the position `about`, which is zero unless given.
Constraints count as open.
"""

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.errors import InputError
from fastdyn.small_systems import checks
from fastdyn.small_systems.binding import Binding
from fastdyn.small_systems.checks import Floats
from fastdyn.small_systems.critical import (
    Complexes,
    change_per_step,
    exponents,
    first_unstable_step,
    noise_of,
    state_matrix,
)
from fastdyn.small_systems.kernels.loop import potentials
from fastdyn.small_systems.path import Path
from fastdyn.small_systems.schemes import ExplicitEuler, ImplicitEuler, Scheme, check_scheme, newmark_weights
from fastdyn.small_systems.systems import LinearSystem, System, check_system


def amplification_matrix(
    system: System, scheme: Scheme, step: float, *, about: ArrayLike | None = None
) -> Floats:
    """The matrix that maps `(q, v)` over one unforced step."""
    return _amplification(_matrices(system, scheme, about), scheme, checks.positive("step", step))


def amplification_eigenvalues(
    system: System, scheme: Scheme, step: float, *, about: ArrayLike | None = None
) -> Complexes:
    """The eigenvalues of the amplification matrix, largest modulus first."""
    values = np.linalg.eigvals(amplification_matrix(system, scheme, step, about=about)).astype(complex)
    return values[np.argsort(-np.abs(values), kind="stable")]


def spectral_radius(system: System, scheme: Scheme, step: float, *, about: ArrayLike | None = None) -> float:
    """The largest modulus among the eigenvalues of the amplification matrix."""
    return float(abs(amplification_eigenvalues(system, scheme, step, about=about)[0]))


def critical_step(system: System, scheme: Scheme, *, about: ArrayLike | None = None) -> float:
    """The step up to which the spectral radius stays at or below 1. It may be zero or infinite."""
    matrices, noise = _matrices(system, scheme, about), noise_of(system)
    if (exponents(matrices[0], matrices[1], noise).real > 0.0).any():
        return 0.0  # the system itself grows
    return first_unstable_step(matrices, scheme, noise)


def numerical_damping(
    system: System, scheme: Scheme, step: float, *, about: ArrayLike | None = None
) -> Floats:
    """The damping ratio that the scheme adds to each vibrating mode, slowest first.

    It is NaN for a mode that no longer vibrates under the scheme.
    """
    exact, computed = _mode_exponents(system, scheme, step, about)
    return exact.real / np.abs(exact) - computed.real / np.abs(computed)


def period_error(system: System, scheme: Scheme, step: float, *, about: ArrayLike | None = None) -> Floats:
    """The share by which the scheme lengthens the period of each vibrating mode, slowest first.

    It is NaN for a mode that no longer vibrates under the scheme.
    """
    exact, computed = _mode_exponents(system, scheme, step, about)
    return exact.imag / computed.imag - 1.0


def energy(system: System, path: Path) -> Floats:
    """The kinetic plus the potential energy on each row of a path."""
    check_system(system)
    if path.q.shape[1] != system.dofs or path.parameters.shape != system.parameters.shape:
        raise InputError("The path has other dofs or parameters than the system: give the one that made it.")
    if isinstance(system, LinearSystem):
        potential = (
            0.5 * np.einsum("ni,ij,nj->n", path.q, system.stiffness, path.q) - path.q @ system.dead_load
        )
    elif "potential" in system.functions:
        binding, potential = Binding(system, path.q[0], path.v[0], path.parameters), np.empty(len(path.q))
        potentials(binding.model, np.ascontiguousarray(path.q), potential)
        if binding.call.raised:
            binding.raise_failure()
    else:
        raise InputError("The system has no potential, so no energy: give NonlinearSystem a potential(q).")
    return 0.5 * np.einsum("ni,ij,nj->n", path.v, system.mass, path.v) + potential


def _matrices(system: System, scheme: Scheme, about: ArrayLike | None) -> Floats:
    check_system(system)
    check_scheme(scheme)
    rest = np.zeros(system.dofs)
    q = rest if about is None else checks.vector("about", about, system.dofs)
    if isinstance(system, LinearSystem):
        return system.inverse_mass @ np.array([system.stiffness, system.damping])
    matrices = Binding(system, q, rest, system.parameters).linearized(q, rest, system.parameters)
    if not np.isfinite(matrices).all():
        raise InputError(f"force has no finite slope at q = {q}: give another position as `about`.")
    return matrices


def _amplification(matrices: Floats, scheme: Scheme, step: float) -> Floats:
    rates = state_matrix(matrices[0], matrices[1])
    z, identity = step * rates, np.eye(len(rates))
    if weights := newmark_weights(scheme):
        # The state moves by the acceleration before the step, and by that after it.
        (beta, gamma), dofs = weights, matrices.shape[-1]
        acceleration, drift = rates[dofs:], identity + step * np.eye(2 * dofs, k=dofs)
        before = np.vstack([step**2 * (0.5 - beta) * acceleration, step * (1.0 - gamma) * acceleration])
        after = np.vstack([step**2 * beta * acceleration, step * gamma * acceleration])
        left, right = identity - after, drift + before
    elif isinstance(scheme, ImplicitEuler):
        left, right = identity - z, identity
    elif isinstance(scheme, ExplicitEuler):
        return identity + z
    else:
        return identity + z @ (identity + z @ (identity + z @ (identity + z / 4.0) / 3.0) / 2.0)
    try:
        return np.linalg.solve(left, right).astype(float)
    except np.linalg.LinAlgError:
        raise InputError(f"{scheme} is singular at the step {step:g}: change the step.") from None


def _mode_exponents(
    system: System, scheme: Scheme, step: float, about: ArrayLike | None
) -> tuple[Complexes, Complexes]:
    """The exact and the computed `s` of each vibrating mode `exp(s t)`."""
    matrices, step = _matrices(system, scheme, about), checks.positive("step", step)
    exact = exponents(matrices[0], matrices[1], noise_of(system))
    exact = np.array(sorted(exact[exact.imag > 0.0], key=abs), dtype=complex)
    if newmark_weights(scheme) is None:
        factors = 1.0 + change_per_step(scheme, step * exact)
    else:
        # A mode on its own tells which eigenvalue is its own when damping couples it to the others.
        coupled = np.linalg.eigvals(_amplification(matrices, scheme, step))
        factors = np.empty_like(exact)
        for index, each in enumerate(exact):
            mode = np.array([abs(each) ** 2, -2.0 * each.real]).reshape(2, 1, 1)
            alone = max(np.linalg.eigvals(_amplification(mode, scheme, step)), key=np.imag)
            factors[index] = coupled[np.abs(coupled - alone).argmin()]
    computed = (np.log(np.abs(factors)) + 1j * (np.angle(factors) % (2.0 * np.pi))) / step
    return exact, np.where(factors.imag == 0.0, complex(np.nan, np.nan), computed)
