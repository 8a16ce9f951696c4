"""Whatever users call things stays text."""

import csv
import json
from pathlib import Path

from fastdyn.cli import main
from fastdyn.cli.report import print_table
from fastdyn.results.vtk import read_arrays, read_series

MESH = Path(__file__).parents[2] / "meshes/sandwich.msh"


def test_names_stay_text_from_the_case_to_the_pictures(tmp_path):
    names = ["../../up", "=1+1", '<a b="&">]]>', "[/bold]$\\frac{$", "_a,b"]
    text = 'analysis = "plane_stress"\ntime = { end = 1e-6 }\n'
    text += 'materials."</a>" = { model = "linear_elastic", young = 1, poisson = 0, density = 1 }\n'
    for place, name in enumerate(names):
        text += f"[[bodies]]\nname = {json.dumps(name)}\nmesh = '{MESH}'\nmaterial = '</a>'\n"
        text += f"translate = [{place}, 0]\n"
    case = tmp_path / "a/b/[red]case.toml"
    case.parent.mkdir(parents=True)
    case.write_text(text, "utf-8")
    out = case.with_name("[red]case_results")
    assert main(["run", str(case)]) == main(["plot", str(out)]) == 0

    files = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert {path for path in files if out not in path.parents} == {case}
    header = next(csv.reader((out / "history.csv").read_text("utf-8").splitlines()))
    assert {f"{name}.momentum_x".replace("=1", "'=1") for name in names} <= set(header)
    for _, frame in read_series(out / "fields.pvd"):
        assert read_arrays(frame, "Points")[0].shape[1] == 3


def test_control_characters_do_not_reach_the_terminal(tmp_path, capsys):
    print_table("Groups", [("[red]\x1b[2J\x9b", "1 cell")])
    assert capsys.readouterr().out == "Groups\n  [red]\\x1b[2J\\x9b  1 cell\n"
    (tmp_path / "a.toml").write_text('"\\u001b[2J" = 1')
    assert main(["check", str(tmp_path / "a.toml")]) == 2
    assert "\\x1b[2J: unknown key" in capsys.readouterr().err
