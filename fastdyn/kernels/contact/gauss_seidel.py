"""Projected Gauss-Seidel over an island's contacts.

A node that is also held or on an obstacle is one more block of each sweep, solved exactly. Where meshes nearly
match, contacts nearly repeat each other and plain sweeps crawl, so they are extrapolated: by
Aitken's rule for two contacts, whose error shrinks by one factor, and otherwise by the nonsmooth conjugate
gradient of Silcowitz-Hansen, Niebe and Erleben.
"""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.structs import Floats1, Floats2, Indices1
from fastdyn.kernels.contact import storage as p
from fastdyn.kernels.contact.constraints import Constraints, constrained_velocity
from fastdyn.kernels.contact.law import friction_impulse, least_opening_rate, normal_impulse
from fastdyn.kernels.contact.storage import Pairs
from fastdyn.kernels.storage.amplitudes import Amplitudes
from fastdyn.kernels.storage.solid import Solid

# A sweep's largest change of velocity, over the largest that a contact gives
TOLERANCE = 1e-6
_EXACT = 1e-12
_POLISHING_SWEEPS = 40
MOST_SWEEPS = 200
_ROUND_OFF = 1e-14
_FEW_CONTACTS, _JUMPING_SWEEPS = 2, 12
_STEADY = 1.001  # a change that does not shrink is a drift, and worth following too


@inlined
def weights(values: Floats1) -> tuple[float, float, float]:
    return 1.0, values[p.ALONG] - 1.0, -values[p.ALONG]


@inlined
def impulse_of(values: Floats1, push: float, drag: float) -> tuple[float, float]:
    return push * values[p.NORMAL_X] - drag * values[p.NORMAL_Y], push * values[p.NORMAL_Y] + drag * values[
        p.NORMAL_X
    ]


@inlined
def rates(velocity: Floats2, ends: Indices1, values: Floats1) -> tuple[float, float]:
    """How fast the gap opens, and how fast the node slides along the segment."""
    node, start, end, along = ends[p.NODE], ends[p.START], ends[p.END], values[p.ALONG]
    vx = (velocity[node, 0] - velocity[start, 0]) - along * (velocity[end, 0] - velocity[start, 0])
    vy = (velocity[node, 1] - velocity[start, 1]) - along * (velocity[end, 1] - velocity[start, 1])
    return values[p.NORMAL_X] * vx + values[p.NORMAL_Y] * vy, values[p.NORMAL_X] * vy - values[
        p.NORMAL_Y
    ] * vx


@inlined
def _apply(
    velocity: Floats2, mobility: Floats2, ends: Indices1, values: Floats1, push: float, drag: float
) -> None:
    jx, jy = impulse_of(values, push, drag)
    shares = weights(values)
    for end in range(3):
        velocity[ends[end], 0] += shares[end] * jx * mobility[ends[end], 0]
        velocity[ends[end], 1] += shares[end] * jy * mobility[ends[end], 1]


@inlined
def _prepare(pairs: Pairs, solid: Solid, ends: Indices1, values: Floats1) -> None:
    rate_before, values[p.SLIP_BEFORE] = rates(
        solid.velocity[solid.source, solid.first_surface :], ends, values
    )
    if values[p.SLACK] > 0.0:
        values[p.LEAST] = -max(values[p.SLACK] / solid.step, rate_before)
    else:
        values[p.LEAST] = least_opening_rate(rate_before, pairs.rules[ends[p.RULE], p.RESTITUTION], 0.0)
    shares, along_x, along_y = weights(values), 0.0, 0.0
    for end in range(3):
        node = ends[end]
        pairs.velocity[node, 0], pairs.velocity[node, 1] = (
            solid.surface_velocity[node, 0],
            solid.surface_velocity[node, 1],
        )
        along_x += shares[end] * shares[end] * pairs.mobility[node, 0]
        along_y += shares[end] * shares[end] * pairs.mobility[node, 1]
    nx, ny = values[p.NORMAL_X], values[p.NORMAL_Y]
    normal, tangent = nx * nx * along_x + ny * ny * along_y, ny * ny * along_x + nx * nx * along_y
    # Supports may leave a contact no way to act
    least = _ROUND_OFF * (along_x + along_y)
    values[p.NORMAL_COMPLIANCE] = normal if normal > least else 0.0
    values[p.TANGENT_COMPLIANCE] = tangent if tangent > least else 0.0
    values[p.CROSS_COMPLIANCE] = nx * ny * (along_y - along_x)
    values[p.PUSH_TREND] = values[p.DRAG_TREND] = 0.0


