import types
import warnings
from fractions import Fraction
from functools import partial

import numba
import numpy as np
import pytest
from numba.core import event

from fastdyn import small_systems as ss
from fastdyn.errors import FastdynWarning, InputError, RunError

STIFFNESS = 4.0

pytestmark = pytest.mark.filterwarnings("error")


def final_position(force):
    return ss.integrate(ss.NonlinearSystem(1, force), ss.RungeKutta4(), 1, 0, 0.001, 1).q[-1, 0]


def spring(q, scale=1.0):
    return -scale * STIFFNESS * q


def test_a_second_call_compiles_nothing_even_for_a_new_lambda():
    compilations = []
    for _ in range(2):
        with event.install_recorder("numba:compile") as recorder:
            assert final_position(lambda t, q, v: -2.25 * q) == pytest.approx(np.cos(1.5))
        compilations.append(len(recorder.buffer))
    assert compilations[0] > 0 == compilations[1]


def test_values_that_a_function_reads_are_not_frozen(monkeypatch):
    table, settings = np.array([1.0]), types.ModuleType("settings")
    settings.factor = 1.0

    def force(t, q, v):
        return spring(q[0]) * table[0] * settings.factor

    assert final_position(force) == pytest.approx(np.cos(2))
    table[0] = 4.0
    assert final_position(force) == pytest.approx(np.cos(4))
    settings.factor = 4.0
    assert final_position(force) == pytest.approx(np.cos(8))
    monkeypatch.setitem(globals(), "STIFFNESS", 1.0)
    assert final_position(force) == pytest.approx(np.cos(4))


@pytest.mark.parametrize(
    "force", [lambda t, q, v, k=4: np.array([-k * q[0]]), numba.njit(lambda t, q, v: -4 * q[0])]
)
def test_other_forms_of_function_compile(force):
    assert final_position(force) == pytest.approx(np.cos(2))


QUARTER = 4


@pytest.mark.parametrize(
    ("force", "reason"),
    [
        (lambda t, q, v: -float(Fraction(4)) * q, "Fraction"),
        (partial(lambda k, t, q, v: -k * q, 4), "this is a partial"),
        (lambda t, q, v: -16 * QUARTER ** -int(1 + t * 0) * q[0], "other values"),
    ],
)
def test_what_cannot_be_compiled_runs_with_one_warning(force, reason):
    system = ss.NonlinearSystem(1, force)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        paths = ss.integrate_ensemble(system, ss.RungeKutta4(), [1, 2], 0, 0.01, 1, threads=2)
        with event.install_recorder("numba:compile") as recorder:
            paths.append(ss.integrate(system, ss.RungeKutta4(), 3, 0, 0.01, 1))
    assert [each.category for each in caught] == [FastdynWarning]
    assert "force runs uncompiled" in str(caught[0].message)
    assert reason in str(caught[0].message)
    assert not recorder.buffer
    assert [path.q[-1, 0] for path in paths] == pytest.approx(np.cos(2) * np.array([1, 2, 3]))


def test_a_failure_in_mid_run_is_reported_with_its_time():
    table = np.ones(5)
    with pytest.raises(RunError, match=r"force raised IndexError.* at t = 0\.5,"):
        final_position(lambda t, q, v: table[int(10 * t + 1e-9)])
    with pytest.raises(InputError, match=r"force returned 3 numbers.* at t = 0\.5,"):
        final_position(lambda t, q, v: table[: 1 if t < 0.4999 else 3])


@pytest.mark.parametrize(("raised", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (KeyError, RunError)])
def test_an_exception_comes_out_of_an_uncompiled_function(raised, seen):
    class Force:
        def __call__(self, t, q, v):
            if t > 0.5:
                raise raised
            return -q

    with pytest.warns(FastdynWarning, match="uncompiled"), pytest.raises(seen):
        final_position(Force())
