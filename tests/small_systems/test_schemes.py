import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from fastdyn import small_systems as ss
from fastdyn.errors import FastdynWarning, InputError, RunError

ORDERS = {
    ss.ExplicitEuler(): 1,
    ss.ImplicitEuler(): 1,
    ss.RungeKutta4(): 4,
    ss.Newmark(): 2,
    ss.Newmark(0, 0.5): 2,
    ss.Newmark(0.3, 0.6): 1,
    ss.CDLagrange(): 2,
}
MASS, STIFFNESS = np.array([[2, 1], [1, 3.0]]), np.array([[30, -10], [-10, 20.0]])
DAMPING = np.array([[0.9, 0.4], [-0.2, 0.3]])

pytestmark = pytest.mark.filterwarnings("ignore:The step .* of Explicit Euler")


@pytest.mark.parametrize("build", [ss.oscillator, ss.damped_oscillator, ss.double_pendulum, ss.duffing])
@pytest.mark.parametrize("scheme", ORDERS, ids=str)
def test_order(build, scheme):
    example, errors = build(), []
    steps = np.array([4, 2, 1]) * (2e-3 if ORDERS[scheme] > 1 else 2e-5)
    for step in steps:
        path = example.integrate(scheme, step, 1.001)  # the last step is cut
        errors.append(np.abs(np.subtract((path.q, path.v), example.exact(path.t))).max())
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(ORDERS[scheme], abs=0.05)


