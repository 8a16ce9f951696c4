"""The CD-Lagrange update of a span of nodes."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import WIDTH, load, load_pairs, load_xy, split_xy, spread, store_pairs, total
from fastdyn.kernels.stepping.free_velocity import free_velocity, places
from fastdyn.kernels.storage.nodes import Nodes, Surface
from fastdyn.kernels.storage.spans import Span
from fastdyn.kernels.storage.step import ENERGY, WHOLE_STEP, Step, kick_duration, share_before
from fastdyn.kernels.storage.sums import FreeMotion, Totals


@inlined
def move_nodes(surface: Surface, step: Step, span: Span, sums: Totals, on_surface: bool) -> None:
    """Kick, drift and clear the force, measuring on the way while both velocities are at hand."""
    nodes, wanted, length = surface.nodes, step.wanted, step.length
    displacement, velocity, force = nodes.displacement, nodes.velocity, nodes.force
    source, target = nodes.source * nodes.mass.size, nodes.target * nodes.mass.size
    share = share_before(step) if wanted & WHOLE_STEP else 0.0
    zero = spread(0.0)
    half_kinetic = gravity_work = power = on_kick = kinetic = px = py = angular = dragged = zero
    for node in range(span.start, span.stop, WIDTH):
        if on_surface:
            kicked = load_pairs(surface.velocity, node - surface.first)
        else:
            kicked = free_velocity(nodes, step, node)
        moved = load_pairs(displacement, source + node)
        moved = moved[0] + length * kicked[0], moved[1] + length * kicked[1]
        if nodes.drag.size:
            (vx, vy), (old_x, old_y) = split_xy(*kicked), load_xy(velocity, source + node)
            dragged += (
                load(nodes.drag, node)
                * load(nodes.mass, node)
                * (old_x * (old_x + vx) + old_y * (old_y + vy))
            )
        if wanted & ENERGY:
            (vx, vy), (ux, uy) = split_xy(*kicked), split_xy(*moved)
            mass = load(nodes.mass, node)
            weight_x, weight_y = nodes.gravity_x * mass, nodes.gravity_y * mass
            old_x, old_y = load_xy(velocity, source + node)
            fx, fy = load_xy(force, source + node)
            half_kinetic += mass * (vx * vx + vy * vy)
            gravity_work += weight_x * ux + weight_y * uy
            power += fx * vx + fy * vy
            on_kick += (fx + weight_x) * (vx - old_x) + (fy + weight_y) * (vy - old_y)
            if wanted & WHOLE_STEP:
                x, y = places(nodes, node)
                now_x, now_y = old_x + share * (vx - old_x), old_y + share * (vy - old_y)
                kinetic += mass * (now_x * now_x + now_y * now_y)
                px += mass * now_x
                py += mass * now_y
                angular += mass * (x * now_y - y * now_x)
        store_pairs(velocity, target + node, *kicked)
        store_pairs(displacement, target + node, *moved)
        store_pairs(force, target + node, zero, zero)
    if nodes.drag.size:
        sums.drag_loss = 0.5 * kick_duration(step) * total(dragged)
    if wanted & ENERGY:
        sums.half_step_kinetic, sums.gravity_work = 0.5 * total(half_kinetic), total(gravity_work)
        sums.power_before, sums.force_on_kick = total(power), total(on_kick)
        sums.kinetic, sums.angular_momentum = 0.5 * total(kinetic), total(angular)
        sums.momentum_x, sums.momentum_y = total(px), total(py)


@inlined
def power_after(nodes: Nodes, span: Span) -> float:
    target, power = nodes.target * nodes.mass.size, spread(0.0)
    for node in range(target + span.start, target + span.stop, WIDTH):
        fx, fy = load_xy(nodes.force, node)
        vx, vy = load_xy(nodes.velocity, node)
        power += fx * vx + fy * vy
    return total(power)


@inlined
def measure_new_motion(nodes: Nodes, span: Span, sums: FreeMotion) -> None:
    """Call while the span is still in the cache."""
    kinetic = px = py = angular = masses = moment_x = moment_y = polar = spread(0.0)
    now = nodes.target * nodes.mass.size
    for node in range(span.start, span.stop, WIDTH):
        (x, y), (ux, uy) = load_xy(nodes.position, node), load_xy(nodes.displacement, now + node)
        mass, (vx, vy), x, y = load(nodes.mass, node), load_xy(nodes.velocity, now + node), x + ux, y + uy
        kinetic += mass * (vx * vx + vy * vy)
        px += mass * vx
        py += mass * vy
        angular += mass * (x * vy - y * vx)
        masses += mass
        moment_x += mass * x
        moment_y += mass * y
        polar += mass * (x * x + y * y)
    sums.kinetic, sums.angular_momentum = 0.5 * total(kinetic), total(angular)
    sums.momentum_x, sums.momentum_y = total(px), total(py)
    sums.mass, sums.polar_moment = total(masses), total(polar)
    sums.moment_x, sums.moment_y = total(moment_x), total(moment_y)
