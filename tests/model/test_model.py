import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

from fastdyn import Body, Case, InputError, Load, Material, Mesh, Obstacle, Time

RUBBER = {"model": "neo_hookean", "young": 2.6, "poisson": 0.3, "density": 1}
BLOCK = {
    "name": "block",
    "mesh": {"shape": "rectangle", "size": [2, 1], "cells": [2, 1]},
    "material": "rubber",
}
ROD = BLOCK | {"mesh": {"shape": "bar", "length": 2, "cells": 2}}
FLOOR = {"name": "floor", "shape": "plane", "point": [0, 0], "normal": [0, 1]}
PEG = {"name": "peg", "shape": "circle", "center": [0, 0], "radius": 1}
HALVES = Mesh(
    [[0, 0], [1, 0], [1, 1], [0, 1]],
    [[0, 1, 2], [0, 2, 3]],
    cell_groups={"low": [0], "high": [1], "all": [0, 1]},
    edge_groups={"seam": [[0, 2], [0, 1]]},
)


def make_case(**changes):
    keys = {
        "analysis": "plane_strain",
        "materials": {"rubber": RUBBER},
        "bodies": [BLOCK],
        "time": {"end": 1},
    }
    return Case(**keys | changes)


def test_lame_constants():
    assert Material(**RUBBER).lame == pytest.approx((1.5, 1.0))
    assert Material(**RUBBER | {"poisson": None}).lame == (0, 1.3)


def test_values_are_normalised():
    assert Obstacle(**FLOOR | {"normal": np.array([3, 4]), "shape": "Plane"}).normal == (0.6, 0.8)
    assert Time(end=np.int64(2), step="Auto") == Time(end=2.0)
    case = make_case(analysis="bar", bodies=[ROD | {"area": 3}], supports=[{"group": "left"}], gravity=-10)
    assert (case.bodies[0].thickness, case.supports[0].components, case.gravity) == (3, ("x",), (-10,))


def test_fields_see_translated_positions():
    body = Body(**ROD, translate=[10], displacement=lambda x: x[:, 0] / 10, velocity=[3])
    assert body.positions().tolist() == [[10, 0], [11, 0], [12, 0]]
    assert body.initial_displacement().tolist() == [[1, 0], [1.1, 0], [1.2, 0]]
    assert body.initial_velocity().tolist() == [[3, 0]] * 3


@pytest.mark.parametrize(
    ("field", "message"), [(np.transpose, r"\(6, 2\)"), (lambda x: x + np.inf, "not finite")]
)
def test_bad_fields_are_refused(field, message):
    with pytest.raises(InputError, match=f"velocity of body 'block'.*{message}"):
        Body(**BLOCK, velocity=field).initial_velocity()


def test_materials_by_group():
    names, chosen = Body(name="a", mesh=HALVES, material={"high": "x", "low": "y"}).cell_materials()
    assert [names[index] for index in chosen] == ["y", "x"]


