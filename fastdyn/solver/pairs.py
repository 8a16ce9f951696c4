"""Contact between bodies as the kernels take it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdyn.errors import InputError
from fastdyn.jit.records import Table
from fastdyn.jit.tasks import address_of
from fastdyn.kernels.contact import tasks
from fastdyn.kernels.contact.constraints import FREE, Constraints
from fastdyn.kernels.contact.overlap import Box, deepest_overlap
from fastdyn.kernels.contact.storage import (
    Contact,
    Contacts,
    Islands,
    Neighbours,
    Outline,
    Pairs,
    PairTotals,
    Rule,
)
from fastdyn.kernels.storage.amplitudes import Amplitudes
from fastdyn.mesh import Mesh
from fastdyn.model import Case
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.layout import Ints, Layout
from fastdyn.solver.result import Floats

SKIN = 0.5  # of the median segment
GRID = 2.0  # times the root mean square segment, which bounds the squares that all segments cover


def _segments(mesh: Mesh) -> tuple[NDArray[np.integer], Floats, Floats]:
    """Each boundary segment's two nodes, the size of the cell behind it, and for a bar its outward direction."""
    on_boundary = np.zeros(len(mesh.points) + 1, bool)
    on_boundary[mesh.boundary_nodes] = True
    rows = np.flatnonzero(on_boundary[mesh.cells].any(axis=1))
    cells, sizes = mesh.cells[rows], mesh.cell_sizes()[rows]
    if mesh.dimension == 1:
        cell, corner = np.nonzero(on_boundary[cells[:, :2]])
        return np.repeat(cells[cell, corner, None], 2, axis=1), sizes[cell], 2.0 * corner - 1.0
    following = np.where(np.roll(cells, -1, axis=1) < 0, cells[:, :1], np.roll(cells, -1, axis=1))
    cell, corner = np.nonzero(cells >= 0)
    edges = np.column_stack([cells[cell, corner], following[cell, corner]])
    outer = np.isin(edges @ np.array([1 << 32, 1]), mesh.boundary_edges @ np.array([1 << 32, 1]))
    return edges[outer], sizes[cell[outer]], np.zeros(outer.sum())


def _outline(case: Case, assembly: Assembly, layout: Layout, active: bool) -> tuple[Outline, Ints, Floats]:
    """The outline, and each piece's first vertex and bounding box in it."""
    scene, nodes = assembly.scene, layout.solid.nodes
    of_mesh = {
        key: _segments(mesh) for key, mesh in {id(b.region): b.region for b in case.bodies if active}.items()
    }
    parts = [of_mesh[id(body.region)] for body in case.bodies if active]
    edges = np.concatenate(
        [np.zeros((0, 2), int), *(part[0] + scene.first_node[i] for i, part in enumerate(parts))]
    )
    sizes, outward = (np.concatenate([np.zeros(0), *(part[index] for part in parts)]) for index in (1, 2))
    slots = layout.node_slot[edges[:, 0]]
    place, piece = nodes.position[slots] + nodes.displacement[0, slots], assembly.piece[edges[:, 0]]

    boxes = np.full((len(assembly.body_of_piece) * active, 4), [np.inf, np.inf, -np.inf, -np.inf])
    np.minimum.at(boxes[:, :2], piece, place)
    np.maximum.at(boxes[:, 2:], piece, place)
    piece_order = np.lexsort(boxes.T[::-1])
    rank = np.argsort(piece_order)[piece]
    order = np.lexsort((*scene.points[edges[:, 1]].T, *place.T[::-1], rank))
    edges, sizes, outward = edges[order], sizes[order], outward[order]

    following = _indices(len(edges))
    following[np.argsort(edges[:, 1], kind="stable")] = np.argsort(edges[:, 0], kind="stable")
    length: Any = (
        np.hypot(*(scene.points[edges[:, 1]] - scene.points[edges[:, 0]]).T) if case.dimension == 2 else sizes
    )
    outline = Outline(
        planar=case.dimension == 2,
        self_contact=case.contact.self_contact,
        node=layout.on_surface(edges[:, 0]).astype(np.uint32),
        following=following,
        preceding=np.argsort(following).astype(np.uint32),
        piece=piece[order].astype(np.uint32),
        depth=np.array(np.minimum(sizes / length, length) if case.dimension == 2 else sizes, float),
        place=place[order],
        normal=np.column_stack([outward, np.zeros(len(edges))]),
        length=length,
    )
    return (
        outline,
        np.searchsorted(rank[order], np.arange(len(boxes) + 1)).astype(np.int64),
        boxes[piece_order],
    )


