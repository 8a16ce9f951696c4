import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn import small_systems as ss
from fastdyn.errors import FastdynWarning, InputError

FIXED, ADAPTIVE = ss.CDLagrange(), ss.CDLagrange("energy")
FALL = np.sqrt(2 / 9.81)


def angular_momentum(path):
    return path.q[:, 0] * path.v[:, 1] - path.q[:, 1] * path.v[:, 0]


def exact_ball_velocity(e, end):
    """The corners of the graph, which are all of it."""
    speeds = 9.81 * FALL * e ** np.arange(200)
    impacts = FALL + np.concatenate([[0], np.cumsum(2 * speeds[1:] / 9.81)])
    return np.r_[0, np.repeat(impacts, 2), end], np.r_[0, np.column_stack([-speeds, e * speeds]).ravel(), 0]


@pytest.mark.parametrize("e", [0.0, 0.5, 0.8])
@pytest.mark.parametrize("step", [1e-3, 1e-4, 1e-5])
def test_the_ball_passes_its_accumulation_of_impacts_and_rests(e, step):
    path = ss.bouncing_ball(restitution=e).integrate(FIXED, step, 5.0)
    last_flight = path.t[path.impulse[:, 0] == 0][-1]
    # Each flight can be off by a step or two, and there are about log(step) / log(e) of them.
    assert last_flight == pytest.approx(FALL * (1 + e) / (1 - e), abs=step * (1 + path.impacts))
    late = path.t > 4.5
    assert np.abs(path.v[late]).max() < 1e-14
    assert -9.81 * FALL * step <= path.q.min() <= path.q[-1, 0] <= 0
    np.testing.assert_allclose(path.impulse[late] / step, 9.81, rtol=1e-9)


def test_the_ball_converges_with_hausdorff_order_one():
    steps, exact = np.geomspace(3e-3, 1e-5, 24), exact_ball_velocity(0.8, 5.0)
    paths = (ss.bouncing_ball().integrate(FIXED, step, 5.0) for step in steps)
    errors = [ss.hausdorff_distance(path.t, path.v, *exact) for path in paths]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("e", [0.0, 0.8, 1.0])
def test_the_exact_ball(e):
    apexes = FALL * np.cumsum([0, 1 + e, e + e**2, e**2 + e**3])
    q, v = ss.bouncing_ball(restitution=e).exact([0.2, *apexes + 1e-12])
    np.testing.assert_allclose(q[:, 0], [1 - 9.81 * 0.02, 1, e**2, e**4, e**6], atol=1e-10)
    np.testing.assert_allclose(v[:, 0], [-9.81 * 0.2, 0, 0, 0, 0], atol=1e-10)


def test_an_elastic_ball_keeps_its_energy_on_every_row():
    example = ss.bouncing_ball(restitution=1)
    path = example.integrate(FIXED, 0.01, 100)
    assert path.impacts > 100
    np.testing.assert_allclose(ss.energy(example.system, path), 9.81, rtol=1e-11)


@pytest.mark.parametrize("scheme", [FIXED, ADAPTIVE], ids=str)
def test_the_rotating_spring_keeps_its_angular_momentum_through_1e5_impacts(scheme):
    path = ss.rotating_spring().integrate(scheme, 0.05, 1.1e5, every=10)
    assert path.impacts > 1e5
    assert np.abs(angular_momentum(path) / 2.2 - 1).max() < 1e-12
    assert np.hypot(*path.q.T).max() < 1.4 + 0.05 * 1.1


@pytest.mark.parametrize("e", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("scheme", [FIXED, ADAPTIVE], ids=str)
def test_sliding_along_the_circular_wall_does_not_creep(e, scheme):
    speed, step = 5.0, 0.01
    example = ss.rotating_spring(restitution=e, q0=(1.4, 0), v0=(0, speed))
    path = example.integrate(scheme, step, 2000.0)
    # Left alone, each of the 200,000 steps would add half of this.
    assert np.hypot(*path.q.T).max() - 1.4 < (speed * step) ** 2 / 1.4
    early, late = np.hypot(*path.q[100:1100].T), np.hypot(*path.q[-1000:].T)
    assert late.max() == pytest.approx(early.max(), rel=0, abs=1e-9)
    assert path.impulse[100:].sum() / (2000 - path.t[99]) == pytest.approx(speed**2 / 1.4 - 4, rel=5e-3)


@pytest.mark.parametrize("e", [0.0, 0.5, 1.0])
def test_swinging_in_an_elliptic_bowl_does_not_creep(e):
    bowl = ss.Constraint(lambda q: 1 - q[0] ** 2 / 4 - q[1] ** 2, lambda q: (-q[0] / 2, -2 * q[1]), e)
    system = ss.LinearSystem([1, 1], [0, 0], force=[0, -9.81], constraints=bowl)
    path = ss.integrate(system, FIXED, [0, -1], [3, 0], 0.005, 1000)
    depth = path.q[1:, 0] ** 2 / 4 + path.q[1:, 1] ** 2 - 1
    deepest = depth.reshape(4, -1).max(axis=1)
    # One free step off a chord sinks it by (v^2 / R + g) step^2, which is twice that in this gap's units.
    assert deepest.max() < 2 * (3**2 / 4 + 9.81) * 0.005**2 * 1.001
    assert deepest[3] < deepest[:3].max() + 1e-9
    assert np.abs(path.v[-2000:, 0]).max() > 2


def plane(index, e):
    normal = np.array([[1.0, 0.2], [-1.0, 0.2], [1.0, -1.0]])[index]
    return ss.Constraint(lambda q: normal[0] * q[0] + normal[1] * q[1], lambda q: normal, e)


def test_a_mass_rests_in_a_wedge_on_the_static_forces():
    system = ss.LinearSystem([1, 1], [0, 0], force=[0.5, -10], constraints=[plane(0, 0), plane(1, 0)])
    path = ss.integrate(system, FIXED, [0.05, 1], [0, 0], 1e-3, 3)
    np.testing.assert_allclose(path.v[-1], 0, atol=1e-14)
    np.testing.assert_allclose(path.impulse[-1] / 1e-3, [24.75, 25.25], rtol=1e-10)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(0, 1), st.floats(0.1, 10), st.floats(-0.3, 0.3))
