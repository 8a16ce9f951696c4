"""The velocity that the forces alone would give."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import HALF, Lanes, as_pairs, load, load_twice, store
from fastdyn.jit.threads import for_each
from fastdyn.kernels.stepping.solid import Solid
from fastdyn.kernels.storage.nodes import Nodes
from fastdyn.kernels.storage.step import kick_duration

_CHUNK = 2048  # nodes


@inlined
def free_velocity(
    nodes: Nodes, source: int, node: int, duration: float, gravity: Lanes, has_drag: bool
) -> Lanes:
    """As stored pairs: both axes take the same arithmetic, so splitting them would only cost shuffles."""
    velocity, force = load(nodes.velocity, 2 * (source + node)), load(nodes.force, 2 * (source + node))
    if has_drag:
        velocity *= 1.0 - duration * load_twice(nodes.drag, node)
    return velocity + duration * (force * load_twice(nodes.inverse_mass, node) + gravity)


def kick_surface(solid: Solid, chunk: int) -> None:
    nodes, surface, duration = solid.nodes, solid.surface, kick_duration(solid.step)
    first, source, gravity = (
        surface.first,
        nodes.source * nodes.mass.size,
        as_pairs(nodes.gravity_x, nodes.gravity_y),
    )
    has_drag = nodes.drag.size > 0
    for node in range(chunk * _CHUNK, min((chunk + 1) * _CHUNK, surface.moved), HALF):
        store(
            surface.velocity,
            2 * node,
            free_velocity(nodes, source, first + node, duration, gravity, has_drag),
        )


@inlined
def free_surface_velocity(solid: Solid) -> None:
    """Start the surface's velocity from the kick alone. Loads, contact and supports then add to it."""
    for_each(solid.crew, solid.kick_task, solid, (solid.surface.moved + _CHUNK - 1) // _CHUNK)
