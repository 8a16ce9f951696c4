"""The three-node triangle. Its modes are the two edges from its first corner."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import (
    WIDTH,
    Lanes,
    gather_xy,
    scatter_xy,
)
from fastdyn.jit.structs import Floats1, Floats3, Shorts1
from fastdyn.kernels.elements.interface import Element, Several, four, in_space, on_axes
from fastdyn.kernels.materials.tensors import Tensor


@inlined
def _gather(field: Floats3, first: int, corners: Shorts1, at: int) -> Several:
    x0, y0 = gather_xy(field, first, corners, at)
    x1, y1 = gather_xy(field, first, corners, at + WIDTH)
    x2, y2 = gather_xy(field, first, corners, at + 2 * WIDTH)
    return x1 - x0, y1 - y0, x2 - x0, y2 - y0


@inlined
def _gradient(geometry: Floats1, at: int, modes: Several, point: int) -> tuple[Tensor, Lanes, Several]:
    tangents = four(geometry, at)
    gradient, jacobian = in_space(modes, tangents)
    return gradient, 0.5 * jacobian, tangents


@inlined
def _add_stress(resultants: Several, stress: Tensor, tangents: Several, point: int) -> Several:
    ax, ay, bx, by = on_axes(stress, tangents)
    return ax, ay, bx, by, resultants[4], resultants[5]


@inlined
def _scatter(force: Floats3, first: int, corners: Shorts1, at: int, resultants: Several) -> None:
    ax, ay, bx, by = -0.5 * resultants[0], -0.5 * resultants[1], -0.5 * resultants[2], -0.5 * resultants[3]
    scatter_xy(force, first, corners, at, -ax - bx, -ay - by)
    scatter_xy(force, first, corners, at + WIDTH, ax, ay)
    scatter_xy(force, first, corners, at + 2 * WIDTH, bx, by)


TRIANGLE = Element(
    corners=3,
    geometry_size=4,
    points=1,
    gather=_gather,
    gradient=_gradient,
    add_stress=_add_stress,
    scatter=_scatter,
)
