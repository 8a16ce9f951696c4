"""A second run, a power cut, and files that another program holds open."""

import errno
import io
import json
import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from launching import start, write_case

import fastdyn
from fastdyn.cli import main
from fastdyn.results import backlog, guarded_file, vtk
from fastdyn.results.frame_files import read_frame_arrays
from fastdyn.results.history_file import read_history
from fastdyn.results.layout import stored_frames


def test_a_second_run_is_refused_until_the_first_is_killed(tmp_path, capsys):
    first = start(0, "-m", "fastdyn", "run", write_case(tmp_path, end=1e4, frames=0, rows=10**6))
    try:
        deadline = time.monotonic() + 400
        while not (tmp_path / "case_results/checkpoint.npz").exists():
            assert first.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        for flag in ("--overwrite", "--resume"):
            assert main(["run", str(tmp_path / "case.toml"), flag]) == 2
            assert "another run is writing" in capsys.readouterr().err
    finally:
        first.kill()
        first.communicate()
    assert main(["run", str(write_case(tmp_path)), "--resume"]) == 0


@pytest.mark.skipif(sys.platform == "win32", reason="mocks flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_works(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    assert fastdyn.run(fastdyn.load_case(write_case(tmp_path)), tmp_path / "out").summary["status"] == "done"
    assert not list((tmp_path / "out").glob(".*"))


@pytest.mark.parametrize("damage", ["gone", "empty", "cut", "zeros"])
def test_resume_tells_of_frames_that_never_reached_the_disk(damage, tmp_path):
    fastdyn.run(fastdyn.load_case(write_case(tmp_path, frames=4)), tmp_path / "out")
    lost = tmp_path / "out/frames/fields_000002.vtu"
    whole = lost.read_bytes()
    lost.write_bytes(
        {"cut": whole[:-5000], "zeros": whole[:4096].ljust(len(whole) - 4096, b"\0") + whole[-4096:]}.get(
            damage, b""
        )
    )
    if damage == "gone":
        lost.unlink()
    with pytest.warns(
        fastdyn.FastdynWarning, match=r"fields.pvd goes on without 1 of its frames, from time 0\.1"
    ):
        fastdyn.run(fastdyn.load_case(write_case(tmp_path, end=0.3, frames=6)), tmp_path / "out", resume=True)
    frames = vtk.read_series(tmp_path / "out/fields.pvd")
    assert [round(time, 2) for time, _ in frames] == [0.0, 0.05, 0.15, 0.2, 0.25, 0.3]
    assert all(len(read_frame_arrays(path, "displacement")[0]) for _, path in frames)


@pytest.fixture
def held_open(monkeypatch):
    """The names of files that can be neither changed nor replaced, as on Windows."""
    names, replace, open_path = set(), os.replace, Path.open

    def bar(path):
        if Path(path).name in names and Path(path).exists():
            raise PermissionError(errno.EACCES, "The file is being used by another process")

    def opening(path, mode="r", *others, **keys):
        if set(mode) & set("wa+"):
            bar(path)
        return open_path(path, mode, *others, **keys)

    class FileIO(io.FileIO):
        def __init__(self, path, mode):
            bar(path)
            super().__init__(path, mode)

    monkeypatch.setattr(backlog, "OPEN_FILES_ARE_BARRED", True)
    monkeypatch.setattr(backlog, "_PAUSE_SECONDS", 0.0)
    monkeypatch.setattr(os, "replace", lambda source, target: bar(target) or replace(source, target))
    monkeypatch.setattr(Path, "open", opening)
    monkeypatch.setattr(guarded_file, "io", SimpleNamespace(FileIO=FileIO))
    return names


@pytest.mark.parametrize("is_closed_in_time", [True, False])
@pytest.mark.parametrize("name", ["history.csv", "fields.pvd", "fields.vtkhdf", "checkpoint.npz"])
def test_a_file_that_another_program_holds_ends_no_run_and_loses_nothing(
    name, is_closed_in_time, held_open, tmp_path
):
    case = fastdyn.load_case(write_case(tmp_path, frames=4))
    case = case.replace(output=case.output.replace(format="vtkhdf" if "hdf" in name else "vtu"))
    clean, out = fastdyn.run(case, tmp_path / "clean"), tmp_path / "out"

    def look(frame):
        held_open.add(name)
        if frame.time > 0.14 and is_closed_in_time:
            held_open.clear()

    with pytest.warns(fastdyn.FastdynWarning, match="open in another program"):
        fastdyn.run(case, out, on_frame=look)
    assert json.loads((out / "summary.json").read_text())["status"] == "done"
    if not is_closed_in_time:
        if name == "history.csv":
            times = [read_history(out / each)["time"] for each in (name, "history-rest.csv")]
            assert list(np.concatenate(times)) == list(clean.history["time"])
        held_open.clear()
        fastdyn.run(case, out, resume=True)
    assert (out / "history.csv").read_bytes() == (tmp_path / "clean/history.csv").read_bytes()
    for (_, own), (_, expected) in zip(stored_frames(out), stored_frames(tmp_path / "clean"), strict=True):
        np.testing.assert_equal(read_frame_arrays(own, "velocity"), read_frame_arrays(expected, "velocity"))
    assert not list(out.rglob("*.part"))
