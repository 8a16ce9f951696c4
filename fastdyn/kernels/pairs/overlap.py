"""Pieces that overlap before the run starts, however deeply."""

import math

from fastdyn.kernels.compiling import compiled, inlined
from fastdyn.kernels.pairs.broad_phase import measure_segments
from fastdyn.kernels.pairs.storage import Outline
from fastdyn.kernels.structs import Floats2, Ints1

ALLOWED = 0.05  # of a cell: two polygons of one curve overlap by about this much


@inlined
def _depth_in(outline: Outline, first: int, stop: int, x: float, y: float) -> tuple[float, int]:
    """How deep a point is inside a piece, or 0, and the nearest segment."""
    place, inside = outline.place, False
    nearest, best = math.inf, first
    for segment in range(first, stop):
        end = outline.following[segment]
        dx, dy = x - place[segment, 0], y - place[segment, 1]
        nx, ny = outline.normal[segment, 0], outline.normal[segment, 1]
        gap, along = nx * dx + ny * dy, nx * dy - ny * dx
        crosses = (place[segment, 1] > y) != (place[end, 1] > y) or not outline.planar
        inside ^= crosses and gap * nx < 0.0  # a ray towards +x
        distance = gap * gap + max(0.0, max(-along, along - outline.length[segment])) ** 2
        if distance < nearest:
            nearest, best = distance, segment
    return math.sqrt(nearest) if inside else 0.0, best


@compiled
def deepest_overlap(outline: Outline, first: Ints1, boxes: Floats2) -> tuple[float, int, int]:
    """The depth and a vertex of each of the two pieces. `boxes` holds their least and greatest x and y, by least x.

    Beside each vertex, a point just inside each segment is tried, which finds a body laid exactly on another.
    """
    place, worst = outline.place, (0.0, 0, 0)
    measure_segments(outline, place)
    for one in range(len(boxes)):
        for other in range(one + 1, len(boxes)):
            if boxes[other, 0] > boxes[one, 2]:
                break
            if boxes[other, 1] > boxes[one, 3] or boxes[other, 3] < boxes[one, 1]:
                continue
            for guest, host in ((one, other), (other, one)):
                for vertex in range(first[guest], first[guest + 1]):
                    end = outline.following[vertex]
                    for share in (0.0, 0.5):
                        inward = share * outline.depth[vertex]
                        x = (
                            place[vertex, 0]
                            + share * (place[end, 0] - place[vertex, 0])
                            - inward * outline.normal[vertex, 0]
                        )
                        y = (
                            place[vertex, 1]
                            + share * (place[end, 1] - place[vertex, 1])
                            - inward * outline.normal[vertex, 1]
                        )
                        if boxes[host, 0] <= x <= boxes[host, 2] and boxes[host, 1] <= y <= boxes[host, 3]:
                            depth, segment = _depth_in(outline, first[host], first[host + 1], x, y)
                            if depth > max(
                                worst[0], ALLOWED * min(outline.length[vertex], outline.length[segment])
                            ):
                                worst = (depth, vertex, segment)
    return worst
