"""The three-node triangle. Its modes are the two edges from its first corner."""

from typing import Any

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import (
    WIDTH,
    gather_xy,
    load,
    scatter_xy,
    spread,
)
from fastdyn.jit.structs import Floats1, Floats3, Shorts1
from fastdyn.kernels.elements.interface import (
    Element,
    Kinematics,
    Several,
    Stabilised,
    four,
    in_space,
    on_axes,
)
from fastdyn.kernels.materials.interface import Point, Response, next_mode


@inlined
def _gather(field: Floats3, first: int, corners: Shorts1, at: int) -> Several:
    x0, y0 = gather_xy(field, first, corners, at)
    x1, y1 = gather_xy(field, first, corners, at + WIDTH)
    x2, y2 = gather_xy(field, first, corners, at + 2 * WIDTH)
    return x1 - x0, y1 - y0, x2 - x0, y2 - y0


@inlined
def _gradient(geometry: Floats1, at: int, modes: Several, point: int) -> Kinematics:
    tangents = four(geometry, at)
    gradient, jacobian = in_space(modes, tangents)
    return Kinematics(gradient, spread(0.0), 0.5 * jacobian, tangents)


@inlined
def _add_stress(resultants: Several, response: Response, tangents: Several, point: int) -> Several:
    ax, ay, bx, by = on_axes(response.stress, tangents)
    return ax, ay, bx, by, *resultants[4:]


@inlined
def _scatter(force: Floats3, first: int, corners: Shorts1, at: int, resultants: Several) -> None:
    ax, ay, bx, by = -0.5 * resultants[0], -0.5 * resultants[1], -0.5 * resultants[2], -0.5 * resultants[3]
    scatter_xy(force, first, corners, at, -ax - bx, -ay - by)
    scatter_xy(force, first, corners, at + WIDTH, ax, ay)
    scatter_xy(force, first, corners, at + 2 * WIDTH, bx, by)


@inlined
def _gather_ring(field: Floats3, first: int, corners: Shorts1, at: int) -> Several:
    ax, ay, bx, by = _gather(field, first, corners, at)
    return ax, ay, bx, by, 3.0 * gather_xy(field, first, corners, at)[0] + (ax + bx)


@inlined
def _ring_gradient(geometry: Floats1, at: int, modes: Several, point: int) -> Kinematics:
    tangents, radii = four(geometry, at), load(geometry, at + 4 * WIDTH)
    gradient, jacobian = in_space(modes[:4], tangents)
    return Kinematics(gradient, modes[4] / radii, (1.0 / 6.0) * jacobian * radii, (tangents, radii, jacobian))


@inlined
def _add_ring_stress(resultants: Several, response: Response, kept: Any, point: int) -> Several:
    tangents, radii, jacobian = kept
    (ax, ay, bx, by), radius = on_axes(response.stress, tangents), (1.0 / 3.0) * radii
    return (
        radius * ax,
        radius * ay,
        radius * bx,
        radius * by,
        (1.0 / 3.0) * jacobian * response.stress_zz,
        *resultants[5:],
    )


@inlined
def _stabilise_ring(
    parameters: Any, point: Point, geometry: Floats1, at: int, modes: Several, resultants: Several
) -> Stabilised:
    """A ring resists rolling about its section's centre, by the hoop strain's two slopes."""
    (ax, ay, bx, by), radii, zero = four(geometry, at), load(geometry, at + 4 * WIDTH), spread(0.0)
    hoop, scale = modes[4] / radii, 1.5 / radii
    along_a, along_b = modes[0] - hoop * ax, modes[2] - hoop * bx
    one = point.law.bend(zero, 0.5**0.5 * scale * (along_a - along_b), parameters, point)
    other = point.law.bend(zero, 6.0**-0.5 * scale * (along_a + along_b), parameters, next_mode(point))
    third = (1.0 / 18.0) * (ax * by - ay * bx) * radii
    on_one, on_other = (
        2.0 * 0.5**0.5 * third * scale * one.across,
        2.0 * 6.0**-0.5 * third * scale * other.across,
    )
    on_a, on_b = on_other + on_one, on_other - on_one
    on_sum = resultants[4] - (on_a * ax + on_b * bx) / radii
    resultants = (
        resultants[0] + on_a,
        resultants[1],
        resultants[2] + on_b,
        resultants[3],
        on_sum,
        *resultants[5:],
    )
    return Stabilised(
        resultants, third * (one.energy + other.energy), third * (one.dissipation + other.dissipation), zero
    )


@inlined
def _scatter_ring(force: Floats3, first: int, corners: Shorts1, at: int, resultants: Several) -> None:
    ax, ay, bx, by = -0.5 * resultants[0], -0.5 * resultants[1], -0.5 * resultants[2], -0.5 * resultants[3]
    radial = -0.5 * resultants[4]
    scatter_xy(force, first, corners, at, radial - ax - bx, -ay - by)
    scatter_xy(force, first, corners, at + WIDTH, radial + ax, ay)
    scatter_xy(force, first, corners, at + 2 * WIDTH, radial + bx, by)


TRIANGLE_RING = Element(
    3,
    5,
    1,
    _gather_ring,
    _ring_gradient,
    _add_ring_stress,
    _scatter_ring,
    bending_modes=2,
    stabilise=_stabilise_ring,
    is_ring=True,
)
TRIANGLE = Element(
    corners=3,
    geometry_size=4,
    points=1,
    gather=_gather,
    gradient=_gradient,
    add_stress=_add_stress,
    scatter=_scatter,
)