@pytest.mark.parametrize(
    ("example", "acceleration"),
    [
        (ss.damped_oscillator(omega=3, damping_ratio=1, q0=1, v0=2), lambda t, q, v: -9 * q - 6 * v),
        (ss.damped_oscillator(omega=3, damping_ratio=2, q0=1, v0=2), lambda t, q, v: -9 * q - 12 * v),
        (ss.duffing(omega=3, hardening=2, q0=-0.5, v0=4), lambda t, q, v: -9 * q * (1 + 2 * q**2)),
        (
            ss.double_pendulum(
                gravity=1, length=1, mass=1, force=1, omega=np.sqrt(2 - np.sqrt(2)), q0=(1, 0)
            ),
            lambda t, q, v: np.linalg.solve(
                [[2, 1], [1, 1]], np.sin(np.sqrt(2 - np.sqrt(2)) * t) * np.sqrt([1, 0.5]) - [2, 1] * q
            ),
        ),
    ],
    ids=["critically damped", "overdamped", "duffing", "resonance"],
)
def test_exact_solutions_against_scipy(example, acceleration):
    def rates(t, y):
        q, v = np.split(y, 2)
        return [*v, *acceleration(t, q, v)]

    solved = solve_ivp(rates, (0, 3), [*example.q0, *example.v0], "DOP853", rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(np.hstack(example.exact(solved.t)), solved.y.T, atol=1e-9)


@pytest.mark.parametrize("scheme", ORDERS, ids=str)
def test_a_linear_system_written_as_a_nonlinear_one_moves_alike(scheme):
    def force(t, q, v):
        return [
            np.cos(t) - 30 * q[0] + 10 * q[1] - 0.9 * v[0] - 0.4 * v[1],
            10 * q[0] - 20 * q[1] + 0.2 * v[0] - 0.3 * v[1],
        ]

    linear = ss.LinearSystem(MASS, STIFFNESS, DAMPING, force=lambda t: (np.cos(t), 0))
    expected = ss.integrate(linear, scheme, [1, 0], [0, 2], step=0.03, end=2.0)
    np.testing.assert_allclose(
        expected.a @ MASS + expected.v @ DAMPING.T + expected.q @ STIFFNESS,
        np.outer(np.cos(expected.t), [1, 0]),
        atol=1e-11,
    )
    for jacobian in (None, lambda t, q, v: (-STIFFNESS, -DAMPING)):
        path = ss.integrate(ss.NonlinearSystem(MASS, force, jacobian), scheme, [1, 0], [0, 2], 0.03, 2.0)
        np.testing.assert_allclose((path.q, path.v), (expected.q, expected.v), atol=1e-11)


def test_an_exact_jacobian_solves_a_linear_force_in_one_iteration():
    def build(jacobian):
        return ss.NonlinearSystem(MASS, lambda t, q, v: -STIFFNESS @ q - DAMPING @ v, jacobian)

    scheme = ss.Newmark(tolerance=1e-12, max_iterations=1)
    assert (
        ss.integrate(build(lambda t, q, v: (-STIFFNESS, -DAMPING)), scheme, [1, 0], [0, 2], 0.5, 2).t[-1] == 2
    )
    with pytest.raises(RunError, match=r"did not converge at t = 0\.5: .* after 1 iterations"):
        ss.integrate(build(None), scheme, [1, 0], [0, 2], 0.5, 2)


def test_cd_lagrange_without_contact_is_central_differences():
    system = ss.LinearSystem(MASS, STIFFNESS, DAMPING)
    a, b = (
        ss.integrate(system, each, [1, 0], [0, 2], 0.03, 2.0)
        for each in (ss.CDLagrange(), ss.Newmark(0, 0.5))
    )
    np.testing.assert_allclose((a.q, a.v, a.a), (b.q, b.v, b.a), atol=1e-11)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("scheme", [ss.Newmark(), ss.ImplicitEuler()], ids=str)
@pytest.mark.parametrize("omega", [1.0, 1e4])
def test_newton_does_not_depend_on_units(unit, scheme, omega):
    example = ss.duffing(omega=omega, hardening=0.1, q0=0, v0=2)
    system = ss.NonlinearSystem(
        1, lambda t, q, v, p: -(p[0] ** 2) * q * (1 + p[1] * q**2), parameters=[omega, 0.1 / unit**2]
    )
    path = ss.integrate(system, scheme, 0, 2 * unit, 0.1, 50)
    np.testing.assert_allclose(path.v / unit, example.integrate(scheme, 0.1, 50).v, atol=1e-6)


@pytest.mark.parametrize("q0", [0.0, 1e-3])
def test_newton_accepts_the_noise_of_forces_that_cancel(q0):
    system = ss.NonlinearSystem(1, lambda t, q, v: 9.81 - 1e3 * (q + 0.00981) - 5 * v)
    assert abs(ss.integrate(system, ss.ImplicitEuler(), q0, 0, 0.05, 100).q[-1, 0]) < 1e-15


def test_newton_failures_name_the_time():
    dry_friction = ss.NonlinearSystem(1, lambda t, q, v: -np.sign(v))
    with pytest.raises(RunError, match=r"Newton.* at t = 1\.1:"):  # it stops at 1.05, and cannot stick
        ss.integrate(dry_friction, ss.ImplicitEuler(), 0, 1.05, 0.1, 2)
    with pytest.raises(RunError, match=r"at t = 0\.5: its matrix is singular"):
        ss.integrate(ss.LinearSystem(1, -4), ss.ImplicitEuler(), 1, 0, 0.5, 2)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(0.003, 0.2), st.floats(0.001, 3), st.integers(1, 9), st.sampled_from(["fixed", "energy"]))
def test_thinned_paths_hold_the_same_rows_and_land_on_the_end(step, end, every, control):
    example = ss.duffing(omega=2)
    full, thin = (example.integrate(ss.CDLagrange(control), step, end, every=each) for each in (1, every))
    rows = sorted({*range(0, len(full.t), every), len(full.t) - 1})
    assert (full.t[0], full.t[-1]) == (0, end)
    assert (np.diff(full.t) > 0).all()
    np.testing.assert_array_equal((thin.t, thin.q[:, 0]), (full.t[rows], full.q[rows, 0]))


def test_round_off_adds_no_sliver_of_a_step():
    assert len(ss.oscillator().integrate(ss.Newmark(), 0.01, 0.07).t) == 8


