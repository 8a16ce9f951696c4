"""Where the bodies overlap each other or an obstacle, measured apart from the contact search."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.contact.overlap import Box, Overlap, Shape, Side, Survey, find_overlaps, place_sides
from fastdyn.kernels.storage.nodes import Surface
from fastdyn.parallel.spans import offsets
from fastdyn.solver.layout import Ints
from fastdyn.solver.outline import Boundary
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
        self, boundary: Boundary, surface: Surface, limits: Constraints, between_bodies: bool
    ) -> None:
        self._boundary, self._surface, self._limits = boundary, surface, limits
        self._between_bodies = between_bodies
        outline, along = boundary.outline, boundary.along
        index = np.argsort(along)
        first_box = offsets(2 << np.ceil(np.log2(np.diff(boundary.first_of_piece))).astype(np.int64))
        self._survey = Survey(
            sides=Side.table(
                len(along),
                node=outline.node[along],
                following=index[outline.following[along]],
                preceding=index[outline.preceding[along]],
                is_tip=outline.bend[along] == np.inf,
            ),
            first_side=boundary.first_of_piece,
            boxes=Box.table(first_box[-1]),
            first_box=first_box,
            in_bodies=Overlap.table(len(along)),
            in_obstacles=Overlap.table(len(along)),
        )

    def _shapes(self) -> tuple[Floats, ...]:
        rigid, travel = self._limits.obstacles, self._limits.obstacle_totals.travel
        x, y = rigid.x + travel * rigid.velocity_x, rigid.y + travel * rigid.velocity_y
        return x, y, rigid.normal_x, rigid.normal_y, rigid.side * rigid.radius

    def measure(self, at_start: bool = False) -> Overlaps:
        survey, surface, boundary = self._survey, self._surface, self._boundary
        outline, along, nodes = boundary.outline, boundary.along, surface.nodes
        places = (
            outline.rest_place[along]
            + nodes.displacement[nodes.source, surface.first + outline.node[along].astype(int)]
        )
        if outline.planar:
            survey.sides.inset = 0.5 * outline.depth[along] if at_start else 0.0
            lefts = np.empty(len(boundary.first_of_piece) - 1)
            place_sides(survey, places, lefts)
            shapes = Shape.over(np.column_stack(self._shapes()))
            find_overlaps(survey, np.argsort(lefts), shapes, self._between_bodies)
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
