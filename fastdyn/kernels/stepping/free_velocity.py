"""The velocity that the forces alone would give."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import WIDTH, Lanes, join_xy, load, load_pairs, load_xy, spread, store_pairs
from fastdyn.kernels.storage.nodes import Nodes, Surface
from fastdyn.kernels.storage.step import Step, kick_duration


@inlined
def places(nodes: Nodes, node: int) -> tuple[Lanes, Lanes]:
    x, y = load_xy(nodes.position, node)
    ux, uy = load_xy(nodes.displacement, nodes.source * nodes.mass.size + node)
    return x + ux, y + uy


@inlined
def free_velocity(nodes: Nodes, step: Step, node: int) -> tuple[Lanes, Lanes]:
    """As stored pairs: both axes take the same arithmetic, so splitting them would only cost shuffles."""
    at, duration = nodes.source * nodes.mass.size + node, kick_duration(step)
    velocity, force = load_pairs(nodes.velocity, at), load_pairs(nodes.force, at)
    inverse_mass = load(nodes.inverse_mass, node)
    per_mass = join_xy(inverse_mass, inverse_mass)
    gravity, _ = join_xy(spread(nodes.gravity_x), spread(nodes.gravity_y))
    if nodes.drag.size:
        kept = 1.0 - duration * load(nodes.drag, node)
        low, high = join_xy(kept, kept)
        velocity = low * velocity[0], high * velocity[1]
    return (
        velocity[0] + duration * (force[0] * per_mass[0] + gravity),
        velocity[1] + duration * (force[1] * per_mass[1] + gravity),
    )


@inlined
def free_surface_velocity(surface: Surface, step: Step) -> None:
    """Start the surface's velocity from the kick alone. Loads, contact and supports then add to it."""
    nodes = surface.nodes
    for node in range(surface.first, nodes.mass.size, WIDTH):
        store_pairs(surface.velocity, node - surface.first, *free_velocity(nodes, step, node))
