"""Rigid obstacles and supports. Node numbers here count from the first surface node."""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.structs import Flags2, Floats1, Floats2, Indices1, Ints1, Ints2, Struct
from fastdyn.jit.summation import compensated
from fastdyn.kernels.contact import node_contact as c
from fastdyn.kernels.contact.law import concave_allowance, least_opening_rate
from fastdyn.kernels.stepping.loads import place_of, work_of
from fastdyn.kernels.stepping.motion import share_before
from fastdyn.kernels.storage.amplitudes import Amplitudes
from fastdyn.kernels.storage.solid import Solid

# Columns of `obstacles`. SIDE is 0 for a plane, 1 for a circle that keeps bodies out and -1 for one that
# keeps them in. X and Y are its point or centre at time 0.
SIDE, X, Y, NORMAL_X, NORMAL_Y, RADIUS, RESTITUTION, FRICTION, VELOCITY_X, VELOCITY_Y, OBSTACLE_COLUMNS = (
    range(11)
)

# Columns of `obstacle_totals`. TRAVEL, the integral of the amplitude, and WORK are compensated sums.
# The "_AHEAD" columns are the parts of the last kick that fall after its whole step.
TRAVEL, TRAVEL_REMAINDER, WORK, WORK_REMAINDER, WORK_AHEAD, IMPULSE, IMPULSE_AHEAD, TOTAL_COLUMNS = range(8)

FREE = -1


class Constraints(Struct):
    obstacles: Floats2
    obstacle_amplitude: Ints1
    obstacle_totals: Floats2
    touching_gap: float  # a gap this small is round-off

    held_by: Ints2  # for each node and component, FREE or the amplitude of its set velocity
    held_velocity: Floats2

    # A node is looked at again only when it and the obstacles may have used up its clearance
    watched: Indices1
    clearance: Floats1
    seen_at: Floats2
    obstacle_path: float = 0.0

    closed: Flags2  # for each node and obstacle
    impacts: int = 0
    deepest: float = 0.0
    node_impulse: Floats2  # since the last frame

    # Constrained node n is nodes[n], and has the touches first_touch[n]:first_touch[n + 1]
    count: int = 0
    nodes: Ints1
    first_touch: Ints1
    touched: Ints1
    touches: Floats2


@inlined
def _gap(obstacle: Floats1, travel: float, x: float, y: float) -> tuple[float, float, float]:
    x -= obstacle[X] + travel * obstacle[VELOCITY_X]
    y -= obstacle[Y] + travel * obstacle[VELOCITY_Y]
    side = obstacle[SIDE]
    if side == 0.0:
        return x * obstacle[NORMAL_X] + y * obstacle[NORMAL_Y], obstacle[NORMAL_X], obstacle[NORMAL_Y]
    distance = math.sqrt(x * x + y * y)
    if distance == 0.0:
        return -side * obstacle[RADIUS], 0.0, 1.0
    return side * (distance - obstacle[RADIUS]), side * x / distance, side * y / distance


@subroutine
def find_touches(limits: Constraints, solid: Solid) -> bool:
    """List the nodes that are held or whose gap is closed. False if `touches` has no room for them."""
    obstacles, seen_at, clearance = limits.obstacles, limits.seen_at, limits.clearance
    count = found = 0
    for node in limits.watched:
        first = found
        x, y = place_of(solid, node)
        if abs(x - seen_at[node, 0]) + abs(y - seen_at[node, 1]) + limits.obstacle_path >= clearance[node]:
            nearest = math.inf
            for index in range(len(obstacles)):
                gap, nx, ny = _gap(obstacles[index], limits.obstacle_totals[index, TRAVEL], x, y)
                nearest = min(nearest, gap)
                closed = gap <= limits.touching_gap
                if closed:
                    if found == len(limits.touches):
                        return False
                    touch = limits.touches[found]
                    touch[c.NORMAL_X], touch[c.NORMAL_Y], touch[c.FRICTION] = (
                        nx,
                        ny,
                        obstacles[index, FRICTION],
                    )
                    touch[c.CONCAVE_RADIUS] = (
                        obstacles[index, RADIUS] - gap if obstacles[index, SIDE] < 0 else 0.0
                    )
                    limits.touched[found] = index
                    found += 1
                    limits.impacts += 1 - limits.closed[node, index]
                limits.closed[node, index] = closed
            limits.deepest = max(limits.deepest, -nearest)
            seen_at[node, 0], seen_at[node, 1] = x, y
            clearance[node] = limits.obstacle_path + 0.99 * nearest - 2.0 * limits.touching_gap
        if found > first or limits.held_by[node, 0] != FREE or limits.held_by[node, 1] != FREE:
            limits.nodes[count], limits.first_touch[count + 1] = node, found
            count += 1
    limits.count = count
    return True


