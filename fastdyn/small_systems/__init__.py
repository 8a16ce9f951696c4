"""Euler, Runge-Kutta, Newmark and CD-Lagrange for a few degrees of freedom, with their stability analysis."""

from fastdyn.results.hausdorff import hausdorff_distance
from fastdyn.small_systems.analysis import (
    amplification_eigenvalues,
    amplification_matrix,
    critical_step,
    energy,
    numerical_damping,
    period_error,
    spectral_radius,
)
from fastdyn.small_systems.examples import (
    Example,
    bouncing_ball,
    damped_oscillator,
    double_pendulum,
    duffing,
    oscillator,
    rotating_spring,
)
from fastdyn.small_systems.integration import integrate, integrate_ensemble
from fastdyn.small_systems.path import Path
from fastdyn.small_systems.schemes import CDLagrange, ExplicitEuler, ImplicitEuler, Newmark, RungeKutta4
from fastdyn.small_systems.systems import Constraint, LinearSystem, NonlinearSystem

__all__ = [
    "CDLagrange",
    "Constraint",
    "Example",
    "ExplicitEuler",
    "ImplicitEuler",
    "LinearSystem",
    "Newmark",
    "NonlinearSystem",
    "Path",
    "RungeKutta4",
    "amplification_eigenvalues",
    "amplification_matrix",
    "bouncing_ball",
    "critical_step",
    "damped_oscillator",
    "double_pendulum",
    "duffing",
    "energy",
    "hausdorff_distance",
    "integrate",
    "integrate_ensemble",
    "numerical_damping",
    "oscillator",
    "period_error",
    "rotating_spring",
    "spectral_radius",
]
