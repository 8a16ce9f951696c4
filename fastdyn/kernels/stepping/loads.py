"""Loads on surface nodes."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.records import Record, Table
from fastdyn.jit.structs import Floats1, Floats2, Ints1, Struct
from fastdyn.kernels.storage.nodes import Surface, place_of, push, work_of


class Force(Record):
    node: int
    amplitude: int
    x: float
    y: float


class Pressure(Record):
    """On an edge that has the body on its left."""

    start: int
    end: int
    amplitude: int
    value: float  # times the thickness


class Loads(Struct):
    dead_nodes: Ints1  # where `Surface.dead_load` is not zero
    forces: Table[Force]
    pressures: Table[Pressure]
    varying_nodes: Ints1
    impulse: Floats2  # of the varying loads on each surface node, in this kick


@subroutine
def apply_varying_loads(loads: Loads, surface: Surface, amplitudes: Floats1, duration: float) -> None:
    impulse = loads.impulse
    for node in loads.varying_nodes:
        impulse[node, 0] = impulse[node, 1] = 0.0
    for force in loads.forces:
        weight = duration * amplitudes[force.amplitude]
        impulse[force.node, 0] += weight * force.x
        impulse[force.node, 1] += weight * force.y
    for pressure in loads.pressures:
        weight = 0.5 * duration * pressure.value * amplitudes[pressure.amplitude]
        (x0, y0), (x1, y1) = place_of(surface, pressure.start), place_of(surface, pressure.end)
        for node in (pressure.start, pressure.end):
            impulse[node, 0] += weight * (y0 - y1)
            impulse[node, 1] += weight * (x1 - x0)
    for node in loads.varying_nodes:
        push(surface, node, impulse[node, 0], impulse[node, 1])


@inlined
def varying_load_work(loads: Loads, surface: Surface) -> float:
    work = 0.0
    for node in loads.varying_nodes:
        work += work_of(surface, node, loads.impulse[node, 0], loads.impulse[node, 1])
    return work


@inlined
def dead_load_work(loads: Loads, surface: Surface) -> float:
    """From zero displacement to the target state."""
    work = 0.0
    for node in loads.dead_nodes:
        moved = surface.nodes.displacement[surface.nodes.target, surface.first + node]
        work += surface.dead_load[node, 0] * moved[0] + surface.dead_load[node, 1] * moved[1]
    return work
