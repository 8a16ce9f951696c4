"""The bar, the triangle and the quadrilateral, eight at a time.

A nodal field on an element is kept as its *modes*: its differences along the element's own axes and, for the
quadrilateral, its hourglass part. The geometry is the modes of the reference position. Tensors are tuples
(xx, xy, yx, yy). Each shape has four functions:

    gather(field, first, corners, at) -> modes
    gradient(geometry, at, modes, point) -> gradient, volume, tangents
    add_stress(resultants, stress, tangents, point) -> resultants, the forces conjugate to the modes
    scatter(force, first, corners, at, resultants)
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import (
    WIDTH,
    Lanes,
    consecutive,
    first_lane,
    gather_xy,
    load,
    load_xy,
    next_lanes,
    previous_lanes,
    scatter_xy,
    spread,
    store_xy,
)
from fastdyn.jit.structs import Floats1, Floats3, Shorts1

Several = tuple[Lanes, ...]
GAUSS = 1.0 / math.sqrt(3.0)


class Element(NamedTuple):
    name: str
    corners: int
    geometry_size: int
    points: int
    gather: Callable[..., Several]
    gradient: Callable[..., Any]
    add_stress: Callable[..., Several]
    scatter: Callable[..., None]


@inlined
def _in_space(along: Several, tangents: Several) -> tuple[Several, Lanes]:
    """Turn derivatives along the element's axes into a gradient."""
    ax, ay, bx, by = tangents
    ux_a, uy_a, ux_b, uy_b = along
    jacobian = ax * by - ay * bx
    inverse = 1.0 / jacobian
    return (
        (ux_a * by - ux_b * ay) * inverse,
        (ux_b * ax - ux_a * bx) * inverse,
        (uy_a * by - uy_b * ay) * inverse,
        (uy_b * ax - uy_a * bx) * inverse,
    ), jacobian


@inlined
def _on_axes(stress: Several, tangents: Several) -> Several:
    ax, ay, bx, by = tangents
    xx, xy, yx, yy = stress
    return xx * by - xy * bx, yx * by - yy * bx, xy * ax - xx * ay, yy * ax - yx * ay


@inlined
def _gather_bar(field: Floats3, first: int, corners: Shorts1, at: int) -> Several:
    """A block of bars is a chain: each ends where the next begins."""
    if consecutive(corners, at + WIDTH):
        ends, _ = load_xy(field, first + (corners[at + WIDTH] >> 1))
    else:
        ends, _ = gather_xy(field, first, corners, at + WIDTH)
    return (ends - previous_lanes(field.flat[2 * first + corners[at]], ends),)


@inlined
def _bar_gradient(geometry: Floats1, at: int, modes: Several, point: int) -> Any:
    zero = spread(0.0)
    return (modes[0] * load(geometry, at + WIDTH), zero, zero, zero), load(geometry, at), (zero,)


@inlined
def _add_bar_stress(resultants: Several, stress: Several, tangents: Several, point: int) -> Several:
    return stress[0], resultants[1], resultants[2], resultants[3], resultants[4], resultants[5]


@inlined
def _scatter_bar(force: Floats3, first: int, corners: Shorts1, at: int, resultants: Several) -> None:
    force.flat[2 * first + corners[at]] += first_lane(resultants[0])
    on_ends = next_lanes(resultants[0], 0.0) - resultants[0]
    if consecutive(corners, at + WIDTH):
        node = first + (corners[at + WIDTH] >> 1)
        store_xy(force, node, load_xy(force, node)[0] + on_ends, spread(0.0))
    else:
        scatter_xy(force, first, corners, at + WIDTH, on_ends, spread(0.0))


@inlined
def _gather_triangle(field: Floats3, first: int, corners: Shorts1, at: int) -> Several:
    x0, y0 = gather_xy(field, first, corners, at)
    x1, y1 = gather_xy(field, first, corners, at + WIDTH)
    x2, y2 = gather_xy(field, first, corners, at + 2 * WIDTH)
    return x1 - x0, y1 - y0, x2 - x0, y2 - y0


