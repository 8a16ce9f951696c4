import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn import small_systems as ss
from fastdyn.errors import InputError

SCHEMES = [
    ss.ExplicitEuler(),
    ss.ImplicitEuler(),
    ss.RungeKutta4(),
    ss.Newmark(),
    ss.Newmark(1 / 6, 0.5),
    ss.Newmark(0.1, 0.7),
    ss.Newmark(0.25, 0.4),
    ss.CDLagrange(),
]


def random_system(seed):
    factors = np.random.default_rng(seed).normal(size=(3, 3, 3))
    mass, stiffness, damping = factors @ factors.transpose(0, 2, 1) + 0.1 * np.eye(3)
    return ss.LinearSystem(mass, 10 * stiffness, 0.3 * damping)


@pytest.mark.filterwarnings("ignore:The step")
@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_the_amplification_matrix_is_one_step(scheme):
    system, state = random_system(0), np.arange(1.0, 7.0)
    path = ss.integrate(system, scheme, state[:3], state[3:], 0.2, 0.2)
    expected = ss.amplification_matrix(system, scheme, 0.2) @ state
    np.testing.assert_allclose([*path.q[1], *path.v[1]], expected, rtol=1e-11)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 1000), st.sampled_from(SCHEMES))
def test_the_spectral_radius_passes_one_at_the_critical_step(seed, scheme):
    system = random_system(seed)
    critical = ss.critical_step(system, scheme)
    for step in min(critical, 1e3) * np.geomspace(1e-4, 1 - 1e-6, 12):
        assert ss.spectral_radius(system, scheme, step) <= 1 + 1e-10
    assert critical == np.inf or ss.spectral_radius(system, scheme, critical * (1 + 1e-6)) > 1


@pytest.mark.parametrize("omega", [1e-6, 1.0, 1e8])
@pytest.mark.parametrize(("beta", "gamma", "ratio"), [(1 / 6, 0.5, 0), (0, 0.5, 0.3), (0.1, 0.7, 0.2)])
def test_newmark_critical_step_in_closed_form(omega, beta, gamma, ratio):
    # The root of 1 + (gamma - 1/2) 2 ratio x - (gamma / 2 - beta) x^2, where an eigenvalue is -1.
    shift, curve = ratio * (gamma - 0.5), gamma / 2 - beta
    system = ss.damped_oscillator(omega=omega, damping_ratio=ratio).system
    expected = (shift + np.sqrt(shift**2 + curve)) / curve / omega
    assert ss.critical_step(system, ss.Newmark(beta, gamma)) == pytest.approx(expected, rel=1e-12, abs=0)


def test_zero_and_infinite_critical_steps():
    spring = ss.oscillator().system
    assert ss.critical_step(spring, ss.Newmark(0.25, 0.49)) == 0
    assert ss.critical_step(spring, ss.Newmark(0.3025, 0.6)) == np.inf
    assert ss.critical_step(spring, ss.Newmark(0.3, 0.6)) == np.inf
    assert ss.critical_step(ss.LinearSystem(1, 0), ss.ExplicitEuler()) == np.inf
    assert ss.critical_step(ss.LinearSystem(1, -1), ss.ImplicitEuler()) == 0
    assert ss.critical_step(ss.LinearSystem([1, 1], [1, 1e6], [0, 10]), ss.ExplicitEuler()) == 0


def test_a_rigid_mode_is_not_growth():
    masses, omega = [1, 3], np.sqrt(0.7 * (1 + 1 / 3))
    linear = ss.LinearSystem(masses, [[0.7, -0.7], [-0.7, 0.7]])
    nonlinear = ss.NonlinearSystem(masses, lambda t, q, v: 0.7 * np.sin(q[::-1] - q))
    for system in (linear, nonlinear):
        assert ss.critical_step(system, ss.CDLagrange(), about=[3, 3]) == pytest.approx(2 / omega)
        assert ss.critical_step(system, ss.RungeKutta4(), about=[3, 3]) == pytest.approx(np.sqrt(8) / omega)
        assert ss.critical_step(system, ss.Newmark(), about=[3, 3]) == np.inf


def test_a_nonlinear_system_is_linearised_where_asked():
    system = ss.duffing().system
    assert ss.critical_step(system, ss.CDLagrange()) == pytest.approx(1 / np.pi)
    assert ss.critical_step(system, ss.CDLagrange(), about=2) == pytest.approx(1 / np.pi / np.sqrt(2.2))
    with pytest.raises(InputError, match="`about`"):
        ss.critical_step(ss.rotating_spring().system, ss.CDLagrange())


def test_period_error_and_numerical_damping_of_each_mode():
    system, step = ss.double_pendulum().system, 0.05
    x = step * np.sqrt(9.81 / 0.5 * (2 + np.array([-1, 1]) * np.sqrt(2)))
    np.testing.assert_allclose(ss.period_error(system, ss.Newmark(), step), x / (2 * np.arctan(x / 2)) - 1)
    np.testing.assert_allclose(ss.period_error(system, ss.CDLagrange(), step), x / (2 * np.arcsin(x / 2)) - 1)
    np.testing.assert_allclose(ss.numerical_damping(system, ss.Newmark(), step), 0, atol=1e-14)
    decay = 0.5 * np.log(1 + x**2)
    for scheme, sign in ((ss.ImplicitEuler(), 1), (ss.ExplicitEuler(), -1)):
        ratio = sign * decay / np.hypot(decay, np.arctan(x))
        np.testing.assert_allclose(ss.numerical_damping(system, scheme, step), ratio)
    assert np.isnan(ss.period_error(system, ss.CDLagrange(), 0.25)).tolist() == [False, True]


def test_numerical_damping_leaves_out_the_physical_damping():
    damping = ss.numerical_damping(ss.damped_oscillator().system, ss.Newmark(0.3025, 0.6), 1e-3)
    assert damping == pytest.approx([(0.6 - 0.5) * 2 * np.pi * 1e-3 / 2], rel=0.01)
