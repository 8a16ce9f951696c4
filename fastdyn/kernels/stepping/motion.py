"""The CD-Lagrange update of the nodes, and the tasks that carry it over patches and borders."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.lanes import (
    WIDTH,
    Lanes,
    join_xy,
    load,
    load_pairs,
    load_xy,
    split_xy,
    spread,
    store_pairs,
    store_xy,
    total,
)
from fastdyn.jit.tasks import call
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid

# Below this many spans, waking the threads costs more than they save
_SPANS_WORTH_THREADS = 4


@inlined
def kick_duration(solid: Solid) -> float:
    """The force is weighted by the mean of the two steps. The first has none before it: a half step."""
    return 0.5 * (solid.step_before + solid.step)


@inlined
def share_before(solid: Solid) -> float:
    """The part of the kick that falls before the whole step."""
    return solid.step_before / (solid.step_before + solid.step)


@inlined
def _place(solid: Solid, node: int) -> tuple[Lanes, Lanes]:
    x, y = load_xy(solid.position, node)
    ux, uy = load_xy(solid.displacement, solid.source * solid.mass.size + node)
    return x + ux, y + uy


@inlined
def _free_velocity(solid: Solid, node: int) -> tuple[Lanes, Lanes]:
    """As stored pairs: both axes take the same arithmetic, so splitting them would only cost shuffles."""
    at, duration = solid.source * solid.mass.size + node, kick_duration(solid)
    velocity, force = load_pairs(solid.velocity, at), load_pairs(solid.force, at)
    inverse_mass = load(solid.inverse_mass, node)
    per_mass = join_xy(inverse_mass, inverse_mass)
    gravity, _ = join_xy(spread(solid.gravity_x), spread(solid.gravity_y))
    return (
        velocity[0] + duration * (force[0] * per_mass[0] + gravity),
        velocity[1] + duration * (force[1] * per_mass[1] + gravity),
    )


@inlined
def _scaled(solid: Solid, piece: int, node: int, vx: Lanes, vy: Lanes) -> tuple[Lanes, Lanes]:
    """The energy step's fallback: scale what is not rigid in a velocity."""
    x, y = _place(solid, node)
    rigid = solid.rigid_motion[piece]
    return (
        vx + solid.scaling * (vx - (rigid[s.DRIFT_X] - rigid[s.SPIN] * y)),
        vy + solid.scaling * (vy - (rigid[s.DRIFT_Y] + rigid[s.SPIN] * x)),
    )


@inlined
def free_surface_velocity(solid: Solid) -> None:
    """Start `surface_velocity` from the kick alone. Loads, contact and supports then add to it."""
    for node in range(solid.first_surface, solid.mass.size, WIDTH):
        store_pairs(solid.surface_velocity, node - solid.first_surface, *_free_velocity(solid, node))


@subroutine
def scale_surface_velocity(solid: Solid) -> None:
    for span in range(solid.first_surface_span, len(solid.spans)):
        row = solid.spans[span]
        for node in range(row[s.START], row[s.STOP], WIDTH):
            vx, vy = load_xy(solid.surface_velocity, node - solid.first_surface)
            vx, vy = _scaled(solid, row[s.PIECE], node, vx, vy)
            store_xy(solid.surface_velocity, node - solid.first_surface, vx, vy)


@subroutine
def measure_free_motion(solid: Solid, span: int, after_contact: int) -> None:
    row, sums = solid.spans[span], solid.sums[span]
    kinetic = px = py = angular = masses = moment_x = moment_y = polar = spread(0.0)
    for node in range(row[s.START], row[s.STOP], WIDTH):
        mass = load(solid.mass, node)
        x, y = _place(solid, node)
        if after_contact:
            vx, vy = load_xy(solid.surface_velocity, node - solid.first_surface)
        else:
            vx, vy = split_xy(*_free_velocity(solid, node))
        kinetic += mass * (vx * vx + vy * vy)
        px += mass * vx
        py += mass * vy
        angular += mass * (x * vy - y * vx)
        masses += mass
        moment_x += mass * x
        moment_y += mass * y
        polar += mass * (x * x + y * y)
    sums[s.FREE_KINETIC], sums[s.FREE_ANGULAR_MOMENTUM] = 0.5 * total(kinetic), total(angular)
    sums[s.FREE_MOMENTUM_X], sums[s.FREE_MOMENTUM_Y] = total(px), total(py)
    sums[s.MASS], sums[s.POLAR_MOMENT] = total(masses), total(polar)
    sums[s.MOMENT_X], sums[s.MOMENT_Y] = total(moment_x), total(moment_y)