@inlined
def _four(array: Floats1, at: int) -> Several:
    return load(array, at), load(array, at + WIDTH), load(array, at + 2 * WIDTH), load(array, at + 3 * WIDTH)


@inlined
def _triangle_gradient(geometry: Floats1, at: int, modes: Several, point: int) -> Any:
    tangents = _four(geometry, at)
    gradient, jacobian = _in_space(modes, tangents)
    return gradient, 0.5 * jacobian, tangents


@inlined
def _add_triangle_stress(resultants: Several, stress: Several, tangents: Several, point: int) -> Several:
    ax, ay, bx, by = _on_axes(stress, tangents)
    return ax, ay, bx, by, resultants[4], resultants[5]


@inlined
def _scatter_triangle(force: Floats3, first: int, corners: Shorts1, at: int, resultants: Several) -> None:
    ax, ay, bx, by = -0.5 * resultants[0], -0.5 * resultants[1], -0.5 * resultants[2], -0.5 * resultants[3]
    scatter_xy(force, first, corners, at, -ax - bx, -ay - by)
    scatter_xy(force, first, corners, at + WIDTH, ax, ay)
    scatter_xy(force, first, corners, at + 2 * WIDTH, bx, by)


@inlined
def _gather_quad(field: Floats3, first: int, corners: Shorts1, at: int) -> Several:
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
def _quad_tangents(modes: Several, point: int) -> Several:
    xi, eta = gauss_point(point)
    ax, ay, bx, by, twist_x, twist_y = modes
    return ax + eta * twist_x, ay + eta * twist_y, bx + xi * twist_x, by + xi * twist_y


@inlined
def _quad_gradient(geometry: Floats1, at: int, modes: Several, point: int) -> Any:
    ax, ay, bx, by = _four(geometry, at)
    shape = ax, ay, bx, by, load(geometry, at + 4 * WIDTH), load(geometry, at + 5 * WIDTH)
    tangents = _quad_tangents(shape, point)
    gradient, jacobian = _in_space(_quad_tangents(modes, point), tangents)
    return gradient, 0.0625 * jacobian, tangents


@inlined
def _add_quad_stress(resultants: Several, stress: Several, tangents: Several, point: int) -> Several:
    xi, eta = gauss_point(point)
    ax, ay, bx, by = _on_axes(stress, tangents)
    return (
        resultants[0] + ax,
        resultants[1] + ay,
        resultants[2] + bx,
        resultants[3] + by,
        resultants[4] + eta * ax + xi * bx,
        resultants[5] + eta * ay + xi * by,
    )


@inlined
def _scatter_quad(force: Floats3, first: int, corners: Shorts1, at: int, resultants: Several) -> None:
    ax, ay, bx, by, twist_x, twist_y = resultants
    plus_x, plus_y, minus_x, minus_y = ax + bx, ay + by, ax - bx, ay - by
    twist_x, twist_y = 0.0625 * twist_x, 0.0625 * twist_y
    scatter_xy(force, first, corners, at, 0.0625 * plus_x - twist_x, 0.0625 * plus_y - twist_y)
    scatter_xy(force, first, corners, at + WIDTH, twist_x - 0.0625 * minus_x, twist_y - 0.0625 * minus_y)
    scatter_xy(force, first, corners, at + 2 * WIDTH, -0.0625 * plus_x - twist_x, -0.0625 * plus_y - twist_y)
    scatter_xy(force, first, corners, at + 3 * WIDTH, twist_x + 0.0625 * minus_x, twist_y + 0.0625 * minus_y)


# A bar's geometry is its length and the inverse of that.
BAR = Element("bar", 2, 2, 1, _gather_bar, _bar_gradient, _add_bar_stress, _scatter_bar)
TRIANGLE = Element(
    "triangle", 3, 4, 1, _gather_triangle, _triangle_gradient, _add_triangle_stress, _scatter_triangle
)
QUAD = Element("quad", 4, 6, 4, _gather_quad, _quad_gradient, _add_quad_stress, _scatter_quad)
BY_CORNERS = {element.corners: element for element in (BAR, TRIANGLE, QUAD)}
