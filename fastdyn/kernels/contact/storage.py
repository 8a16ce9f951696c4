"""The arrays of the contacts that couple nodes: between boundaries, and between an edge and an obstacle."""

from fastdyn.jit.records import Index, Record, Table
from fastdyn.jit.structs import Floats1, Floats2, Indices1, Ints1, Ints2, Struct
from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.contact.outline import Outline
from fastdyn.kernels.storage.amplitudes import Amplitudes
from fastdyn.kernels.storage.nodes import Surface
from fastdyn.kernels.storage.step import Step

NO_VERTEX = 2**32 - 1
EVERY_ISLAND = -1
MOST_TERMS = 32  # of one contact


class Term(Record):
    """A contact's row of L is its normal times these weights."""

    node: Index
    contact: Index  # this and `earlier`, the node's term before this one, are set for the active set
    weight: float
    earlier: int


class Contact(Record):
    first_term: Index
    term_stop: Index
    segment: Index  # that the vertex touches. The obstacles are numbered on from the last segment
    rule: Index  # of the pair of bodies, or the obstacle's number
    on_vertex: Index  # the vertex that it sits on, or NO_VERTEX
    blocked: Index  # whether supports contradict it

    normal_x: float
    normal_y: float
    gap: float
    arm_x: float  # from an obstacle's pivot
    arm_y: float
    slack: float  # the distance that it may still close
    friction: float
    restitution: float
    push: float  # the normal impulse
    drag: float  # the tangential one

    least: float
    give: float  # the compliance of held nodes against an obstacle with mass, or 0
    slide: float  # an obstacle's tangential velocity
    slip_before: float
    normal_compliance: float
    tangent_compliance: float
    cross_compliance: float
    unknown: int  # its first in the active set
    unknown_count: int


class Contacts(Struct):
    count: int = 0
    term_count: int = 0
    first: Indices1  # vertex i has the contacts first[i]:first[i + 1]
    rows: Table[Contact]
    terms: Table[Term]


class Memory(Record):
    segment: Index
    push: float
    drag: float


class Memories(Struct):
    """The contacts of the step before."""

    count: int = 0
    first: Indices1
    rows: Table[Memory]


class Rule(Record):
    friction: float
    restitution: float


class PairTotals(Record):
    impulse: float  # since the last row
    impulse_ahead: float  # the part of the last kick after its whole step


class Neighbours(Struct):
    """For each vertex, the segments that it can reach before any vertex has moved by half the skin."""

    between_pieces: int  # whether there are several that touch
    self_contact: int
    skin: float
    grid_size: float = 0.0
    least_reach: float  # to the bottom of a press fit
    far_vertex: int  # from vertex 0
    stale: int = 1
    built_at: Floats2
    first_in_bucket: Indices1
    in_buckets: Indices1
    first: Indices1
    segments: Indices1


class NearEdge(Record):
    segment: Index
    obstacle: Index


class Edges(Struct):
    """The segments that are at a solid circle or at the corners of a polyline.

    One is looked at again only when it may have used up its clearance.
    """

    obstacles: Indices1  # those of these kinds
    corner_task: int = 0
    corner_distance: float = 0.0  # its answer
    adding_task: int = 0
    clearance: Floats1
    seen_at: Floats2  # each segment's start and end
    count: int = 0
    rows: Table[NearEdge]


class Strip(Record):
    """A part of the boundary over which one segment lies on one other."""

    own: int
    other: int
    start: float
    stop: float


class Islands(Struct):
    """Contacts that share nodes, and the entries of `Constraints` that act on those nodes."""

    count: int = 0
    first_contact: Ints1
    contacts: Indices1
    first_entry: Ints1
    entries: Ints1
    parent: Ints1  # for each surface node, -1 between searches
    label: Ints1


class Unknown(Record):
    contact: int
    is_drag: int
    is_free: int
    residual: float
    change: float


class ActiveSet(Struct):
    """Room for one island's direct solve."""

    members: Indices1
    unknowns: Table[Unknown]
    last_term: Ints1  # of each surface node
    matrix: Floats1
    factor: Floats1


class Pairs(Struct):
    surface: Surface
    limits: Constraints
    amplitudes: Amplitudes
    step: Step

    outline: Outline
    neighbours: Neighbours
    edges: Edges
    contacts: Contacts
    previous: Memories
    strips: Table[Strip]  # room to work in
    islands: Islands
    active_set: ActiveSet
    rules: Table[Rule]
    totals: Table[PairTotals]  # of the listed pairs, whose rules come first
    first_body: Ints1  # of each of those
    rule_between: Ints2  # by the kinds of the two pieces
    kind: Ints1
    polishes: int  # sweep on past the tolerance, since the energy step needs a smooth residual

    # For each surface node
    mobility: Floats2  # the inverse mass, or 0 along a support
    velocity: Floats2
    reaction: Floats2  # the part of that which obstacles and supports gave

    # Addresses of the tasks. The first is 0 if nothing can touch, and the others until something comes near.
    watch_task: int = 0
    find_task: int = 0
    solve_task: int = 0
    work_task: int = 0
    book_task: int = 0
    awake: int = 0  # whether anything is near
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
