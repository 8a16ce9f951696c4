import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn import Case, InputError, load_case

ROOT = Path(__file__).parents[2]
CASE = r"""analysis = "Plane_Stress"
[materials."résine"]
model = "linear_elastic"
young = 100
poisson = 0.3
density = 1
[[bodies]]
name = "a"
mesh = "my parts\beam.msh"
material = "résine"
velocity = [1, 0]
[[bodies]]
name = "b"
mesh = './my parts\beam.msh'
material = { skins = "résine", core = "résine" }
[[loads]]
body = "a"
group = "top"
pressure = 2
amplitude = "my parts\\ramp.csv"
[time]
end = 1
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    parts = tmp_path_factory.mktemp("case") / "my parts"
    parts.mkdir()
    shutil.copy(ROOT / "meshes/sandwich.msh", parts / "beam.msh")
    (parts / "ramp.csv").write_text("0,0\n1,2\n")
    return parts.parent / "case.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_case_saved_on_windows_finds_its_files(path, encoding, recwarn):
    path.write_text(CASE, encoding, newline="\r\n")
    case = load_case(path)
    assert any("Windows-1252" in str(warning.message) for warning in recwarn) == (encoding == "cp1252")
    assert (case.analysis, list(case.materials)) == ("plane_stress", ["résine"])
    assert case.bodies[0].mesh is case.bodies[1].mesh
    assert case.loads[0].amplitude.table.tolist() == [[0, 0], [1, 2]]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("young", "yuong", r"materials.résine.yuong: unknown key. Did you mean 'young'\?[^\n]*$"),
        ("[1, 0]", "[1, 0, 0]", r"bodies\[0\].velocity: needs 2 entries"),
        ("end = 1", "end = inf", "time.end: must be a finite number"),
        ("0.3", "0,3", "this is not valid TOML.*line 5.*poisson = 0,3"),
        ('beam.msh"', 'bean.msh"', r"bodies\[0\].mesh: .*no such file. Did you mean 'beam.msh'"),
        ("ramp.csv", "step.csv", r"loads\[0\].amplitude: .*no such file.*'ramp.csv'"),
        ('"my parts\\beam', '"C:\\Users\\beam', r"bodies\[0\].mesh: .*(Windows drive|no such file)"),
        ("[[loads]]", "[loads]", "loads: must be a list .*double brackets"),
    ],
)
def test_errors_name_the_file_and_the_key(path, right, wrong, message):
    path.write_text(CASE.replace(right, wrong), "utf-8")
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: {message}"):
        load_case(path)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("young = 100", "young = 1.0e2"),
        ("young = 100", "young\xa0=\xa0100"),
        ("Plane_Stress", "PLANE STRESS"),
        ("linear_elastic", "Linear-Elastic"),
        ('material = "résine"', 'material = "re\u0301sine"'),
        ("my parts", "My Parts"),
        ("beam.msh", "BEAM.MSH"),
        ("ramp.csv", "Ramp.CSV"),
        ("\n", "\r"),
    ],
)
def test_each_form_gives_the_clean_case(path, clean, typed):
    path.write_text(CASE, "utf-8")
    expected = repr(load_case(path))
    path.write_text(CASE.replace(clean, typed), "utf-8")
    assert repr(load_case(path)) == expected


def test_files_copied_from_macos_are_found_unless_two_are_alike(path, tmp_path):
    parts = shutil.copytree(path.parent / "my parts", tmp_path / "Pie\u0300ces")
    (case := tmp_path / "case.toml").write_text(CASE.replace("my parts", "pièces"), "utf-8")
    assert load_case(case).loads[0].amplitude.table.tolist() == [[0, 0], [1, 2]]
    if (parts / "RAMP.csv").exists():
        return  # this file system cannot hold two such names
    shutil.copy(parts / "ramp.csv", parts / "RAMP.csv")
    (parts / "ramp.csv").rename(parts / "Ramp.csv")
    with pytest.raises(InputError, match=r"loads\[0\].amplitude: .*any of 'RAMP.csv', 'Ramp.csv'"):
        load_case(case)


@pytest.mark.filterwarnings("ignore::fastdyn.errors.FastdynWarning")
@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.integers(0, CASE.index("[time]")),
    st.integers(0, 12),
    st.binary(max_size=3) | st.text("[]{}=.,\"'\\/#\n 0-é", max_size=3).map(str.encode),
)
def test_a_damaged_case_gives_our_error_or_keeps_what_was_not_touched(path, place, cut, inserted):
    content = CASE.encode()
    path.write_bytes(content[:place] + inserted + content[place + cut :])
    with suppress(InputError):
        case = load_case(path)
        assert case.analysis == "plane_stress"
        assert case.time.end == 1 or place + cut > content.index(b"end")
        assert all(load.amplitude is None or load.amplitude.table[1, 1] == 2 for load in case.loads)


def test_a_folder_is_not_a_case(tmp_path):
    with pytest.raises(InputError, match="not a file"):
        load_case(tmp_path)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.sampled_from([line for line in CASE.splitlines() if " = " in line]),
    st.sampled_from(
        [
            "",
            "true",
            "-1",
            "nan",
            "[]",
            "[[1], 2]",
            "{}",
            "{ a = 1 }",
            '""',
            "1979-05-27",
            "9" * 400,
            '"\\u0000.msh"',
        ]
    ),
)
def test_any_value_at_any_key_gives_a_case_or_our_error(path, line, value):
    path.write_text(CASE.replace(line, f"{line.partition(' = ')[0]} = {value}"), "utf-8")
    with suppress(InputError):
        assert isinstance(load_case(path), Case)


@pytest.mark.parametrize(("name", "materials"), [("bracket", ["rubber"]), ("sandwich", ["laminate", "foam"])])
def test_the_cases_beside_our_meshes_load(name, materials):
    assert load_case(ROOT / f"meshes/{name}.toml").bodies[0].cell_materials()[0] == materials


def test_the_reference_example_is_one_case_in_both_languages(tmp_path):
    blocks = dict(
        re.findall(r"```(toml|python)\n(.*?)```", (ROOT / "docs/case-file.md").read_text(), re.DOTALL)
    )
    (tmp_path / "case.toml").write_text(blocks["toml"])
    names = {}
    exec(blocks["python"], names)
    assert repr(names["case"]) == repr(load_case(tmp_path / "case.toml"))
