"""A Mesh from blocks of like cells, which is how mesh files and meshio hold them."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastdyn.errors import FastdynWarning, InputError
from fastdyn.mesh.mesh import Mesh

Integers = NDArray[np.integer]

# The dimension and number of corners of each shape, by meshio's name. Corners come first at every order.
SHAPES = {"vertex": (0, 1), "line": (1, 2), "triangle": (2, 3), "quad": (2, 4)}


@dataclass
class Block:
    """Cells of one shape. Each group lists rows of `nodes`."""

    shape: str
    nodes: Integers
    groups: dict[str, Integers] = field(default_factory=dict)


def mesh_from_blocks(
    points: ArrayLike, blocks: Sequence[Block], node_groups: Mapping[str, ArrayLike] | None = None
) -> Mesh:
    """The blocks of the highest dimension become the cells, and the others only lend their groups."""
    blocks = [block for block in blocks if len(block.nodes)]
    for block in blocks:
        if block.shape not in SHAPES:
            raise InputError(
                f"the mesh has {block.shape} cells. fastdyn takes bars, triangles and quadrilaterals: "
                "for a 3D part, mesh a plane section."
            )
    dimension = max((SHAPES[block.shape][0] for block in blocks), default=0)
    if dimension == 0:
        raise InputError("the mesh has no cells. Mesh the geometry before saving it (gmsh -2 part.geo).")
    if any(block.nodes.shape[1] > SHAPES[block.shape][1] for block in blocks):
        message = "the mesh has cells of a higher order; only their corner nodes are used."
        warnings.warn(message, FastdynWarning, stacklevel=2)

    parts: dict[str, dict[str, list[ArrayLike]]] = defaultdict(lambda: defaultdict(list))
    for name, members in (node_groups or {}).items():
        parts["node"][name].append(members)
    cell_blocks, cell_count = [], 0
    for block in blocks:
        block_dimension, corner_count = SHAPES[block.shape]
        corners = block.nodes[:, :corner_count]
        for name, rows in block.groups.items():
            if block_dimension == dimension:
                parts["cell"][name].append(cell_count + rows)
            elif block_dimension == 1:
                parts["edge"][name].append(corners[rows])
            else:
                parts["node"][name].append(corners[rows, 0])
        if block_dimension == dimension:
            cell_blocks.append(np.pad(corners, ((0, 0), (0, 4 - corner_count)), constant_values=-1))
            cell_count += len(corners)

    def joined(kind: str) -> dict[str, Integers]:
        return {name: np.concatenate(pieces) for name, pieces in parts[kind].items()}

    cells, new_number = _without_repeats(np.concatenate(cell_blocks))
    cell_groups = {name: new_number[members] for name, members in joined("cell").items()}
    return Mesh(
        points, cells, node_groups=joined("node"), edge_groups=joined("edge"), cell_groups=cell_groups
    )


def mesh_from_meshio(source: Any) -> Mesh:
    tags = source.cell_data.get("gmsh:physical")
    names = {}
    if tags is not None:
        pairs = {name: np.ravel(entry) for name, entry in source.field_data.items() if np.size(entry) == 2}
        names = {(dimension, tag): name for name, (tag, dimension) in pairs.items()}
    blocks = []
    for index, cells in enumerate(source.cells):
        shape = re.sub(r"\d+$", "", cells.type)
        if shape not in SHAPES:
            blocks.append(Block(shape, cells.data))
            continue
        block = Block(shape, np.asarray(cells.data, np.int64))
        if tags is not None:
            block.groups = physical_groups(np.ravel(tags[index]), SHAPES[shape][0], names)
        for name, members in source.cell_sets.items():
            if not name.startswith("gmsh:") and members[index] is not None and len(members[index]):
                block.groups[name] = np.asarray(members[index], np.int64)
        blocks.append(block)
    return mesh_from_blocks(source.points, blocks, source.point_sets)


def physical_groups(
    tags: Integers, dimension: int, names: Mapping[tuple[int, int], str]
) -> dict[str, Integers]:
    """The rows in each Gmsh physical group, from one tag per row. Tag 0 is no group."""
    return {
        names.get((dimension, tag), str(tag)): np.flatnonzero(tags == tag)
        for tag in map(int, np.unique(tags))
        if tag != 0
    }


def _without_repeats(cells: Integers) -> tuple[Integers, Integers]:
    """The first listing of each cell, and where every listing went. Gmsh 2.2 lists a cell once per group."""
    nodes = np.sort(cells, axis=1).astype(np.int64) + 1
    low, high = nodes[:, 0] << 32 | nodes[:, 1], nodes[:, 2] << 32 | nodes[:, 3]
    order = np.lexsort((low, high))
    is_first = np.concatenate([[True], (np.diff(low[order]) != 0) | (np.diff(high[order]) != 0)])
    first_listing = np.empty_like(order)
    first_listing[order] = order[is_first][np.cumsum(is_first) - 1]
    kept = first_listing == np.arange(len(cells))
    return cells[kept], (np.cumsum(kept) - 1)[first_listing]
