import re

import numpy as np
import pytest
from PIL import Image

from fastdyn import small_systems as ss
from fastdyn.cli import main


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(capsys, command):
    assert main(["compare", *command.split()]) == 0
    rows = (re.split(r" {2,}", line.strip()) for line in capsys.readouterr().out.splitlines())
    return {name: cells for name, *cells in rows if cells}


def test_the_table_holds_the_closed_forms(capsys):
    rows = table(capsys, "oscillator --step 0.02 --end 1 --set omega=5")
    growth = (1 + 0.1**2) ** 50
    assert rows["Explicit Euler"][1:] == [f"{growth - 1:+.2e}", "0", "beyond the critical step"]
    assert rows["Implicit Euler"][1:] == [f"{1 / growth - 1:+.2e}", "inf"]
    n = np.arange(51)
    assert rows["CD-Lagrange"][::2] == [
        f"{np.abs(np.cos(2 * n * np.arcsin(0.05)) - np.cos(0.1 * n)).max():.2e}",
        "0.4",
    ]
    colours = {
        colour
        for _, colour in Image.open("oscillator_results/oscillator.png").convert("RGB").getcolors(10**6)
    }
    assert {(31, 119, 180), (255, 127, 14), (44, 160, 44)} <= colours


def test_schemes_that_fail_do_not_stop_the_others(capsys):
    rows = table(capsys, "duffing --scheme explicit-euler --scheme newmark:0,0.5")
    assert rows["Explicit Euler"][-1].startswith("overflows")
    assert float(rows["Newmark (0, 0.5)"][0]) < 0.05


def test_a_system_that_runs_away_is_not_compared(capsys):
    assert main(["compare", "duffing", "--set", "hardening=-1"]) == 3
    assert "runs away" in capsys.readouterr().err


def test_a_system_without_an_exact_solution(capsys):
    rows = table(capsys, "rotating-spring --end 2 --step 0.002 --set v0=1,2.5")
    assert list(rows) == ["scheme", "CD-Lagrange", "CD-Lagrange, energy step"]
    assert 0 < float(rows["CD-Lagrange"][1]) < 0.01


def test_csv_holds_the_path_in_full_and_spares_the_files_of_others(capsys, tmp_path):
    (tmp_path / "bouncing-ball.png").write_text("mine")
    table(capsys, "bouncing-ball --scheme cd-lagrange --end 1 --csv --out .")
    assert (tmp_path / "bouncing-ball.png").read_text() == "mine"
    saved = np.genfromtxt("bouncing-ball_cd-lagrange.csv", delimiter=",", names=True)
    path = ss.bouncing_ball().integrate(ss.CDLagrange(), end=1)
    assert saved.dtype.names == ("time", "q1", "v1", "a1", "impulse1", "discrete_energy", "energy_residual")
    columns = [path.t, path.q, path.v, path.a, path.impulse, path.discrete_energy, path.energy_residual]
    np.testing.assert_array_equal(saved.tolist(), np.column_stack(columns))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("duffing --step 0", "step is 0"),
        ("duffing --scheme rk5", "no such scheme"),
        ("duffing --set mass=2", "It has omega, hardening"),
        ("duffing --set omega=fast", "not a number"),
        ("duffing --set omega=1,2", "omega is"),
        ("bouncing-ball --scheme rk4", "constraints"),
    ],
)
def test_mistakes_exit_with_2(capsys, tmp_path, command, cause):
    assert main(["compare", *command.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
