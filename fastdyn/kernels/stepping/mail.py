"""Packing and unpacking what ranks tell each other of nodes and of the ledger."""

import math

from fastdyn.jit.compiling import inlined
from fastdyn.jit.records import add_to, clear
from fastdyn.jit.structs import Floats1, Floats2, Ints1, Struct
from fastdyn.kernels.stepping.ledger import Ledger
from fastdyn.kernels.storage.nodes import Surface
from fastdyn.kernels.storage.step import ENERGY, Step
from fastdyn.kernels.storage.sums import Totals


class Mail(Struct):
    surface: Surface
    step: Step
    ledger: Ledger

    # The slots of the nodes that several ranks' cells use, for each of those ranks in turn, this one too
    shared: Ints1
    shares_out: Floats2
    shares_in: Floats2

    # Own surface nodes that others follow, and those that this rank follows
    sent: Ints1
    received: Ints1
    displacements_out: Floats2
    displacements_in: Floats2
    velocities_out: Floats2  # the free one, and the one before
    velocities_in: Floats2

    grouped_at: Floats2  # the own nodes' displacement when the halos were chosen
    leeway: float

    # One array that is summed over the ranks, and one of which the largest counts
    totals: Totals
    works: Floats1
    extremes: Floats1


@inlined
def _comparable(value: float) -> float:
    return math.inf if math.isnan(value) else value


@inlined
def _farthest(mail: Mail) -> float:
    nodes, then, farthest = mail.surface.nodes, mail.grouped_at, 0.0
    moved, first = nodes.displacement[nodes.target], mail.surface.first
    for node in range(len(then)):
        x, y = moved[first + node, 0] - then[node, 0], moved[first + node, 1] - then[node, 1]
        farthest = max(farthest, x * x + y * y)
    return farthest


def pack_forces(mail: Mail, _: int) -> None:
    nodes, ledger, extremes = mail.surface.nodes, mail.ledger, mail.ledger.extremes
    force, moved = nodes.force[nodes.target], nodes.displacement[nodes.target]
    for axis in range(2):
        for entry in range(len(mail.shared)):
            mail.shares_out[entry, axis] = mail.shares_in[entry, axis] = force[mail.shared[entry], axis]
        for entry in range(len(mail.sent)):
            mail.displacements_out[entry, axis] = moved[mail.surface.first + mail.sent[entry], axis]
    clear(mail.totals)
    add_to(mail.totals, ledger.totals)
    mail.works[0], mail.works[1] = ledger.kick_contact_work, ledger.kick_driving_work
    mail.works[2] = ledger.next_dead_work
    mail.extremes[0], mail.extremes[1] = (
        _comparable(-extremes.smallest_volume_ratio),
        _comparable(extremes.stiffening),
    )
    mail.extremes[2], mail.extremes[3] = _comparable(extremes.fold), _comparable(extremes.linear_gradient)
    mail.extremes[4] = _comparable(_farthest(mail))


def unpack_forces(mail: Mail, _: int) -> None:
    """Every rank adds a node's shares in the same order, or their copies of it would part."""
    nodes, ledger, extremes = mail.surface.nodes, mail.ledger, mail.ledger.extremes
    force, moved = nodes.force[nodes.target], nodes.displacement[nodes.target]
    for axis in range(2):
        for node in mail.shared:
            force[node, axis] = 0.0
        for entry in range(len(mail.shared)):
            force[mail.shared[entry], axis] += mail.shares_in[entry, axis]
        for entry in range(len(mail.received)):
            moved[mail.surface.first + mail.received[entry], axis] = mail.displacements_in[entry, axis]
    if mail.step.wanted & ENERGY:
        clear(ledger.totals)
        add_to(ledger.totals, mail.totals)
        ledger.next_dead_work = mail.works[2]
    ledger.totals.dissipation, ledger.totals.drag_loss = mail.totals.dissipation, mail.totals.drag_loss
    ledger.kick_contact_work, ledger.kick_driving_work = mail.works[0], mail.works[1]
    extremes.smallest_volume_ratio, extremes.stiffening = -mail.extremes[0], mail.extremes[1]
    extremes.fold, extremes.linear_gradient = mail.extremes[2], mail.extremes[3]
    mail.surface.ranks.must_regroup = mail.extremes[4] > mail.leeway * mail.leeway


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