@inlined
def _relax_node(pairs: Pairs, limits: Constraints, solid: Solid, amplitudes: Amplitudes, entry: int) -> float:
    velocity, reaction = pairs.velocity[limits.nodes[entry]], pairs.reaction[limits.nodes[entry]]
    free_x, free_y = velocity[0] - reaction[0], velocity[1] - reaction[1]
    vx, vy, _, _ = constrained_velocity(limits, solid, amplitudes, entry, free_x, free_y)
    change = abs(vx - velocity[0]) + abs(vy - velocity[1])
    velocity[0], velocity[1], reaction[0], reaction[1] = vx, vy, vx - free_x, vy - free_y
    return change


@inlined
def _shift(pairs: Pairs, contact: int, push: float, drag: float) -> None:
    values = pairs.contacts.values[contact]
    _apply(pairs.velocity, pairs.mobility, pairs.contacts.ends[contact], values, push, drag)
    values[p.PUSH] += push
    values[p.DRAG] += drag


@inlined
def _follow_trend(pairs: Pairs, members: Indices1, weight: float) -> None:
    for contact in members:
        values = pairs.contacts.values[contact]
        push, drag = weight * values[p.PUSH_TREND], weight * values[p.DRAG_TREND]
        if weight > 0.0:
            _shift(pairs, contact, push, drag)
        values[p.PUSH_TREND], values[p.DRAG_TREND] = (
            push + values[p.PUSH_CHANGE],
            drag + values[p.DRAG_CHANGE],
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
    first, last = pairs.contacts.values[members[0]], pairs.contacts.values[members[-1]]
    friction = pairs.rules[pairs.contacts.ends[members[-1], p.RULE], p.FRICTION]
    push = _remainder(
        last[p.PUSH_CHANGE], last[p.PUSH_TREND], first[p.PUSH] if last[p.PUSH_CHANGE] > 0.0 else last[p.PUSH]
    )
    bound = friction * (last[p.PUSH] + push)
    drag = last[p.DRAG] + _remainder(last[p.DRAG_CHANGE], last[p.DRAG_TREND], 2.0 * bound)
    _shift(pairs, members[-1], push, min(bound, max(-bound, drag)) - last[p.DRAG])


@subroutine
def solve_island(
    pairs: Pairs, limits: Constraints, solid: Solid, amplitudes: Amplitudes, island: int
) -> None:
    islands, all_ends, all_values = pairs.islands, pairs.contacts.ends, pairs.contacts.values
    velocity, mobility, rules = pairs.velocity, pairs.mobility, pairs.rules
    members = islands.contacts[islands.first_contact[island] : islands.first_contact[island + 1]]
    entries = islands.entries[islands.first_entry[island] : islands.first_entry[island + 1]]
    noise, has_friction = 0.0, False
    for contact in members:
        _prepare(pairs, solid, all_ends[contact], all_values[contact])
        has_friction |= rules[all_ends[contact, p.RULE], p.FRICTION] > 0.0
        node = all_ends[contact, p.NODE]
        noise = max(noise, _ROUND_OFF * (abs(velocity[node, 0]) + abs(velocity[node, 1])))
    for entry in entries:
        pairs.reaction[limits.nodes[entry], 0] = pairs.reaction[limits.nodes[entry], 1] = 0.0
    for contact in members:
        values = all_values[contact]
        _apply(velocity, mobility, all_ends[contact], values, values[p.PUSH], values[p.DRAG])

    sweeps, last_norm = 0, 0.0
    while True:
        sweeps += 1
        change = scale = norm = 0.0
        for entry in entries:
            change = max(change, _relax_node(pairs, limits, solid, amplitudes, entry))
        for contact in members:
            ends, values = all_ends[contact], all_values[contact]
            normal, tangent = values[p.NORMAL_COMPLIANCE], values[p.TANGENT_COMPLIANCE]
            rate, slip = rates(velocity, ends, values)
            push = drag = 0.0
            if normal > 0.0:
                push = normal_impulse(rate - normal * values[p.PUSH], values[p.LEAST], normal)
            more_push, bound = push - values[p.PUSH], rules[ends[p.RULE], p.FRICTION] * push
            if bound > 0.0 and tangent > 0.0:
                slip += values[p.CROSS_COMPLIANCE] * more_push - tangent * values[p.DRAG]
                drag = friction_impulse(slip, values[p.SLIP_BEFORE], tangent, bound)
            more_drag = drag - values[p.DRAG]
            _apply(velocity, mobility, ends, values, more_push, more_drag)
            values[p.PUSH], values[p.DRAG], values[p.PUSH_CHANGE], values[p.DRAG_CHANGE] = (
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
