"""Projected Gauss-Seidel over an island's contacts.

A node that is also held or on an obstacle is one more block of each sweep, solved exactly. Where meshes nearly
match, contacts nearly repeat each other and plain sweeps crawl, so they are extrapolated: by
Aitken's rule for two contacts, whose error shrinks by one factor, and otherwise by the nonsmooth conjugate
gradient of Silcowitz-Hansen, Niebe and Erleben.
"""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.structs import Floats2, Indices1
from fastdyn.kernels.contact.constraints import constrained_velocity
from fastdyn.kernels.contact.law import friction_impulse, least_opening_rate, normal_impulse
from fastdyn.kernels.contact.storage import Contact, Pairs, nodes_of

# A sweep's largest change of velocity, over the largest that a contact gives
TOLERANCE = 1e-6
_EXACT = 1e-12
_POLISHING_SWEEPS = 40
MOST_SWEEPS = 200
_ROUND_OFF = 1e-14
_FEW_CONTACTS, _JUMPING_SWEEPS = 2, 12
_STEADY = 1.001  # a change that does not shrink is a drift, and worth following too


@inlined
def weights(row: Contact) -> tuple[float, float, float]:
    return 1.0, row.along - 1.0, -row.along


@inlined
def impulse_of(row: Contact, push: float, drag: float) -> tuple[float, float]:
    return push * row.normal_x - drag * row.normal_y, push * row.normal_y + drag * row.normal_x


@inlined
def rates(velocity: Floats2, row: Contact) -> tuple[float, float]:
    """How fast the gap opens, and how fast the node slides along the segment."""
    node, start, end, along = row.node, row.start, row.end, row.along
    vx = (velocity[node, 0] - velocity[start, 0]) - along * (velocity[end, 0] - velocity[start, 0])
    vy = (velocity[node, 1] - velocity[start, 1]) - along * (velocity[end, 1] - velocity[start, 1])
    return row.normal_x * vx + row.normal_y * vy, row.normal_x * vy - row.normal_y * vx


@inlined
def _apply(velocity: Floats2, mobility: Floats2, row: Contact, push: float, drag: float) -> None:
    jx, jy = impulse_of(row, push, drag)
    shares = weights(row)
    for end in range(3):
        velocity[nodes_of(row)[end], 0] += shares[end] * jx * mobility[nodes_of(row)[end], 0]
        velocity[nodes_of(row)[end], 1] += shares[end] * jy * mobility[nodes_of(row)[end], 1]


@inlined
def _prepare(pairs: Pairs, row: Contact) -> None:
    nodes = pairs.surface.nodes
    rate_before, row.slip_before = rates(nodes.velocity[nodes.source, pairs.surface.first :], row)
    if row.slack > 0.0:
        row.least = -max(row.slack / pairs.step.length, rate_before)
    else:
        row.least = least_opening_rate(rate_before, pairs.rules[row.rule].restitution, 0.0)
    shares, along_x, along_y = weights(row), 0.0, 0.0
    for end in range(3):
        node = nodes_of(row)[end]
        pairs.velocity[node, 0], pairs.velocity[node, 1] = (
            pairs.surface.velocity[node, 0],
            pairs.surface.velocity[node, 1],
        )
        along_x += shares[end] * shares[end] * pairs.mobility[node, 0]
        along_y += shares[end] * shares[end] * pairs.mobility[node, 1]
    nx, ny = row.normal_x, row.normal_y
    normal, tangent = nx * nx * along_x + ny * ny * along_y, ny * ny * along_x + nx * nx * along_y
    # Supports may leave a contact no way to act
    least = _ROUND_OFF * (along_x + along_y)
    row.normal_compliance = normal if normal > least else 0.0
    row.tangent_compliance = tangent if tangent > least else 0.0
    row.cross_compliance = nx * ny * (along_y - along_x)
    row.push_trend = row.drag_trend = 0.0


@inlined
def _relax_node(pairs: Pairs, entry: int) -> float:
    limits = pairs.limits
    velocity, reaction = pairs.velocity[limits.nodes[entry]], pairs.reaction[limits.nodes[entry]]
    free_x, free_y = velocity[0] - reaction[0], velocity[1] - reaction[1]
    vx, vy, _, _ = constrained_velocity(
        limits, pairs.surface, pairs.amplitudes, pairs.step, entry, free_x, free_y
    )
    change = abs(vx - velocity[0]) + abs(vy - velocity[1])
    velocity[0], velocity[1], reaction[0], reaction[1] = vx, vy, vx - free_x, vy - free_y
    return change


@inlined
def _shift(pairs: Pairs, contact: int, push: float, drag: float) -> None:
    row = pairs.contacts.rows[contact]
    _apply(pairs.velocity, pairs.mobility, row, push, drag)
    row.push += push
    row.drag += drag


