"""Closed forms and worked examples. Each figure is held to half a unit of its last digit."""

from decimal import Decimal

import numpy as np
import pytest

from fastdyn import small_systems as ss

OMEGA = 2 * np.pi
CENTRAL, TRAPEZOID = ss.Newmark(beta=0, gamma=0.5), ss.Newmark(beta=0.25, gamma=0.5)

pytestmark = pytest.mark.filterwarnings("ignore:The step .* of Explicit Euler")


def digits(figure):
    return pytest.approx(float(figure), rel=0, abs=0.5 * 10.0 ** Decimal(figure).as_tuple().exponent)


@pytest.mark.parametrize(
    ("scheme", "step", "figure"),
    [
        (ss.ExplicitEuler(), 0.01, "20.6949"),
        (ss.ExplicitEuler(), 0.005, "19.9743"),
        (ss.ExplicitEuler(), 0.001, "19.7486"),
        (ss.ImplicitEuler(), 0.01, "18.8276"),
        (ss.ImplicitEuler(), 0.005, "19.5069"),
        (ss.ImplicitEuler(), 0.001, "19.7299"),
        (ss.RungeKutta4(), 0.01, "19.7392"),
        (TRAPEZOID, 0.01, "19.7392"),
    ],
    ids=str,
)
def test_oscillator_energy_after_twelve_steps(scheme, step, figure):
    example = ss.oscillator()
    energy = ss.energy(example.system, example.integrate(scheme, step, 12 * step))
    assert len(energy) == 13
    assert (energy[0], energy[12]) == (digits("19.7392"), digits(figure))


@pytest.mark.parametrize("step", [0.001, 0.01, 0.3, 10.0])
def test_oscillator_spectral_radii(step):
    system, growth = ss.oscillator().system, np.sqrt(1 + (OMEGA * step) ** 2)
    assert ss.spectral_radius(system, ss.ExplicitEuler(), step) == pytest.approx(growth, rel=1e-13)
    assert ss.spectral_radius(system, ss.ImplicitEuler(), step) == pytest.approx(1 / growth, rel=1e-13)
    assert ss.spectral_radius(system, TRAPEZOID, step) == pytest.approx(1, rel=1e-13)
    assert (ss.spectral_radius(system, CENTRAL, step) == pytest.approx(1, rel=1e-13)) == (step < 0.3183)


def test_oscillator_critical_steps():
    system = ss.oscillator().system
    assert ss.critical_step(system, ss.ExplicitEuler()) == 0
    assert ss.critical_step(system, ss.ImplicitEuler()) == np.inf
    assert ss.critical_step(system, TRAPEZOID) == np.inf
    assert ss.critical_step(system, ss.RungeKutta4()) == pytest.approx(2 * np.sqrt(2) / OMEGA, rel=1e-13)
    assert ss.critical_step(system, CENTRAL) == pytest.approx(2 / OMEGA, rel=1e-13)
    assert ss.critical_step(system, CENTRAL) == digits("0.3183")
    moduli = np.abs(ss.amplification_eigenvalues(system, CENTRAL, 0.319))
    assert moduli.tolist() == [digits("1.1407"), digits("0.8766")]


def test_damped_oscillator_critical_steps():
    system = ss.damped_oscillator().system
    assert ss.critical_step(system, ss.ExplicitEuler()) == pytest.approx(2 * 0.02 / OMEGA, rel=1e-13)
    assert ss.critical_step(system, ss.ImplicitEuler()) == np.inf
    assert ss.spectral_radius(system, ss.ImplicitEuler(), 10) == digits("0.0159")
    limit = ss.critical_step(system, ss.RungeKutta4())
    assert limit == digits("0.4562381")
    assert limit / ss.critical_step(ss.oscillator().system, ss.RungeKutta4()) == digits("1.0135")


def test_double_pendulum_critical_step():
    assert ss.critical_step(ss.double_pendulum().system, CENTRAL) == digits("0.2443628")


@pytest.mark.parametrize(
    ("scheme", "row", "figures"),
    [
        (CENTRAL, 1, "-0.026303855 -0.0371992684 -1.30482776291749 -1.84530511475016"),
        (CENTRAL, 2, "-0.0521931105167 -0.0738122045900 -1.27389623750117 -1.80156133216821"),
        (CENTRAL, 25, "-2.98824739455e-4 -4.22602418176e-4 1.31429917524345 1.85869971622881"),
        (TRAPEZOID, 1, "-0.0262003241186 -0.0370528536239 -1.30483966185630 -1.84532194239042"),
        (TRAPEZOID, 2, "-0.0519881566471 -0.0735223560490 -1.27394359099348 -1.80162830011779"),
        (TRAPEZOID, 25, "-9.21713546832e-4 -1.30350021193e-3 1.31243226196326 1.85605950210167"),
    ],
    ids=str,
)
def test_double_pendulum(scheme, row, figures):
    path = ss.double_pendulum().integrate(scheme, 0.02, 0.5)
    assert path.t[row] == pytest.approx(0.02 * row)
    assert [*path.q[row], *path.v[row]] == [digits(each) for each in figures.split()]


@pytest.mark.parametrize(
    ("scheme", "figures"),
    [
        # The last is also quoted as ...4484, cut short: in 50-digit arithmetic it is 1.03294234744845175.
        (CENTRAL, "1.977892086141560 1.912331781918763 1.0329423474485"),
        (ss.Newmark(tolerance=0.01), "1.978081596728285 1.913064046617500 0.8477930530497"),
        (TRAPEZOID, "1.978081321548517 1.913062714927211 0.8485004041227"),
    ],
)
def test_duffing(scheme, figures):
    path = ss.duffing().integrate(scheme, 0.02, 6.0)
    assert path.q[[1, 2, 300], 0].tolist() == [digits(each) for each in figures.split()]


def test_duffing_energy_has_its_quartic_term():
    example = ss.duffing()
    path = example.integrate(ss.RungeKutta4(), 1e-4, 1.0)
    exact = OMEGA**2 * 2**2 / 2 + 0.1 * OMEGA**2 * 2**4 / 4
    np.testing.assert_allclose(ss.energy(example.system, path), exact, rtol=1e-12)
