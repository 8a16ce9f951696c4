"""Where the bodies overlap each other or an obstacle, measured apart from the contact search."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.contact.obstacles import POLYLINE
from fastdyn.kernels.contact.overlap import Box, Overlap, Shape, Side, Survey, find_overlaps, place_sides
from fastdyn.kernels.contact.overlap_of_polylines import HOLLOW, OPEN, SOLID, probe_polyline
from fastdyn.kernels.storage.nodes import Surface
from fastdyn.model import Obstacle
from fastdyn.parallel.spans import offsets
from fastdyn.solver.layout import Ints
from fastdyn.solver.outline import Boundary
from fastdyn.solver.placed_obstacles import Placed, placed
from fastdyn.solver.result import Floats

_FACETING_MARGIN = 1.1


@dataclass(frozen=True)
class Overlaps:
    """One entry for each segment that is in another piece or its own, and for each that is in an obstacle."""

    vertex: Ints
    other: Ints  # a vertex of the outline, or -1 less the number of an obstacle
    depth: Floats
    excess: Floats  # over what two polygons of one curve may overlap by
    place: Floats

    def where(self, chosen: NDArray[np.bool_] | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.depth)


class Surveyor:
    def __init__(
        self,
        boundary: Boundary,
        surface: Surface,
        limits: Constraints,
        obstacles: list[Obstacle],
        between_bodies: bool,
    ) -> None:
        self._boundary, self._surface, self._limits = boundary, surface, limits
        self._between_bodies = between_bodies
        outline, along = boundary.outline, boundary.along
        index = np.argsort(along)
        self._lines = {
            number: (each.outline(), each.closed, each.inside)
            for number, each in enumerate(obstacles)
            if each.points
        }
        self._is_closed = [each.closed for each in obstacles]
        sides = [
            Side.table(
                len(along),
                node=outline.node[along],
                following=index[outline.following[along]],
                preceding=index[outline.preceding[along]],
                is_tip=outline.bend[along] == np.inf,
            )
        ]
        # A polyline is two more pieces. The second holds just the end of an open one.
        counts = list(np.diff(boundary.first_of_piece))
        for points, closed, _ in self._lines.values():
            following = np.append(np.arange(1, len(points)), 0 if closed else len(points) - 1)
            sides.append(Side.table(len(points), following=sum(counts) + following))
            counts += [len(points) - (not closed), int(not closed)]
        first_box = offsets(2 << np.ceil(np.log2(np.maximum(counts, 1))).astype(np.int64))
        self._survey = Survey(
            sides=Side.joined(*sides),
            first_side=offsets(np.array(counts, np.int64)),
            boxes=Box.table(first_box[-1]),
            first_box=first_box,
            in_bodies=Overlap.table(sum(counts)),
            in_obstacles=Overlap.table(sum(counts)),
        )

    def _shapes(self) -> tuple[Floats, ...]:
        rigid, poses = self._limits.obstacles, self._limits.poses
        return (
            poses.x,
            poses.y,
            poses.normal_x,
            poses.normal_y,
            np.where(rigid.side == POLYLINE, np.inf, rigid.side * rigid.radius),
        )

    def placed(self, obstacle: int) -> Placed:
        outline = self._lines[obstacle][0] if obstacle in self._lines else None
        return placed(self._limits, obstacle, outline, self._is_closed[obstacle])

    def _places_of_polylines(self) -> Iterator[Floats]:
        for number, (points, _, inside) in self._lines.items():
            now = self.placed(number).points[: len(points)]
            yield np.column_stack([now.real, now.imag])[:: 1 if inside else -1]

    def measure(self, at_start: bool = False) -> Overlaps:
        survey, surface, boundary = self._survey, self._surface, self._boundary
        outline, along, nodes = boundary.outline, boundary.along, surface.nodes
        places = (
            outline.rest_place[along]
            + nodes.displacement[nodes.source, surface.first + outline.node[along].astype(int)]
        )
        if outline.planar:
            survey.sides.inset[: len(along)] = 0.5 * outline.depth[along] if at_start else 0.0
            pieces, lefts = len(boundary.first_of_piece) - 1, np.empty(len(survey.first_side) - 1)
            place_sides(survey, np.concatenate([places, *self._places_of_polylines()]), lefts)
            shapes = Shape.over(np.column_stack(self._shapes()))
            find_overlaps(survey, np.argsort(lefts[:pieces]), shapes, self._between_bodies)
            for line, (number, (_, closed, inside)) in enumerate(self._lines.items()):
                probe_polyline(
                    survey, pieces, pieces + 2 * line, HOLLOW if inside else SOLID if closed else OPEN, number
                )
        else:
            self._measure_bars(places[:, 0])

        bodies, obstacles = (
            np.flatnonzero(each.depth > 0.0) for each in (survey.in_bodies, survey.in_obstacles)
        )
        found, sides = (
            Overlap.joined(survey.in_bodies[bodies], survey.in_obstacles[obstacles]),
            np.append(bodies, obstacles),
        )
        vertex, other = (
            along[sides],
            np.append(along[found.other[: len(bodies)]], -1 - found.other[len(bodies) :]),
        )
        hollow = boundary.hollow[vertex]
        hollow[: len(bodies)] = np.maximum(hollow[: len(bodies)], boundary.hollow[other[: len(bodies)]])
        faceting = _FACETING_MARGIN * 4 * found.share * (1 - found.share) * hollow
        return Overlaps(vertex, other, found.depth, found.depth - faceting, places[sides])

    def _measure_bars(self, x: Floats) -> None:
        """Each piece is an interval, with two ends."""
        in_bodies, in_obstacles = self._survey.in_bodies, self._survey.in_obstacles
        ends = np.arange(len(x)).reshape(-1, 2)
        left, right = ends[np.argsort(x[::2], kind="stable")].T
        if self._between_bodies:
            farthest = np.maximum.accumulate(x[right])
            holder = right[np.maximum.accumulate(np.where(x[right] == farthest, np.arange(len(right)), 0))]
            in_bodies.depth = 0.0
            in_bodies.depth[left[1:]], in_bodies.other[left[1:]] = farthest[:-1] - x[left[1:]], holder[:-1]
        point, _, normal, _, _ = self._shapes()
        if len(point):
            depths = (point - x[:, None]) * normal
            in_obstacles.depth, in_obstacles.other = depths.max(axis=1), depths.argmax(axis=1)
