"""Loads on surface nodes. Node numbers here count from the first surface node."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.structs import Floats1, Floats2, Ints1, Ints2, Struct
from fastdyn.kernels.stepping.motion import kick_duration
from fastdyn.kernels.storage.amplitudes import Amplitudes
from fastdyn.kernels.storage.solid import Solid


class Loads(Struct):
    dead_nodes: Ints1  # where `Solid.dead_load` is not zero
    forces_on: Ints2  # node, amplitude
    forces: Floats2
    pressures_on: Ints2  # an edge's two nodes, with the body on its left, and the amplitude
    pressures: Floats1  # times the thickness
    varying_nodes: Ints1
    impulse: Floats2  # of the varying loads on each surface node, in this kick


@inlined
def place_of(solid: Solid, node: int) -> tuple[float, float]:
    """Where a surface node is at the whole step."""
    at, moved = solid.first_surface + node, solid.displacement[solid.source]
    return solid.position[at, 0] + moved[at, 0], solid.position[at, 1] + moved[at, 1]


@inlined
def work_of(solid: Solid, node: int, impulse_x: float, impulse_y: float) -> float:
    """An impulse works on the mean of the velocities before and after the kick."""
    before, after = solid.velocity[solid.source, solid.first_surface + node], solid.surface_velocity[node]
    return 0.5 * (impulse_x * (before[0] + after[0]) + impulse_y * (before[1] + after[1]))


@inlined
def push(solid: Solid, node: int, impulse_x: float, impulse_y: float) -> None:
    inverse_mass = solid.inverse_mass[solid.first_surface + node]
    solid.surface_velocity[node, 0] += inverse_mass * impulse_x
    solid.surface_velocity[node, 1] += inverse_mass * impulse_y


@subroutine
def apply_varying_loads(loads: Loads, solid: Solid, amplitudes: Amplitudes) -> None:
    impulse, duration = loads.impulse, kick_duration(solid)
    for node in loads.varying_nodes:
        impulse[node, 0] = impulse[node, 1] = 0.0
    for entry in range(len(loads.forces)):
        node, weight = loads.forces_on[entry, 0], duration * amplitudes.over_kick[loads.forces_on[entry, 1]]
        impulse[node, 0] += weight * loads.forces[entry, 0]
        impulse[node, 1] += weight * loads.forces[entry, 1]
    for entry in range(len(loads.pressures)):
        edge = loads.pressures_on[entry]
        weight = 0.5 * duration * loads.pressures[entry] * amplitudes.over_kick[edge[2]]
        (x0, y0), (x1, y1) = place_of(solid, edge[0]), place_of(solid, edge[1])
        for end in range(2):
            impulse[edge[end], 0] += weight * (y0 - y1)
            impulse[edge[end], 1] += weight * (x1 - x0)
    for node in loads.varying_nodes:
        push(solid, node, impulse[node, 0], impulse[node, 1])


@inlined
def varying_load_work(loads: Loads, solid: Solid) -> float:
    work = 0.0
    for node in loads.varying_nodes:
        work += work_of(solid, node, loads.impulse[node, 0], loads.impulse[node, 1])
    return work


@inlined
def dead_load_work(loads: Loads, solid: Solid) -> float:
    """From zero displacement to the target state."""
    work = 0.0
    for node in loads.dead_nodes:
        moved = solid.displacement[solid.target, solid.first_surface + node]
        work += solid.dead_load[node, 0] * moved[0] + solid.dead_load[node, 1] * moved[1]
    return work
