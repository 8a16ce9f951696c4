"""Which segments each vertex may touch soon, from a hashed grid at a cost linear in the boundary."""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.structs import Floats2
from fastdyn.kernels.contact.storage import Neighbours, Outline


@inlined
def reach(outline: Outline, vertex: int, segment: int) -> float:
    """How far behind a segment a vertex still counts as touching it.

    The far side of a thin body also lies behind a segment that it faces, but by both bodies' thickness, or by
    one if they are the same body.
    """
    thinner = min(outline.depth[vertex], outline.depth[segment])
    return (
        0.25 * thinner
        if outline.piece[vertex] == outline.piece[segment]
        else 0.4 * (outline.depth[segment] + thinner)
    )


@inlined
def measure_segments(outline: Outline, place: Floats2) -> None:
    normal, length, following = outline.normal, outline.length, outline.following
    for segment in range(len(place) if outline.planar else 0):
        dx = place[following[segment], 0] - place[segment, 0]
        dy = place[following[segment], 1] - place[segment, 1]
        length[segment] = math.sqrt(dx * dx + dy * dy)
        inverse = 1.0 / length[segment]
        normal[segment, 0], normal[segment, 1] = dy * inverse, -dx * inverse


@inlined
def locate(outline: Outline, place: Floats2, vertex: int, segment: int) -> tuple[float, float, float]:
    """A vertex's gap to a segment's line, its distance along it from the start, and how far past an end that is."""
    dx, dy = place[vertex, 0] - place[segment, 0], place[vertex, 1] - place[segment, 1]
    nx, ny = outline.normal[segment, 0], outline.normal[segment, 1]
    along = nx * dy - ny * dx
    return nx * dx + ny * dy, along, max(0.0, max(-along, along - outline.length[segment]))


@inlined
def _bucket(near: Neighbours, column: int, row: int) -> int:
    return (column + 1021 * row) & ((len(near.first_in_bucket) - 3) & 0xFFFFFFFF)  # a power of two, less one


@inlined
def _squares_round(outline: Outline, near: Neighbours, segment: int, axis: int) -> tuple[int, int]:
    start, end = near.built_at[segment, axis], near.built_at[outline.following[segment], axis]
    behind = -0.8 * outline.depth[segment] * outline.normal[segment, axis]
    low, high = min(start, end) + min(behind, 0.0) - near.skin, max(start, end) + max(behind, 0.0) + near.skin
    inverse = 1.0 / near.grid_size
    return math.floor(low * inverse), math.floor(high * inverse) + 1


@subroutine
def rebuild(outline: Outline, near: Neighbours) -> bool:
    """From the places in `built_at`. False if a list has no room."""
    place, first, in_buckets, piece = near.built_at, near.first_in_bucket, near.in_buckets, outline.piece
    measure_segments(outline, place)
    for bucket in range(len(first)):
        first[bucket] = 0
    # A counting sort: count two places ahead, then fill one place ahead
    for ahead in (2, 1):
        for segment in range(len(place)):
            left, right = _squares_round(outline, near, segment, 0)
            bottom, top = _squares_round(outline, near, segment, 1)
            for row in range(bottom, top):
                for column in range(left, right):
                    bucket = _bucket(near, column, row) + ahead
                    if ahead == 1:
                        in_buckets[first[bucket]] = segment
                    first[bucket] += 1
        for bucket in range(2, len(first) if ahead == 2 else 0):
            first[bucket] += first[bucket - 1]
        if first[len(first) - 1] > len(in_buckets):
            return False

    found, skin, inverse = 0, near.skin, 1.0 / near.grid_size
    for vertex in range(len(place)):
        bucket = _bucket(near, math.floor(place[vertex, 0] * inverse), math.floor(place[vertex, 1] * inverse))
        last = -1
        for entry in range(first[bucket], first[bucket + 1]):
            segment = in_buckets[entry]
            if piece[segment] == piece[vertex] and not (
                outline.self_contact and _apart(outline, vertex, segment)
            ):
                continue
            gap, _, beyond = locate(outline, place, vertex, segment)
            if segment != last and beyond <= skin and -reach(outline, vertex, segment) - skin <= gap <= skin:
                if found == len(near.segments):
                    return False
                near.segments[found] = last = segment
                found += 1
        near.first[vertex + 1] = found
    near.stale = 0
    return True


@inlined
def _apart(outline: Outline, vertex: int, segment: int) -> bool:
    node = outline.node[vertex]
    return (
        outline.planar != 0
        and node != outline.node[segment]
        and node != outline.node[outline.following[segment]]
    )


@inlined
def keep_fresh(outline: Outline, near: Neighbours) -> bool:
    place, built_at = outline.place, near.built_at
    farthest = 0.0
    for vertex in range(len(place)):
        dx, dy = place[vertex, 0] - built_at[vertex, 0], place[vertex, 1] - built_at[vertex, 1]
        farthest = max(farthest, dx * dx + dy * dy)
    if farthest > 0.25 * near.skin * near.skin:
        near.stale = 1
        near.rebuilds += 1
        for vertex in range(len(place)):
            built_at[vertex, 0], built_at[vertex, 1] = place[vertex, 0], place[vertex, 1]
    return rebuild(outline, near) if near.stale else True
