"""The closed gaps between vertices and segments."""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.kernels.contact.broad_phase import locate, reach
from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.contact.storage import NO_VERTEX, Contact, Outline, Pairs

_FACING = -0.5  # the cosine of 120 degrees
_STRAIGHT = 1e-6  # an angle, or a share of a segment, that is round-off
_CORNER = 0.005  # of a segment: two corners that meet must not slip past each other on a tilt
_NEAR_VERTEX = 0.15  # of a segment
_ON_VERTEX = 0.03
_HAIR = 0.01
_SMOOTH = 0.85  # the cosine of the sharpest turn that stands for a curve


@inlined
def _faces(outline: Outline, vertex: int, segment: int) -> bool:
    """Whether a vertex looks towards a segment. A block's corner thus ignores the side of the block below it."""
    normal, before = outline.normal, outline.preceding[vertex]
    nx, ny = normal[segment, 0], normal[segment, 1]
    one, other = (
        nx * normal[vertex, 0] + ny * normal[vertex, 1],
        nx * normal[before, 0] + ny * normal[before, 1],
    )
    if min(one, other) < _FACING:
        return True
    # A sharp tip looks along its bisector
    spread = 2.0 + 2.0 * (normal[vertex, 0] * normal[before, 0] + normal[vertex, 1] * normal[before, 1])
    return one + other < 0.0 and (one + other) ** 2 > _FACING * _FACING * spread + _STRAIGHT


@inlined
def _is_concave(outline: Outline, first: int, second: int) -> bool:
    normal = outline.normal
    return normal[first, 0] * normal[second, 1] - normal[first, 1] * normal[second, 0] < -_STRAIGHT


@inlined
def _aim(outline: Outline, row: Contact, vertex: int, segment: int, nx: float, ny: float) -> None:
    """Set the normal, and act on the point of the segment that is in line with it: the pair then has no moment."""
    place, end = outline.place, outline.following[segment]
    inverse = 1.0 / math.sqrt(nx * nx + ny * ny)
    row.normal_x, row.normal_y, row.along = nx * inverse, ny * inverse, 0.0
    if outline.planar:
        across = nx * (place[vertex, 1] - place[segment, 1]) - ny * (place[vertex, 0] - place[segment, 0])
        row.along = across / (
            nx * (place[end, 1] - place[segment, 1]) - ny * (place[end, 0] - place[segment, 0])
        )


@inlined
def _twin(pairs: Pairs, vertex: int, on_vertex: int) -> int:
    """Where meshes match, each of two nodes finds the other. The first one's contact serves both."""
    contacts = pairs.contacts
    for twin in range(contacts.first[on_vertex], contacts.first[on_vertex + 1] if on_vertex < vertex else 0):
        if contacts.rows[twin].on_vertex == vertex:
            return twin
    return -1


@subroutine
def _add(pairs: Pairs, vertex: int, segment: int, rule: int, slack: float, on_vertex: int) -> None:
    """Starts from the impulses that this contact had a step ago."""
    outline, contacts, previous = pairs.outline, pairs.contacts, pairs.previous
    if contacts.count == len(contacts.rows):
        pairs.out_of_room = 1
        return
    row = contacts.rows[contacts.count]
    contacts.count += 1
    row.node, row.segment, row.rule, row.on_vertex = (
        outline.node[vertex],
        segment,
        rule,
        on_vertex,
    )
    row.start, row.end = outline.node[segment], outline.node[outline.following[segment]]
    _aim(outline, row, vertex, segment, outline.normal[segment, 0], outline.normal[segment, 1])
    row.slack, row.push, row.drag = slack, 0.0, 0.0
    for old in range(previous.first[vertex], previous.first[vertex + 1]):
        was = previous.rows[old].segment
        alone = previous.first[vertex + 1] - previous.first[vertex] == 1
        if was == segment or (alone and on_vertex in (was, outline.following[was])):
            row.push += previous.rows[old].push
            row.drag += previous.rows[old].drag


@inlined
def _was_pressed(pairs: Pairs, vertex: int, piece: int) -> bool:
    previous, pressed = pairs.previous, False
    for old in range(previous.first[vertex], previous.first[vertex + 1]):
        pressed |= previous.rows[old].push > 0.0 and pairs.outline.piece[previous.rows[old].segment] == piece
    return pressed


