"""The quadrilateral with one point and two bending modes, which locks neither in bending nor in volume.

The material sees the mean gradient. What is left of the motion is the hourglass vector q. Its part along each of the
cell's two present axes c, k = q . c / |c|^2, is a bending strain of those fibres, with nothing to stop them thinning.
That alone would let a squeezed cell fold, so a corner that loses much of its area meets a stiff spring. All three
energies are frame-indifferent, and the forces are their exact gradients.

Names follow `quad`: the axes are a and b, and beta and alpha are the Jacobian's slopes along them, over its mean.
The geometry holds those two in place of the twist, which is alpha a + beta b.
"""

from typing import Any, NamedTuple

from fastdyn.jit.compiling import inlined
from fastdyn.jit.hints import usually
from fastdyn.jit.lanes import (
    WIDTH,
    Lanes,
    all_below,
    larger,
    load,
    magnitude,
    smaller,
    spread,
    where_positive,
)
from fastdyn.jit.structs import Floats1
from fastdyn.kernels.elements import quad
from fastdyn.kernels.elements.interface import (
    Bent,
    Element,
    Kinematics,
    Several,
    Stabilised,
    four,
    in_space,
    on_axes,
    present_axes,
)
from fastdyn.kernels.materials.interface import Bending, Law, Point, Response
from fastdyn.kernels.materials.tensors import Tensor

_FREE_LOSS = 0.4  # of a corner's share of the cell's area
_SPRING = 8.0  # its energy over the cube of the further loss, in bending moduli
_LEAST_SHARE = 0.3  # that a corner counts as having at rest
_STRAIGHT = 0.05  # a corner with less than this share at rest is not watched for folding

# A ring's geometry goes on with four times its mean radius, the inverse of that, the mean gradient of the hourglass
# mode, and for each axis how nearly it runs along y, over that radius
RADIUS, _PER_RADIUS, _GRADIENT_X, _GRADIENT_Y, _AXIAL_A, _AXIAL_B, RING_SIZE = range(6, 13)


class _Shape(NamedTuple):
    axes: Several
    jacobian: Lanes
    alpha: Lanes
    beta: Lanes
    qx: Lanes
    qy: Lanes


class _Fibres(NamedTuple):
    shape: _Shape
    now: Several  # the present axes
    weight_a: Lanes  # `third` over their squares
    weight_b: Lanes
    strain_a: Lanes
    strain_b: Lanes
    third: Lanes  # of the volume
    hourglass: Lanes  # the square of q, over the Jacobian


@inlined
def _shape(geometry: Floats1, at: int, modes: Several) -> _Shape:
    ax, ay, bx, by = four(geometry, at)
    alpha, beta, jacobian = load(geometry, at + 4 * WIDTH), load(geometry, at + 5 * WIDTH), ax * by - ay * bx
    qx, qy = modes[4] - alpha * modes[0] - beta * modes[2], modes[5] - alpha * modes[1] - beta * modes[3]
    return _Shape((ax, ay, bx, by), jacobian, alpha, beta, qx, qy)


@inlined
def _with_force_on_q(resultants: Several, shape: _Shape, x: Lanes, y: Lanes) -> Several:
    ax, ay, bx, by, twist_x, twist_y, mean_x = resultants
    alpha, beta = shape.alpha, shape.beta
    return ax - alpha * x, ay - alpha * y, bx - beta * x, by - beta * y, twist_x + x, twist_y + y, mean_x


@inlined
def _plus(resultants: Several, ax: Lanes, ay: Lanes, bx: Lanes, by: Lanes) -> Several:
    return resultants[0] + ax, resultants[1] + ay, resultants[2] + bx, resultants[3] + by, *resultants[4:]


@inlined
def _gradient(geometry: Floats1, at: int, modes: Several, point: int) -> Kinematics:
    axes = four(geometry, at)
    gradient, jacobian = in_space(modes[:4], axes)
    return Kinematics(gradient, spread(0.0), 0.25 * jacobian, axes)


@inlined
def _add_stress(resultants: Several, response: Response, axes: Several, point: int) -> Several:
    ax, ay, bx, by = on_axes(response.stress, axes)
    return _plus(resultants, 0.25 * ax, 0.25 * ay, 0.25 * bx, 0.25 * by)