def _refuse_overlap(assembly: Assembly, outline: Outline, first: Ints, boxes: Floats) -> None:
    depth, vertex, segment = deepest_overlap(outline, first, Box.over(boxes))
    if depth > 0.0:
        one, other = (
            assembly.scene.body_names[assembly.body_of_piece[outline.piece[at]]] for at in (vertex, segment)
        )
        who = f"two pieces of {one!r}" if one == other else f"{one!r} and {other!r}"
        where = ", ".join(f"{x:.6g}" for x in outline.place[vertex, : assembly.scene.dimension])
        raise InputError(
            f"bodies: {who} overlap at the start, by a depth of {depth:.6g} near ({where}). Move them apart "
            "with "
            "translate, or set contact.enabled = false if they are meant to pass through each other."
        )


def _rules(case: Case, assembly: Assembly) -> tuple[Table[Rule], Ints, Ints]:
    """The listed pairs' rules and then the default, the table that picks one, and each piece's place in it."""
    contact, kinds = case.contact, {"": 0}
    listed = [[kinds.setdefault(name, len(kinds)) for name in pair.bodies] for pair in contact.pairs]
    between = np.full((len(kinds), len(kinds)), len(listed), np.int64)
    rules = Rule.table(len(listed) + 1, friction=contact.friction, restitution=contact.restitution)
    for rule, (pair, (one, other)) in enumerate(zip(contact.pairs, listed, strict=True)):
        between[one, other] = between[other, one] = rule
        if pair.friction is not None:
            rules[rule].friction = pair.friction
        if pair.restitution is not None:
            rules[rule].restitution = pair.restitution
    return (
        rules,
        between,
        np.array([kinds.get(body.name, 0) for body in case.bodies], np.int64)[assembly.body_of_piece],
    )


def _indices(*shape: int) -> NDArray[np.uint32]:
    return np.zeros(shape, np.uint32)


def _zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


def pairs_of(
    case: Case, assembly: Assembly, layout: Layout, limits: Constraints, amplitudes: Amplitudes
) -> Pairs:
    """Call once the solid has its initial displacement."""
    active = case.contact.enabled and (len(assembly.body_of_piece) > 1 or case.contact.self_contact)
    outline, first, boxes = _outline(case, assembly, layout, active)
    vertices, nodes = len(outline.node), layout.surface_size * active
    lengths = outline.length.copy() if active else np.ones(1)
    if len(boxes) > 1:
        _refuse_overlap(assembly, outline, first, boxes)
    rules, rule_between, kind = _rules(case, assembly)
    inverse_mass = layout.solid.nodes.inverse_mass[layout.solid.surface.first :, None]

    def contacts() -> Contacts:
        return Contacts(
            first=_indices(vertices + 1),
            rows=Contact.table(0),
        )

    pairs = Pairs(
        surface=layout.solid.surface,
        limits=limits,
        amplitudes=amplitudes,
        step=layout.solid.step,
        outline=outline,
        neighbours=Neighbours(
            skin=SKIN * float(np.median(lengths)),
            grid_size=GRID * float(np.sqrt(np.mean(lengths**2))),
            built_at=outline.place.copy(),
            first_in_bucket=_indices((2 << vertices.bit_length()) + 2),
            in_buckets=_indices(8 * vertices),
            first=_indices(vertices + 1),
            segments=_indices(4 * vertices),
        ),
        contacts=contacts(),
        previous=contacts(),
        islands=Islands(
            first_contact=_zeros(nodes + 2),
            contacts=_indices(0),
            first_entry=_zeros(nodes + 2),
            entries=_zeros(nodes),
            parent=_zeros(nodes) - 1,
            label=_zeros(nodes),
        ),
        rules=rules,
        totals=PairTotals.table(len(case.contact.pairs)),
        rule_between=rule_between,
        kind=kind,
        polishes=case.time.step == "energy",
        mobility=(inverse_mass * (limits.held_by == FREE))[:nodes],
        velocity=np.zeros((nodes, 2)),
        reaction=np.zeros((nodes, 2)),
    )
    if active:
        hold_contacts(pairs, vertices // 4 + 8)
        pairs.find_task, pairs.solve_task = address_of(tasks.find, Pairs), address_of(tasks.solve, Pairs)
        pairs.work_task, pairs.book_task = (
            address_of(tasks.add_up_work, Pairs),
            address_of(tasks.book, Pairs),
        )
    return pairs


def hold_contacts(pairs: Pairs, count: int) -> None:
    """Make the lists of contacts this long, keeping what they hold."""
    more = Contact.table(max(0, count - len(pairs.contacts.rows)))
    for contacts in (pairs.contacts, pairs.previous):
        contacts.rows = Contact.joined(contacts.rows, more)
    pairs.islands.contacts = _indices(len(pairs.contacts.rows))


def make_room(pairs: Pairs) -> None:
    """Double the list that ran out."""
    near = pairs.neighbours
    if not near.stale:
        hold_contacts(pairs, 2 * len(pairs.contacts.rows))
    elif near.first_in_bucket[-1] > len(near.in_buckets):
        near.in_buckets = _indices(2 * int(near.first_in_bucket[-1]))
    else:
        near.segments = _indices(2 * len(near.segments))
    pairs.out_of_room = 0
