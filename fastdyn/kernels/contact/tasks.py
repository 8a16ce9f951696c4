"""The places where the time loop meets the contacts that couple nodes."""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.lanes import prefetch
from fastdyn.jit.structs import Indices1, between, signed
from fastdyn.jit.tasks import call
from fastdyn.jit.threads import for_each
from fastdyn.kernels.contact.broad_phase import keep_fresh, move_outline, vertices_of
from fastdyn.kernels.contact.conflicts import note_conflict
from fastdyn.kernels.contact.constraints import book_impulse
from fastdyn.kernels.contact.coupled_solve import sweep_island
from fastdyn.kernels.contact.finding import join_finds
from fastdyn.kernels.contact.islands import find_islands
from fastdyn.kernels.contact.outline import measure_segments
from fastdyn.kernels.contact.rows import (
    impulse_of,
    is_on_obstacle,
    memories_of,
    partner,
    terms_ahead,
    terms_of,
)
from fastdyn.kernels.contact.small_islands import solve_small_island
from fastdyn.kernels.contact.storage import EFFORT_SPACING, OWN, Contact, Islands, Pairs
from fastdyn.kernels.storage.nodes import do_work, place_before, place_of, push
from fastdyn.kernels.storage.ranks import IMPULSES, confer
from fastdyn.kernels.storage.resultants import add_impulse
from fastdyn.kernels.storage.searching import first_not_below
from fastdyn.kernels.storage.step import share_before

_ISLANDS_WORTH_A_RUN = 8


def watch(pairs: Pairs, _: int) -> None:
    """Find out whether anything is near. After this task or the next, `out_of_room` asks for more and another call."""
    near = pairs.neighbours
    move_outline(pairs)
    if (near.between_pieces or near.self_contact) and not keep_fresh(pairs):
        pairs.out_of_room = 1
    if pairs.edges.watch_task:
        call(pairs.edges.watch_task, pairs, 0)
    pairs.awake = near.count > 0 or pairs.edges.count > 0 or pairs.previous.count > 0


def measure(pairs: Pairs, chunk: int) -> None:
    measure_segments(pairs.outline, pairs.outline.place, *vertices_of(pairs, chunk))


def find(pairs: Pairs, _: int) -> None:
    for_each(pairs.crew, pairs.measuring_task, pairs, len(pairs.neighbours.chunks))
    for_each(pairs.crew, pairs.touching_task, pairs, len(pairs.neighbours.chunks))
    join_finds(pairs)
    if pairs.expects_guests:
        return
    contacts, islands = pairs.contacts, pairs.islands
    find_islands(islands, contacts, pairs.limits)
    touches = islands.first_touch[islands.count]  # that the active set may have to write as contacts
    if contacts.count + touches > len(contacts.rows) or contacts.term_count + touches > len(contacts.terms):
        pairs.out_of_room = 1


@inlined
def _first_island_from(islands: Islands, contact: int) -> int:
    return first_not_below(islands.first_contact, islands.count, contact)


@inlined
def _push_nodes(pairs: Pairs, row: Contact) -> None:
    jx, jy = impulse_of(row, row.push, row.drag)
    for term in terms_of(pairs, row):
        push(pairs.surface, term.node, term.weight * jx, term.weight * jy)


@inlined
def _fetch_ahead(pairs: Pairs, members: Indices1) -> None:
    surface, nodes = pairs.surface, pairs.surface.nodes
    for term in terms_ahead(pairs, pairs.contacts.rows[members[0]]):
        prefetch(surface.velocity, 2 * term.node)
        prefetch(nodes.velocity, 2 * (nodes.source * nodes.mass.size + surface.first + term.node))
        prefetch(nodes.inverse_mass, surface.first + term.node)