@inlined
def _corner_spring(loss: Lanes, share: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The energy, and its first and second derivatives by the loss, for a corner with this share at rest."""
    inverse = 1.0 / larger(share, _LEAST_SHARE)
    excess = larger(loss * inverse - _FREE_LOSS, 0.0)
    slope = _SPRING * excess * inverse
    return _SPRING * excess * excess * excess, 3.0 * slope * excess, 6.0 * slope * inverse


@inlined
def _pinch(shape: _Shape, now: Several) -> Lanes:
    """Positive if a corner may have met its spring. `now` is the present axes."""
    (ax, ay, bx, by), qx, qy = now, shape.qx, shape.qy
    skew = magnitude(shape.beta) + magnitude(shape.alpha)
    free_loss = larger(_FREE_LOSS - _FREE_LOSS * skew, _FREE_LOSS * _LEAST_SHARE)
    return magnitude(ax * qy - ay * qx) + magnitude(qx * by - qy * bx) - free_loss * (ax * by - ay * bx)


@inlined
def _shortest_at_rest(shape: _Shape) -> Lanes:
    """The square of the shorter axis."""
    ax, ay, bx, by = shape.axes
    return smaller(ax * ax + ay * ay, bx * bx + by * by)


@inlined
def free_hourglass(ax: float, ay: float, bx: float, by: float, skew: float) -> float:
    """No corner meets its spring or folds while `_Fibres.hourglass` over the least stretch squared is below this."""
    free_loss = min(_FREE_LOSS * max(1.0 - skew, _LEAST_SHARE), max(1.0 - skew, _STRAIGHT))
    return 0.5 * free_loss * free_loss * (ax * by - ay * bx) / (ax * ax + ay * ay + bx * bx + by * by)


@inlined
def _may_fold(hourglass: float, squeeze: float, free: float) -> bool:
    """Below a squeeze of 2, no fibre is short enough to stiffen either."""
    return squeeze > 2.0 or hourglass * squeeze > free


@inlined
def _ring_may_fold(pinch: float, squeeze: float, free: float) -> bool:
    return pinch > 0.0


@inlined
def _springs(shape: _Shape, modes: Several, weight: Lanes) -> Stabilised:
    rest, qx, qy, zero = shape.axes, shape.qx, shape.qy, spread(0.0)
    ax, ay, bx, by = rest[0] + modes[0], rest[1] + modes[1], rest[2] + modes[2], rest[3] + modes[3]
    square_a, square_b = ax * ax + ay * ay, bx * bx + by * by
    resultants, of_fibres = (zero, zero, zero, zero, zero, zero, zero), 0.5 / smaller(square_a, square_b)
    if usually(all_below(_pinch(shape, (ax, ay, bx, by)), 0.0)):
        return Stabilised(resultants, zero, zero, of_fibres * _shortest_at_rest(shape), zero)
    area, along_a, along_b = ax * by - ay * bx, ax * qy - ay * qx, qx * by - qy * bx
    inverse = 1.0 / area
    along_a, along_b = along_a * inverse, along_b * inverse
    energy = on_a = on_b = stiffness = zero
    for xi in (1.0, -1.0):
        for eta in (1.0, -1.0):
            share = 1.0 + xi * shape.beta + eta * shape.alpha
            own, slope, curvature = _corner_spring(-(xi * along_a + eta * along_b), share)
            energy, on_a, on_b, stiffness = (
                energy + own,
                on_a - xi * slope,
                on_b - eta * slope,
                stiffness + curvature,
            )
    on_a, on_b = weight * inverse * on_a, weight * inverse * on_b
    on_area = -(on_a * along_a + on_b * along_b)
    resultants = _with_force_on_q(resultants, shape, on_b * by - on_a * ay, on_a * ax - on_b * bx)
    resultants = _plus(
        resultants,
        on_a * qy + on_area * by,
        -on_a * qx - on_area * bx,
        -on_b * qy - on_area * ay,
        on_b * qx + on_area * ax,
    )
    stiffening = 2.0 * stiffness * (square_a + square_b) * inverse * inverse + of_fibres
    return Stabilised(resultants, weight * energy, zero, stiffening * _shortest_at_rest(shape), zero)


@inlined
def _unfold(geometry: Floats1, at: int, modes: Several, modulus: float) -> Stabilised:
    shape = _shape(geometry, at, modes)
    return _springs(shape, modes, modulus * 0.25 * shape.jacobian)


@inlined
def _unfold_ring(geometry: Floats1, at: int, modes: Several, modulus: float) -> Stabilised:
    shape = _shape(geometry, at, modes)
    return _springs(shape, modes, modulus * 0.0625 * shape.jacobian * load(geometry, at + RADIUS * WIDTH))


@inlined
def _strain_fibres(law: Law, geometry: Floats1, at: int, modes: Several) -> Several:
    shape = _shape(geometry, at, modes)
    (ax, ay, bx, by), qx, qy = present_axes(law, shape.axes, modes), shape.qx, shape.qy
    per_a, per_b, third = 1.0 / (ax * ax + ay * ay), 1.0 / (bx * bx + by * by), (0.25 / 3.0) * shape.jacobian
    strain_a, strain_b = (qx * ax + qy * ay) * per_a, (qx * bx + qy * by) * per_b
    hourglass = (qx * qx + qy * qy) * (1.0 / shape.jacobian)
    return third * per_a, third * per_b, strain_a, strain_b, qx, qy, hourglass, ax, ay, bx, by


@inlined
def _fibres(law: Law, shape: _Shape, strains: Several, width: Lanes) -> _Fibres:
    weight_a, weight_b, strain_a, strain_b, qx, qy, hourglass = strains[:7]
    shape, third = (
        _Shape(shape.axes, shape.jacobian, shape.alpha, shape.beta, qx, qy),
        (0.25 / 3.0) * shape.jacobian,
    )
    now = shape.axes if law.small_strain else strains[7:]
    return _Fibres(
        shape, now, width * weight_a, width * weight_b, strain_a, strain_b, width * third, hourglass
    )


@inlined
def _bend(law: Law, geometry: Floats1, at: int, modes: Several, strains: Several) -> Bent:
    fibres, zero = _fibres(law, _shape(geometry, at, modes), strains, spread(1.0)), spread(0.0)
    return Bent((fibres.strain_a, zero, fibres.strain_b, zero), fibres.now, fibres)


@inlined
def _stabilise(
    point: Point, fibres: _Fibres, one: Bending, other: Bending, resultants: Several
) -> Stabilised:
    shape, (ax, ay, bx, by), weight_a, weight_b, strain_a, strain_b, third, hourglass = fibres
    law, qx, qy, zero = point.law, shape.qx, shape.qy, spread(0.0)
    energy, dissipation = third * (one.energy + other.energy), third * (one.dissipation + other.dissipation)
    on_a, on_b = weight_a * one.fibre, weight_b * other.fibre
    own = (-zero, -zero, -zero, -zero, *resultants[4:])
    own = _with_force_on_q(own, shape, on_a * ax + on_b * bx, on_a * ay + on_b * by)
    if not law.small_strain:
        own = _plus(
            own,
            on_a * (qx - 2.0 * strain_a * ax),
            on_a * (qy - 2.0 * strain_a * ay),
            on_b * (qx - 2.0 * strain_b * bx),
            on_b * (qy - 2.0 * strain_b * by),
        )
    # The stress comes last, since it is the last to be ready
    return Stabilised(_plus(own, *resultants[:4]), energy, dissipation, zero, hourglass)


@inlined
def _least_corner(geometry: Floats1, at: int, modes: Several) -> Lanes:
    """A corner that is straight or concave at rest does not count."""
    (ax, ay, bx, by), jacobian, alpha, beta, qx, qy = _shape(geometry, at, modes)
    ax, ay, bx, by = ax + modes[0], ay + modes[1], bx + modes[2], by + modes[3]
    area = ax * by - ay * bx
    along_a, along_b = beta * area + (ax * qy - ay * qx), alpha * area + (qx * by - qy * bx)
    least = smaller(jacobian, area - magnitude(along_a) - magnitude(along_b))
    if not usually(all_below(magnitude(alpha) + magnitude(beta), 1.0 - _STRAIGHT)):
        least = jacobian
        for xi, eta in ((1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)):
            corner = area + xi * along_a + eta * along_b
            least = smaller(least, where_positive((1.0 - _STRAIGHT) + xi * beta + eta * alpha, corner, least))
    return least / jacobian


@inlined
def _about_axis(
    geometry: Floats1, at: int, shape: _Shape, modes: Several
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four times the mean radius, the mean hoop strain, and the mean gradient of the hourglass mode."""
    radius, inverse = load(geometry, at + RADIUS * WIDTH), load(geometry, at + _PER_RADIUS * WIDTH)
    hoop = (modes[6] + (1.0 / 3.0) * (shape.beta * modes[0] + shape.alpha * modes[2])) * inverse
    return radius, hoop, load(geometry, at + _GRADIENT_X * WIDTH), load(geometry, at + _GRADIENT_Y * WIDTH)


@inlined
def _with_force_on_mean(resultants: Several, alpha: Lanes, beta: Lanes, force: Lanes) -> Several:
    """On the mean radial displacement."""
    ax, ay, bx, by, twist_x, twist_y, mean_x = resultants
    return (
        ax + (1.0 / 3.0) * beta * force,
        ay,
        bx + (1.0 / 3.0) * alpha * force,
        by,
        twist_x,
        twist_y,
        mean_x + force,
    )


@inlined
def _ring_gradient(geometry: Floats1, at: int, modes: Several, point: int) -> Kinematics:
    shape = _shape(geometry, at, modes)
    (h, jacobian), (radius, hoop, gx, gy) = (
        in_space(modes[:4], shape.axes),
        _about_axis(geometry, at, shape, modes),
    )
    mean = Tensor(h.xx + shape.qx * gx, h.xy + shape.qx * gy, h.yx + shape.qy * gx, h.yy + shape.qy * gy)
    return Kinematics(mean, hoop, 0.0625 * jacobian * radius, (shape, radius, gx, gy))


@inlined
def _add_ring_stress(resultants: Several, response: Response, kept: Any, point: int) -> Several:
    shape, radius, gx, gy, stress = kept[0], 0.0625 * kept[1], kept[2], kept[3], response.stress
    (ax, ay, bx, by), weight = on_axes(stress, shape.axes), shape.jacobian * radius
    resultants = _plus(resultants, radius * ax, radius * ay, radius * bx, radius * by)
    on_qx, on_qy = weight * (stress.xx * gx + stress.xy * gy), weight * (stress.yx * gx + stress.yy * gy)
    resultants = _with_force_on_q(resultants, shape, on_qx, on_qy)
    return _with_force_on_mean(
        resultants, shape.alpha, shape.beta, 0.0625 * shape.jacobian * response.stress_zz
    )


@inlined
def _bend_ring(law: Law, geometry: Floats1, at: int, modes: Several, strains: Several) -> Bent:
    """A ring also resists rolling about its section's centre, by the slopes of its hoop strain.

    Rolling makes a slope along the axis. One along the radius would only stiffen a coarse mesh, so each slope is
    weighted by how nearly axial it is.
    """
    shape = _shape(geometry, at, modes)
    (ax, _, bx, _), (radius, hoop, _, _) = shape.axes, _about_axis(geometry, at, shape, modes)
    weight_a, weight_b = load(geometry, at + _AXIAL_A * WIDTH), load(geometry, at + _AXIAL_B * WIDTH)
    slopes = (modes[2] - hoop * bx) * weight_b, (modes[0] - hoop * ax) * weight_a
    fibres = _fibres(law, shape, strains, 0.25 * radius)
    return Bent(
        (fibres.strain_a, slopes[0], fibres.strain_b, slopes[1]),
        fibres.now,
        (fibres, radius, weight_a, weight_b),
    )


@inlined
def _stabilise_ring(point: Point, kept: Any, one: Bending, other: Bending, resultants: Several) -> Stabilised:
    fibres, radius, weight_a, weight_b = kept
    bent, shape = _stabilise(point, fibres, one, other, resultants), fibres.shape
    (ax, _, bx, _), third = shape.axes, (1.0 / 48.0) * shape.jacobian
    on_a, on_b = third * weight_a * other.across, third * weight_b * one.across
    resultants = _plus(bent.resultants, radius * on_a, -spread(0.0), radius * on_b, -spread(0.0))
    resultants = _with_force_on_mean(resultants, shape.alpha, shape.beta, -(on_a * ax + on_b * bx))
    # Its mean gradient bounds neither of these, since the hourglass mode has a part in it
    stiffening = 0.5 * _shortest_at_rest(shape) * larger(fibres.weight_a, fibres.weight_b) / fibres.third
    return Stabilised(resultants, bent.energy, bent.dissipation, stiffening, _pinch(shape, fibres.now))


ONE_POINT = Element(
    4,
    6,
    1,
    quad.gather,
    _gradient,
    _add_stress,
    quad.scatter_whole,
    quad.size,
    _least_corner,
    2,
    _bend,
    _stabilise,
    _unfold,
    _may_fold,
    screens_corners=True,
    strain_fibres=_strain_fibres,
)
ONE_POINT_RING = Element(
    4,
    RING_SIZE,
    1,
    quad.gather_ring,
    _ring_gradient,
    _add_ring_stress,
    quad.scatter_whole_ring,
    quad.size,
    _least_corner,
    2,
    _bend_ring,
    _stabilise_ring,
    _unfold_ring,
    _ring_may_fold,
    is_ring=True,
    strain_fibres=_strain_fibres,
)
