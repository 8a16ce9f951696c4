"""The assembly and the layout of one rank's part."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastdyn.parallel.partition import Part, keep_part
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.layout import Layout


def own_part(assembly: Assembly, layout: Layout, rank: int, ranks: int) -> tuple[Assembly, Layout, Part]:
    """The layout's solid is cut down in place."""
    part, new_slot, cell_slots = keep_part(layout.solid, rank, ranks)
    node_slot = new_slot[layout.node_slot]
    nodes = np.flatnonzero(node_slot >= 0).astype(np.int32)
    cells = np.flatnonzero((layout.cell_slot >= cell_slots.start) & (layout.cell_slot < cell_slots.stop))
    own_layout = replace(
        layout,
        node_slot=node_slot[nodes],
        cell_slot=layout.cell_slot[cells] - np.int32(cell_slots.start),
        surface_nodes=np.searchsorted(nodes, layout.surface_nodes),
    )
    return _part_of(assembly, nodes, cells.astype(np.int32)), own_layout, part


def _part_of(whole: Assembly, nodes: NDArray[np.int32], cells: NDArray[np.int32]) -> Assembly:
    scene, new_number = whole.scene, np.full(len(whole.mass) + 1, -1, np.int32)
    new_number[nodes] = np.arange(len(nodes))
    own_scene = replace(
        scene,
        points=scene.points[nodes],
        cells=new_number[scene.cells[cells]],
        cell_piece=None if scene.cell_piece is None else scene.cell_piece[cells],
        node_numbers=nodes,
        cell_numbers=cells,
    )
    return replace(
        whole,
        scene=own_scene,
        cell_section=whole.cell_section[cells],
        mass=whole.mass[nodes],
        elements=np.zeros((0, 4), np.int32),
        first_cell=slice(None),
        element_of=slice(None),
        frequency_bound=np.zeros(0),
        piece=whole.piece[nodes],
        boundary=whole.boundary[nodes],
        element_nodes=None if whole.element_nodes is None else new_number[whole.element_nodes[cells]],
        checkerboard=whole.checkerboard and whole.checkerboard.of_part(cells, new_number),
    )
