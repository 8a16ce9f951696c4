"""A simulation taken to its end, with its rows, frames and checkpoints."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fastdyn.errors import FastdynWarning, RunError
from fastdyn.interruption import Interruption, deferred_signals
from fastdyn.io.results_folder import ResultsFolder
from fastdyn.model.fingerprint import fingerprint
from fastdyn.solver import diagnosis
from fastdyn.solver.result import Floats, Frame, Result
from fastdyn.solver.simulation import Simulation
from fastdyn.solver.state import capture

Progress = Callable[[str, float], None]

CHECKPOINT_SECONDS = 50.0  # with the chunk under way and the writing, under a minute


class Recording:
    def __init__(
        self,
        simulation: Simulation,
        folder: ResultsFolder | None,
        threads: int,
        report: Progress,
        on_frame: Callable[[Frame], None] | None,
    ) -> None:
        self.simulation, self.folder, self.report = simulation, folder, report
        listeners = [folder.add_frame if folder else None, on_frame] if simulation.case.output.frames else []
        self.frame_listeners = [listener for listener in listeners if listener]
        self.rows: list[Floats] = [folder.earlier_rows] if folder and len(folder.earlier_rows) else []
        self.circumstances = {"threads": threads, "ranks": 1, "resumed_at": simulation.time}
        self.fingerprint = fingerprint(simulation.case) if folder else {}
        self.checkpoint_due = 0.0

    def to_the_end(self) -> Result:
        try:
            with deferred_signals() as interruption:
                final, statistics = self._step_through_frames(interruption)
        except (KeyboardInterrupt, SystemExit):
            self._close(status="interrupted")
            raise
        except RunError as error:
            try:
                self._close(status="failed", message=str(error))
            except RunError:  # a full disk has no room for the summary either
                raise error from None
            raise
        summary = self._close(status="done", **statistics)
        history = dict(zip(self.simulation.columns, np.concatenate(self.rows).T.copy(), strict=True))
        return Result(history, summary, self.simulation.assembly.scene, final)

    def _step_through_frames(self, interruption: Interruption) -> tuple[Frame, dict[str, Any]]:
        simulation, end = self.simulation, self.simulation.case.time.end
        while True:
            self.report("stepping", min(simulation.time, end))
            frame_due, stopping = simulation.has_reached(simulation.next_frame_time), interruption.signal
            # Before the frame, so that a finished run resumes at its last one
            if frame_due or stopping or time.monotonic() >= self.checkpoint_due:
                self._save_checkpoint()
            if stopping:
                raise interruption.as_exception()
            if not frame_due:
                try:
                    simulation.advance_towards(simulation.next_frame_time)
                finally:
                    self._take_rows()
                continue
            last, statistics = simulation.has_reached(end), simulation.step_statistics()
            try:
                frame = simulation.step_over_frame(with_fields=last or bool(self.frame_listeners))
            finally:
                self._take_rows()
            if frame is not None:
                for listener in self.frame_listeners:
                    listener(frame)
                if last:
                    return frame, statistics

    def _save_checkpoint(self) -> None:
        self.checkpoint_due = time.monotonic() + CHECKPOINT_SECONDS
        if self.folder:
            self.folder.save_checkpoint(
                capture(self.simulation), self.fingerprint, self.simulation.case.time.end
            )

    def _take_rows(self) -> None:
        rows = self.simulation.take_rows()
        finite = np.isfinite(rows).all(axis=1)
        good = rows if finite.all() else rows[: finite.argmin()]
        if len(good):
            self.rows.append(good)
            if self.folder:
                self.folder.add_rows(good)
        # The step that inverts an element has no energy, and is reported as what it is
        if len(good) < len(rows) and not self.simulation.has_failed:
            raise RunError(diagnosis.energy_not_finite(rows[len(good), 0]))

    def _close(self, **outcome: Any) -> dict[str, Any]:
        simulation = self.simulation
        summary = {"status": "", **simulation.statistics(), **self.circumstances, **outcome}
        if self.folder:
            self.folder.write_summary(summary)
        column = simulation.columns.index("energy_residual")
        worst = max((float(np.abs(rows[:, column]).max()) for rows in self.rows), default=0.0)
        for doubt in diagnosis.doubts(simulation.system, worst):
            warnings.warn(doubt, FastdynWarning, stacklevel=4)
        return summary