@inlined
def _touch(pairs: Pairs, limits: Constraints, vertex: int, segment: int) -> None:
    """Add a vertex's contact with the nearest segment that it faces on a piece, if that gap is closed."""
    outline = pairs.outline
    gap, along, beyond = locate(outline, outline.place, vertex, segment)
    # A segment that turns opens a loaded gap by a hair. Let go for one step, the node would shoot in under its load.
    pressed = gap < _HAIR * outline.length[segment] and _was_pressed(pairs, vertex, outline.piece[segment])
    if gap < -reach(outline, vertex, segment) or not (gap <= limits.touching_gap or pressed):
        return
    length, at_start = outline.length[segment], along < 0.5 * outline.length[segment]
    adjacent = outline.preceding[segment] if at_start else outline.following[segment]
    concave = _is_concave(outline, adjacent, segment) if at_start else _is_concave(outline, segment, adjacent)
    if beyond > _STRAIGHT * length + (2.0 * abs(gap) if concave else min(0.25 * abs(gap), _CORNER * length)):
        return
    rule = pairs.rule_between[pairs.kind[outline.piece[vertex]], pairs.kind[outline.piece[segment]]]
    slack = gap if gap > limits.touching_gap and pairs.rules[rule].restitution < 1.0 else 0.0
    limits.deepest = max(limits.deepest, -gap)
    normal, place = outline.normal, outline.place
    smooth = normal[segment, 0] * normal[adjacent, 0] + normal[segment, 1] * normal[adjacent, 1] > _SMOOTH
    if not smooth or min(along, length - along) > _ON_VERTEX * length:
        _add(pairs, vertex, segment, rule, slack, NO_VERTEX)
    else:
        on_vertex = segment if at_start else adjacent
        twin = _twin(pairs, vertex, on_vertex)
        if twin < 0:
            _add(pairs, vertex, segment, rule, slack, on_vertex)
        # Dead on a vertex, either segment's normal would push a symmetric collision sideways. Anywhere else a
        # blended normal is not the gradient of a gap, and makes a pressed interface flutter.
        nx, ny = normal[segment, 0] + normal[adjacent, 0], normal[segment, 1] + normal[adjacent, 1]
        aside = nx * (place[vertex, 1] - place[on_vertex, 1]) - ny * (place[vertex, 0] - place[on_vertex, 0])
        dead_on = abs(aside) < _STRAIGHT * length
        if dead_on and twin < 0 and not pairs.out_of_room:
            _aim(outline, pairs.contacts.rows[pairs.contacts.count - 1], vertex, segment, nx, ny)
        if dead_on or twin >= 0:
            return

    # Sliding from one segment of a hollow onto the next would sink the node each time, so the next one may not
    # take it deeper than it is. A full rebound retraces its depth, and must do no work.
    if concave and min(along, length - along) < _NEAR_VERTEX * length and _faces(outline, vertex, adjacent):
        next_gap, _, next_beyond = locate(outline, outline.place, vertex, adjacent)
        if next_beyond < 2.0 * _NEAR_VERTEX * outline.length[adjacent]:
            if pairs.rules[rule].restitution < 1.0:
                _add(pairs, vertex, adjacent, rule, max(0.0, next_gap - min(gap, 0.0)), NO_VERTEX)
            elif next_gap <= limits.touching_gap:
                _add(pairs, vertex, adjacent, rule, 0.0, NO_VERTEX)


@subroutine
def find_contacts(pairs: Pairs, limits: Constraints) -> None:
    outline, near, contacts = pairs.outline, pairs.neighbours, pairs.contacts
    place, piece, first, segments = outline.place, outline.piece, near.first, near.segments
    contacts.count, previous_first = 0, pairs.previous.first
    for vertex in range(len(place)):
        best, nearest, closed = -1, math.inf, False
        stop = first[vertex + 1]
        for entry in range(first[vertex], stop):
            segment = segments[entry]
            gap, _, beyond = locate(outline, place, vertex, segment)
            if gap * gap + beyond * beyond < nearest and _faces(outline, vertex, segment):
                best, nearest, closed = segment, gap * gap + beyond * beyond, gap <= limits.touching_gap
            if entry + 1 == stop or piece[segments[entry + 1]] != piece[segment]:
                if closed or (nearest < math.inf and previous_first[vertex + 1] > previous_first[vertex]):
                    _touch(pairs, limits, vertex, best)
                nearest, closed = math.inf, False
        contacts.first[vertex + 1] = contacts.count
