from pathlib import Path

import numpy as np
import openpyxl
import pytest

from fastdyn.cli import main

MATERIAL = """[materials.gel]
model = "viscoelastic"
young = 2.6
poisson = 0.3
branches = [{ young = 3.0, poisson = 0.5, time = 2.0 }]
"""
TABLE = "time,s12\n0,1\n2,1\n2,0\n"
SHEAR = [0.5, 1 - 0.5 / np.e, 0.5 - 0.5 / np.e]  # both springs have a shear modulus of 1


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def creep(*options, material=MATERIAL, table=TABLE):
    Path("gel.toml").write_text(material)
    Path("load.csv").write_text(table)
    return main(["creep", "gel.toml", "load.csv", *options])


def read(name):
    return np.genfromtxt(name, delimiter=",", names=True)


@pytest.mark.parametrize("table", [TABLE, "Test 4\nS21 [MPa];Time (s)\n1,0;0\n1;2\n0;2\n"])
def test_shear_is_a_tensor_component_and_equal_times_are_a_jump(table):
    assert creep("--out", "out.csv", table=table) == 0
    assert read("out.csv")["e12"] == pytest.approx(SHEAR, rel=1e-14)
    assert read("out.csv")["s12"].tolist() == [1, 1, 0]


def test_xlsx_is_written_as_numbers_and_read_back(capsys):
    assert creep("--out", "out.xlsx") == 0
    header, *rows = openpyxl.load_workbook("out.xlsx").active.values
    assert [row[header.index("e12")] for row in rows] == pytest.approx(SHEAR, rel=1e-14)
    assert main(["creep", "gel.toml", "out.xlsx", "--scheme", "euler", "--out", "again.csv"]) == 0
    assert read("again.csv")["e12"] == pytest.approx([0.5, 0.75, 0.25])
    assert "not used: 'e11'" in capsys.readouterr().err


def test_a_table_of_strains_is_a_relaxation_test():
    assert creep("--out", "out.csv", "--plot", "out.png", table="time,e12\n0,1\n1e9,1\n") == 0
    assert read("out.csv")["s12"] == pytest.approx([2, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("poisson = 0.5", "poisson = 0.6", "gel.toml: materials.gel.branches[0].poisson: must be"),
        ("poisson = 0.3", "poisson = 0.5", "gel.toml: materials.gel.poisson: must be"),
        ("poisson = 0.5,", "", "materials.gel.branches[0].poisson: a material point requires"),
        ("time = 2.0", "time = 0", "materials.gel.branches[0].time: must be greater than 0"),
        ("[materials.gel]", "", "gel.toml: there is no material"),
        ("[materials.gel]", "[materials.a]\n[materials.gel]", "--material"),
        ("2,0", "1,0", "load.csv: row 4: the time goes back"),
        ("2,1", "2,", "load.csv: row 3, column 2 is empty"),
        ("0,1", "0,one", "load.csv: row 2, column 2 holds 'one'"),
        ("s12", "s12,s11", "load.csv: row 2, column 3 is empty"),
        ("s12", "load", "Head the columns"),
        (TABLE, "time,s12,s21\n0,1,1\n", "two columns give s12"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(old, new, message, capsys):
    assert creep("--out", "out.csv", material=MATERIAL.replace(old, new), table=TABLE.replace(old, new)) == 2
    assert message in capsys.readouterr().err
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("words", [("--out", "a.csv"), ("--out", "a.xlsx"), ("--plot", "a.png")])
def test_only_earlier_results_are_replaced_unasked(words):
    Path(words[1]).write_text("mine")
    assert creep(*words) == 2
    assert Path(words[1]).read_text() == "mine"
    assert creep(*words, "--overwrite") == 0
    assert creep(*words) == 0


def test_the_input_is_never_replaced():
    assert creep("--out", "load.csv", "--overwrite") == 2
    assert Path("load.csv").read_text() == TABLE


def test_the_example_gives_the_worked_strain_and_spares_a_file_of_its_name():
    Path("creep.csv").write_text("mine")
    assert main(["example", "creep"]) == 0
    assert Path("creep.csv").read_text() == "mine"
    assert Path("creep_results/schemes.png").read_bytes().startswith(b"\x89PNG")
    assert main(["creep", "creep.toml", "creep-2.csv", "--scheme", "euler", "--out", "euler.csv"]) == 0
    assert read("euler.csv")["e11"][60] == pytest.approx(59.7589309078, abs=0.5e-10)
