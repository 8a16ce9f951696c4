"""The arrays of contact between bodies."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.records import Index, Record, Table
from fastdyn.jit.structs import Floats1, Floats2, Indices1, Ints1, Ints2, Struct
from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.storage.amplitudes import Amplitudes
from fastdyn.kernels.storage.nodes import Surface
from fastdyn.kernels.storage.step import Step

NO_VERTEX = 2**32 - 1


class Contact(Record):
    """A node against the segment from `start` to `end`."""

    node: Index
    start: Index
    end: Index
    segment: Index
    rule: Index
    on_vertex: Index  # the vertex that the node sits on, or NO_VERTEX

    normal_x: float
    normal_y: float
    along: float  # 0 at the segment's start and 1 at its end
    slack: float  # the distance that the node may still close
    push: float  # the normal impulse on the node
    drag: float  # the tangential one

    least: float
    slip_before: float
    normal_compliance: float
    tangent_compliance: float
    cross_compliance: float
    push_change: float
    drag_change: float
    push_trend: float
    drag_trend: float


class Rule(Record):
    friction: float
    restitution: float


class PairTotals(Record):
    impulse: float  # since the last row
    impulse_ahead: float  # the part of the last kick after its whole step


class Outline(Struct):
    """All boundaries. Vertex i starts segment i, which has its body on the left. A bar's end is both.

    They are sorted by where they start out, piece by piece, so nothing depends on the order of the bodies.
    """

    planar: int
    self_contact: int
    node: Indices1
    following: Indices1
    preceding: Indices1
    piece: Indices1
    depth: Floats1  # of the cell behind the segment
    place: Floats2
    normal: Floats2
    length: Floats1


class Neighbours(Struct):
    """For each vertex, the segments that it can reach before any vertex has moved by half the skin."""

    skin: float
    grid_size: float
    stale: int = 1
    rebuilds: int = 0
    built_at: Floats2
    first_in_bucket: Indices1
    in_buckets: Indices1
    first: Indices1
    segments: Indices1


class Contacts(Struct):
    count: int = 0
    first: Indices1  # vertex i has the contacts first[i]:first[i + 1]
    rows: Table[Contact]


class Islands(Struct):
    """Contacts that share nodes, and the entries of `Constraints` that act on those nodes."""

    count: int = 0
    first_contact: Ints1
    contacts: Indices1
    first_entry: Ints1
    entries: Ints1
    parent: Ints1  # for each surface node, -1 between searches
    label: Ints1


class Pairs(Struct):
    surface: Surface
    limits: Constraints
    amplitudes: Amplitudes
    step: Step

    outline: Outline
    neighbours: Neighbours
    contacts: Contacts
    previous: Contacts
    islands: Islands
    rules: Table[Rule]
    totals: Table[PairTotals]  # of the listed pairs, whose rules come first
    rule_between: Ints2  # by the kinds of the two pieces
    kind: Ints1
    polishes: int  # sweep on past the tolerance, since the energy step needs a smooth residual

    # For each surface node
    mobility: Floats2  # the inverse mass, or 0 along a support
    velocity: Floats2
    reaction: Floats2  # the part of that which obstacles and supports gave

    # Addresses of the tasks, all 0 if no two pieces can touch
    find_task: int = 0
    solve_task: int = 0
    work_task: int = 0
    book_task: int = 0
    out_of_room: int = 0

    # The step under trial
    work: float = 0.0
    trial_iterations: int = 0
    trial_most_iterations: int = 0
    trial_unconverged: int = 0
    trial_error: float = 0.0

    solves: int = 0
    iterations: int = 0
    most_iterations: int = 0
    unconverged: int = 0
    worst_error: float = 0.0


@inlined
def nodes_of(contact: Contact) -> tuple[int, int, int]:
    return contact.node, contact.start, contact.end
