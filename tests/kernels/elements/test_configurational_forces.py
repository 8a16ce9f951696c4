import math

import numpy as np
import pytest
import reference_cases as cases
from pytest import approx

import fastdyn

pytestmark = pytest.mark.filterwarnings("ignore:a linear_elastic material")


def first_fields(case):
    frames = []
    fastdyn.run(case.replace(output={"frames": 1, "configurational_forces": True}), on_frame=frames.append)
    return frames[0].optional_fields


@pytest.mark.parametrize("model", ["linear_elastic", "saint_venant_kirchhoff", "neo_hookean"])
def test_they_vanish_inside_a_uniformly_strained_body(model):
    mesh = cases.distorted("mixed")
    body = {"displacement": lambda x: x @ [[0.2, 0.1], [-0.05, 0.1]], "velocity": [0.3, 0.1], "thickness": 2}
    supports = [{"group": side, "velocity": [0.3, 0.1]} for side in ("left", "right", "top", "bottom")]
    force = first_fields(cases.one_body(mesh, cases.material(model), 1e-9, body=body, supports=supports))[
        "configurational_force"
    ]
    assert abs(force[mesh.boundary_nodes]).max() > 1e-3
    assert abs(np.delete(force, mesh.boundary_nodes, axis=0)).max() < 1e-13


def test_the_tensor_of_a_moving_stretched_bar():
    body = {"displacement": lambda x: 0.1 * x, "velocity": [2.0], "area": 3.0}
    case = cases.one_body(
        cases.bar(4), cases.material(young=5.0, density=7.0), 1e-9, analysis="bar", body=body
    )
    assert first_fields(case)["eshelby_stress"][:, 0] == approx(5 * 0.1**2 / 2 - 7 * 2**2 / 2 - 1.1 * 5 * 0.1)


def test_a_wave_balances_through_its_inertia():
    def largest(cells):
        case = cases.vibrating_bar(cells).replace(output={"configurational_forces": True})
        return abs(fastdyn.run(case).final.optional_fields["configurational_force"][1:-1]).max() * cells

    # Each term of the balance is about amplitude^2 pi^3 / 2 per unit length
    assert largest(80) < 2e-3 * 1e-6 * math.pi**3 / 2
    assert largest(40) / largest(80) == approx(4, rel=0.1)


def test_their_sum_round_a_crack_tip_is_the_j_integral():
    """The upper half of a strip with an edge crack of 0.3 of its width, under a slowly raised tension."""
    grid, crack, stress = cases.meshed(cases.rectangle(1.0, 1.5, 60, 90)), 0.3, 1e-4
    x, y = grid.points.T
    groups = {"ligament": (y == 0) & (x > crack - 1e-9), "top": grid.nodes_of("top")}
    case = cases.one_body(
        fastdyn.Mesh(grid.points, grid.cells, node_groups=groups),
        cases.material(),
        130.0,
        supports=[{"group": "ligament", "components": ["y"]}],
        loads=[{"group": "top", "traction": [0, stress], "amplitude": cases.smooth_ramp(120.0)}],
    ).replace(output={"configurational_forces": True})
    force = fastdyn.run(case).final.optional_fields["configurational_force"]
    # Gross and Brown's fit for a single edge crack in tension, as in Tada's handbook
    factor = np.polyval([30.382, -21.710, 10.550, -0.231, 1.122], crack)
    handbook = (factor * stress) ** 2 * math.pi * crack * (1 - 0.3**2)
    for radius in (0.1, 0.2):
        assert 2 * force[np.hypot(x - crack, y) < radius, 0].sum() == approx(handbook, rel=0.05)
