from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import fastdyn
from fastdyn import InputError, Material
from fastdyn.viscoelasticity import MaterialPoint, isotropic_compliance

SCHEMES = ["euler", "crank-nicolson", "exact"]
MANDEL = np.sqrt([1, 1, 1, 2, 2, 2])
SPRINGS = [isotropic_compliance(*pair) for pair in [(0.375, 0.3125), (1.125, 0.125), (0.9, 0.35)]]
WORKED = MaterialPoint(SPRINGS[0], [(SPRINGS[1], 5), (SPRINGS[2], 70)])


def polymer(**keys):
    return Material(**{"model": "viscoelastic", "young": 2.6, "poisson": 0.3, "density": 1} | keys)


def anisotropic(random):
    full, other, thin = random.normal(size=(6, 6)), random.normal(size=(6, 6)), random.normal(size=(6, 2))
    return MaterialPoint(full @ full.T + np.eye(6), [(other @ other.T, 0.7), (thin @ thin.T, 9.0)])


def test_the_worked_matrices():
    a1 = np.diag([3.5] * 6)
    a1[:3, :3] -= 0.833333
    first, second = np.diag([0.447214] * 6), np.diag([0.146385] * 6)
    first[:3, :3] = [[0.421637, 0, 0], [-0.0527046, 0.41833, 0], [-0.0527046, -0.0597614, 0.414039]]
    second[:3, :3] = [[0.125988, 0, 0], [-0.0440959, 0.118019, 0], [-0.0440959, -0.0635489, 0.099449]]
    six_digits = np.vectorize(lambda value: float(f"{value:.6g}"))
    assert np.array_equal(six_digits(WORKED.A1), six_digits(a1))
    assert np.array_equal(six_digits(WORKED.A2), np.hstack([first, second]))
    assert np.array_equal(WORKED.A3, np.diag([1 / 5] * 6 + [1 / 70] * 6))
    assert np.array_equal(WORKED.B, np.eye(12))


def test_the_worked_strains_of_the_bundled_history():
    bundled = Path(fastdyn.__file__).parent / "examples/creep/creep.csv"
    time, stress = np.loadtxt(bundled, delimiter=",", skiprows=1).T
    euler, trapezoid = (WORKED.creep(time, {"11": stress}, name).strain for name in SCHEMES[:2])
    found = np.column_stack([euler[:, 0], trapezoid[:, :2]])[[1, 15, 45, 60, 150]]
    expected = [
        [27.6074430045, 27.6511421228, -8.4753680974],
        [34.8076803672, 34.9636164170, -9.6404456314],
        [21.1024181503, 21.1283135346, -5.7168405886],
        [59.7589309078, 59.4584902401, -17.1664231547],
        [2.8003717048, 2.8249544899, -0.9877140810],
    ]
    assert np.abs(found - expected).max() < 0.5e-10


def creep_error(scheme, refinement):
    """On the worked history with true jumps and uneven steps, against superposed steps and ramps."""
    pieces = [(0, 10, 10, 10), (10, 20, 10, 5), (20, 30, 5, 5), (30, 40, 18, 18), (40, 80, 0, 0)]
    share = np.linspace(0, 1, refinement + 1) ** 1.5
    time = np.concatenate([start + (end - start) * share for start, end, _, _ in pieces])
    stress = np.concatenate([first + (last - first) * share for _, _, first, last in pieces])
    strain = np.outer(stress, SPRINGS[0][0])
    for spring, tau in zip(SPRINGS[1:], (5, 70), strict=True):
        for start, jump, slope in [(0, 10, 0), (10, 0, -0.5), (20, 0, 0.5), (30, 13, 0), (40, -18, 0)]:
            since = np.maximum(time - start, 0)
            crept = -np.expm1(-since / tau)
            strain += np.outer(jump * crept + slope * (since - tau * crept), spring[0])
    return np.abs(WORKED.creep(time, {"11": stress}, scheme).strain - strain).max() / strain.max()


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("crank-nicolson", 2)])
def test_the_order_against_the_closed_form(scheme, order):
    assert np.log2(creep_error(scheme, 200) / creep_error(scheme, 400)) == pytest.approx(order, abs=0.02)


@pytest.mark.parametrize("refinement", [1, 7, 30, 400])
def test_exact_is_exact_at_any_step(refinement):
    assert creep_error("exact", refinement) < 1e-14


def test_a_step_far_shorter_than_the_retardation_time_keeps_its_digits():
    point = MaterialPoint(1e-30 * np.eye(6), [(np.eye(6), 1e12)])
    assert point.creep([0, 1], {"12": [0, 1]}).strain[1, 5] == pytest.approx(0.5e-12, rel=1e-11, abs=0)


