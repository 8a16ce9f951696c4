import numpy as np
import pytest
import reference_cases as cases
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from probing import Probe
from pytest import approx

import fastdyn
from fastdyn.kernels.solid import SMALLEST_VOLUME_RATIO
from fastdyn.running import check


def test_a_uniform_bar_may_take_the_transit_time_of_a_cell():
    case = cases.one_body(cases.bar(100), cases.material(young=900.0), 1.0, analysis="bar")
    assert check(case)["stable_step"] == approx(0.1 / 30, rel=1e-12)


@pytest.mark.parametrize("model", ["saint_venant_kirchhoff", "neo_hookean"])
@pytest.mark.parametrize("analysis", ["plane_strain", "plane_stress", "bar"])
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    kind=st.sampled_from(["quad", "triangle"]),
    poisson=st.sampled_from([-0.2, 0.0, 0.3, 0.49]),
    stretches=st.tuples(st.floats(0.4, 1.7), st.floats(0.4, 1.7)),
    angle=st.floats(0, 3),
    noise=st.sampled_from([0.0, 0.02]),
)
def test_the_limit_of_a_deformed_mesh_is_safe(model, analysis, kind, poisson, stretches, angle, noise):
    mesh = cases.bar(6, 1.0) if analysis == "bar" else cases.distorted(kind, side=4, amount=10 * noise)
    probe = Probe(cases.one_body(mesh, cases.material(model, poisson=poisson), 1.0, analysis=analysis))
    turn = (
        np.eye(2)
        if analysis == "bar"
        else np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    )
    displacement = probe.points @ turn * stretches - probe.points
    displacement += np.random.default_rng(0).uniform(-noise, noise, displacement.shape)
    estimate = probe.estimated_limit(displacement)
    assume(probe.solid.sums[0, SMALLEST_VOLUME_RATIO] > 0.1 and np.isfinite(probe.at(displacement)[1]))
    with np.errstate(invalid="ignore"):  # a Saint Venant-Kirchhoff body can lose all its stiffness
        assert not estimate > probe.true_limit(displacement) * (1 + 1e-6)


def hard_landing(step):
    body = {"translate": [0.0, 1.05], "velocity": [0.0, -4.5]}
    rubber = cases.material("neo_hookean", young=100.0)
    return cases.one_body(
        cases.disc(0.1), rubber, 2.0, body=body, obstacles=[cases.FLOOR], time={"step": step}
    )


@pytest.mark.filterwarnings("ignore:the energy residual")
def test_the_cfl_step_follows_a_landing_that_a_fixed_step_does_not_survive():
    with pytest.raises(fastdyn.RunError, match=r'element \d+ of body .* at time .*step = "cfl"'):
        fastdyn.run(hard_landing("fixed"))
    result = fastdyn.run(hard_landing("cfl"))
    steps = result.history["step_size"]
    assert steps.min() < 0.6 * steps[0]
    assert steps[-1] > 1.1 * steps.min()
    assert abs(result.history["energy_residual"]).max() < 0.01 * result.summary["energy_scale"]
