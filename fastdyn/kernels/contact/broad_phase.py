"""Which segments each vertex may touch soon, from a hashed grid at a cost linear in the boundary."""

import math

from fastdyn.jit.compiling import inlined, subroutine, viewing
from fastdyn.jit.lanes import WIDTH, Lanes, gather_xy, larger, largest, load_xy, spread, store_xy
from fastdyn.jit.structs import Vectors
from fastdyn.jit.threads import for_each
from fastdyn.kernels.contact.outline import Outline, conforms, locate, measure_segments
from fastdyn.kernels.contact.rows import HAIR
from fastdyn.kernels.contact.storage import CHUNK, Neighbours, Pairs

NEAR = 0.1  # of a segment: how far in front of it a vertex may be, and yet have a contact
_GRID = 2.0  # times the root mean square segment, which bounds the squares that all segments cover


@inlined
def reach(outline: Outline, near: Neighbours, vertex: int, segment: int) -> float:
    """How far behind a segment a vertex is looked for. A stable step cannot take it deeper."""
    own = outline.depth[vertex] if outline.depth[vertex] > 0.0 else outline.depth[outline.preceding[vertex]]
    thinner = min(own, outline.depth[segment])
    if outline.piece[vertex] == outline.piece[segment]:
        return max(0.4 * thinner, min(near.least_reach, 0.8 * thinner))
    return max(0.4 * (outline.depth[segment] + thinner), near.least_reach)


@inlined
def _bucket(near: Neighbours, column: int, row: int) -> int:
    return (column + 1021 * row) & ((len(near.first_in_bucket) - 3) & 0xFFFFFFFF)  # a power of two, less one


@inlined
def _margin(outline: Outline, near: Neighbours, segment: int) -> float:
    return near.skin + max(NEAR * outline.rest_length[segment], near.least_reach)


@inlined
def _squares_round(outline: Outline, near: Neighbours, segment: int, axis: int) -> tuple[int, int]:
    start, end = near.built_at[segment, axis], near.built_at[outline.following[segment], axis]
    behind, margin = (
        -0.8 * outline.depth[segment] * outline.normal[segment, axis],
        _margin(outline, near, segment),
    )
    low, high = min(start, end) + min(behind, 0.0) - margin, max(start, end) + max(behind, 0.0) + margin
    inverse = 1.0 / near.grid_size
    return math.floor(low * inverse), math.floor(high * inverse) + 1


@inlined
def _is_adjacent(outline: Outline, vertex: int, segment: int) -> bool:
    node = outline.node[vertex]
    return node == outline.node[segment] or node == outline.node[outline.following[segment]]


@inlined
def _is_across_a_wall(outline: Outline, vertex: int, segment: int) -> bool:
    """Whether, at rest, a cell of the piece lies between the two. However thin that gets, they do not touch."""
    rest, end, length = outline.rest_place, outline.following[segment], outline.rest_length[segment]
    dx, dy = rest[vertex, 0] - rest[segment, 0], rest[vertex, 1] - rest[segment, 1]
    gap = (dx * (rest[end, 1] - rest[segment, 1]) - dy * (rest[end, 0] - rest[segment, 0])) / length
    return gap < -0.9 * outline.depth[segment] and dx * dx + dy * dy < 9.0 * length * length


@subroutine
def _fill_buckets(outline: Outline, near: Neighbours) -> bool:
    first, in_buckets = near.first_in_bucket, near.in_buckets
    for bucket in range(len(first)):
        first[bucket] = 0
    # A counting sort: count two places ahead, then fill one place ahead
    for ahead in (2, 1):
        for segment in range(len(near.built_at)):
            left, right = _squares_round(outline, near, segment, 0)
            bottom, top = _squares_round(outline, near, segment, 1)
            for row in range(bottom, top if outline.depth[segment] > 0.0 else bottom):
                for column in range(left, right):
                    bucket = _bucket(near, column, row) + ahead
                    if ahead == 1:
                        in_buckets[first[bucket]] = segment
                    first[bucket] += 1
        for bucket in range(2, len(first) if ahead == 2 else 0):
            first[bucket] += first[bucket - 1]
        if first[len(first) - 1] > len(in_buckets):
            return False
    return True


@inlined
def vertices_of(pairs: Pairs, chunk: int) -> tuple[int, int]:
    return chunk * CHUNK, min((chunk + 1) * CHUNK, len(pairs.outline.node))


@inlined
def _front(outline: Outline, vertex: int, segment: int) -> float:
    for own in (vertex, outline.preceding[vertex]):
        if conforms(outline, own, outline.curvature[own], outline.rest_length[own], segment):
            return NEAR * outline.rest_length[segment]
    return 2.0 * HAIR * outline.length[segment]


def list_neighbours(pairs: Pairs, chunk: int) -> None:
    outline, near, (start, stop) = pairs.outline, pairs.neighbours, vertices_of(pairs, chunk)
    place, first, in_buckets, piece = near.built_at, near.first_in_bucket, near.in_buckets, outline.piece
    found, inverse, near.chunks[chunk].listed = 0, 1.0 / near.grid_size, -1
    for vertex in range(start, stop):
        if outline.node[vertex] >= pairs.surface.owned:
            continue
        bucket = _bucket(near, math.floor(place[vertex, 0] * inverse), math.floor(place[vertex, 1] * inverse))
        last = -1
        for entry in range(first[bucket], first[bucket + 1]):
            segment = in_buckets[entry]
            own = piece[segment] == piece[vertex]
            if own and (not near.self_contact or _is_adjacent(outline, vertex, segment)):
                continue
            gap, _, beyond = locate(outline, place, vertex, segment)
            if segment == last or max(gap, beyond) > _margin(outline, near, segment):
                continue
            if gap < -reach(outline, near, vertex, segment) - near.skin:
                continue
            if own and _is_across_a_wall(outline, vertex, segment):
                continue
            if found == near.segments.shape[1]:
                return
            near.vertices[chunk, found], near.fronts[chunk, found] = vertex, _front(outline, vertex, segment)
            near.segments[chunk, found] = last = segment
            found += 1
    near.chunks[chunk].listed = found


