"""The Hausdorff distance between two histories: the measure of error that still shrinks when they jump."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastdyn.errors import InputError
from fastdyn.jit.compiling import compiled, inlined, subroutine

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_ACCURACY = 1e-10  # of the distance
_DEPTH = 128  # every other split halves a piece, so round-off comes first


def hausdorff_distance(
    t_a: ArrayLike,
    y_a: ArrayLike,
    t_b: ArrayLike,
    y_b: ArrayLike,
    *,
    time_scale: float = 1.0,
    value_scale: float = 1.0,
) -> float:
    """The furthest that a point on either graph lies from the other graph.

    A graph is the polyline through its samples, so two samples at one time are a jump, filled in.
    Points between the samples count too. Lengths are Euclidean in `(t / time_scale, y / value_scale)`.
    The result is exact to 1e-10 of itself, or to the round-off of the coordinates.
    """
    for name, scale in (("time_scale", time_scale), ("value_scale", value_scale)):
        if not 0.0 < scale < math.inf:
            raise InputError(f"{name} is {scale}: give a positive, finite number.")
    a = _graph(t_a, y_a, "a") / (time_scale, value_scale)
    b = _graph(t_b, y_b, "b") / (time_scale, value_scale)
    # A power of two rounds nothing, and keeps the squares within range.
    unit = math.ldexp(1.0, math.frexp(max(np.abs(a).max(), np.abs(b).max()))[1] - 1)
    a, b = a / unit, b / unit
    distance = 0.0
    for walked, other in ((a, b), (b, a)):
        scratch = np.empty(_DEPTH, np.int64), np.empty(_DEPTH), np.empty((_DEPTH, 2), np.int64)
        distance = _furthest(walked, other, _box_tree(other), distance, *scratch)
    return distance * unit


def _graph(times: ArrayLike, values: ArrayLike, name: str) -> Floats:
    pair = f"t_{name} and y_{name}"
    try:
        t, y = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{pair} must be arrays of numbers: {error}") from None
    if t.ndim != 1 or t.size == 0 or y.shape not in (t.shape, (t.size, 1)):
        raise InputError(
            f"{pair} have the shapes {t.shape} and {y.shape}: give one or more times, and one value for each."
        )
    points = np.column_stack([t, y])
    if not np.isfinite(points).all():
        raise InputError(f"{pair} hold a NaN or an infinity: cut the history before it.")
    if (backwards := np.flatnonzero(np.diff(t) < 0.0)).size:
        raise InputError(f"t_{name} decreases after index {backwards[0]}: sort the samples by time.")
    return points if t.size > 1 else np.repeat(points, 2, axis=0)


def _box_tree(points: Floats) -> Floats:
    """Bounding boxes (lows, then highs) in heap order from 1. The second half holds the segments'."""
    segments = len(points) - 1
    width = 1 << (segments - 1).bit_length()
    boxes = np.empty((2 * width, 4))
    boxes[:] = (np.inf, np.inf, -np.inf, -np.inf)
    boxes[width : width + segments, :2] = np.minimum(points[:-1], points[1:])
    boxes[width : width + segments, 2:] = np.maximum(points[:-1], points[1:])
    while width > 1:
        left, right = boxes[width : 2 * width : 2], boxes[width + 1 : 2 * width : 2]
        boxes[width // 2 : width, :2] = np.minimum(left[:, :2], right[:, :2])
        boxes[width // 2 : width, 2:] = np.maximum(left[:, 2:], right[:, 2:])
        width //= 2
    return boxes


@inlined
def _projection(line: Floats, segment: int, x: float, y: float) -> float:
    """Where on a segment, from 0 to 1, it comes nearest to a point."""
    dx, dy = line[segment + 1, 0] - line[segment, 0], line[segment + 1, 1] - line[segment, 1]
    along, length = (x - line[segment, 0]) * dx + (y - line[segment, 1]) * dy, dx * dx + dy * dy
    return 0.0 if along <= 0.0 else 1.0 if along >= length else along / length


@inlined
def _point(line: Floats, segment: int, share: float) -> tuple[float, float]:
    x, y = line[segment, 0], line[segment, 1]
    return x + share * (line[segment + 1, 0] - x), y + share * (line[segment + 1, 1] - y)


@inlined
def _segment_distance(line: Floats, segment: int, x: float, y: float) -> float:
    foot_x, foot_y = _point(line, segment, _projection(line, segment, x, y))
    return math.sqrt((x - foot_x) * (x - foot_x) + (y - foot_y) * (y - foot_y))


@inlined
def _squared_box_distance(boxes: Floats, node: int, x: float, y: float) -> float:
    dx = max(boxes[node, 0] - x, x - boxes[node, 2], 0.0)
    dy = max(boxes[node, 1] - y, y - boxes[node, 3], 0.0)
    return dx * dx + dy * dy


@subroutine
def _nearest(line: Floats, boxes: Floats, stack: Ints, x: float, y: float, guess: int) -> tuple[int, float]:
    """The nearest segment and its distance."""
    nearest, distance = guess, _segment_distance(line, guess, x, y)
    leaves = len(boxes) // 2
    # Climbing from the guess stacks its relatives, so that the closest of them are searched first.
    waiting = 0
    while leaves >> waiting > 1:
        waiting += 1
    for level in range(waiting):
        stack[waiting - 1 - level] = ((leaves + guess) >> level) ^ 1
    while waiting > 0:
        waiting -= 1
        node = stack[waiting]
        if _squared_box_distance(boxes, node, x, y) >= distance * distance:
            continue
        if node >= leaves:
            candidate = _segment_distance(line, node - leaves, x, y)
            if candidate < distance:
                nearest, distance = node - leaves, candidate
        else:
            left = _squared_box_distance(boxes, 2 * node, x, y)
            closer = 2 * node + (_squared_box_distance(boxes, 2 * node + 1, x, y) < left)
            stack[waiting], stack[waiting + 1] = closer ^ 1, closer
            waiting += 2
    return nearest, distance


@compiled
def _furthest(
    walked: Floats, other: Floats, boxes: Floats, found: float, stack: Ints, ends: Floats, notes: Ints
) -> float:
    """The greatest distance from a point of `walked` to `other`, if that exceeds `found`.

    The distance to one segment is convex along a straight piece. So a piece whose two ends are within
    `found` of the same segment holds nothing further, and any other piece is split.
    """
    near = len(other) // 2 - 1  # any segment will do as the first guess
    for vertex in range(0, len(walked), 1 + len(walked) // 1024):  # an early bound saves most searches
        near, distance = _nearest(other, boxes, stack, walked[vertex, 0], walked[vertex, 1], near)
        found = max(found, distance)

    near, _ = _nearest(other, boxes, stack, walked[0, 0], walked[0, 1], near)
    for segment in range(len(walked) - 1):
        # The pieces to do end at `ends`. Their notes are the segment nearest that end, and the depth.
        start, top = 0.0, 0
        ends[0], notes[0, 0], notes[0, 1] = 1.0, -1, 0
        while top >= 0:
            end, depth = ends[top], notes[top, 1]
            x, y = _point(walked, segment, end)
            bound = found * (1.0 + _ACCURACY) + 2e-15
            if _segment_distance(other, near, x, y) > bound:
                if notes[top, 0] < 0:
                    notes[top, 0], distance = _nearest(other, boxes, stack, x, y, near)
                    found = max(found, distance)
                    continue
                far = notes[top, 0]
                x, y = _point(walked, segment, start)
                if depth < _DEPTH - 1 and _segment_distance(other, far, x, y) > bound:
                    corner = (near + far + 1) // 2
                    split = _projection(walked, segment, other[corner, 0], other[corner, 1])
                    if depth % 2 == 1 or not start < split < end:
                        split = 0.5 * (start + end)
                    notes[top, 1] = depth + 1
                    top += 1
                    ends[top], notes[top, 0], notes[top, 1] = split, -1, depth + 1
                    continue
                near = far
            start, top = end, top - 1
    return found