@inlined
def _move_nodes(solid: Solid, span: int, on_surface: bool) -> None:
    """Kick, drift and clear the force, measuring on the way while both velocities are at hand."""
    if solid.wanted & s.RIGID_MOTION:
        measure_free_motion(solid, span, solid.scales_after_contact)
    row, sums, wanted, step = solid.spans[span], solid.sums[span], solid.wanted, solid.step
    displacement, velocity, force = solid.displacement, solid.velocity, solid.force
    source, target = solid.source * solid.mass.size, solid.target * solid.mass.size
    share = share_before(solid) if wanted & s.WHOLE_STEP else 0.0
    zero = spread(0.0)
    half_kinetic = gravity_work = power = on_kick = kinetic = px = py = angular = zero
    for node in range(row[s.START], row[s.STOP], WIDTH):
        if on_surface:
            kicked = load_pairs(solid.surface_velocity, node - solid.first_surface)
        else:
            kicked = _free_velocity(solid, node)
            if solid.scaling != 0.0:
                kicked = join_xy(*_scaled(solid, row[s.PIECE], node, *split_xy(*kicked)))
        moved = load_pairs(displacement, source + node)
        moved = moved[0] + step * kicked[0], moved[1] + step * kicked[1]
        if wanted & s.ENERGY:
            (vx, vy), (ux, uy) = split_xy(*kicked), split_xy(*moved)
            mass = load(solid.mass, node)
            weight_x, weight_y = solid.gravity_x * mass, solid.gravity_y * mass
            old_x, old_y = load_xy(velocity, source + node)
            fx, fy = load_xy(force, source + node)
            half_kinetic += mass * (vx * vx + vy * vy)
            gravity_work += weight_x * ux + weight_y * uy
            power += fx * vx + fy * vy
            on_kick += (fx + weight_x) * (vx - old_x) + (fy + weight_y) * (vy - old_y)
            if wanted & s.WHOLE_STEP:
                x, y = _place(solid, node)
                now_x, now_y = old_x + share * (vx - old_x), old_y + share * (vy - old_y)
                kinetic += mass * (now_x * now_x + now_y * now_y)
                px += mass * now_x
                py += mass * now_y
                angular += mass * (x * now_y - y * now_x)
        store_pairs(velocity, target + node, *kicked)
        store_pairs(displacement, target + node, *moved)
        store_pairs(force, target + node, zero, zero)
    if wanted & s.ENERGY:
        sums[s.HALF_STEP_KINETIC], sums[s.GRAVITY_WORK] = 0.5 * total(half_kinetic), total(gravity_work)
        sums[s.POWER_BEFORE], sums[s.FORCE_ON_KICK] = total(power), total(on_kick)
        sums[s.KINETIC], sums[s.ANGULAR_MOMENTUM] = 0.5 * total(kinetic), total(angular)
        sums[s.MOMENTUM_X], sums[s.MOMENTUM_Y] = total(px), total(py)


@inlined
def _measure_power(solid: Solid, span: int) -> None:
    target, power = solid.target * solid.mass.size, spread(0.0)
    for node in range(target + solid.spans[span, s.START], target + solid.spans[span, s.STOP], WIDTH):
        fx, fy = load_xy(solid.force, node)
        vx, vy = load_xy(solid.velocity, node)
        power += fx * vx + fy * vy
    solid.sums[span, s.POWER_AFTER] = total(power)


