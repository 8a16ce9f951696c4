"""Meshes of simple shapes. `fastdyn.model.shapes` checks the arguments that users give."""

import math
from typing import Literal

import numpy as np

from fastdyn.limits import check_cells_to_make
from fastdyn.mesh.arrays import Floats, Indices
from fastdyn.mesh.mesh import Mesh

Element = Literal["quad", "triangle"]

# The core of a disc of radius 1: where it crosses the axes and the diagonals, and the thickness of the layers
# round it on the diagonals as a share of the cell size. These keep the cells close to one size.
_CORE_ON_AXIS, _CORE_ON_DIAGONAL, _THINNEST_LAYER = 0.66, 0.76, 0.7


def bar(length: float, cells: int) -> Mesh:
    """A bar from 0 to length, with the groups left and right."""
    _check_size(cells)
    nodes = np.arange(cells + 1, dtype=np.int32)
    return Mesh(np.linspace(0, length, cells + 1), _path(nodes), node_groups={"left": [0], "right": [cells]})


def rectangle(size: tuple[float, float], cells: tuple[int, int], element: Element = "quad") -> Mesh:
    """A rectangle with its lower left corner at (0, 0), with the groups left, right, bottom and top."""
    columns, rows = cells
    _check_size(columns * rows, element)
    points = np.empty((rows + 1, columns + 1, 2))
    points[..., 0] = np.linspace(0, size[0], columns + 1)
    points[..., 1] = np.linspace(0, size[1], rows + 1)[:, None]
    grid = _numbered(rows + 1, columns + 1)
    sides = {"left": grid[:, 0], "right": grid[:, -1], "bottom": grid[0], "top": grid[-1]}
    quads = _quads(grid)
    return Mesh(
        points.reshape(-1, 2),
        quads if element == "quad" else _halves(quads),
        edge_groups={name: _path(nodes) for name, nodes in sides.items()},
    )


def disc(radius: float, cell_size: float, element: Element = "quad") -> Mesh:
    """A disc centred on (0, 0): a rounded square inside layers of cells. Its rim is the group boundary."""
    _check_size(4 * (radius / cell_size) * (radius / cell_size), element)
    side = 2 * _count(math.pi * radius / 4, cell_size)
    layers = max(1, round((1 - _CORE_ON_DIAGONAL) * 2 * side / math.pi / _THINNEST_LAYER))

    steps = np.arange(-side, side + 1, 2) / side
    u, v = np.meshgrid(steps, steps)
    bulge = 1 - _CORE_ON_DIAGONAL / math.sqrt(2) / _CORE_ON_AXIS
    core = _CORE_ON_AXIS * np.column_stack(
        [(u * (1 - bulge * v**2)).ravel(), (v * (1 - bulge * u**2)).ravel()]
    )
    grid = _numbered(side + 1, side + 1)
    outline = np.concatenate([grid[0, :-1], grid[:-1, -1], grid[-1, :0:-1], grid[:0:-1, 0]])
    outline = np.roll(outline, -(side // 2))  # start at the bottom, as the circle does

    share = (np.arange(1, layers + 1) / layers)[:, None, None]
    shell = (1 - share) * core[outline] + share * _unit_circle(side)
    loops = _closed(np.vstack([outline, len(core) + _numbered(layers, 4 * side)]))
    points = radius * np.vstack([core, shell.reshape(-1, 2)])
    quads = np.vstack([_quads(grid), _quads(loops[::-1])])
    return _round_mesh(points, quads, element, {"boundary": loops[-1]})


def sphere(radius: float, cell_size: float, element: Element = "quad") -> Mesh:
    """The half x >= 0 of a disc, with the groups boundary and axis."""
    whole = disc(radius, cell_size, element)
    cells = whole.cells[whole.points[whole.cells[:, :3], 0].sum(axis=1) > 0]
    kept = np.unique(cells[cells >= 0])
    half = Mesh(whole.points[kept], np.where(cells < 0, -1, np.searchsorted(kept, cells)))
    on_axis = (half.points[half.boundary_edges, 0] == 0).all(axis=1)
    groups = {"boundary": half.boundary_edges[~on_axis], "axis": half.boundary_edges[on_axis]}
    return Mesh(half.points, half.cells, edge_groups=groups)


def ring(radius: float, inner_radius: float, cell_size: float, element: Element = "quad") -> Mesh:
    """A ring centred on (0, 0), with the groups inner and outer."""
    _check_size((2 * math.pi * radius / cell_size) * max(1, (radius - inner_radius) / cell_size), element)
    quarter = max(2, _count(math.pi * radius / 2, cell_size))
    layers = _count(radius - inner_radius, cell_size)
    points = np.linspace(radius, inner_radius, layers + 1)[:, None, None] * _unit_circle(quarter)
    loops = _closed(_numbered(layers + 1, 4 * quarter))
    return _round_mesh(points.reshape(-1, 2), _quads(loops), element, {"inner": loops[-1], "outer": loops[0]})


def _check_size(quads: float, element: Element = "quad") -> None:
    check_cells_to_make(quads * (2 if element == "triangle" else 1), "Ask for fewer or larger cells.")


def _count(length: float, cell_size: float) -> int:
    """The fewest cells no longer than cell_size, allowing for round-off in the length."""
    return max(1, math.ceil(length / cell_size - 1e-9))


def _unit_circle(quarter: int) -> Floats:
    """4 * quarter points, anticlockwise from the bottom, and symmetric to the last bit."""
    sine = np.sin(np.linspace(0, math.pi / 2, quarter + 1))
    rising, falling = sine[:-1], sine[:0:-1]
    x = np.concatenate([rising, falling, -rising, -falling])
    return np.column_stack([x, np.roll(x, quarter)]) + 0.0  # adding zero turns -0.0 into 0.0


def _round_mesh(points: Floats, quads: Indices, element: Element, loops: dict[str, Indices]) -> Mesh:
    if element == "triangle":
        a, b, c, d = (points[quads[:, k]] for k in range(4))
        first, second = np.hypot(*(c - a).T), np.hypot(*(d - b).T)
        # Cut along the shorter diagonal. Ties go by quadrant, which keeps the mirror symmetry.
        use_second = np.where(
            np.isclose(first, second, rtol=1e-9, atol=0), (a + c).prod(axis=1) > 0, second < first
        )
        quads = _halves(np.where(use_second[:, None], np.roll(quads, -1, axis=1), quads))
    return Mesh(points, quads, edge_groups={name: _path(nodes) for name, nodes in loops.items()})


def _numbered(rows: int, columns: int) -> Indices:
    return np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)


def _closed(grid: Indices) -> Indices:
    return np.hstack([grid, grid[:, :1]])


def _quads(grid: Indices) -> Indices:
    return np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1).reshape(-1, 4)


def _halves(quads: Indices) -> Indices:
    return quads.take([0, 1, 2, 0, 2, 3], axis=1).reshape(-1, 3)


def _path(nodes: Indices) -> Indices:
    return np.column_stack([nodes[:-1], nodes[1:]])
