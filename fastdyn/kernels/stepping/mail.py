"""Packing and unpacking what ranks tell each other of nodes and of the ledger."""

import math

from fastdyn.jit.compiling import inlined
from fastdyn.jit.records import add_to, clear
from fastdyn.jit.structs import Floats1, Floats2, Ints1, Struct, Vectors
from fastdyn.kernels.contact.broad_phase import farthest_move
from fastdyn.kernels.contact.storage import Pairs
from fastdyn.kernels.stepping.ledger import Ledger
from fastdyn.kernels.storage.nodes import Surface
from fastdyn.kernels.storage.step import ENERGY, Step
from fastdyn.kernels.storage.sums import Totals

# What the ranks take the largest of
_SQUEEZE, _STIFFENING, _FOLD, _GRADIENT, _FARTHEST, _FASTEST, _DRIFT, _IS_NEAR, CONTACT_COUNT, EXTREMES = (
    range(10)
)


class Mail(Struct):
    surface: Surface
    step: Step
    ledger: Ledger
    pairs: Pairs

    # The slots of the nodes that several ranks' cells use, for each of those ranks in turn, this one too
    shared: Ints1
    shares_out: Vectors
    shares_in: Vectors

    # Own surface nodes that others follow, and those that this rank follows
    sent: Ints1
    received: Ints1
    motions_out: Floats2  # the new displacement and velocity
    motions_in: Floats2
    velocities_out: Floats2  # the free one, and the one before
    velocities_in: Floats2

    grouped_at: Vectors  # the own nodes' displacement when the halos were chosen
    leeway: float

    # One array that is summed over the ranks, and one of which the largest counts
    totals: Totals
    works: Floats1
    extremes: Floats1


@inlined
def _farthest_and_fastest(mail: Mail) -> tuple[float, float]:
    """Squared."""
    nodes, then, velocity, farthest, fastest = (
        mail.surface.nodes,
        mail.grouped_at,
        mail.surface.velocity,
        0.0,
        0.0,
    )
    moved, first = nodes.displacement[nodes.target], mail.surface.first
    for node in range(len(then)):
        x, y = moved[first + node, 0] - then[node, 0], moved[first + node, 1] - then[node, 1]
        farthest = max(farthest, x * x + y * y)
        fastest = max(fastest, velocity[node, 0] ** 2 + velocity[node, 1] ** 2)
    return farthest, fastest


def pack_forces(mail: Mail, _: int) -> None:
    nodes, ledger, extremes = mail.surface.nodes, mail.ledger, mail.ledger.extremes
    force, moved, velocity = (
        nodes.force[nodes.target],
        nodes.displacement[nodes.target],
        nodes.velocity[nodes.target],
    )
    for axis in range(2):
        for entry in range(len(mail.shared)):
            mail.shares_out[entry, axis] = mail.shares_in[entry, axis] = force[mail.shared[entry], axis]
        for entry in range(len(mail.sent)):
            node = mail.surface.first + mail.sent[entry]
            mail.motions_out[entry, axis], mail.motions_out[entry, 2 + axis] = (
                moved[node, axis],
                velocity[node, axis],
            )
    clear(mail.totals)
    add_to(mail.totals, ledger.totals)
    mail.works[0], mail.works[1] = ledger.kick_contact_work, ledger.kick_driving_work
    mail.works[2] = ledger.next_dead_work
    largest, pairs, near = mail.extremes, mail.pairs, mail.pairs.neighbours
    largest[_SQUEEZE], largest[_STIFFENING] = -extremes.smallest_volume_ratio, extremes.stiffening
    largest[_FOLD], largest[_GRADIENT] = extremes.fold, extremes.linear_gradient
    largest[_FARTHEST], largest[_FASTEST] = _farthest_and_fastest(mail)
    largest[_DRIFT], largest[CONTACT_COUNT] = farthest_move(near), pairs.contacts.count if pairs.awake else 0
    largest[_IS_NEAR] = pairs.awake + len(pairs.edges.obstacles) + (near.count if pairs.watch_task else 0)
    for entry in range(EXTREMES):
        if math.isnan(largest[entry]):  # ranks might disagree on it
            largest[entry] = math.inf


def unpack_forces(mail: Mail, _: int) -> None:
    """Every rank adds a node's shares in the same order, or their copies of it would part."""
    nodes, ledger, extremes = mail.surface.nodes, mail.ledger, mail.ledger.extremes
    force, moved, velocity = (
        nodes.force[nodes.target],
        nodes.displacement[nodes.target],
        nodes.velocity[nodes.target],
    )
    for axis in range(2):
        for node in mail.shared:
            force[node, axis] = 0.0
        for entry in range(len(mail.shared)):
            force[mail.shared[entry], axis] += mail.shares_in[entry, axis]
        for entry in range(len(mail.received)):
            at = mail.surface.first + mail.received[entry]
            moved[at, axis], velocity[at, axis] = (
                mail.motions_in[entry, axis],
                mail.motions_in[entry, 2 + axis],
            )
    if mail.step.wanted & ENERGY:
        clear(ledger.totals)
        add_to(ledger.totals, mail.totals)
        ledger.next_dead_work = mail.works[2]
    ledger.totals.dissipation, ledger.totals.drag_loss = mail.totals.dissipation, mail.totals.drag_loss
    ledger.kick_contact_work, ledger.kick_driving_work = mail.works[0], mail.works[1]
    largest, ranks, near = mail.extremes, mail.surface.ranks, mail.pairs.neighbours
    extremes.smallest_volume_ratio, extremes.stiffening = -largest[_SQUEEZE], largest[_STIFFENING]
    extremes.fold, extremes.linear_gradient = largest[_FOLD], largest[_GRADIENT]
    ranks.must_regroup = largest[_FARTHEST] > mail.leeway * mail.leeway
    lists_hold = (
        math.sqrt(largest[_DRIFT]) + mail.step.length * math.sqrt(largest[_FASTEST]) < 0.5 * near.skin
    )
    ranks.is_quiet, near.is_due = lists_hold and not largest[_IS_NEAR], not lists_hold


def pack_velocities(mail: Mail, _: int) -> None:
    surface, before = mail.surface, mail.surface.nodes.velocity[mail.surface.nodes.source]
    for entry in range(len(mail.sent)):
        for axis in range(2):
            mail.velocities_out[entry, axis] = surface.velocity[mail.sent[entry], axis]
            mail.velocities_out[entry, 2 + axis] = before[surface.first + mail.sent[entry], axis]


def unpack_velocities(mail: Mail, _: int) -> None:
    surface, before = mail.surface, mail.surface.nodes.velocity[mail.surface.nodes.source]
    for entry in range(len(mail.received)):
        for axis in range(2):
            surface.velocity[mail.received[entry], axis] = mail.velocities_in[entry, axis]
            before[surface.first + mail.received[entry], axis] = mail.velocities_in[entry, 2 + axis]
