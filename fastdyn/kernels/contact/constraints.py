"""Rigid obstacles and supports."""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.records import Record, Table
from fastdyn.jit.structs import Flags2, Floats1, Floats2, Indices1, Ints1, Ints2, Struct
from fastdyn.jit.summation import compensated
from fastdyn.kernels.contact import node_contact as c
from fastdyn.kernels.contact.conflicts import GRAZING, Conflicts, note_conflict
from fastdyn.kernels.contact.law import concave_allowance, least_opening_rate
from fastdyn.kernels.contact.node_contact import Touch
from fastdyn.kernels.storage.amplitudes import Amplitudes
from fastdyn.kernels.storage.nodes import Surface, mass_of, place_of, velocity_before, work_of
from fastdyn.kernels.storage.step import Step, share_before

FREE = -1


class Rigid(Record):
    """An obstacle. `x` and `y` are its point or its centre at time 0."""

    side: float  # 0 for a plane, 1 for a circle that keeps bodies out and -1 for one that keeps them in
    x: float
    y: float
    normal_x: float
    normal_y: float
    radius: float
    restitution: float
    friction: float
    velocity_x: float
    velocity_y: float
    amplitude: int


class ObstacleTotals(Record):
    """What is "ahead" is the part of the last kick that falls after its whole step."""

    travel: float  # the integral of the amplitude
    travel_remainder: float
    work: float
    work_remainder: float
    work_ahead: float
    impulse: float  # since the last row
    impulse_ahead: float


class Constraints(Struct):
    obstacles: Table[Rigid]
    obstacle_totals: Table[ObstacleTotals]
    touching_gap: float  # a gap this small is round-off
    interference_time: float  # 0 without a press fit
    pushing_out: float = 0.0  # its opening rate in this step, for each unit of overlap
    conflicts: Conflicts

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
    touches: Table[Touch]


@inlined
def centre_of(limits: Constraints, index: int) -> tuple[float, float]:
    obstacle, travel = limits.obstacles[index], limits.obstacle_totals[index].travel
    return obstacle.x + travel * obstacle.velocity_x, obstacle.y + travel * obstacle.velocity_y


@inlined
def _gap(obstacle: Rigid, travel: float, x: float, y: float) -> tuple[float, float, float]:
    x -= obstacle.x + travel * obstacle.velocity_x
    y -= obstacle.y + travel * obstacle.velocity_y
    side = obstacle.side
    if side == 0.0:
        return x * obstacle.normal_x + y * obstacle.normal_y, obstacle.normal_x, obstacle.normal_y
    distance = math.sqrt(x * x + y * y)
    if distance == 0.0:
        return -side * obstacle.radius, 0.0, 1.0
    return side * (distance - obstacle.radius), side * x / distance, side * y / distance


@subroutine
def find_touches(limits: Constraints, surface: Surface) -> bool:
    """List the nodes that are held or whose gap is closed. False if `touches` has no room for them."""
    obstacles, seen_at, clearance = limits.obstacles, limits.seen_at, limits.clearance
    count = found = 0
    for node in limits.watched:
        first = found
        x, y = place_of(surface, node)
        if abs(x - seen_at[node, 0]) + abs(y - seen_at[node, 1]) + limits.obstacle_path >= clearance[node]:
            nearest = math.inf
            for index in range(len(obstacles)):
                gap, nx, ny = _gap(obstacles[index], limits.obstacle_totals[index].travel, x, y)
                nearest = min(nearest, gap)
                closed = gap <= limits.touching_gap
                if closed:
                    if found == len(limits.touches):
                        return False
                    touch = limits.touches[found]
                    touch.normal_x, touch.normal_y, touch.gap = nx, ny, gap
                    touch.friction, touch.restitution = (
                        obstacles[index].friction,
                        obstacles[index].restitution,
                    )
                    touch.concave_radius = obstacles[index].radius - gap if obstacles[index].side < 0 else 0.0
                    touch.obstacle = index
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
def _aim(
    limits: Constraints,
    surface: Surface,
    amplitudes: Amplitudes,
    step: Step,
    entry: int,
    vx: float,
    vy: float,
) -> bool:
    """Set what each touch asks of a node that will move at about (vx, vy). True if that depends on it."""
    before = velocity_before(surface, limits.nodes[entry])
    concave = False
    for index in range(limits.first_touch[entry], limits.first_touch[entry + 1]):
        touch = limits.touches[index]
        obstacle = limits.obstacles[touch.obstacle]
        amplitude = obstacle.amplitude
        nx, ny = touch.normal_x, touch.normal_y
        advance = nx * obstacle.velocity_x + ny * obstacle.velocity_y
        slide = nx * obstacle.velocity_y - ny * obstacle.velocity_x
        touch.slide = amplitudes.over_step[amplitude] * slide
        touch.slip_before = nx * before[1] - ny * before[0] - amplitudes.over_step_before[amplitude] * slide
        allowance = 0.0
        if touch.concave_radius > 0.0 and obstacle.restitution < 1.0:
            allowance = concave_allowance(c.slip(touch, vx, vy), step.length, touch.concave_radius)
            concave = True
        rate_before = nx * before[0] + ny * before[1] - amplitudes.over_step_before[amplitude] * advance
        least = least_opening_rate(rate_before, obstacle.restitution, allowance)
        touch.advance = amplitudes.over_step[amplitude] * advance
        if limits.pushing_out > 0.0:
            least = max(least, allowance - limits.pushing_out * touch.gap)
        touch.least = least + amplitudes.over_step[amplitude] * advance
        touch.advance -= limits.pushing_out * touch.gap
    return concave


