"""The four places where the time loop meets contact between bodies. One body alone compiles none of them."""

from fastdyn.jit.compiling import inlined
from fastdyn.kernels.contact.broad_phase import keep_fresh, measure_segments
from fastdyn.kernels.contact.gauss_seidel import impulse_of, solve_island, weights
from fastdyn.kernels.contact.islands import find_islands
from fastdyn.kernels.contact.narrow_phase import find_contacts
from fastdyn.kernels.contact.storage import Contacts, Outline, Pairs, nodes_of
from fastdyn.kernels.storage.nodes import place_of, push, work_of
from fastdyn.kernels.storage.step import share_before


def find(pairs: Pairs, _: int) -> None:
    """If `out_of_room` is set, the caller makes room and calls again."""
    outline = pairs.outline
    place, nodes = outline.place, outline.node
    for vertex in range(len(place)):
        place[vertex, 0], place[vertex, 1] = place_of(pairs.surface, nodes[vertex])
    if not keep_fresh(outline, pairs.neighbours):
        pairs.out_of_room = 1
        return
    measure_segments(outline, place)
    find_contacts(pairs, pairs.limits)
    find_islands(pairs.islands, pairs.contacts, pairs.limits)


def solve(pairs: Pairs, _: int) -> None:
    """Add the impulses to the surface's velocity. Obstacles and supports then answer as they did in the sweeps."""
    contacts = pairs.contacts
    pairs.trial_iterations = pairs.trial_most_iterations = pairs.trial_unconverged = 0
    pairs.trial_error = 0.0
    for island in range(pairs.islands.count):
        solve_island(pairs, island)
    for contact in range(contacts.count):
        row = contacts.rows[contact]
        (jx, jy), shares = impulse_of(row, row.push, row.drag), weights(row)
        for end in range(3):
            push(pairs.surface, nodes_of(contacts.rows[contact])[end], shares[end] * jx, shares[end] * jy)


def add_up_work(pairs: Pairs, _: int) -> None:
    contacts, work = pairs.contacts, 0.0
    for contact in range(contacts.count):
        row = contacts.rows[contact]
        (jx, jy), shares = impulse_of(row, row.push, row.drag), weights(row)
        for end in range(3):
            work += shares[end] * work_of(pairs.surface, nodes_of(contacts.rows[contact])[end], jx, jy)
    pairs.work = work


@inlined
def _is_among(outline: Outline, contacts: Contacts, first: int, stop: int, piece: int) -> bool:
    for contact in range(first, stop):  # noqa: SIM110 (Numba has no generator expressions)
        if outline.piece[contacts.rows[contact].segment] == piece:
            return True
    return False


def book(pairs: Pairs, _: int) -> None:
    limits, totals = pairs.limits, pairs.totals
    outline, contacts, previous = pairs.outline, pairs.contacts, pairs.previous
    ahead = 1.0 - share_before(pairs.step)
    for rule in range(len(totals)):
        totals[rule].impulse_ahead = 0.0
    stop = 0
    for vertex in range(len(outline.node)):
        start, stop = stop, previous.first[vertex + 1]
        first = contacts.first[vertex]
        for contact in range(first, contacts.first[vertex + 1] if pairs.step.before > 0.0 else 0):
            piece = outline.piece[contacts.rows[contact].segment]
            if not (
                _is_among(outline, previous, start, stop, piece)
                or _is_among(outline, contacts, first, contact, piece)
            ):
                limits.impacts += 1
        previous.first[vertex + 1] = contacts.first[vertex + 1]

    previous.count = contacts.count
    for contact in range(contacts.count):
        row = contacts.rows[contact]
        previous.rows[contact].segment = row.segment
        previous.rows[contact].push, previous.rows[contact].drag = row.push, row.drag
        (jx, jy), shares = impulse_of(row, row.push, row.drag), weights(row)
        for end in range(3):
            limits.node_impulse[nodes_of(row)[end], 0] += shares[end] * jx
            limits.node_impulse[nodes_of(row)[end], 1] += shares[end] * jy
        if row.rule < len(totals):
            totals[row.rule].impulse += row.push
            totals[row.rule].impulse_ahead += ahead * row.push

    pairs.solves += pairs.islands.count
    pairs.iterations += pairs.trial_iterations
    pairs.unconverged += pairs.trial_unconverged
    pairs.most_iterations = max(pairs.most_iterations, pairs.trial_most_iterations)
    pairs.worst_error = max(pairs.worst_error, pairs.trial_error)
