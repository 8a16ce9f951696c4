"""The four-node quadrilateral, with 2x2 Gauss points."""

import math

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import (
    WIDTH,
    Lanes,
    gather_xy,
    load,
    scatter_xy,
)
from fastdyn.jit.structs import Floats1, Floats3, Shorts1
from fastdyn.kernels.elements.interface import Element, Several, four, in_space, on_axes
from fastdyn.kernels.materials.tensors import Tensor

GAUSS = 1.0 / math.sqrt(3.0)


@inlined
def _gather(field: Floats3, first: int, corners: Shorts1, at: int) -> Several:
    x0, y0 = gather_xy(field, first, corners, at)
    x1, y1 = gather_xy(field, first, corners, at + WIDTH)
    x2, y2 = gather_xy(field, first, corners, at + 2 * WIDTH)
    x3, y3 = gather_xy(field, first, corners, at + 3 * WIDTH)
    # Differences first, so that a far-travelled body loses no digits of its strain
    low_x, low_y, high_x, high_y = x1 - x0, y1 - y0, x2 - x3, y2 - y3
    return (
        low_x + high_x,
        low_y + high_y,
        (x3 - x0) + (x2 - x1),
        (y3 - y0) + (y2 - y1),
        high_x - low_x,
        high_y - low_y,
    )


@inlined
def gauss_point(point: int) -> tuple[float, float]:
    return (GAUSS if point & 1 else -GAUSS), (GAUSS if point & 2 else -GAUSS)


@inlined
def _tangents(modes: Several, point: int) -> Several:
    xi, eta = gauss_point(point)
    ax, ay, bx, by, twist_x, twist_y = modes
    return ax + eta * twist_x, ay + eta * twist_y, bx + xi * twist_x, by + xi * twist_y


@inlined
def _gradient(geometry: Floats1, at: int, modes: Several, point: int) -> tuple[Tensor, Lanes, Several]:
    ax, ay, bx, by = four(geometry, at)
    shape = ax, ay, bx, by, load(geometry, at + 4 * WIDTH), load(geometry, at + 5 * WIDTH)
    tangents = _tangents(shape, point)
    gradient, jacobian = in_space(_tangents(modes, point), tangents)
    return gradient, 0.0625 * jacobian, tangents


@inlined
def _add_stress(resultants: Several, stress: Tensor, tangents: Several, point: int) -> Several:
    xi, eta = gauss_point(point)
    ax, ay, bx, by = on_axes(stress, tangents)
    return (
        resultants[0] + ax,
        resultants[1] + ay,
        resultants[2] + bx,
        resultants[3] + by,
        resultants[4] + eta * ax + xi * bx,
        resultants[5] + eta * ay + xi * by,
    )


@inlined
def _scatter(force: Floats3, first: int, corners: Shorts1, at: int, resultants: Several) -> None:
    ax, ay, bx, by, twist_x, twist_y = resultants
    plus_x, plus_y, minus_x, minus_y = ax + bx, ay + by, ax - bx, ay - by
    twist_x, twist_y = 0.0625 * twist_x, 0.0625 * twist_y
    scatter_xy(force, first, corners, at, 0.0625 * plus_x - twist_x, 0.0625 * plus_y - twist_y)
    scatter_xy(force, first, corners, at + WIDTH, twist_x - 0.0625 * minus_x, twist_y - 0.0625 * minus_y)
    scatter_xy(force, first, corners, at + 2 * WIDTH, -0.0625 * plus_x - twist_x, -0.0625 * plus_y - twist_y)
    scatter_xy(force, first, corners, at + 3 * WIDTH, twist_x + 0.0625 * minus_x, twist_y + 0.0625 * minus_y)


QUAD = Element(
    corners=4,
    geometry_size=6,
    points=4,
    gather=_gather,
    gradient=_gradient,
    add_stress=_add_stress,
    scatter=_scatter,
)
