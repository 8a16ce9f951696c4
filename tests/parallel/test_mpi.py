import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import mpi_cases
import numpy as np
import psutil
import pytest
from pytest import approx
from vtk_reading import frames_by_vtk
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

import fastdyn
from fastdyn.cli import main
from fastdyn.results import vtk
from fastdyn.results.frame_files import read_frame_arrays
from fastdyn.results.history_file import read_history

MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent))
pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="the mpich wheel is for Linux and macOS"),
    pytest.mark.filterwarnings("ignore::fastdyn.FastdynWarning"),
]

CASE = """
analysis = "plane_strain"
materials.m = { model = "viscoelastic", young = 100, poisson = 0.3, density = 1, prony = [{ shear = 0.3, time = 0.1 }] }
obstacles = [{ name = "floor", shape = "plane", point = [0, -1.01], normal = [0, 1] }]
time = { end = END, step = "energy" }
output = { frames = FRAMES, history_rows = ROWS }
[[bodies]]
name = "discs"
material = "m"
mesh = { shape = "disc", radius = 1.0, cell_size = 0.07 }
copies = [[0, 0], [0.5, 1.95]]
velocity = [0.0, SPEED]
"""


def write_case(folder, end=0.2, speed=-0.5, frames=2, rows=20):
    text = CASE.replace("END", str(end)).replace("SPEED", str(speed))
    (folder / "case.toml").write_text(text.replace("FRAMES", str(frames)).replace("ROWS", str(rows)))
    return folder / "case.toml"