@inlined
def _aim(limits: Constraints, solid: Solid, amplitudes: Amplitudes, entry: int, vx: float, vy: float) -> bool:
    """Set what each touch asks of a node that will move at about (vx, vy). True if that depends on it."""
    before = solid.velocity[solid.source, solid.first_surface + limits.nodes[entry]]
    concave = False
    for index in range(limits.first_touch[entry], limits.first_touch[entry + 1]):
        touch, obstacle = limits.touches[index], limits.obstacles[limits.touched[index]]
        amplitude = limits.obstacle_amplitude[limits.touched[index]]
        nx, ny = touch[c.NORMAL_X], touch[c.NORMAL_Y]
        advance = nx * obstacle[VELOCITY_X] + ny * obstacle[VELOCITY_Y]
        slide = nx * obstacle[VELOCITY_Y] - ny * obstacle[VELOCITY_X]
        touch[c.SLIDE] = amplitudes.over_step[amplitude] * slide
        touch[c.SLIP_BEFORE] = (
            nx * before[1] - ny * before[0] - amplitudes.over_step_before[amplitude] * slide
        )
        allowance = 0.0
        if touch[c.CONCAVE_RADIUS] > 0.0 and obstacle[RESTITUTION] < 1.0:
            allowance = concave_allowance(c.slip(touch, vx, vy), solid.step, touch[c.CONCAVE_RADIUS])
            concave = True
        rate_before = nx * before[0] + ny * before[1] - amplitudes.over_step_before[amplitude] * advance
        least = least_opening_rate(rate_before, obstacle[RESTITUTION], allowance)
        touch[c.LEAST] = least + amplitudes.over_step[amplitude] * advance
    return concave


@subroutine
def constrained_velocity(
    limits: Constraints, solid: Solid, amplitudes: Amplitudes, entry: int, vx: float, vy: float
) -> tuple[float, float, float, float]:
    """A node's velocity under its supports and touches, and the touches' impulse per unit mass."""
    node = limits.nodes[entry]
    free_x, free_y = limits.held_by[node, 0] == FREE, limits.held_by[node, 1] == FREE
    if not free_x:
        vx = limits.held_velocity[node, 0] * amplitudes.over_step[limits.held_by[node, 0]]
    if not free_y:
        vy = limits.held_velocity[node, 1] * amplitudes.over_step[limits.held_by[node, 1]]
    touches = limits.touches[limits.first_touch[entry] : limits.first_touch[entry + 1]]
    after_x, after_y, jx, jy = vx, vy, 0.0, 0.0
    # Friction changes the sliding speed, and so a concave obstacle's allowance
    for _ in range(2 if len(touches) else 0):
        concave = _aim(limits, solid, amplitudes, entry, after_x, after_y)
        jx, jy = c.solve_node(touches, vx, vy, free_x, free_y)
        after_x, after_y = vx + jx if free_x else vx, vy + jy if free_y else vy
        if not concave:
            break
    return after_x, after_y, jx, jy


@inlined
def constrain(limits: Constraints, solid: Solid, amplitudes: Amplitudes) -> tuple[float, float]:
    """Turn the free velocity of the surface into its final one. Returns the work of touches and of supports."""
    contact_work = support_work = 0.0
    for entry in range(limits.count):
        node = limits.nodes[entry]
        velocity, mass = solid.surface_velocity[node], solid.mass[solid.first_surface + node]
        free_x, free_y = velocity[0], velocity[1]
        velocity[0], velocity[1], jx, jy = constrained_velocity(
            limits, solid, amplitudes, entry, free_x, free_y
        )
        contact_work += mass * work_of(solid, node, jx, jy)
        held_x = 0.0 if limits.held_by[node, 0] == FREE else velocity[0] - free_x - jx
        held_y = 0.0 if limits.held_by[node, 1] == FREE else velocity[1] - free_y - jy
        support_work += mass * work_of(solid, node, held_x, held_y)
    return contact_work, support_work


@inlined
def hold_again(limits: Constraints, solid: Solid, amplitudes: Amplitudes) -> None:
    """Undo what scaling did to held nodes."""
    for node in limits.nodes[: limits.count]:
        for axis in range(2):
            if limits.held_by[node, axis] != FREE:
                amplitude = amplitudes.over_step[limits.held_by[node, axis]]
                solid.surface_velocity[node, axis] = limits.held_velocity[node, axis] * amplitude


@inlined
def book_touches(limits: Constraints, solid: Solid, amplitudes: Amplitudes) -> None:
    """Add an accepted kick to the totals, and move the obstacles over its step."""
    totals, ahead = limits.obstacle_totals, 1.0 - share_before(solid)
    fastest = 0.0
    for index in range(len(totals)):
        row, obstacle = totals[index], limits.obstacles[index]
        travel = solid.step * amplitudes.over_step[limits.obstacle_amplitude[index]]
        row[TRAVEL], row[TRAVEL_REMAINDER] = compensated(row[TRAVEL], row[TRAVEL_REMAINDER], travel)
        row[IMPULSE_AHEAD] = row[WORK_AHEAD] = 0.0
        fastest = max(fastest, abs(travel) * (abs(obstacle[VELOCITY_X]) + abs(obstacle[VELOCITY_Y])))
    limits.obstacle_path += fastest

    for entry in range(limits.count):
        node = limits.nodes[entry]
        mass = solid.mass[solid.first_surface + node]
        for index in range(limits.first_touch[entry], limits.first_touch[entry + 1]):
            touch, touched = limits.touches[index], limits.touched[index]
            row, obstacle, amplitude = (
                totals[touched],
                limits.obstacles[touched],
                limits.obstacle_amplitude[touched],
            )
            jx, jy = c.impulse_of(touch, mass * touch[c.PUSH], mass * touch[c.DRAG])
            limits.node_impulse[node, 0] += jx
            limits.node_impulse[node, 1] += jy
            row[IMPULSE] += mass * touch[c.PUSH]
            row[IMPULSE_AHEAD] += ahead * mass * touch[c.PUSH]
            mean_amplitude = 0.5 * (amplitudes.over_step_before[amplitude] + amplitudes.over_step[amplitude])
            work = mean_amplitude * (jx * obstacle[VELOCITY_X] + jy * obstacle[VELOCITY_Y])
            row[WORK], row[WORK_REMAINDER] = compensated(row[WORK], row[WORK_REMAINDER], work)
            row[WORK_AHEAD] += ahead * work