def test_a_step_beyond_the_critical_one_runs_with_a_warning():
    example = ss.oscillator()
    with pytest.warns(FastdynWarning, match=r"0\.319 is beyond the critical step 0\.3183099") as caught:
        path = example.integrate(ss.Newmark(0, 0.5), 0.319, 31.9)
    assert [each.filename for each in caught] == [__file__]
    assert path.q[-1, 0] / path.q[-2, 0] == pytest.approx(-1.1407, abs=1e-4)
    with pytest.warns(FastdynWarning) as caught:
        path = example.integrate(ss.RungeKutta4(), 1.0, 1000.0)
    assert "overflowed" in str(caught[-1].message)
    assert 1e300 < abs(path.v[-1, 0]) + abs(path.a[-1, 0]) < np.inf


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scheme", [ss.RungeKutta4(), ss.Newmark(), ss.CDLagrange()], ids=str)
def test_a_system_that_grows_by_itself_is_no_fault_of_the_step(scheme):
    path = ss.integrate(ss.LinearSystem(1, -1), scheme, 1, 0, 0.001, 1)
    assert path.q[-1, 0] == pytest.approx(np.cosh(1), rel=1e-6)


def run(system=None, scheme=None, **changes):
    arguments = {"q0": [1, 0], "v0": [0, 0], "step": 0.1, "end": 1} | changes
    ss.integrate(system or ss.LinearSystem(MASS, STIFFNESS), scheme or ss.Newmark(), **arguments)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: ss.LinearSystem(MASS, np.eye(3)), r"stiffness has the shape \(3, 3\), but mass is 2 by 2"),
        (lambda: ss.LinearSystem(MASS, STIFFNESS, 0.1), "damping has the shape"),
        (lambda: ss.LinearSystem(np.ones((2, 3)), STIFFNESS), "mass has the shape"),
        (lambda: ss.LinearSystem([[1, 2], [3]], STIFFNESS), "rows of equal length"),
        (lambda: ss.LinearSystem(np.ones((2, 2)), STIFFNESS), "mass is singular"),
        (lambda: ss.LinearSystem([1, 0], STIFFNESS), "mass is singular"),
        (lambda: ss.LinearSystem(-1, 1), "not positive definite"),
        (lambda: ss.LinearSystem(1, 1j), "real numbers"),
        (lambda: ss.LinearSystem(1, np.nan), "stiffness holds a NaN"),
        (lambda: ss.NonlinearSystem(1, lambda q: -q), r"give a function of \(t, q, v\)"),
        (lambda: ss.NonlinearSystem(1, lambda t, q, v, p: -q), "on a system with `parameters`"),
        (lambda: ss.Newmark(tolerance=0), "tolerance is 0"),
        (lambda: ss.CDLagrange(step=0.1), "'fixed' or 'energy'"),
        (lambda: run(q0=[1, 2, 3]), r"q0 has the shape \(3,\)"),
        (lambda: run(v0=0), "v0 has the shape"),
        (lambda: run(step=0), "step is 0: give a positive"),
        (lambda: run(step=-0.1), r"step is -0\.1: give a positive"),
        (lambda: run(step=np.nan), "step is nan"),
        (lambda: run(end=-1), "end is -1"),
        (lambda: run(every=0), "every is 0"),
        (lambda: run(step=1e-13), "GB is free"),
        (lambda: run(step=1e-320), "steps is the most"),
        (lambda: run(scheme=ss.Newmark), "with the parentheses"),
        (lambda: run(ss.duffing()), r"`\.system`"),
        (lambda: run(ss.LinearSystem(MASS, STIFFNESS, force=lambda t: t)), "force returned 1 number"),
        (lambda: run(ss.NonlinearSystem(MASS, lambda t, q, v: None)), "force returned None"),
        (lambda: run(ss.NonlinearSystem(MASS, lambda t, q, v: q[2])), "force raised IndexError"),
        (lambda: ss.bouncing_ball().integrate(ss.RungeKutta4()), "use CDLagrange"),
    ],
)
def test_bad_input_names_its_cause(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake()