def move_border(solid: Solid, span: int) -> None:
    _move_nodes(solid, span, span >= solid.first_surface_span)


def step_patch(solid: Solid, patch: int) -> None:
    """Move a patch's nodes and compute its forces, in one visit to memory."""
    _move_nodes(solid, patch, False)
    row, sums, masters = solid.spans[patch], solid.sums[patch], solid.masters
    displacement, force = solid.displacement[solid.target], solid.force[solid.target]
    to_master = row[s.FIRST_MASTER] - row[s.STOP]
    for ghost in range(row[s.STOP], row[s.GHOST_STOP]):
        master = masters[to_master + ghost]
        displacement[ghost, 0], displacement[ghost, 1] = displacement[master, 0], displacement[master, 1]
        force[ghost, 0] = force[ghost, 1] = 0.0
    sums[s.SMALLEST_VOLUME_RATIO] = sums[s.STIFFENING] = 1.0
    sums[s.STRAIN_ENERGY] = sums[s.LINEAR_GRADIENT] = sums[s.DISSIPATION] = 0.0
    for block in range(row[s.FIRST_BLOCK], row[s.BLOCK_STOP]):
        call(solid.blocks[block, s.KERNEL], solid, block)
    if solid.wanted & s.ENERGY:
        _measure_power(solid, patch)


def assemble_border(solid: Solid, span: int) -> None:
    """Sum the shares of force that the ghosts collected."""
    force, first_ghost, ghosts = solid.force[solid.target], solid.first_ghost, solid.ghosts
    first_border, first_surface, dead_load = solid.first_border, solid.first_surface, solid.dead_load
    for node in range(solid.spans[span, s.START], solid.spans[span, s.STOP]):
        fx = fy = 0.0
        if node >= first_surface:
            fx = solid.dead_load_share * dead_load[node - first_surface, 0]
            fy = solid.dead_load_share * dead_load[node - first_surface, 1]
        for entry in range(first_ghost[node - first_border], first_ghost[node - first_border + 1]):
            fx += force[ghosts[entry], 0]
            fy += force[ghosts[entry], 1]
        force[node, 0], force[node, 1] = fx, fy
    if solid.wanted & s.ENERGY:
        _measure_power(solid, span)


@inlined
def _for_spans(solid: Solid, task: int, first: int, stop: int) -> None:
    if solid.in_threads and stop - first >= _SPANS_WORTH_THREADS:
        solid.shared_task, solid.shared_from = task, first
        call(solid.in_threads, solid, stop - first)
    else:
        for span in range(first, stop):
            call(task, solid, span)


@inlined
def _tune_springs(solid: Solid) -> None:
    """Crank-Nicolson's coefficients for this step. The instantaneous spring gets its channel's stiffness."""
    springs, first_spring = solid.springs, solid.first_spring
    for channel in range(len(first_spring) - 1):
        compliance = springs[first_spring[channel], s.COMPLIANCE]
        for spring in range(first_spring[channel] + 1, first_spring[channel + 1]):
            row = springs[spring]
            row[s.GAIN] = solid.step / (2.0 * row[s.TIME] + solid.step)
            row[s.LOSS] = row[s.STORAGE] * row[s.GAIN] * 2.0 * row[s.TIME] / (2.0 * row[s.TIME] + solid.step)
            compliance += row[s.GAIN] * row[s.COMPLIANCE]
        springs[first_spring[channel], s.GAIN] = 1.0 / compliance


@subroutine
def move(solid: Solid) -> None:
    """Take the state from `source` to `target`, given the surface's velocity."""
    _tune_springs(solid)
    _for_spans(solid, solid.border_task, solid.patch_count, len(solid.spans))
    _for_spans(solid, solid.patch_task, 0, solid.patch_count)
    _for_spans(solid, solid.assembly_task, solid.patch_count, len(solid.spans))
    if solid.exchange_task:
        call(solid.exchange_task, solid, 0)
