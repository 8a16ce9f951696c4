"""Stresses at the nodes, and the pressure of contact along the boundary."""

from collections.abc import Callable

import numpy as np

from fastdyn.kernels.contact.constraints import Constraints
from fastdyn.kernels.contact.outline import SMOOTH
from fastdyn.kernels.elements.blocks import AT_CORNER, CORNER_ROWS, LATERAL
from fastdyn.kernels.storage.step import CORNERS, FIELDS
from fastdyn.parallel.team import Team
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.fields import fields_by_slot
from fastdyn.solver.layout import Layout
from fastdyn.solver.outline import Boundary
from fastdyn.solver.result import Floats, von_mises_of


def nodal_stresses(assembly: Assembly, layout: Layout, sum_shares: Callable[[Floats], Floats]) -> Floats:
    """The mean over the corners at each node. Where materials meet, that with the higher von Mises stress."""
    assert assembly.element_nodes is not None
    at_corners = fields_by_slot(layout, FIELDS | CORNERS, CORNER_ROWS)[AT_CORNER:].reshape(4, 4, -1)
    count = len(assembly.mass)
    stress, highest = np.zeros((count, 6)), np.full(count, -1.0)
    for number, section in enumerate(assembly.sections):
        cell, corner = np.nonzero((assembly.element_nodes >= 0) & (assembly.cell_section == number)[:, None])
        nodes, slots, sums = (
            assembly.element_nodes[cell, corner],
            layout.cell_slot[cell],
            np.zeros((count, 6)),
        )
        for component in range(4):
            sums[:, component] = np.bincount(nodes, at_corners[corner, component, slots], count)
        sums[:, 4] = np.bincount(nodes, minlength=count)
        sums = np.hstack([sum_shares(pair) for pair in np.split(sums, 3, axis=1)])
        own = np.flatnonzero(sums[:, 4])
        means = sums[own] / (section.thickness * sums[own, 4:5])
        means[:, 4] = 0.0
        higher = (measure := von_mises_of(means)) > highest[own]
        stress[own[higher]], highest[own[higher]] = means[higher], measure[higher]
    return stress


def _widths(assembly: Assembly, layout: Layout, boundary: Boundary, team: Team) -> Floats:
    """Of each segment, across the plane: its cell's present thickness or cross-section."""
    scene = assembly.scene
    numbers = np.arange(len(scene.cells)) if scene.cell_numbers is None else scene.cell_numbers
    is_own, widths = np.isin(boundary.cell, numbers), np.zeros(len(boundary.cell))
    cells = np.searchsorted(numbers, boundary.cell[is_own])
    widths[is_own] = np.array([section.thickness for section in assembly.sections])[
        assembly.cell_section[cells]
    ]
    if assembly.is_sheet or scene.dimension == 1:
        widths[is_own] *= fields_by_slot(layout)[LATERAL, layout.cell_slot[cells]] ** (3 - scene.dimension)
    return sum(team.from_all(widths), np.zeros(len(widths)))


def contact_pressures(
    assembly: Assembly, layout: Layout, boundary: Boundary, limits: Constraints, team: Team
) -> Floats:
    """Each node's normal force over its share of the present area. At a corner, only a face in contact counts."""
    outline, surface, nodes = boundary.outline, layout.solid.surface, layout.solid.nodes
    area, push = _widths(assembly, layout, boundary, team), limits.node_push[outline.node]
    if outline.planar:
        place = (
            outline.rest_place + nodes.displacement[nodes.source, surface.first + outline.node.astype(int)]
        ) @ [1, 1j]
        before, after, way = outline.preceding, outline.following, place[outline.following] - place
        radius = place.real if outline.is_round else np.ones(len(place))
        onward = area * abs(way) * (2 * radius + radius[after]) / 6
        back = (area * abs(way))[before] * (2 * radius + radius[before]) / 6
        at_corner = np.cos(np.angle(way / way[before])) < SMOOTH
        onward = np.where(at_corner & (push[after] <= 0) & (push[before] > 0) & (back > 0), 0.0, onward)
        area = onward + np.where(
            at_corner & (push[before] <= 0) & (push[after] > 0) & (onward > 0), 0.0, back
        )
    on_surface, pressure = np.zeros(layout.surface_size), np.zeros(len(assembly.mass))
    np.add.at(
        on_surface,
        outline.node,
        np.divide(push, area * limits.pushing_time, out=0 * push, where=area * limits.pushing_time > 0),
    )
    pressure[layout.surface_nodes] = on_surface[layout.on_surface(layout.surface_nodes)]
    return pressure
