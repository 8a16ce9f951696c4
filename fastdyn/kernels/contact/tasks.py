"""The four places where the time loop meets contact between bodies. One body alone compiles none of them."""

from fastdyn.jit.compiling import inlined
from fastdyn.kernels.contact import storage as p
from fastdyn.kernels.contact.broad_phase import keep_fresh, measure_segments
from fastdyn.kernels.contact.gauss_seidel import impulse_of, solve_island, weights
from fastdyn.kernels.contact.islands import find_islands
from fastdyn.kernels.contact.narrow_phase import find_contacts
from fastdyn.kernels.contact.storage import Contacts, Outline
from fastdyn.kernels.stepping.history import AHEAD, IMPULSE
from fastdyn.kernels.stepping.loads import place_of, push, work_of
from fastdyn.kernels.stepping.motion import share_before
from fastdyn.kernels.stepping.system import System


def find(system: System, _: int) -> None:
    """If `out_of_room` is set, the caller makes room and calls again."""
    pairs, outline = system.pairs, system.pairs.outline
    place, nodes = outline.place, outline.node
    for vertex in range(len(place)):
        place[vertex, 0], place[vertex, 1] = place_of(system.solid, nodes[vertex])
    if not keep_fresh(outline, pairs.neighbours):
        pairs.out_of_room = 1
        return
    measure_segments(outline, place)
    find_contacts(pairs, system.limits)
    find_islands(pairs.islands, pairs.contacts, system.limits)


def solve(system: System, _: int) -> None:
    """Add the impulses to the surface's velocity. Obstacles and supports then answer as they did in the sweeps."""
    pairs, contacts = system.pairs, system.pairs.contacts
    pairs.trial_iterations = pairs.trial_most_iterations = pairs.trial_unconverged = 0
    pairs.trial_error = 0.0
    for island in range(pairs.islands.count):
        solve_island(pairs, system.limits, system.solid, system.amplitudes, island)
    for contact in range(contacts.count):
        values = contacts.values[contact]
        (jx, jy), shares = impulse_of(values, values[p.PUSH], values[p.DRAG]), weights(values)
        for end in range(3):
            push(system.solid, contacts.ends[contact, end], shares[end] * jx, shares[end] * jy)


def add_up_work(system: System, _: int) -> None:
    contacts, work = system.pairs.contacts, 0.0
    for contact in range(contacts.count):
        values = contacts.values[contact]
        (jx, jy), shares = impulse_of(values, values[p.PUSH], values[p.DRAG]), weights(values)
        for end in range(3):
            work += shares[end] * work_of(system.solid, contacts.ends[contact, end], jx, jy)
    system.pairs.work = work


@inlined
def _is_among(outline: Outline, contacts: Contacts, first: int, stop: int, piece: int) -> bool:
    for contact in range(first, stop):  # noqa: SIM110 (Numba has no generator expressions)
        if outline.piece[contacts.ends[contact, p.SEGMENT]] == piece:
            return True
    return False


def book(system: System, _: int) -> None:
    pairs, limits, totals = system.pairs, system.limits, system.history.pair_impulses
    outline, contacts, previous = pairs.outline, pairs.contacts, pairs.previous
    ahead = 1.0 - share_before(system.solid)
    for rule in range(len(totals)):
        totals[rule, AHEAD] = 0.0
    stop = 0
    for vertex in range(len(outline.node)):
        start, stop = stop, previous.first[vertex + 1]
        first = contacts.first[vertex]
        for contact in range(first, contacts.first[vertex + 1] if system.clock.steps else 0):
            piece = outline.piece[contacts.ends[contact, p.SEGMENT]]
            if not (
                _is_among(outline, previous, start, stop, piece)
                or _is_among(outline, contacts, first, contact, piece)
            ):
                limits.impacts += 1
        previous.first[vertex + 1] = contacts.first[vertex + 1]

    previous.count = contacts.count
    for contact in range(contacts.count):
        ends, values = contacts.ends[contact], contacts.values[contact]
        previous.ends[contact, p.SEGMENT] = ends[p.SEGMENT]
        previous.values[contact, p.PUSH], previous.values[contact, p.DRAG] = values[p.PUSH], values[p.DRAG]
        (jx, jy), shares = impulse_of(values, values[p.PUSH], values[p.DRAG]), weights(values)
        for end in range(3):
            limits.node_impulse[ends[end], 0] += shares[end] * jx
            limits.node_impulse[ends[end], 1] += shares[end] * jy
        if ends[p.RULE] < len(totals):
            totals[ends[p.RULE], IMPULSE] += values[p.PUSH]
            totals[ends[p.RULE], AHEAD] += ahead * values[p.PUSH]

    pairs.solves += pairs.islands.count
    pairs.iterations += pairs.trial_iterations
    pairs.unconverged += pairs.trial_unconverged
    pairs.most_iterations = max(pairs.most_iterations, pairs.trial_most_iterations)
    pairs.worst_error = max(pairs.worst_error, pairs.trial_error)