@subroutine
def constrained_velocity(
    limits: Constraints,
    surface: Surface,
    amplitudes: Amplitudes,
    step: Step,
    entry: int,
    vx: float,
    vy: float,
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
        concave = _aim(limits, surface, amplitudes, step, entry, after_x, after_y)
        jx, jy = c.solve_node(touches, vx, vy, free_x, free_y)
        after_x, after_y = vx + jx if free_x else vx, vy + jy if free_y else vy
        if not concave:
            break
    return after_x, after_y, jx, jy


@inlined
def constrain(
    limits: Constraints, surface: Surface, amplitudes: Amplitudes, step: Step
) -> tuple[float, float]:
    """Turn the free velocity of the surface into its final one. Returns the work of touches and of supports."""
    contact_work = support_work = 0.0
    for entry in range(limits.count):
        node = limits.nodes[entry]
        velocity, mass = surface.velocity[node], mass_of(surface, node)
        free_x, free_y = velocity[0], velocity[1]
        velocity[0], velocity[1], jx, jy = constrained_velocity(
            limits, surface, amplitudes, step, entry, free_x, free_y
        )
        contact_work += mass * work_of(surface, node, jx, jy)
        held_x = 0.0 if limits.held_by[node, 0] == FREE else velocity[0] - free_x - jx
        held_y = 0.0 if limits.held_by[node, 1] == FREE else velocity[1] - free_y - jy
        support_work += mass * work_of(surface, node, held_x, held_y)
    return contact_work, support_work


@inlined
def hold_again(limits: Constraints, surface: Surface, amplitudes: Amplitudes) -> None:
    """Undo what scaling did to held nodes."""
    for node in limits.nodes[: limits.count]:
        for axis in range(2):
            if limits.held_by[node, axis] != FREE:
                amplitude = amplitudes.over_step[limits.held_by[node, axis]]
                surface.velocity[node, axis] = limits.held_velocity[node, axis] * amplitude


@inlined
def book_impulse(
    limits: Constraints, amplitudes: Amplitudes, index: int, ahead: float, push: float, jx: float, jy: float
) -> None:
    """Add to an obstacle's totals. `ahead` is the share of the kick that falls after its whole step."""
    row, obstacle = limits.obstacle_totals[index], limits.obstacles[index]
    row.impulse += push
    row.impulse_ahead += ahead * push
    mean_amplitude = 0.5 * (
        amplitudes.over_step_before[obstacle.amplitude] + amplitudes.over_step[obstacle.amplitude]
    )
    work = mean_amplitude * (jx * obstacle.velocity_x + jy * obstacle.velocity_y)
    row.work, row.work_remainder = compensated(row.work, row.work_remainder, work)
    row.work_ahead += ahead * work


@inlined
def _is_driven_in(touch: Touch, velocity: Floats1) -> bool:
    speed = abs(velocity[0]) + abs(velocity[1]) + abs(touch.advance) + abs(touch.slide)
    rate = touch.normal_x * velocity[0] + touch.normal_y * velocity[1]
    return touch.push == 0.0 and min(touch.least, touch.advance) - rate > GRAZING * speed


@inlined
def book_touches(limits: Constraints, surface: Surface, amplitudes: Amplitudes, step: Step) -> None:
    """Add an accepted kick to the totals, and move the obstacles over its step."""
    totals, ahead = limits.obstacle_totals, 1.0 - share_before(step)
    fastest = 0.0
    for index in range(len(totals)):
        row, obstacle = totals[index], limits.obstacles[index]
        travel = step.length * amplitudes.over_step[obstacle.amplitude]
        row.travel, row.travel_remainder = compensated(row.travel, row.travel_remainder, travel)
        row.impulse_ahead = row.work_ahead = 0.0
        fastest = max(fastest, abs(travel) * (abs(obstacle.velocity_x) + abs(obstacle.velocity_y)))
    limits.obstacle_path += fastest

    for entry in range(limits.count):
        node = limits.nodes[entry]
        mass = mass_of(surface, node)
        for index in range(limits.first_touch[entry], limits.first_touch[entry + 1]):
            touch = limits.touches[index]
            jx, jy = c.impulse_of(touch, mass * touch.push, mass * touch.drag)
            limits.node_impulse[node, 0] += jx
            limits.node_impulse[node, 1] += jy
            book_impulse(limits, amplitudes, touch.obstacle, ahead, mass * touch.push, jx, jy)
            held = limits.held_by[node, 0] != FREE or limits.held_by[node, 1] != FREE
            if held and _is_driven_in(touch, surface.velocity[node]):
                note_conflict(limits.conflicts, node, -1 - touch.obstacle, step.time)
    if limits.pushing_out > 0.0:
        limits.deepest = 0.0  # a press fit's overlap is meant
