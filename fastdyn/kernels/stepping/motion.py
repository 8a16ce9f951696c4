"""The CD-Lagrange update of a span of nodes. Lanes hold (x, y) pairs, as they are stored."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.lanes import HALF, as_pairs, load, load_twice, spread, store, swapped, total, totals_xy
from fastdyn.kernels.stepping.free_velocity import free_velocity
from fastdyn.kernels.storage.nodes import Nodes, Surface
from fastdyn.kernels.storage.spans import Span
from fastdyn.kernels.storage.step import ENERGY, WHOLE_STEP, Step, kick_duration, share_before
from fastdyn.kernels.storage.sums import FreeMotion, Totals


@inlined
def _move(
    surface: Surface,
    step: Step,
    run: tuple[int, int],
    sums: Totals,
    on_surface: bool,
    to_ghost: int,
    wanted: int,
    has_drag: bool,
) -> None:
    nodes, length, duration, first = surface.nodes, step.length, kick_duration(step), surface.first
    displacement, velocity, force = nodes.displacement, nodes.velocity, nodes.force
    source, target = nodes.source * nodes.mass.size, nodes.target * nodes.mass.size
    share = share_before(step) if wanted & WHOLE_STEP else 0.0
    zero, gravity = spread(0.0), as_pairs(nodes.gravity_x, nodes.gravity_y)
    half_kinetic = moment = power = on_kick = kinetic = momentum = angular = dragged = zero
    for node in range(run[0], run[1], HALF):
        at = 2 * (source + node)
        if on_surface:
            kicked = load(surface.velocity, 2 * (node - first))
        else:
            kicked = free_velocity(nodes, source, node, duration, gravity, has_drag)
        old, was = load(velocity, at), load(displacement, at)
        moved = was + length * kicked
        if has_drag:
            dragged += load_twice(nodes.drag, node) * load_twice(nodes.mass, node) * old * (old + kicked)
        if wanted & ENERGY:
            mass, pull, change = load_twice(nodes.mass, node), load(force, at), kicked - old
            half_kinetic += mass * kicked * kicked
            moment += mass * moved
            power += pull * kicked
            on_kick += (pull + mass * gravity) * change
            if wanted & WHOLE_STEP:
                now = old + share * change
                kinetic += mass * now * now
                momentum += mass * now
                angular += swapped(mass * now) * (load(nodes.position, 2 * node) + was)
        store(velocity, 2 * (target + node), kicked)
        store(displacement, 2 * (target + node), moved)
        if on_surface:
            store(displacement, 2 * (target + node + to_ghost), moved)
        store(force, 2 * (target + node + to_ghost), zero)
    if has_drag:
        sums.drag_loss += 0.5 * duration * total(dragged)
    if wanted & ENERGY:
        sums.half_step_kinetic += 0.5 * total(half_kinetic)
        sums.gravity_work += total(gravity * moment)
        sums.power_before += total(power)
        sums.force_on_kick += total(on_kick)
    if wanted & WHOLE_STEP:
        momentum_x, momentum_y = totals_xy(momentum)
        sums.momentum_x += momentum_x
        sums.momentum_y += momentum_y
        sums.angular_momentum += total(as_pairs(angular, -angular))
        sums.kinetic += 0.5 * total(kinetic)


@subroutine
def _move_and_measure(
    surface: Surface, step: Step, run: tuple[int, int], sums: Totals, on_surface: bool, to_ghost: int
) -> None:
    """A copy of the loop for each common case, since its branches would take as long as its arithmetic."""
    if not step.wanted & ENERGY:
        _move(surface, step, run, sums, on_surface, to_ghost, 0, True)
    elif surface.nodes.drag.size:
        _move(surface, step, run, sums, on_surface, to_ghost, step.wanted | ENERGY, True)
    elif on_surface:
        _move(surface, step, run, sums, True, to_ghost, step.wanted | ENERGY, False)
    elif step.wanted & WHOLE_STEP:
        _move(surface, step, run, sums, False, 0, ENERGY | WHOLE_STEP, False)
    else:
        _move(surface, step, run, sums, False, 0, ENERGY, False)


@inlined
def move_nodes(
    surface: Surface, step: Step, run: tuple[int, int], sums: Totals, on_surface: bool, to_ghost: int
) -> None:
    """Kick, drift and clear the force, measuring on the way while both velocities are at hand.

    `run` is a start and a stop. If ghosts mirror it, `to_ghost` leads to them. They get the displacement, and theirs
    is the force to clear.
    """
    if step.wanted & ENERGY or surface.nodes.drag.size:
        _move_and_measure(surface, step, run, sums, on_surface, to_ghost)
    else:
        _move(surface, step, run, sums, on_surface, to_ghost, 0, False)


@inlined
def power_after(nodes: Nodes, span: Span) -> float:
    target, low, high = nodes.target * nodes.mass.size, spread(0.0), spread(0.0)
    for at in range(2 * (target + span.start), 2 * (target + span.stop), 4 * HALF):
        low += load(nodes.force, at) * load(nodes.velocity, at)
        high += load(nodes.force, at + 2 * HALF) * load(nodes.velocity, at + 2 * HALF)
    return total(low + high)


@subroutine
def measure_new_motion(nodes: Nodes, span: Span, sums: FreeMotion) -> None:
    """Call while the span is still in the cache."""
    kinetic = momentum = angular = masses = moment = polar = spread(0.0)
    now = nodes.target * nodes.mass.size
    for node in range(span.start, span.stop, HALF):
        place = load(nodes.position, 2 * node) + load(nodes.displacement, 2 * (now + node))
        mass, velocity = load_twice(nodes.mass, node), load(nodes.velocity, 2 * (now + node))
        kinetic += mass * velocity * velocity
        momentum += mass * velocity
        angular += swapped(mass * velocity) * place
        masses += mass
        moment += mass * place
        polar += mass * place * place
    sums.kinetic, sums.angular_momentum = 0.5 * total(kinetic), total(as_pairs(angular, -angular))
    sums.momentum_x, sums.momentum_y = totals_xy(momentum)
    sums.mass, sums.polar_moment = 0.5 * total(masses), total(polar)
    sums.moment_x, sums.moment_y = totals_xy(moment)
