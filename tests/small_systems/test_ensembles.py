import multiprocessing

import numpy as np
import pytest

from fastdyn import small_systems as ss
from fastdyn.errors import FastdynWarning, InputError, RunError

STARTS = np.linspace(0.5, 2, 7)


def final_positions(threads):
    paths = ss.integrate_ensemble(ss.duffing().system, ss.Newmark(), STARTS, 0, 0.02, 1, threads=threads)
    return [path.q[-1, 0] for path in paths]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("scheme", [ss.CDLagrange(), ss.CDLagrange("energy")], ids=str)
def test_members_equal_single_runs_bit_for_bit(scheme, threads):
    examples = [ss.rotating_spring(stiffness=5 * each, restitution=0.9, v0=(each, 3)) for each in STARTS]
    first, parameters = examples[0], [each.system.parameters for each in examples]
    v0 = [each.v0 for each in examples]
    paths = ss.integrate_ensemble(
        first.system, scheme, first.q0, v0, 0.01, 10, parameters=parameters, threads=threads
    )
    for example, path in zip(examples, paths, strict=True):
        alone = example.integrate(scheme, 0.01, 10)
        np.testing.assert_equal(vars(path), vars(alone))
        np.testing.assert_array_equal(ss.energy(first.system, path), ss.energy(example.system, alone))


def test_a_list_of_systems_with_one_warning_for_the_unstable():
    systems = [ss.oscillator(omega=omega).system for omega in (1, 2, 300, 400)]
    with pytest.warns(FastdynWarning, match="Member 2 and 1 more: The step") as caught:
        paths = ss.integrate_ensemble(systems, ss.RungeKutta4(), 1, 0, 0.01, 1)
    assert len(caught) == 1
    assert [path.q[-1, 0] for path in paths[:2]] == pytest.approx(np.cos([1, 2]))


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_an_ensemble_runs_in_a_forked_worker_after_one_in_the_parent():
    expected = final_positions(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(final_positions, [2]).get(timeout=60) == expected


def test_a_failure_names_its_member():
    scheme = ss.Newmark(max_iterations=1)
    with pytest.raises(RunError, match=r"Member 1: Newton.* at t = 0\.02"):
        ss.integrate_ensemble(ss.duffing().system, scheme, [0, 2, 0], 0, 0.02, 1, threads=2)


@pytest.mark.parametrize(
    ("build", "changes", "cause"),
    [
        (ss.duffing, {"v0": [0, 1]}, "numbers of members differ"),
        (ss.duffing, {"q0": np.ones((3, 2))}, r"give \(1,\) or \(members, 1\)"),
        (ss.duffing, {"q0": []}, "q0 has the shape"),
        (ss.duffing, {"parameters": [1, 2, 3]}, "parameters has the shape"),
        (ss.duffing, {"threads": 0}, "threads is 0"),
        (ss.oscillator, {"parameters": [1, 2, 3]}, "a list of systems"),
    ],
)
def test_bad_input_names_its_cause(build, changes, cause):
    with pytest.raises(InputError, match=cause):
        ss.integrate_ensemble(
            build().system, ss.Newmark(), **{"q0": [1, 2, 3], "v0": 0, "step": 0.1, "end": 1} | changes
        )
