"""Cells as Gmsh 2, Medit and Nastran list them: by node numbers, each cell with one group number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fastdyn.errors import InputError
from fastdyn.mesh.blocks import SHAPES, Block, Integers


@dataclass
class Listed:
    """Cells of one type. `places` rises through the file, over the cells of all types."""

    shape: str
    nodes: Integers
    tags: Integers
    places: Integers


def node_finder(numbers: Integers) -> Callable[[Integers], Integers]:
    """Cells name nodes by numbers, which may have gaps and any order. The result turns them into rows."""
    if len(numbers) == 0:
        raise InputError("the mesh has no nodes. Mesh the geometry before saving it (gmsh -2 part.geo).")
    order = np.argsort(numbers)
    ordered = numbers[order]
    if not np.diff(ordered).all():
        twice = ordered[np.argmin(np.diff(ordered) != 0)]
        raise InputError(f"the file lists node {twice} twice. Give each node a number of its own.")
    has_gaps = int(ordered[-1]) - int(ordered[0]) >= len(numbers)

    def rows(nodes: Integers) -> Integers:
        places = np.searchsorted(ordered, nodes) if has_gaps else nodes - ordered[0]
        unknown = ordered.take(places, mode="clip") != nodes
        if unknown.any():
            raise InputError(
                f"a cell uses node {nodes[unknown][0]}, which is not in the list of nodes, so the file is "
                "cut off or damaged. Save the mesh again."
            )
        return order[places]

    return rows


def rows_by_tag(tags: Integers) -> dict[int, Integers]:
    order = np.argsort(tags, kind="stable")
    starts = np.flatnonzero(np.diff(tags[order])) + 1
    return {int(tags[rows[0]]): rows for rows in np.split(order, starts) if len(rows)}


def blocks_in_file_order(
    listed: Sequence[Listed],
    name: Callable[[int, int], str | None] = lambda _, tag: str(tag) if tag else None,
) -> list[Block]:
    """One block for each dimension. `name` gives the group, if any, of a dimension and a tag."""
    blocks = []
    for dimension in range(3):
        parts = [part for part in listed if SHAPES[part.shape][0] == dimension and len(part.nodes)]
        if not parts:
            continue
        shape = max((part.shape for part in parts), key=SHAPES.__getitem__)
        corners = SHAPES[shape][1]
        width = corners + max(part.nodes.shape[1] - SHAPES[part.shape][1] for part in parts)
        nodes = np.full((sum(len(part.nodes) for part in parts), width), -1)
        start = 0
        for part in parts:
            own, rows = SHAPES[part.shape][1], nodes[start : start + len(part.nodes)]
            rows[:, :own] = part.nodes[:, :own]
            rows[:, corners : corners + part.nodes.shape[1] - own] = part.nodes[:, own:]
            start += len(rows)
        order = np.argsort(np.concatenate([part.places for part in parts]), kind="stable")
        groups: dict[str, Integers] = {}
        for tag, members in rows_by_tag(np.concatenate([part.tags for part in parts])[order]).items():
            if (group := name(dimension, tag)) is not None:
                groups[group] = np.concatenate([groups[group], members]) if group in groups else members
        blocks.append(Block(shape, nodes[order], groups))
    return blocks
