import metal_cases as metals
import numpy as np
import openpyxl
import pytest
import reference_cases as cases

import fastdyn

PLASTIC = cases.material("plastic", young=200.0)
CASE = """
analysis = "bar"
[materials.steel]
model = "plastic"
young = 200e3
density = 7.8e-9
flow_stress = "curves\\%s"
[[bodies]]
name = "rod"
mesh = { shape = "bar", length = 1.0, cells = 2 }
material = "steel"
[time]
end = 1e-6
"""


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (PLASTIC, "yield_stress: a plastic material requires this, or flow_stress"),
        (PLASTIC | {"yield_stress": 250.0}, "yield_stress: the yield stress, 250, is not below Young's"),
        (PLASTIC | {"yield_stress": 1e-7}, "yield_stress: .* in one unit"),
        (PLASTIC | {"yield_stress": 1.0, "hardening": -1.0}, "hardening: must be greater"),
        (
            PLASTIC | {"flow_stress": [[0.002, 1.0], [1, 2]]},
            r"flow_stress\[0\]: .* start at zero plastic strain",
        ),
        (PLASTIC | {"flow_stress": [[0, 0], [1, 2]]}, r"flow_stress\[0\]: the stress must be positive"),
        (PLASTIC | {"flow_stress": [[0, 1], [1, 2], [1, 3]]}, r"flow_stress\[2\]: .* must rise"),
        (PLASTIC | {"flow_stress": [[0, 300]]}, "flow_stress: the yield stress, 300, is not below"),
        (PLASTIC | {"flow_stress": [[0, 1]], "yield_stress": 1.0}, "yield_stress: flow_stress already"),
        (PLASTIC | {"flow_stress": 1.0}, "flow_stress: give .plastic strain, true stress. pairs"),
        (metals.STEEL | {"melting_temperature": 10.0}, "melting_temperature: must be above room_temperature"),
        (metals.STEEL | {"a": 300e9}, "a: the yield stress"),
        (metals.STEEL | {"reference_rate": None}, "reference_rate: c requires this"),
        (metals.STEEL | {"specific_heat": None}, "specific_heat: m asks for heating"),
        (cases.material("neo_hookean", yield_stress=0.1), 'yield_stress: this needs model = "plastic"'),
        (cases.material(damping={"mass": -1.0}), "damping.mass: must be greater"),
        (cases.material(damping={"alpha": 1.0}), "damping.alpha: unknown key"),
        ({"model": "hyperelastic", "density": 1.0, "energy": "i1 - 3"}, "never runs code"),
    ],
)
def test_a_bad_value_is_refused_by_name(keys, cause):
    with pytest.raises(fastdyn.InputError, match=cause):
        fastdyn.Material(**keys)


@pytest.mark.parametrize(
    "text",
    [
        "0,250\n0.1,300.5\n",
        "Plastic strain [-];True stress [MPa]\r\n0;250\r\n0,1;300,5\r\n",
        "Yield Stress\tPlastic Strain\n250\t0\n300.5\t0.1\n",
        None,
    ],
)
def test_a_hardening_curve_from_a_spreadsheet(tmp_path, text):
    name = "steel.csv" if text else "steel.xlsx"
    (tmp_path / "curves").mkdir()
    if text:
        (tmp_path / "curves" / name).write_text(text)
    else:
        book = openpyxl.Workbook()
        for row in (["strain", "stress"], [0, 250], [0.1, 300.5]):
            book.active.append(row)
        book.save(tmp_path / "curves" / name)
    (tmp_path / "case.toml").write_text(CASE % name)
    curve = fastdyn.load_case(tmp_path / "case.toml").materials["steel"].flow_stress
    np.testing.assert_equal(curve, [[0, 250], [0.1, 300.5]])