@subroutine
def _rebuild(pairs: Pairs) -> bool:
    """From the places in `built_at`. False if a list has no room."""
    outline, near, squares = pairs.outline, pairs.neighbours, 0.0
    measure_segments(outline, near.built_at, 0, len(outline.node))
    for length in outline.length:
        squares += length * length
    if not squares < math.inf:  # the run has overflowed, and is about to say so
        return True
    near.grid_size = _GRID * math.sqrt(squares / len(outline.node)) + near.least_reach
    if not _fill_buckets(outline, near):
        return False
    for_each(pairs.crew, pairs.listing_task, pairs, len(near.chunks))
    near.count = 0
    for chunk in near.chunks:
        if chunk.listed < 0:
            return False
        near.count += chunk.listed
    near.stale = 0
    return True


@viewing
def _moved(pairs: Pairs) -> Vectors:
    nodes = pairs.surface.nodes
    return nodes.displacement[nodes.source, pairs.surface.first :]


@inlined
def _place_now(outline: Outline, moved: Vectors, vertex: int) -> tuple[float, float]:
    node, rest = outline.node[vertex], outline.rest_place
    return rest[vertex, 0] + moved[node, 0], rest[vertex, 1] + moved[node, 1]


@inlined
def _strayed(rigid: tuple[float, ...], now: tuple[Lanes, Lanes], then: tuple[Lanes, Lanes]) -> Lanes:
    """The squared distance from where a rigid motion leads."""
    shift_x, shift_y, turn_x, turn_y = rigid
    dx = now[0] - (shift_x + turn_x * then[0] - turn_y * then[1])
    dy = now[1] - (shift_y + turn_y * then[0] + turn_x * then[1])
    return dx * dx + dy * dy


def place_vertices(pairs: Pairs, chunk: int) -> None:
    outline, near, moved, (start, stop) = (
        pairs.outline,
        pairs.neighbours,
        _moved(pairs),
        vertices_of(pairs, chunk),
    )
    place, built_at, in_lanes, farthest_lanes = (
        outline.place,
        near.built_at,
        stop - (stop - start) % WIDTH,
        spread(0.0),
    )
    rigid = near.shift_x, near.shift_y, near.turn_x, near.turn_y
    for vertex in range(start, in_lanes, WIDTH):
        (x, y), (ux, uy) = load_xy(outline.rest_place, vertex), gather_xy(moved, 0, outline.node, vertex)
        store_xy(place, vertex, x + ux, y + uy)
        farthest_lanes = larger(_strayed(rigid, (x + ux, y + uy), load_xy(built_at, vertex)), farthest_lanes)
    farthest = largest(farthest_lanes)
    for vertex in range(in_lanes, stop):
        place[vertex, 0], place[vertex, 1] = now = _place_now(outline, moved, vertex)
        farthest = max(farthest, _strayed(rigid, now, (built_at[vertex, 0], built_at[vertex, 1])))
    near.chunks[chunk].farthest = farthest


@inlined
def farthest_move(near: Neighbours) -> float:
    """Since the lists were built, squared."""
    farthest = 0.0
    for chunk in near.chunks:
        farthest = max(farthest, chunk.farthest)
    return farthest


@inlined
def move_outline(pairs: Pairs) -> None:
    """Put the vertices where they are now, and note how far they have moved since the lists were built.

    A piece that is alone comes no nearer to itself by moving rigidly, so that is left out.
    """
    outline, near, built_at = pairs.outline, pairs.neighbours, pairs.neighbours.built_at
    if not near.between_pieces:
        moved, turn_x, turn_y = _moved(pairs), 1.0, 0.0
        (x0, y0), (x1, y1) = _place_now(outline, moved, 0), _place_now(outline, moved, near.far_vertex)
        ax, ay = built_at[near.far_vertex, 0] - built_at[0, 0], built_at[near.far_vertex, 1] - built_at[0, 1]
        bx, by = x1 - x0, y1 - y0
        size = math.sqrt((ax * ax + ay * ay) * (bx * bx + by * by))
        if size > 0.0:
            turn_x, turn_y = (ax * bx + ay * by) / size, (ax * by - ay * bx) / size
        near.shift_x = x0 - (turn_x * built_at[0, 0] - turn_y * built_at[0, 1])
        near.shift_y = y0 - (turn_y * built_at[0, 0] + turn_x * built_at[0, 1])
        near.turn_x, near.turn_y = turn_x, turn_y
    for_each(pairs.crew, pairs.placing_task, pairs, len(near.chunks))


@inlined
def keep_fresh(pairs: Pairs) -> bool:
    near, place, built_at = pairs.neighbours, pairs.outline.place, pairs.neighbours.built_at
    if farthest_move(near) > 0.25 * near.skin * near.skin or near.is_due:
        near.stale, near.is_due = 1, 0
        for chunk in near.chunks:
            chunk.farthest = 0.0
        for vertex in range(len(place)):
            built_at[vertex, 0], built_at[vertex, 1] = place[vertex, 0], place[vertex, 1]
    return _rebuild(pairs) if near.stale else True
