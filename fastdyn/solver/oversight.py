"""What the user must hear of contact: overlaps at the start, overlaps that last, and contradictions."""

import math
from itertools import combinations

import numpy as np

from fastdyn.errors import InputError, warn
from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.storage.nodes import Surface
from fastdyn.model import Case
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.initial_state import DEEP
from fastdyn.solver.layout import Ints
from fastdyn.solver.outline import Boundary
from fastdyn.solver.overlaps import Overlaps, Surveyor
from fastdyn.solver.placed_obstacles import gaps_to, meet, sampled
from fastdyn.solver.result import Floats

# Of a boundary cell
REFUSED_AT_START = 0.05
LASTING = 0.15
LASTING_IN_OBSTACLE = 0.35  # one step's sinking, at a third of the wave speed
GROSS = 0.5

REAL_STRAIN = 2e-5  # an overlap over the smaller piece's size: 4 MPa in steel
HASTY_PRESS = 0.02  # a press fit's mean speed over the wave speed
MOST_NAMED = 8  # overlapping pairs in a run


class Oversight:
    """A *pair* is a body's number, and then a later body's, its own, or -1 less an obstacle's."""

    def __init__(
        self, case: Case, assembly: Assembly, boundary: Boundary, surface: Surface, limits: Constraints
    ) -> None:
        self.boundary, self._surface, self._limits = boundary, surface, limits
        self._contact, self._dimension = case.contact, case.dimension
        self._names = [*assembly.scene.body_names, *(obstacle.name for obstacle in reversed(case.obstacles))]
        self._surveyor = Surveyor(boundary, surface, limits, case.obstacles, case.contact.enabled)
        self._obstacles = case.obstacles
        with_mass = [
            pair
            for pair in combinations(range(len(case.obstacles)), 2)
            if any(case.obstacles[each].mass for each in pair)
        ]
        self._apart = [pair for pair in with_mass if not meet(*map(self._surveyor.placed, pair))]
        # Often enough to catch a loss, and seldom enough to cost about 1 % of the run
        elements = len(assembly.scene.cells)
        self.steps_between = max(256, (2_000_000 + 4_000 * len(boundary.body)) // elements)

        # A checkpoint holds these
        self.suspects: set[tuple[int, int]] = set()
        self.named: set[tuple[int, int]] = set()
        self.conflicts_told = 0
        self.said: list[str] = []

    def _pairs(self, found: Overlaps) -> Ints:
        one = self.boundary.body[found.vertex]
        other = np.where(found.other < 0, found.other, self.boundary.body[np.maximum(found.other, 0)])
        return np.where(
            ((other >= 0) & (other < one))[:, None],
            np.column_stack([other, one]),
            np.column_stack([one, other]),
        )

    def _cell_sizes(self, found: Overlaps) -> tuple[Floats, Floats]:
        """The shorter and the longer of the two segments."""
        length = self.boundary.outline.rest_length
        one, other = length[found.vertex], length[np.where(found.other < 0, found.vertex, found.other)]
        return np.minimum(one, other), np.maximum(one, other)

    def _is_own(self, found: Overlaps) -> np.ndarray:
        piece = self.boundary.outline.piece
        return (found.other >= 0) & (piece[found.vertex] == piece[np.maximum(found.other, 0)])

    def _describe(self, found: Overlaps) -> tuple[str, str]:
        """Who overlaps at the deepest entry, and by how much and where."""
        worst = found.where(found.depth.argmax(axis=0, keepdims=True))
        one, other = self._pairs(worst)[0]
        if other < 0:
            who = f"{self._names[one]!r} and the obstacle {self._names[other]!r}"
        elif one != other:
            who = f"{self._names[one]!r} and {self._names[other]!r}"
        else:
            who = f"two {'parts' if self._is_own(worst)[0] else 'pieces'} of {self._names[one]!r}"
        return who, f"by a depth of {worst.depth[0]:.6g} near {self._at(worst.place[0])}"

    def _at(self, place: Floats) -> str:
        return f"({', '.join(f'{x:.6g}' for x in place[: self._dimension])})"

    def check_start(self, slowest_wave: float) -> float:
        """Refuse or warn of overlaps at time 0. Returns the deepest between bodies that a press fit must push out."""
        found, press_time = self._surveyor.measure(at_start=True), self._contact.interference_time
        shorter, longer = self._cell_sizes(found)
        self._check_polylines(found.where(found.excess > (DEEP if press_time is None else 1.001) * longer))
        apart = ~self._is_own(found)
        if press_time is None:
            too_deep = apart & (found.other >= 0) & (found.excess > REFUSED_AT_START * shorter)
            remedy = "For a press fit of up to a cell, set contact.interference_time. Otherwise move"
        else:
            too_deep = apart & ((found.excess > 1.001 * longer) | self._is_laid_on_another(found))
            remedy = "contact.interference_time pushes out at most one cell. Move"
        if too_deep.any():
            who, how = self._describe(found.where(too_deep))
            raise InputError(
                f"bodies: {who} overlap at the start, {how}. {remedy} them apart with translate, or set "
                "contact.enabled = false if bodies are meant to pass through each other."
            )

        real = found.where(found.excess > REAL_STRAIN * self._smaller_size(found))
        if len(real) and press_time is None:
            who, how = self._describe(real)
            warn(
                f"{who} overlap at the start, {how}. That overlap is kept, and carries no stress. For a press fit, "
                "set contact.interference_time to the time over which to push it out. Otherwise move them apart."
            )
        elif (
            len(real)
            and press_time is not None
            and real.excess.max() > HASTY_PRESS * slowest_wave * press_time
        ):
            warn(
                f"contact.interference_time pushes out {real.excess.max():.3g} in {press_time:g}, so fast that it "
                f"is a blow. Make it at least {real.excess.max() / (HASTY_PRESS * slowest_wave):.2g}."
            )
        return float(found.depth[found.other >= 0].max(initial=0.0)) if press_time else 0.0

    def _check_polylines(self, deep: Overlaps) -> None:
        place, body = self.boundary.outline.place @ np.array([1, 1j]), self.boundary.body
        for number, obstacle in enumerate(self._obstacles):
            if obstacle.points is None:
                continue
            side = (
                "inside is as you mean it"
                if obstacle.closed
                else "its free side is on the left as you walk along its points"
            )
            if len(own := deep.where(deep.other == -1 - number)):
                who, how = self._describe(own)
                raise InputError(
                    f"bodies: {who} overlap at the start, {how}. Move the body with translate, or check that {side}."
                )
            if not obstacle.closed:
                behind = gaps_to(self._surveyor.placed(number), sampled(place)) < 0
                wrong = [each for each in np.unique(sampled(body)) if behind[sampled(body) == each].all()]
                said = f"starts behind the polyline {obstacle.name!r}, whose back stops nothing. Check that {side}."
                if behind.all():
                    raise InputError(f"bodies: {self._names[wrong[0]]!r} {said}")
                if wrong:
                    warn(f"{self._names[wrong[0]]!r} {said}")

    def _watch_tools(self, time: float) -> None:
        for one, other in self._apart:
            if (-1 - one, -1 - other) not in self.named and meet(
                self._surveyor.placed(one), self._surveyor.placed(other)
            ):
                self.named.add((-1 - one, -1 - other))
                self.say(
                    f"by time {time:.6g} the obstacles {self._obstacles[one].name!r} and "
                    f"{self._obstacles[other].name!r} have met, and pass through each other: obstacles touch only "
                    "meshed bodies. Mesh one of them, or end sooner."
                )

    def _smaller_size(self, found: Overlaps) -> Floats:
        place, first = self.boundary.outline.rest_place[:, : self._dimension], self.boundary.first_of_piece
        extent = np.maximum.reduceat(place, first[:-1]) - np.minimum.reduceat(place, first[:-1])
        size = np.repeat(extent.min(axis=1), np.diff(first))
        return np.minimum(size[found.vertex], size[np.where(found.other < 0, found.vertex, found.other)])

    def _is_laid_on_another(self, found: Overlaps) -> np.ndarray:
        """All of a piece is in another, and no way out faces it."""
        outline, first = self.boundary.outline, self.boundary.first_of_piece
        along = outline.rest_place[outline.following] - outline.rest_place
        alike = (found.other >= 0) & (
            (along[found.vertex] * along[np.maximum(found.other, 0)]).sum(axis=1) >= 0
        )
        piece = np.searchsorted(first, found.vertex, side="right") - 1
        return (np.bincount(piece[alike], minlength=len(first) - 1) == np.diff(first))[piece]

    def say(self, message: str) -> None:
        self.said.append(message)
        warn(message)

    def tell_conflicts(self) -> None:
        conflicts, nodes = self._limits.conflicts, self._surface.nodes
        while self.conflicts_told < conflicts.count:
            conflict = conflicts.rows[self.conflicts_told]
            self.conflicts_told += 1
            one, other = int(conflict.body), int(conflict.other)
            self.named.add((one, other) if other < 0 else (min(one, other), max(one, other)))
            who = f"the obstacle {self._names[other]!r}" if other < 0 else repr(self._names[other])
            start = self._at(nodes.position[self._surface.first + conflict.node])
            self.say(
                f"at time {conflict.time:.6g}, {who} meets {self._names[one]!r} where a support holds the two against "
                f"each other, at the node that starts at {start}. The support wins, so they pass through each other "
                "there. Free that node, or stop the motion sooner."
            )

    def survey(self, time: float, is_last: bool = False) -> None:
        """Take the deepest overlap into account, and warn of one that is gross or was there the last time too."""
        self._watch_tools(time)
        if time < self._limits.interference_time and not is_last:
            return
        found = self._surveyor.measure()
        self._limits.deepest = max(self._limits.deepest, found.depth.max(initial=0.0))
        in_cells = found.excess / self._cell_sizes(found)[0]
        before, self.suspects = self.suspects, set()
        deep = in_cells > np.where(found.other < 0, LASTING_IN_OBSTACLE, LASTING)
        if not deep.any():
            return
        found, in_cells = found.where(deep), in_cells[deep]
        pairs = self._pairs(found)
        self.suspects = {(one, other) for one, other in pairs.tolist()}
        for pair in sorted(self.suspects - self.named):
            own = (pairs == pair).all(axis=1)
            if (is_last or pair in before or in_cells[own].max() > GROSS) and len(self.named) < MOST_NAMED:
                self.named.add(pair)
                who, how = self._describe(found.where(own))
                self.say(
                    f"{who} overlap at time {time:.6g}, {how}, which is {in_cells[own].max():.2g} of a cell. "
                    f"{self._remedy(found.where(own), time)}"
                )

    def _remedy(self, found: Overlaps, time: float) -> str:
        if time < self._limits.interference_time:
            return "The run ends before contact.interference_time has pushed it out."
        if self._is_own(found).all() and not self._contact.self_contact:
            return "Set contact.self_contact = true."
        return (
            "A node sinks by its speed times the step, so lower time.courant. If that does not help, look for "
            "an overlap at the start, or for supports and obstacles that leave the body no room."
        )


def slowest_wave(assembly: Assembly) -> float:
    return math.sqrt(min(section.wave_bound for section in assembly.sections))
