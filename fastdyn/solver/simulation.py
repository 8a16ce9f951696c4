"""A case in motion: the compiled loop, run in short chunks, and what can be read off it in between."""

import math
import time
from typing import Any

import numpy as np

from fastdyn.errors import RunError
from fastdyn.kernels import constraints as c
from fastdyn.kernels import loop
from fastdyn.kernels.clock import reached
from fastdyn.model import Case
from fastdyn.solver import diagnosis
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.columns import all_columns
from fastdyn.solver.fields import cell_stresses
from fastdyn.solver.layout import Layout, from_slots
from fastdyn.solver.result import Floats, Frame
from fastdyn.solver.setup import prepare

CHUNK_SECONDS = 0.1


class Simulation:
    """The velocity at a whole step needs the kick after it, so reading a frame takes one more step."""

    def __init__(self, case: Case, assembly: Assembly, layout: Layout) -> None:
        self.case, self.assembly, self.layout = case, assembly, layout
        prepared = prepare(case, assembly, layout)
        self.system, self.stable_step = prepared.system, prepared.stable_step
        columns = all_columns(case)
        self.columns = [name for name, applies in columns if applies]
        self._kept = [index for index, (_, applies) in enumerate(columns) if applies]
        self.stepping_seconds = 0.0
        self.last_frame_time = 0.0
        self._chunk = 1
        loop.advance(self.system, 0.0, 0)  # compiled or loaded here, and not while the clock runs

    @property
    def time(self) -> float:
        return self.system.clock.time

    def has_reached(self, target: float) -> bool:
        return reached(self.time, target, self.system.solid.step_before)

    def advance_towards(self, target: float) -> None:
        """Step for a moment, at most until `target` is reached."""
        steps, seconds = self.system.clock.steps, self.stepping_seconds
        self._advance(target, self._chunk)
        pace = (self.system.clock.steps - steps) / max(self.stepping_seconds - seconds, 1e-9)
        self._chunk = max(1, min(int(pace * CHUNK_SECONDS), 16 * self._chunk))

    def _advance(self, target: float, most_steps: int) -> None:
        start = time.perf_counter()
        status = loop.advance(self.system, target, most_steps)
        self.stepping_seconds += time.perf_counter() - start
        if status not in (loop.REACHED, loop.PAUSED):
            raise RunError(
                diagnosis.failure(status, self.case, self.assembly, self.layout, self.system.clock)
            )

    def take_rows(self) -> Floats:
        """The rows since the last call, up to any that is not finite."""
        history = self.system.history
        rows = history.rows[: history.filled, self._kept]
        history.filled = 0
        return np.ascontiguousarray(rows)

    def step_over_frame(self, with_fields: bool) -> Frame | None:
        """Take the step after a frame's time. The rows must have been taken, to leave room for one."""
        solid, limits, slot = self.layout.solid, self.system.limits, self.layout.node_slot
        now, step_before, impulse = self.time, solid.step_before, limits.node_impulse.copy()
        if with_fields:
            stress, von_mises = cell_stresses(self.assembly, self.layout)
            if not math.isfinite(von_mises.sum()):
                cell = self.assembly.name_cell(int(np.isfinite(von_mises).argmin()))
                raise RunError(diagnosis.stress_not_finite(cell, now))
            displacement = from_slots(solid.displacement[solid.source], slot)
            velocity = from_slots(solid.velocity[solid.source], slot)
            moved = limits.obstacle_totals[:, [c.TRAVEL]] * limits.obstacles[:, [c.VELOCITY_X, c.VELOCITY_Y]]

        self._advance(math.inf, 1)
        share = step_before / (step_before + solid.step)
        ahead = (1.0 - share) * (limits.node_impulse - impulse)
        impulse, limits.node_impulse[:] = limits.node_impulse - ahead, ahead
        interval, self.last_frame_time = now - self.last_frame_time, now
        if not with_fields:
            return None

        change = from_slots(solid.velocity[solid.source], slot)
        change -= velocity
        change *= share
        velocity += change
        contact_force = np.zeros_like(velocity)
        if interval > 0.0:
            surface = self.layout.surface_nodes
            contact_force[surface] = impulse[self.layout.on_surface(surface)] / interval
        axes = slice(self.case.dimension)
        return Frame(
            now, displacement[:, axes], velocity[:, axes], contact_force[:, axes], stress, von_mises, moved
        )

    def statistics(self) -> dict[str, Any]:
        clock, limits = self.system.clock, self.system.limits
        return {
            "nodes": int(np.count_nonzero(self.assembly.mass)),
            "elements": len(self.assembly.scene.cells),
            "mass": float(self.assembly.mass.sum()),
            "steps": clock.steps,
            "time": clock.time,
            "impacts": limits.impacts,
            "max_penetration": limits.deepest,
            "smallest_step": clock.smallest_step if clock.steps else 0.0,
            "largest_step": clock.largest_step,
            "energy_scale": self.system.ledger.energy_scale,
            "stepping_seconds": self.stepping_seconds,
        }