def start(ranks, *arguments):
    """On this machine only."""
    command = [MPIEXEC, "-launcher", "fork", "-n", str(ranks), sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(process):
    try:
        out, errors = process.communicate(timeout=500)
    finally:
        process.kill()
    return process.returncode, out, errors


def command(ranks, *arguments):
    return finish(start(ranks, "-m", "fastdyn", "run", *arguments))


def assert_same_history(history, serial):
    energy = (serial["kinetic_energy"] + serial["strain_energy"]).max()
    assert history.keys() == serial.keys()
    for column, values in serial.items():
        scale = energy if column == "energy_residual" else max(abs(values).max(), 1e-3)
        assert history[column] == approx(values, abs=1e-9 * scale, rel=0), column


def test_every_feature_matches_the_serial_run_on_2_3_and_4_ranks(tmp_path):
    serial = {name: fastdyn.run(case, tmp_path / name) for name, case in mpi_cases.all_cases().items()}
    assert all(result.summary["impacts"] for result in serial.values())
    assert all(result.summary["steps"] > 200 for name, result in serial.items() if name != "one element")
    for ranks in (2, 3, 4):
        folder = tmp_path / str(ranks)
        status, _, errors = finish(start(ranks, mpi_cases.__file__, folder))
        assert status == 0, errors
        parts = [pickle.loads((folder / f"{rank}.pickle").read_bytes()) for rank in range(ranks)]
        for name, whole in serial.items():
            assert_same_history(read_history(folder / name / "history.csv"), whole.history)
            summary = json.loads((folder / name / "summary.json").read_text())
            assert summary["ranks"] == ranks
            for key in ("steps", "impacts", "nodes", "elements"):
                assert summary[key] == whole.summary[key], (name, key)
            shares = [len(part[name].scene.cells) for part in parts]
            assert sum(shares) == whole.summary["elements"]
            assert min(shares) > 0 or name == "one element"
            for part in parts:
                np.testing.assert_equal(part[name].history, parts[0][name].history)
                assert part[name].final.stress == approx(
                    whole.final.stress[part[name].scene.cell_numbers], abs=1e-5
                )
                assert part[name].final.velocity == approx(
                    whole.final.velocity[part[name].scene.node_numbers], abs=1e-7
                )

        name = "a hammer on a metal, in one file"
        for (_, _, own), (_, _, serials) in zip(
            frames_by_vtk(folder / name), frames_by_vtk(tmp_path / name), strict=True
        ):
            for field, values in serials.items():
                assert own[field] == approx(values, abs=1e-9), field

        name = "viscoelastic with the energy step"
        path, whole = vtk.read_series(folder / name / "fields.pvd")[-1][1], serial[name]
        reader = vtkXMLPUnstructuredGridReader()
        reader.SetFileName(str(path))
        reader.Update()
        cell_data = reader.GetOutput().GetCellData()
        numbers = vtk_to_numpy(cell_data.GetArray("cell_number"))
        assert (np.sort(numbers) == np.arange(whole.summary["elements"])).all()
        assert vtk_to_numpy(cell_data.GetArray("stress")) == approx(whole.final.stress[numbers], abs=1e-6)
        names = (
            "Points",
            "connectivity",
            "offsets",
            "displacement",
            "contact_force",
            "configurational_force",
        )
        alone = vtk.read_arrays(vtk.read_series(tmp_path / name / "fields.pvd")[-1][1], *names)
        for joined, expected in zip(read_frame_arrays(path, *names), alone, strict=True):
            assert abs(joined - expected).max() < 1e-7


def test_a_checkpoint_of_3_ranks_resumes_on_2_and_on_1(tmp_path):
    status, out, _ = command(3, write_case(tmp_path), "--out", tmp_path / "2")
    assert (status, out.count("Energy balance")) == (0, 1)
    shutil.copytree(tmp_path / "2", tmp_path / "1")
    case = write_case(tmp_path, end=0.4, frames=4, rows=40)
    serial = fastdyn.run(fastdyn.load_case(case))
    assert serial.summary["contact_solves"] > 0
    for ranks in (2, 1):
        folder = tmp_path / str(ranks)
        assert command(ranks, case, "--out", folder, "--resume")[0] == 0
        assert json.loads((folder / "summary.json").read_text())["resumed_at"] == approx(0.2, abs=0.01)
        assert_same_history(read_history(folder / "history.csv"), serial.history)
        assert len(vtk.read_series(folder / "fields.pvd")) == 5
    assert main(["plot", str(tmp_path / "1"), "--animate"]) == 0


@pytest.mark.parametrize(
    ("speed", "status", "message"), [("'fast'", 2, "bodies[0].velocity"), (-30, 3, "of body 'discs'")]
)
def test_an_error_ends_all_ranks_with_one_message(speed, status, message, tmp_path):
    done, _, errors = command(3, write_case(tmp_path, speed=speed))
    assert (done, errors.count(message), "Traceback" in errors) == (status, 1, False)


def test_a_failure_on_one_rank_alone_ends_them_all(tmp_path):
    code = f"""
import errno, os, sys
from fastdyn.cli import main
from fastdyn.results import vtk
def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")
if os.environ["PMI_RANK"] == "1":
    vtk.Grid.write = full
sys.exit(main(["run", {str(write_case(tmp_path))!r}]))
"""
    status, _, errors = finish(start(2, "-c", code))
    assert (status, errors.count("No space left")) == (3, 1)


def test_a_signal_to_one_rank_stops_all_with_a_checkpoint(tmp_path):
    process = start(2, "-m", "fastdyn", "run", write_case(tmp_path, end=1e4, frames=0, rows=10**6))
    history, deadline = tmp_path / "case_results/history.csv", time.monotonic() + 400
    while not (history.exists() and history.stat().st_size > 2000):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)
    ranks = [
        each for each in psutil.Process(process.pid).children(recursive=True) if "fastdyn" in each.cmdline()
    ]
    ranks[-1].send_signal(signal.SIGINT)
    status, _, errors = finish(process)
    assert (status, errors.count("Interrupted")) == (130, 1)
    stopped = json.loads((tmp_path / "case_results/summary.json").read_text())
    with np.load(tmp_path / "case_results/checkpoint.npz") as checkpoint:
        assert (stopped["status"], stopped["time"]) == ("interrupted", checkpoint["clock.time"])


@pytest.mark.parametrize(
    "launch", [{"PMI_SIZE": "4", "PMI_RANK": "0"}, {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}]
)
def test_without_mpi4py_a_launch_says_what_to_install(launch, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.setattr(os, "environ", os.environ | launch)
    assert main(["run", str(write_case(tmp_path))]) == 2
    assert "fastdyn[mpi]" in capsys.readouterr().err
    assert not (tmp_path / "case_results").exists()
