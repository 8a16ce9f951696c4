"""Running a case: the simulation, its schedule of output, and the files."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numba.core import event

from fastdyn.errors import FastdynWarning, InputError, RunError
from fastdyn.io.results_folder import ResultsFolder
from fastdyn.kernels.clock import next_due
from fastdyn.model import Case
from fastdyn.solver import diagnosis
from fastdyn.solver.assembly import assemble
from fastdyn.solver.conditions import surface_of
from fastdyn.solver.layout import lay_out
from fastdyn.solver.memory import check_fits, memory_needed
from fastdyn.solver.result import Floats, Frame, Result
from fastdyn.solver.simulation import Simulation
from fastdyn.solver.threads import thread_count, threads_for

Progress = Callable[[str, float], None]


def run(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    on_frame: Callable[[Frame], None] | None = None,
) -> Result:
    """Run a case to its end. With `out`, also write the results to that folder as they come.

    `progress` gets the stage ("setting up", "compiling" or "stepping") and the simulated time.
    `on_frame` gets the fields at each of the case's frames.
    """
    report = progress or (lambda stage, time: None)
    if out is not None:
        ResultsFolder.check(out, overwrite)
    with ExitStack() as stack:
        report("setting up", 0.0)
        with _noting_compilation(report):
            simulation, threads = _set_up(case, threads, stack)
        folder = None
        if out is not None:
            folder = ResultsFolder(
                out, simulation.assembly.scene, case.obstacles, simulation.columns, overwrite
            )
            stack.callback(folder.close)
        return _Run(simulation, folder, threads, report, on_frame).to_the_end()


def check(case: Case) -> dict[str, Any]:
    """Set a case up without running it, and give its sizes."""
    with ExitStack() as stack:
        simulation, _ = _set_up(case, None, stack)
    statistics, step = simulation.statistics(), simulation.system.clock.nominal_step
    return {
        **{key: statistics[key] for key in ("nodes", "elements", "mass")},
        "stable_step": simulation.stable_step,
        "step": step,
        "steps": math.ceil(case.time.end / step - 1e-6),
        "memory_bytes": memory_needed(case),
    }


def _set_up(case: Case, threads: int | None, stack: ExitStack) -> tuple[Simulation, int]:
    if not isinstance(case, Case):
        raise InputError(
            f"expected a Case, not a {type(case).__name__}. Read a case file with fastdyn.load_case."
        )
    threads = thread_count(threads, sum(len(body.mesh.cells) for body in case.bodies))
    check_fits(case)
    assembly = assemble(case)
    layout = lay_out(assembly, surface_of(case, assembly), copies=1)
    stack.enter_context(threads_for(layout.solid, threads))
    return Simulation(case, assembly, layout), threads


@contextmanager
def _noting_compilation(report: Progress) -> Iterator[None]:
    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            # Loading a cached kernel may compile small parts of Numba itself
            if started.data["dispatcher"].py_func.__module__.startswith("fastdyn"):
                report("compiling", 0.0)

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


class _Run:
    def __init__(
        self,
        simulation: Simulation,
        folder: ResultsFolder | None,
        threads: int,
        report: Progress,
        on_frame: Callable[[Frame], None] | None,
    ) -> None:
        self.simulation, self.folder, self.threads, self.report = simulation, folder, threads, report
        listeners = [folder.add_frame if folder else None, on_frame] if simulation.case.output.frames else []
        self.frame_listeners = [listener for listener in listeners if listener]
        self.rows: list[Floats] = []

    def to_the_end(self) -> Result:
        try:
            final, steps = self._step_through_frames()
        except KeyboardInterrupt:
            self._close(status="interrupted")
            raise
        except RunError as error:
            self._close(status="failed", message=str(error))
            raise
        summary = self._close(status="done", steps=steps, time=final.time)
        history = dict(zip(self.simulation.columns, np.concatenate(self.rows).T.copy(), strict=True))
        return Result(history, summary, self.simulation.assembly.scene, final)

    def _step_through_frames(self) -> tuple[Frame, int]:
        simulation, end = self.simulation, self.simulation.case.time.end
        interval, due = end / max(1, simulation.case.output.frames), 0.0
        while True:
            self.report("stepping", min(simulation.time, end))
            if not simulation.has_reached(due):
                simulation.advance_towards(due)
                self._take_rows()
                continue
            last, steps = simulation.has_reached(end), simulation.system.clock.steps
            due = next_due(simulation.time, simulation.system.solid.step_before, interval, end)
            frame = simulation.step_over_frame(with_fields=last or bool(self.frame_listeners))
            self._take_rows()
            if frame is not None:
                for listener in self.frame_listeners:
                    listener(frame)
                if last:
                    return frame, steps

    def _take_rows(self) -> None:
        rows = self.simulation.take_rows()
        finite = np.isfinite(rows).all(axis=1)
        good = rows if finite.all() else rows[: finite.argmin()]
        if len(good):
            self.rows.append(good)
            if self.folder:
                self.folder.add_rows(good)
        if len(good) < len(rows):
            raise RunError(diagnosis.energy_not_finite(rows[len(good), 0]))

    def _close(self, **outcome: Any) -> dict[str, Any]:
        simulation = self.simulation
        summary = {
            "status": "",
            **simulation.statistics(),
            "threads": self.threads,
            "ranks": 1,
            "resumed_at": 0.0,
        }
        summary = {
            key: None if value in (math.inf, -math.inf) else value for key, value in summary.items()
        } | outcome
        try:
            self._take_rows()
        except RunError:
            if outcome["status"] != "failed":
                raise
        if self.folder:
            self.folder.write_summary(summary)
        column = simulation.columns.index("energy_residual")
        worst = max((float(np.abs(rows[:, column]).max()) for rows in self.rows), default=0.0)
        for doubt in diagnosis.doubts(simulation.system.ledger, worst):
            warnings.warn(doubt, FastdynWarning, stacklevel=4)
        return summary