@inlined
def _follow_trend(pairs: Pairs, members: Indices1, weight: float) -> None:
    for contact in members:
        row = pairs.contacts.rows[contact]
        push, drag = weight * row.push_trend, weight * row.drag_trend
        if weight > 0.0:
            _shift(pairs, contact, push, drag)
        row.push_trend, row.drag_trend = (
            push + row.push_change,
            drag + row.drag_change,
        )


@inlined
def _remainder(change: float, change_before: float, most: float) -> float:
    """The sum of the geometric series that two changes begin, within a bound."""
    if change * change_before <= 0.0:
        return 0.0
    shrinking = abs(change_before) - abs(change)
    return math.copysign(min(most, change * change / shrinking) if shrinking > 0.0 else most, change)


@inlined
def _jump(pairs: Pairs, members: Indices1) -> None:
    """Move the last contact to where its sweeps are heading. The next sweep brings the first along."""
    first, last = pairs.contacts.rows[members[0]], pairs.contacts.rows[members[-1]]
    friction = pairs.rules[pairs.contacts.rows[members[-1]].rule].friction
    push = _remainder(last.push_change, last.push_trend, first.push if last.push_change > 0.0 else last.push)
    bound = friction * (last.push + push)
    drag = last.drag + _remainder(last.drag_change, last.drag_trend, 2.0 * bound)
    _shift(pairs, members[-1], push, min(bound, max(-bound, drag)) - last.drag)


@subroutine
def solve_island(pairs: Pairs, island: int) -> None:
    islands, rows = pairs.islands, pairs.contacts.rows
    velocity, mobility, rules, limits = pairs.velocity, pairs.mobility, pairs.rules, pairs.limits
    members = islands.contacts[islands.first_contact[island] : islands.first_contact[island + 1]]
    entries = islands.entries[islands.first_entry[island] : islands.first_entry[island + 1]]
    noise, has_friction = 0.0, False
    for contact in members:
        _prepare(pairs, rows[contact])
        has_friction |= rules[rows[contact].rule].friction > 0.0
        node = rows[contact].node
        noise = max(noise, _ROUND_OFF * (abs(velocity[node, 0]) + abs(velocity[node, 1])))
    for entry in entries:
        pairs.reaction[limits.nodes[entry], 0] = pairs.reaction[limits.nodes[entry], 1] = 0.0
    for contact in members:
        row = rows[contact]
        _apply(velocity, mobility, row, row.push, row.drag)

    sweeps, last_norm = 0, 0.0
    while True:
        sweeps += 1
        change = scale = norm = 0.0
        for entry in entries:
            change = max(change, _relax_node(pairs, entry))
        for contact in members:
            row = rows[contact]
            normal, tangent = row.normal_compliance, row.tangent_compliance
            rate, slip = rates(velocity, row)
            push = drag = 0.0
            if normal > 0.0:
                push = normal_impulse(rate - normal * row.push, row.least, normal)
            more_push, bound = push - row.push, rules[row.rule].friction * push
            if bound > 0.0 and tangent > 0.0:
                slip += row.cross_compliance * more_push - tangent * row.drag
                drag = friction_impulse(slip, row.slip_before, tangent, bound)
            more_drag = drag - row.drag
            _apply(velocity, mobility, row, more_push, more_drag)
            row.push, row.drag, row.push_change, row.drag_change = (
                push,
                drag,
                more_push,
                more_drag,
            )
            change = max(change, normal * abs(more_push) + tangent * abs(more_drag))
            scale = max(scale, normal * push)
            norm += normal * more_push * more_push + tangent * more_drag * more_drag
        exact = change <= _EXACT * scale + noise or (len(members) == 1 and len(entries) == 0)
        converged = exact or change <= TOLERANCE * scale
        polishing = sweeps < _POLISHING_SWEEPS and (
            pairs.polishes or not has_friction or norm < 0.01 * last_norm
        )
        if exact or (converged and not polishing) or sweeps == MOST_SWEEPS:
            break
        if len(members) > _FEW_CONTACTS or len(entries) or sweeps > _JUMPING_SWEEPS:
            _follow_trend(
                pairs, members, min(1.0, norm / last_norm) if 0.0 < norm <= _STEADY * last_norm else 0.0
            )
        elif sweeps % 2 == 1:
            _follow_trend(pairs, members, 0.0)
        else:
            _jump(pairs, members)
        last_norm = norm

    pairs.trial_iterations += sweeps
    pairs.trial_most_iterations = max(pairs.trial_most_iterations, sweeps)
    if not converged:
        pairs.trial_unconverged += 1
        pairs.trial_error = max(pairs.trial_error, change / max(scale, change))
