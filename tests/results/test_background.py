import threading

import numpy as np
import pytest
import reference_cases as cases

import fastdyn
from fastdyn.results import vtk
from fastdyn.results.background import Background
from fastdyn.results.checkpoint import read_checkpoint


def test_writes_keep_their_order_and_none_follows_a_failure():
    done, go, background = [], threading.Event(), Background()
    background.add(go.wait)
    for write in (lambda: done.append(1), lambda: done.append(2), lambda: 1 / 0, lambda: done.append(3)):
        background.add(write)
    go.set()
    with pytest.raises(ZeroDivisionError):
        background.wait()
    background.close()
    assert done == [1, 2]


@pytest.mark.filterwarnings("ignore::fastdyn.FastdynWarning")
def test_the_stepping_goes_on_while_a_frame_is_written_and_waits_for_it_at_the_next(tmp_path, monkeypatch):
    case = cases.falling_bar(50, 2.0, -3.0, -1.0).replace(output={"frames": 4})
    frames = []
    fastdyn.run(case, on_frame=frames.append)
    times, next_is_due, seen = [], threading.Event(), []

    def progress(stage, time):
        times.append(time)
        if time >= frames[1].time:
            next_is_due.set()

    def slow(grid, path, *arrays, write=vtk.Grid.write):
        if path.name == "fields_000000.vtu":
            seen.extend(
                [next_is_due.wait(60), times[-1], read_checkpoint(tmp_path / "checkpoint.npz").frames]
            )
        write(grid, path, *arrays)

    monkeypatch.setattr(vtk.Grid, "write", slow)
    fastdyn.run(case, tmp_path, progress=progress)
    assert seen == [True, frames[1].time, 0]
    for frame, (time, path) in zip(frames, vtk.read_series(tmp_path / "fields.pvd"), strict=True):
        assert time == frame.time
        np.testing.assert_equal(vtk.read_arrays(path, "velocity")[0][:, :1], frame.velocity)
