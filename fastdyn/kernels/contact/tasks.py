"""The places where the time loop meets the contacts that couple nodes."""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.kernels.contact.broad_phase import keep_fresh, move_outline
from fastdyn.kernels.contact.conflicts import note_conflict
from fastdyn.kernels.contact.constraints import book_impulse
from fastdyn.kernels.contact.coupled_solve import solve_island
from fastdyn.kernels.contact.edges import watch_edges
from fastdyn.kernels.contact.islands import find_islands
from fastdyn.kernels.contact.narrow_phase import find_contacts
from fastdyn.kernels.contact.outline import measure_segments
from fastdyn.kernels.contact.rows import impulse_of, is_on_obstacle, partner
from fastdyn.kernels.contact.storage import EVERY_ISLAND, Contact, Pairs
from fastdyn.kernels.storage.nodes import do_work, place_before, place_of, push
from fastdyn.kernels.storage.resultants import add_impulse
from fastdyn.kernels.storage.step import share_before


def watch(pairs: Pairs, _: int) -> None:
    """Find out whether anything is near. After this task or the next, `out_of_room` asks for more and another call."""
    outline, near, nodes = pairs.outline, pairs.neighbours, pairs.surface.nodes
    farthest = move_outline(outline, near, nodes.displacement[nodes.source, pairs.surface.first :])
    if (near.between_pieces or near.self_contact) and not keep_fresh(outline, near, farthest):
        pairs.out_of_room = 1
    if len(pairs.edges.obstacles) and not watch_edges(pairs):
        pairs.out_of_room = 1
    pairs.awake = near.first[len(outline.node)] > 0 or pairs.edges.count > 0 or pairs.previous.count > 0


def find(pairs: Pairs, _: int) -> None:
    measure_segments(pairs.outline, pairs.outline.place)
    find_contacts(pairs)
    contacts, islands = pairs.contacts, pairs.islands
    find_islands(islands, contacts, pairs.limits)
    touches = 2 * islands.first_entry[islands.count]  # that the active set may have to write as contacts
    if contacts.count + touches > len(contacts.rows) or contacts.term_count + touches > len(contacts.terms):
        pairs.out_of_room = 1


def solve(pairs: Pairs, only: int) -> None:
    """Add the impulses to the surface's velocity. Obstacles and supports then answer as they did in the sweeps.

    With an island's number in place of EVERY_ISLAND, solve that one and add nothing.
    """
    if only != EVERY_ISLAND:
        solve_island(pairs, only)
        return
    contacts = pairs.contacts
    pairs.trial_iterations = pairs.trial_most_iterations = pairs.trial_unconverged = 0
    pairs.trial_error = 0.0
    for island in range(pairs.islands.count):
        solve_island(pairs, island)
    for row in contacts.rows[: contacts.count]:
        jx, jy = impulse_of(row, row.push, row.drag)
        for term in contacts.terms[row.first_term : row.term_stop]:
            push(pairs.surface, term.node, term.weight * jx, term.weight * jy)


def add_up_work(pairs: Pairs, _: int) -> None:
    contacts, work = pairs.contacts, 0.0
    for row in contacts.rows[: contacts.count]:
        jx, jy = impulse_of(row, row.push, row.drag)
        for term in contacts.terms[row.first_term : row.term_stop]:
            work += do_work(pairs.surface, term.node, term.weight * jx, term.weight * jy)
    pairs.work = work


@inlined
def _count_impacts(pairs: Pairs) -> None:
    """A vertex that has a contact with a partner, and had none. Also brings the memories' index up to date."""
    outline, contacts, previous, stop = pairs.outline, pairs.contacts, pairs.previous, 0
    for vertex in range(len(outline.node)):
        start, stop, last = stop, previous.first[vertex + 1], -1
        for contact in range(
            contacts.first[vertex], contacts.first[vertex + 1] if pairs.step.before > 0.0 else 0
        ):
            touched = partner(outline, contacts.rows[contact].segment)
            known, last = touched == last, touched
            for old in range(start, stop):
                known |= partner(outline, previous.rows[old].segment) == touched
            pairs.limits.impacts += not known
        previous.first[vertex + 1] = contacts.first[vertex + 1]


@inlined
def _note_blocked(pairs: Pairs, row: Contact) -> None:
    conflicts, node, weight = pairs.limits.conflicts, 0, 0.0
    other = (
        -1 - row.rule
        if is_on_obstacle(pairs, row)
        else conflicts.body_of_node[pairs.outline.node[row.segment]]
    )
    for term in pairs.contacts.terms[row.first_term : row.term_stop]:
        if term.weight > weight:
            node, weight = term.node, term.weight
    note_conflict(conflicts, node, other, pairs.step.time)


@subroutine
def _book_on_first_body(pairs: Pairs, row: Contact, jx: float, jy: float) -> None:
    limits = pairs.limits
    for term in pairs.contacts.terms[row.first_term : row.term_stop]:
        if limits.conflicts.body_of_node[term.node] == pairs.first_body[row.rule]:
            x, y = place_before(pairs.surface, term.node, pairs.step.length)
            add_impulse(
                limits.resultants[len(limits.obstacles) + row.rule], x, y, term.weight * jx, term.weight * jy
            )


@subroutine
def _book_pushes(pairs: Pairs, row: Contact) -> None:
    """An averaged contact's weights have both signs on each face, so the way that a node faces tells its side."""
    limits = pairs.limits
    for term in pairs.contacts.terms[row.first_term : row.term_stop]:
        beside = limits.polylines.beside[term.node]
        (x0, y0), (x1, y1) = place_of(pairs.surface, beside[0]), place_of(pairs.surface, beside[1])
        inward = row.normal_y * (x1 - x0) - row.normal_x * (y1 - y0)
        limits.node_push[term.node] += row.push * (
            term.weight * math.copysign(1.0, inward) if inward else abs(term.weight)
        )


def book(pairs: Pairs, _: int) -> None:
    limits, totals, contacts, previous = pairs.limits, pairs.totals, pairs.contacts, pairs.previous
    ahead = 1.0 - share_before(pairs.step)
    for of_pair in totals:
        of_pair.impulse_ahead = 0.0
    _count_impacts(pairs)
    previous.count = contacts.count
    for contact in range(contacts.count):
        row, memory = contacts.rows[contact], previous.rows[contact]
        memory.segment, memory.push, memory.drag = row.segment, row.push, row.drag
        jx, jy = impulse_of(row, row.push, row.drag)
        for term in contacts.terms[row.first_term : row.term_stop]:
            limits.node_impulse[term.node, 0] += term.weight * jx
            limits.node_impulse[term.node, 1] += term.weight * jy
        if is_on_obstacle(pairs, row):
            book_impulse(limits, row.rule, ahead, row.push, row.arm_x, row.arm_y, jx, jy)
        elif row.rule < len(totals):
            totals[row.rule].impulse += row.push
            totals[row.rule].impulse_ahead += ahead * row.push
            _book_on_first_body(pairs, row, jx, jy)
        if pairs.step.time >= limits.pushes_from:
            _book_pushes(pairs, row)
        if row.blocked:
            _note_blocked(pairs, row)

    pairs.solves += pairs.islands.count
    pairs.iterations += pairs.trial_iterations
    pairs.unconverged += pairs.trial_unconverged
    pairs.most_iterations = max(pairs.most_iterations, pairs.trial_most_iterations)
    pairs.worst_error = max(pairs.worst_error, pairs.trial_error)