def test_an_impact_follows_newton_and_keeps_the_momentum_with_a_full_mass(e, other, coupling):
    mass = np.array([[1, coupling], [coupling, other]])
    system = ss.LinearSystem(mass, [0, 0], constraints=plane(2, e))
    path = ss.integrate(system, FIXED, [1, 0], [-1, 2], 0.01, 1)
    assert path.v[-1, 0] - path.v[-1, 1] == pytest.approx(3 * e, abs=1e-12)
    np.testing.assert_allclose((path.v @ mass).sum(axis=1), (mass @ [-1, 2]).sum(), atol=1e-12)
    reduced_mass = 1 / ([1, -1] @ np.linalg.solve(mass, [1, -1]))
    loss = path.discrete_energy[0] - path.discrete_energy[-1]
    assert loss == pytest.approx(0.5 * reduced_mass * 9 * (1 - e**2), abs=1e-11)


@pytest.mark.parametrize("e", [0.0, 0.7, 1.0])
def test_the_corrected_residual_of_a_linear_system_is_round_off(e):
    system = ss.LinearSystem([[2, 1], [1, 3]], [40, 9], [0.01, 0.02], [0, 1], constraints=plane(2, e))
    corrected, trapezoid = (
        ss.integrate(system, ss.CDLagrange(energy=kind), [1, 0], [0, 2], 0.05, 200)
        for kind in ("corrected", "trapezoid")
    )
    assert corrected.impacts > 5
    assert np.abs(corrected.energy_residual).max() < 1e-13 * corrected.discrete_energy[0]
    assert np.abs(trapezoid.energy_residual).max() > 1e-3 * corrected.discrete_energy[0]


def duffing_energy(path, corrected):
    """From the positions and times alone, without the cut last step."""
    q, steps = path.q[:-1, 0], np.diff(path.t[:-1])
    potential, force = 4 * np.pi**2 * (q**2 / 2 + 0.1 * q**4 / 4), -4 * np.pi**2 * (q + 0.1 * q**3)
    trapezoid = 0.5 * (np.diff(q) / steps) ** 2 + 0.5 * (potential[1:] + potential[:-1])
    return trapezoid + corrected * 0.25 * np.diff(q) * np.diff(force)


def test_the_energy_step_conserves_what_the_fixed_step_does_not():
    fixed, adaptive = (ss.duffing().integrate(scheme) for scheme in (FIXED, ADAPTIVE))
    assert np.ptp(duffing_energy(fixed, True)) > 0.1
    assert np.ptp(duffing_energy(adaptive, True)) < 1e-10
    np.testing.assert_allclose(adaptive.discrete_energy[:-2], duffing_energy(adaptive, True), rtol=1e-12)
    counts, steps = adaptive.step_counts, np.diff(adaptive.t[:-1])
    assert counts.closed_by_step + counts.closed_by_scaling == len(steps)
    assert counts.left_open == 0 < min(counts.closed_by_step, counts.closed_by_scaling)
    assert 0.7 * 0.02 < steps.min() < steps.max() < 1.1 * 0.02 + 1e-12
    assert np.abs(steps[1:] / steps[:-1] - 1).max() < 0.02 + 1e-9


def test_the_options_of_the_energy_step():
    unscaled = ss.duffing().integrate(ss.CDLagrange("energy", scaling=False))
    assert unscaled.step_counts.closed_by_scaling == 0 < unscaled.step_counts.left_open
    path = ss.duffing().integrate(ss.CDLagrange("energy", energy="trapezoid"))
    energy = duffing_energy(path, False)
    np.testing.assert_allclose(path.energy_residual[:-2], energy - energy[0], atol=1e-10)
    assert (np.abs(path.energy_residual[:-1]) > 1e-10).sum() == path.step_counts.left_open


@pytest.mark.parametrize("step", [8e-3, 1e-3, 1.25e-4])
def test_the_energy_step_keeps_order_two(step):
    example = ss.duffing()
    adaptive, longest = example.integrate(ADAPTIVE, step), example.integrate(FIXED, 1.1 * step)
    errors = [np.abs(path.q - example.exact(path.t)[0]).max() for path in (adaptive, longest)]
    assert errors[0] < errors[1]


@pytest.mark.parametrize(
    ("potential", "cause"), [(None, "has none"), (lambda q: q[0] ** 2, "does not match the force")]
)
def test_the_energy_step_needs_the_right_potential(potential, cause):
    system = ss.NonlinearSystem(1, lambda t, q, v: -q, potential=potential)
    with pytest.raises(InputError, match=cause):
        ss.integrate(system, ADAPTIVE, 0, 1, 0.1, 1)


def test_mistakes_in_a_constraint():
    with pytest.raises(InputError, match=r"restitution is 1\.5"):
        plane(0, 1.5)
    backwards = ss.LinearSystem(1, 1, constraints=ss.Constraint(lambda q: q[0], lambda q: -1))
    with pytest.raises(InputError, match="not the derivative of the gap"):
        ss.integrate(backwards, FIXED, 1, 0, 0.1, 1)
    with pytest.warns(FastdynWarning, match=r"gap is -0\.1 at the start"):
        ss.rotating_spring(q0=(1.5, 0)).integrate(FIXED)