def test_amplitudes(tmp_path):
    def amplitude(given):
        return Load(group="top", pressure=1, amplitude=given).amplitude

    jump = [[0, 0], [1, 0], [1, 2]]
    assert amplitude(jump).table.tolist() == jump
    wave = amplitude({"shape": "cosine", "frequency": 5})
    assert (wave.table, wave.frequency, wave.phase) == (None, 5, math.pi / 2)
    (tmp_path / "a.csv").write_text("value,Time [s]\n5,0\n7,1\n")
    assert amplitude(tmp_path / "a.csv").table.tolist() == [[0, 5], [1, 7]]
    (tmp_path / "a.csv").write_text("t,value\n2,0\n\n1,1\n")
    with pytest.raises(InputError, match=r"a\.csv, row 4: the time goes back"):
        amplitude(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gravty": [0, 1]}, "gravty: unknown key. Did you mean 'gravity'?"),
        ({"gravity": [0, 0, 1]}, "gravity: needs 2 entries"),
        ({"gravity": [0, math.nan]}, "gravity: each entry must be a finite number"),
        ({"materials": {"rubber": RUBBER | {"poisson": 0.5}}}, "materials.rubber.poisson: must be above -1"),
        ({"materials": {"rubber": RUBBER | {"poisson": None}}}, "materials.rubber.poisson: a plane analysis"),
        ({"materials": {"rubber": RUBBER | {"young": True}}}, "young: must be a number"),
        ({"materials": {"rubber": RUBBER | {"density": 0}}}, "density: must be greater than 0"),
        ({"bodies": []}, "bodies: there is no body"),
        ({"bodies": [ROD]}, "bodies[0].mesh: the mesh is made of bars"),
        ({"bodies": [BLOCK | {"area": 2}]}, "bodies[0].area: only a bar"),
        ({"bodies": [BLOCK | {"velocity": [1]}]}, "bodies[0].velocity: needs 2 entries"),
        ({"bodies": [BLOCK | {"material": "ruber"}]}, "Those that exist: 'rubber'"),
        ({"bodies": [BLOCK | {"mesh": {"shape": "disk"}}]}, "Did you mean 'disc'?"),
        ({"bodies": [BLOCK | {"mesh": HALVES, "material": {"low": "rubber"}}]}, "1 cells have no material"),
        ({"bodies": [BLOCK | {"mesh": HALVES, "material": {"low": "a", "all": "b"}}]}, "both 'a' and 'b'"),
        (
            {"bodies": [BLOCK, BLOCK | {"name": "b"}], "probes": [{"name": "p", "at": [0, 0]}]},
            "probes[0].body",
        ),
        (
            {"bodies": [BLOCK | {"mesh": HALVES}], "loads": [{"group": "seam", "pressure": 1}]},
            "boundary edges",
        ),
        ({"obstacles": [FLOOR | {"name": "block"}]}, "obstacles[0].name: 'block' is already the name"),
        ({"obstacles": [FLOOR | {"normal": [0, 0]}]}, "normal: has no direction"),
        ({"obstacles": [FLOOR | {"radius": 1}]}, "radius: a plane takes point and normal"),
        ({"obstacles": [FLOOR | {"restitution": 1.1}]}, "restitution: must be less than or equal to 1"),
        ({"obstacles": [FLOOR | {"amplitude": [[0, 1]]}]}, "amplitude: an amplitude multiplies the velocity"),
        ({"obstacles": [PEG | {"radius": None}]}, "radius: a circle requires this"),
        ({"analysis": "bar", "bodies": [ROD], "obstacles": [PEG]}, "obstacles[0].shape"),
        (
            {"analysis": "bar", "bodies": [ROD], "supports": [{"group": "left", "components": "y"}]},
            "only the c",
        ),
        ({"supports": [{"group": "lft"}]}, "supports[0].group: there is no mesh group 'lft'. Did you mean"),
        ({"loads": [{"group": "top", "pressure": 1, "force": [0, 1]}]}, "this has pressure and force"),
        (
            {"loads": [{"group": "top", "pressure": 1, "amplitude": [[1, 0], [0, 1]]}]},
            "amplitude[1]: the time",
        ),
        ({"time": {"end": 1, "step": 0}}, "time.step: must be"),
        ({"time": {}}, "time.end: this is required"),
    ],
)
def test_mistakes_name_the_key_and_the_cause(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make_case(**changes)


def test_replace_checks_again():
    case = make_case()
    assert case.replace(time={"end": 3}).time.end == 3
    with pytest.raises(InputError, match="gravity"):
        case.replace(gravity=[1])


def test_cases_and_errors_can_go_to_other_processes():
    assert pickle.loads(pickle.dumps(make_case())).bodies[0].mesh.cell_sizes().tolist() == [1, 1]
    with pytest.raises(InputError) as caught:
        Time(end=-1)
    assert str(pickle.loads(pickle.dumps(caught.value))) == "Time: end: must be greater than 0, not -1.0."


def test_describing_a_case_imports_nothing_heavy():
    script = "import fastdyn, sys; fastdyn.load_case; print({'numba', 'scipy', 'meshio'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