def solve_islands(pairs: Pairs, run: int) -> None:
    """A run of them with a fair share of the contacts. With -1 less an island's number, that one."""
    islands, count, runs = pairs.islands, pairs.contacts.count, pairs.workers
    start, stop, worker = -1 - run, -run, max(run, 0)
    if run >= 0:
        start = _first_island_from(islands, run * count // runs)
        stop = _first_island_from(islands, (run + 1) * count // runs)
    effort, is_final = pairs.efforts[worker * EFFORT_SPACING], run >= 0 and not pairs.expects_guests
    for island in range(start, stop):
        members = between(islands.contacts, islands.first_contact[island], islands.first_contact[island + 1])
        entries = between(islands.entries, islands.first_entry[island], islands.first_entry[island + 1])
        _fetch_ahead(pairs, members)
        iterations = 0 if len(entries) else solve_small_island(pairs, members)
        if not iterations:
            iterations = sweep_island(pairs, island, worker, members, entries)
        effort.iterations += iterations
        effort.most_iterations = max(effort.most_iterations, iterations)
        for contact in members if is_final else between(members, 0, 0):
            _push_nodes(pairs, pairs.contacts.rows[contact])


def solve(pairs: Pairs, _: int) -> None:
    """Add the impulses to the surface's velocity. Obstacles and supports then answer as they did in the sweeps."""
    contacts = pairs.contacts
    for effort in pairs.efforts:
        effort.iterations, effort.most_iterations, effort.unconverged, effort.error = 0, 0, 0, 0.0
    pairs.workers = max(1, min(len(pairs.active_set.matrix), pairs.islands.count // _ISLANDS_WORTH_A_RUN))
    for_each(pairs.crew, pairs.islands_task, pairs, pairs.workers)
    if pairs.expects_guests:  # other ranks have a say in the impulses
        confer(pairs.surface.ranks, IMPULSES)
        for row in between(contacts.rows, 0, contacts.count):
            _push_nodes(pairs, row)


def add_up_work(pairs: Pairs, _: int) -> None:
    contacts, work = pairs.contacts, 0.0
    for row in contacts.rows[: contacts.count]:
        jx, jy = impulse_of(row, row.push, row.drag)
        for term in terms_ahead(pairs, row):
            prefetch(pairs.surface.piece, term.node)
        for term in terms_of(pairs, row):
            work += do_work(pairs.surface, term.node, term.weight * jx, term.weight * jy)
    pairs.work = work


@inlined
def _count_impacts(pairs: Pairs) -> None:
    """A vertex that has a contact with a partner, and had none."""
    outline, last = pairs.outline, (-1, -1)
    for row in between(pairs.contacts.rows, 0, pairs.contacts.count if pairs.step.before > 0.0 else 0):
        if row.origin != OWN:
            continue
        touched = partner(outline, row.segment)
        known, last = row.vertex == last[0] and touched == last[1], (signed(row.vertex), signed(touched))
        for old in memories_of(pairs, row.vertex):
            known |= partner(outline, old.segment) == touched
        pairs.limits.impacts += not known


@inlined
def _remember(pairs: Pairs) -> None:
    contacts, previous, ranges = pairs.contacts, pairs.previous, pairs.previous.ranges
    for memory in between(previous.rows, 0, previous.count):
        ranges[memory.vertex, 0] = ranges[memory.vertex, 1] = 0
    previous.count = 0
    for row in between(contacts.rows, 0, contacts.count):
        if row.origin != OWN:
            continue
        memory = previous.rows[previous.count]
        memory.vertex, memory.segment, memory.push, memory.drag = row.vertex, row.segment, row.push, row.drag
        if ranges[row.vertex, 1] == 0:
            ranges[row.vertex, 0] = previous.count
        ranges[row.vertex, 1] = previous.count = previous.count + 1


@inlined
def _note_blocked(pairs: Pairs, row: Contact) -> None:
    conflicts, node, weight = pairs.limits.conflicts, 0, 0.0
    other = (
        -1 - row.rule
        if is_on_obstacle(pairs, row)
        else conflicts.body_of_node[pairs.outline.node[row.segment]]
    )
    for term in terms_of(pairs, row):
        if term.weight > weight:
            node, weight = term.node, term.weight
    note_conflict(conflicts, node, other, pairs.step.time)


@subroutine
def _book_on_first_body(pairs: Pairs, row: Contact, jx: float, jy: float) -> None:
    limits = pairs.limits
    for term in terms_of(pairs, row):
        if limits.conflicts.body_of_node[term.node] == pairs.first_body[row.rule]:
            x, y = place_before(pairs.surface, term.node, pairs.step.length)
            add_impulse(
                limits.resultants[len(limits.obstacles) + row.rule], x, y, term.weight * jx, term.weight * jy
            )


@subroutine
def _book_pushes(pairs: Pairs, row: Contact) -> None:
    """An averaged contact's weights have both signs on each face, so the way that a node faces tells its side."""
    limits = pairs.limits
    for term in terms_of(pairs, row):
        beside = limits.polylines.beside[term.node]
        (x0, y0), (x1, y1) = place_of(pairs.surface, beside[0]), place_of(pairs.surface, beside[1])
        inward = row.normal_y * (x1 - x0) - row.normal_x * (y1 - y0)
        limits.node_push[term.node] += row.push * (
            term.weight * math.copysign(1.0, inward) if inward else abs(term.weight)
        )


def book(pairs: Pairs, _: int) -> None:
    limits, totals, contacts = pairs.limits, pairs.totals, pairs.contacts
    ahead = 1.0 - share_before(pairs.step)
    for of_pair in totals:
        of_pair.impulse_ahead = 0.0
    _count_impacts(pairs)
    _remember(pairs)
    for row in between(contacts.rows, 0, contacts.count):
        jx, jy = impulse_of(row, row.push, row.drag)
        for term in terms_ahead(pairs, row):
            prefetch(limits.node_impulse, 2 * term.node)
        for term in terms_of(pairs, row):
            limits.node_impulse[term.node, 0] += term.weight * jx
            limits.node_impulse[term.node, 1] += term.weight * jy
        if pairs.step.time >= limits.pushes_from:
            _book_pushes(pairs, row)
        if row.origin != OWN:
            continue
        if is_on_obstacle(pairs, row):
            book_impulse(limits, row.rule, ahead, row.push, row.arm_x, row.arm_y, jx, jy)
        elif row.rule < len(totals):
            totals[row.rule].impulse += row.push
            totals[row.rule].impulse_ahead += ahead * row.push
            _book_on_first_body(pairs, row, jx, jy)
        if row.blocked:
            _note_blocked(pairs, row)

    pairs.solves += pairs.islands.count
    for effort in pairs.efforts:
        pairs.iterations += effort.iterations
        pairs.unconverged += effort.unconverged
        pairs.most_iterations = max(pairs.most_iterations, effort.most_iterations)
        pairs.worst_error = max(pairs.worst_error, effort.error)