def test_an_anisotropic_point_obeys_its_own_matrices():
    random = np.random.default_rng(1)
    point, stress, time = anisotropic(random), random.normal(size=6), np.array([0, 0.3, 2, 11])
    response = point.creep(time, np.tile(stress, (4, 1)), internal=True)
    final = -np.linalg.solve(point.A3, point.A2.T @ (MANDEL * stress))
    xi = np.array([final - expm(-point.A3 * t) @ final for t in time])
    assert response.internal == pytest.approx(xi, abs=1e-12)
    assert response.strain * MANDEL == pytest.approx(point.A1 @ (MANDEL * stress) - xi @ point.A2.T)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 999), st.sampled_from(SCHEMES), st.lists(st.floats(0, 100), min_size=1, max_size=20))
def test_relaxation_undoes_creep(seed, scheme, steps):
    random = np.random.default_rng(seed)
    point, time, stress = anisotropic(random), np.cumsum(steps), random.normal(size=(len(steps), 6))
    strain = point.creep(time, stress, scheme).strain
    assert point.relax(time, strain, scheme).stress == pytest.approx(stress, abs=1e-10)


def test_a_prony_series_relaxes_as_its_datasheet_says():
    terms = [{"shear": 0.3, "time": 0.1}, {"shear": 0.4, "bulk": 0.2, "time": 2}]
    point, time = MaterialPoint.from_material(polymer(prony=terms)), np.linspace(0, 2, 8001) ** 2
    shear = 0.3 + 0.3 * np.exp(-time / 0.1) + 0.4 * np.exp(-time / 2)
    bulk = 2.6 / 1.2 * (0.8 + 0.2 * np.exp(-time / 2))
    stress = point.relax(time, np.tile([1, 1, 1, 0, 0, 1], (len(time), 1))).stress
    assert stress[:, 5] == pytest.approx(2 * shear, rel=1e-7)
    assert stress[:, 0] == pytest.approx(3 * bulk, rel=1e-7)


def test_components_left_out_of_a_relaxation_are_free():
    point = MaterialPoint.from_material(polymer(prony=[{"shear": 0.5, "bulk": 0.5, "time": 1}]))
    time = np.linspace(0, 3, 3001)
    response = point.relax(time, {"11": 1.0})
    assert response.stress[:, 0] == pytest.approx(1.3 * (1 + np.exp(-time)), rel=1e-7)
    assert response.strain[:, 1] == pytest.approx(-0.3)
    assert not response.stress[:, 1:].any()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.floats(-14, 0), st.integers(-10, 10) | st.floats(-10, 10)), min_size=1))
def test_creep_and_relaxation_are_reciprocal_at_every_frequency(exponents):
    shares, times = 10.0 ** np.array(exponents).T
    shares *= 0.99 / shares.sum()
    material = polymer(prony=[{"shear": g, "time": tau} for g, tau in zip(shares, times, strict=True)])
    spherical, deviatoric, retardation = np.array(material.creep_branches()).T
    s = 1j * np.logspace(-14, 14, 57)[:, None]
    modulus = 2 * (1 - (shares / (1 + s * times)).sum(axis=1))
    compliance = 0.5 + (deviatoric / (1 + s * retardation)).sum(axis=1)
    assert np.abs(modulus * compliance - 1).max() < 1e-12
    assert not spherical.any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MaterialPoint(isotropic_compliance(1, 0.5)), "instantaneous: .* singular"),
        (lambda: MaterialPoint(np.eye(6), [(isotropic_compliance(1, 0.6), 1)]), r"\[0\]: .* negative eig"),
        (lambda: MaterialPoint(np.eye(6), [(np.eye(6), 0)]), r"\[0\]: .* positive"),
        (lambda: MaterialPoint(np.tri(6)), "not symmetric"),
        (lambda: WORKED.creep([0, 2, 1], {"11": 1}), r"time\[2\]: goes back"),
        (lambda: WORKED.creep([0, 1], {"11": [1, np.nan]}), r"\[1\]: must be a finite"),
        (lambda: WORKED.creep([0, 1], [1, 1]), r"shape \(2, 6\)"),
        (lambda: WORKED.creep([0, 1], {"11": 1e308}), "overflows"),
        (lambda: WORKED.creep([0, 1], {"11": 1}, "eular"), "Did you mean 'euler'"),
        (lambda: polymer(), "branches: .* requires"),
        (lambda: polymer(prony=[{"shear": g, "time": 1} for g in (0.7, 0.2, 0.1)]), "prony: .* add up to 1"),
        (lambda: polymer(poisson=None, prony=[{"shear": 0.5, "time": 1}]), "poisson: even a bar"),
        (lambda: polymer(model="neo_hookean", branches=[{"young": 1, "time": 1}]), "needs model"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
