"""Users' arrays, checked and brought to the one layout that a Mesh holds."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastdyn.errors import InputError, warn

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]

# Small enough that the temporaries of one chunk stay in cache.
_CHUNK = 8192
_FLATNESS = 1e-6  # single precision leaves this much of a plane that was turned into place
_FARTHEST = 1e30
_NOT_FLAT = {
    1: "the mesh has only line cells, and they do not lie along one axis. Trusses are not supported: "
    "lay a bar along x, or mesh the surface (in Gmsh, put it in a Physical Surface).",
    2: "the mesh is a surface in 3D: x, y and z vary by {0:g}, {1:g} and {2:g}. Give a flat mesh in a "
    "coordinate plane.",
}


def chunks(count: int) -> list[slice]:
    return [slice(start, min(start + _CHUNK, count)) for start in range(0, count, _CHUNK)]


def checked_points(points: ArrayLike, dimension: int) -> NDArray[np.number]:
    given = _numbers(points, "points")
    if given.ndim == 1:
        given = given[:, None]
    if given.ndim != 2 or not dimension <= given.shape[1] <= 3 or len(given) == 0:
        wanted = "(n,), (n, 1), (n, 2) or (n, 3)" if dimension == 1 else "(n, 2) or (n, 3)"
        raise InputError(f"points has the shape {np.shape(points)}; these cells need {wanted}.")
    if not (np.abs(given) < _FARTHEST).all():
        node = np.flatnonzero(~(np.abs(given) < _FARTHEST).all(axis=1))[0]
        raise InputError(
            f"node {node} is at {given[node].tolist()}; give finite coordinates below {_FARTHEST:g}."
        )
    return given


def plane_points(given: NDArray[np.number], used: NDArray[np.bool_], dimension: int) -> Floats:
    """An (n, 2) copy of the points, without the coordinates that are constant, and with y = 0 for bars."""
    axes = list(range(dimension))
    if given.shape[1] > dimension:
        extents = np.array([np.ptp(column[used].astype(float)) for column in given.T])
        varies = extents > _FLATNESS * extents.max()
        if varies.sum() > dimension:
            raise InputError(_NOT_FLAT[dimension].format(*extents))
        if varies.sum() == dimension and (found := np.flatnonzero(varies).tolist()) != axes:
            axes, names = found, " and ".join("xyz"[axis] for axis in found)
            message = (
                f"the mesh extends along {names}, which fastdyn calls {'x and y' if dimension == 2 else 'x'}."
            )
            warn(message, stacklevel=3)
    plane = np.zeros((len(given), 2))
    for column, axis in enumerate(axes):
        plane[:, column] = given[:, axis]
    return plane


def padded_cells(cells: ArrayLike) -> tuple[Indices, int]:
    """An (m, 4) copy of the cells padded with -1, and their dimension."""
    if isinstance(cells, list | tuple) and all(isinstance(row, list | tuple) for row in cells):
        width = max(map(len, cells), default=0)
        cells = [[*row, *[-1] * (width - len(row))] for row in cells]
    given = _integers(cells, "cells")
    if given.ndim != 2 or not 2 <= given.shape[1] <= 4 or len(given) == 0:
        raise InputError(
            f"cells has the shape {given.shape}; give at least one row of 2 (bar), 3 (triangle) "
            "or 4 (quadrilateral) node numbers."
        )
    if given.min() < -1 or given.max() > np.iinfo(np.int32).max:
        raise InputError(f"cells holds node numbers from {given.min()} to {given.max()}; count nodes from 0.")
    padded = np.empty((len(given), 4), np.int32)
    padded[:, : given.shape[1]] = given
    padded[:, given.shape[1] :] = -1
    if padded.min() >= 0:
        return padded, 2
    is_bar = padded[:, 2] < 0
    gaps = (padded[:, 0] < 0) | (padded[:, 1] < 0) | (is_bar & (padded[:, 3] >= 0))
    if gaps.any():
        raise InputError(f"cell {gaps.argmax()} has -1 before a node number; pad only the end of a row.")
    if is_bar.any() and not is_bar.all():
        raise InputError(
            f"cell {is_bar.argmax()} is a bar among plane cells. Give lines on a plane mesh as edge_groups."
        )
    return padded, 1 if is_bar[0] else 2


def used_nodes(cells: Indices, node_count: int) -> NDArray[np.bool_]:
    if cells.max() >= node_count:
        cell = cells.argmax() // 4
        raise InputError(
            f"cell {cell} uses node {cells.max()}, but there are {node_count} nodes. Count nodes from 0."
        )
    used = np.zeros(node_count + 1, bool)  # the padding marks the spare last entry
    for chunk in chunks(len(cells)):
        used[cells[chunk].astype(np.intp).ravel()] = True
    return used[:-1]


def group_members(name: str, members: ArrayLike, count: int, pairs: bool = False) -> Indices:
    """Sorted numbers below count, from numbers or a mask; or (k, 2) pairs of them."""
    label = f"group {name!r}"
    if not pairs and _is_mask(members):
        if np.shape(members) != (count,):
            raise InputError(f"{label} is a mask of shape {np.shape(members)}; it needs {count} entries.")
        members = np.flatnonzero(members)
    given = _integers(members, label)
    if given.size and not 0 <= given.min() <= given.max() < count:
        raise InputError(f"{label} holds numbers from {given.min()} to {given.max()}; use 0 to {count - 1}.")
    if not pairs:
        return sorted_set(given)
    if given.size and (given.ndim != 2 or given.shape[1] != 2):
        raise InputError(f"{label} has the shape {given.shape}; give each edge as a pair of nodes.")
    return given.astype(np.int32).reshape(-1, 2)


def sorted_set(numbers: NDArray[np.integer]) -> Indices:
    """Like np.unique, whose hash table is many times slower than a sort on large inputs."""
    ordered = np.sort(numbers, axis=None).astype(np.int32, copy=False)
    return ordered[np.diff(ordered, prepend=-1) != 0]


def _is_mask(members: ArrayLike) -> bool:
    try:
        return np.asarray(members).dtype == bool
    except ValueError:
        return False


def _numbers(values: ArrayLike, label: str) -> NDArray[np.number]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{label} has rows of different lengths; give a rectangular array.") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{label} must be an array of real numbers, not of {array.dtype}.")
    return array


def _integers(values: ArrayLike, label: str) -> NDArray[np.integer]:
    array = _numbers(values, label)
    if array.dtype.kind != "f":
        return np.asarray(array, array.dtype)
    if not (np.abs(array) < 2**53).all() or (array != np.rint(array)).any():
        raise InputError(f"{label} must hold whole numbers.")
    return array.astype(np.int64)
