"""Pressures that follow the deformed surface."""

import numpy as np

from fastdyn.jit.lanes import WIDTH
from fastdyn.jit.records import Table
from fastdyn.jit.tasks import address_of
from fastdyn.kernels.elements.blocks import FIELD_ROWS
from fastdyn.kernels.stepping.loads import Loads, Pressure
from fastdyn.kernels.stepping.system import System
from fastdyn.kernels.stepping.thinning import measure_thinning
from fastdyn.model import Case, Load
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.layout import Layout
from fastdyn.solver.outline import are_among, boundary_segments
from fastdyn.solver.result import Indices


def following_pressure(
    case: Case, assembly: Assembly, layout: Layout, load: Load, amplitude: int
) -> Table[Pressure]:
    index = case.body_index(load.body)
    body, scene = case.bodies[index], assembly.scene
    edges, cells, _, outward = boundary_segments(body.region)
    value: float | np.ndarray = (load.pressure or 0.0) * case.width_of(body)
    if case.dimension == 1:
        chosen = np.isin(edges[:, 0], body.region.nodes_of(load.group))
        value = -value * outward[chosen]
    else:
        chosen = are_among(edges, body.region.edges_of(load.group))
    start, end = layout.on_surface(scene.first_node[index] + edges[chosen]).T
    cell = scene.first_cell[index] + cells[chosen]
    return Pressure.table(len(start), start=start, end=end, amplitude=amplitude, value=value, cell=cell)


def follow_thinning(case: Case, layout: Layout, loads: Loads) -> None:
    if len(loads.pressures) and case.analysis in ("plane_stress", "bar"):
        locate_pressed_cells(layout, loads, None)
        loads.thinning_task = address_of(measure_thinning, System)


def locate_pressed_cells(layout: Layout, loads: Loads, own_cells: Indices | None) -> None:
    """`own_cells` has the sorted numbers of a rank's cells."""
    pressures, elements = loads.pressures, layout.solid.elements
    if own_cells is None:
        pressures.slot = layout.cell_slot[pressures.cell]
    else:
        is_own = np.isin(pressures.cell, own_cells)
        pressures.slot = -1
        pressures.slot[is_own] = layout.cell_slot[np.searchsorted(own_cells, pressures.cell[is_own])]
    slots = pressures.slot[pressures.slot >= 0]
    loads.pressed_blocks = np.unique(np.searchsorted(elements.blocks.slot_at, slots, side="right") - 1)
    # Only those blocks' part is ever touched
    elements.fields = np.empty((FIELD_ROWS, elements.blocks.groups.sum() * WIDTH))
