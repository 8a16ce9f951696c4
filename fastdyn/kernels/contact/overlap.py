"""Pieces that overlap before the run starts, however deeply."""

import math

from fastdyn.jit.compiling import compiled, inlined
from fastdyn.jit.records import Record, Table
from fastdyn.jit.structs import Ints1
from fastdyn.kernels.contact.broad_phase import locate, measure_segments
from fastdyn.kernels.contact.storage import Outline


class Box(Record):
    left: float
    bottom: float
    right: float
    top: float


Overlap = tuple[float, int, int]  # the depth, and a vertex of each of the two pieces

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


@inlined
def _crossing(outline: Outline, segment: int, first: int, stop: int) -> tuple[float, int]:
    """How far a segment cuts through one of a piece's, as between two thin bodies with no node inside each other."""
    place, end, deepest, best = outline.place, outline.following[segment], 0.0, first
    for other in range(first, stop if outline.planar else 0):
        a, b = locate(outline, place, segment, other)[0], locate(outline, place, end, other)[0]
        if a * b < 0.0:
            c, d = (
                locate(outline, place, other, segment)[0],
                locate(outline, place, outline.following[other], segment)[0],
            )
            depth = min(min(abs(a), abs(b)), min(abs(c), abs(d)))
            if c * d < 0.0 and depth > deepest:
                deepest, best = depth, other
    return deepest, best


@inlined
def _deeper(outline: Outline, worst: Overlap, vertex: int, found: tuple[float, int]) -> Overlap:
    (depth, segment), (deepest, _, _) = found, worst
    allowed = ALLOWED * min(outline.length[vertex], outline.length[segment])
    return (depth, vertex, segment) if depth > max(deepest, allowed) else worst


@inlined
def _probe(outline: Outline, worst: Overlap, vertex: int, first: int, stop: int, box: Box) -> Overlap:
    """Beside the vertex, a point just inside its segment is tried, which finds a body laid exactly on another."""
    start, end, normal = (
        outline.place[vertex],
        outline.place[outline.following[vertex]],
        outline.normal[vertex],
    )
    for share in (0.0, 0.5):
        x = start[0] + share * (end[0] - start[0] - outline.depth[vertex] * normal[0])
        y = start[1] + share * (end[1] - start[1] - outline.depth[vertex] * normal[1])
        if box.left <= x <= box.right and box.bottom <= y <= box.top:
            worst = _deeper(outline, worst, vertex, _depth_in(outline, first, stop, x, y))
    for axis, low, high in ((0, box.left, box.right), (1, box.bottom, box.top)):
        if max(start[axis], end[axis]) < low or min(start[axis], end[axis]) > high:
            return worst
    return _deeper(outline, worst, vertex, _crossing(outline, vertex, first, stop))


@compiled
def deepest_overlap(outline: Outline, first: Ints1, boxes: Table[Box]) -> Overlap:
    """`boxes` holds the pieces' bounds, sorted from left to right."""
    place, worst = outline.place, (0.0, 0, 0)
    measure_segments(outline, place)
    for one in range(len(boxes)):
        for other in range(one + 1, len(boxes)):
            if boxes[other].left > boxes[one].right:
                break
            if boxes[other].bottom > boxes[one].top or boxes[other].top < boxes[one].bottom:
                continue
            for guest, host in ((one, other), (other, one)):
                for vertex in range(first[guest], first[guest + 1]):
                    worst = _probe(outline, worst, vertex, first[host], first[host + 1], boxes[host])
    return worst
