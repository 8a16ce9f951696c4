"""Elastic laws, on the displacement gradient h = F - I of eight points at a time.

    stress(h, constants, wanted) -> first Piola-Kirchhoff, energy density, Kirchhoff zz, lateral stretch
    stiffening(distortion, volume_ratio, constants) -> a bound on the tangent stiffness over that at rest

The energy is computed only if ENERGY is wanted. No formula subtracts first-order terms to get a second-order
one, so a steel part that spins keeps the digits of its strain energy.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import (
    Lanes,
    all_below,
    only_if_wanted,
    split_exponent,
    spread,
    sqrt,
    where_positive,
)
from fastdyn.kernels.elements.quad import Several
from fastdyn.kernels.storage.solid import ENERGY, FIELDS

# Lame's constants in the plane; the first as it gives the zz stress; lateral strain over in-plane strain.
Constants = tuple[float, float, float, float]
Response = tuple[Several, Lanes, Lanes, Lanes]


class Law(NamedTuple):
    name: str
    stress: Callable[..., Any]
    stiffening: Callable[[float, float, Constants], float]
    small_strain: bool = False
    first_spring: tuple[int, ...] = ()  # of each channel; with any, `stress` is as in `viscoelasticity`


@inlined
def dilation(h: Several) -> Lanes:
    """det F - 1."""
    return (h[0] + h[3]) + (h[0] * h[3] - h[1] * h[2])


@inlined
def distortion(h: Several) -> Lanes:
    """The squared difference of the principal stretches."""
    return (h[0] - h[3]) * (h[0] - h[3]) + (h[1] + h[2]) * (h[1] + h[2])


@inlined
def green_strain(h: Several) -> Several:
    """xx, yy and twice xy."""
    return (
        h[0] + 0.5 * (h[0] * h[0] + h[2] * h[2]),
        h[3] + 0.5 * (h[1] * h[1] + h[3] * h[3]),
        (h[1] + h[2]) + (h[0] * h[1] + h[2] * h[3]),
    )


@inlined
def first_piola(h: Several, xx: Lanes, yy: Lanes, xy: Lanes) -> Several:
    """F S, from the second Piola-Kirchhoff stress."""
    return (
        xx + h[0] * xx + h[1] * xy,
        xy + h[0] * xy + h[1] * yy,
        xy + h[2] * xx + h[3] * xy,
        yy + h[2] * xy + h[3] * yy,
    )


@inlined
def _hooke(xx: Lanes, yy: Lanes, shear: Lanes, constants: Constants, wanted: int) -> Several:
    lame, mu = constants[0], constants[1]
    mean = lame * (xx + yy)
    sxx, syy, sxy = mean + 2.0 * mu * xx, mean + 2.0 * mu * yy, mu * shear
    energy = spread(0.0)
    if wanted & ENERGY:
        only_if_wanted()
        energy = 0.5 * (sxx * xx + syy * yy + sxy * shear)
    return sxx, syy, sxy, energy


@inlined
def _linear(h: Several, constants: Constants, wanted: int) -> Response:
    xx, yy, xy, energy = _hooke(h[0], h[3], h[1] + h[2], constants, wanted)
    return (xx, xy, xy, yy), energy, constants[2] * (h[0] + h[3]), spread(1.0)


@inlined
def _never_stiffer(distortion: float, volume_ratio: float, constants: Constants) -> float:
    return 1.0


@inlined
def _saint_venant(h: Several, constants: Constants, wanted: int) -> Response:
    exx, eyy, shear = green_strain(h)
    xx, yy, xy, energy = _hooke(exx, eyy, shear, constants, wanted)
    lateral = sqrt(1.0 - 2.0 * constants[3] * (exx + eyy)) if wanted & FIELDS else spread(1.0)
    return first_piola(h, xx, yy, xy), energy, constants[2] * (exx + eyy), lateral


@inlined
def _largest_stretch_squared(distortion: float, volume_ratio: float) -> float:
    return 0.5 * (distortion + math.sqrt(distortion * (distortion + 4.0 * volume_ratio))) + volume_ratio


@inlined
def saint_venant_stiffening(distortion: float, volume_ratio: float, constants: Constants) -> float:
    lame, mu = constants[0], constants[1]
    stretch_squared = _largest_stretch_squared(distortion, volume_ratio)
    tension = lame * (0.5 * distortion + volume_ratio - 1.0) + mu * (stretch_squared - 1.0)
    return stretch_squared + max(tension, 0.0) / (lame + 2.0 * mu)


@inlined
def _above_log(x: Lanes) -> Lanes:
    """x - log(1 + x), to full relative precision near 0."""
    x2 = x * x
    if all_below(x2, 1 / 256):  # Taylor's series is short enough, and saves a division
        even = 1 / 2 + x2 * (
            1 / 4 + x2 * (1 / 6 + x2 * (1 / 8 + x2 * (1 / 10 + x2 * (1 / 12 + x2 * (1 / 14)))))
        )
        odd = 1 / 3 + x2 * (1 / 5 + x2 * (1 / 7 + x2 * (1 / 9 + x2 * (1 / 11 + x2 * (1 / 13)))))
        return x2 * (even - x * odd)
    mantissa, exponent = split_exponent(1.0 + x)
    reduced = where_positive(exponent * exponent, mantissa - 1.0, x)
    z = reduced / (2.0 + reduced)  # log(1 + reduced) = 2 atanh z, and |z| < 0.172
    z2 = z * z
    z4 = z2 * z2
    even = 2 / 3 + z4 * (2 / 7 + z4 * (2 / 11 + z4 * (2 / 15 + z4 * (2 / 19))))
    odd = 2 / 5 + z4 * (2 / 9 + z4 * (2 / 13 + z4 * (2 / 17 + z4 * (2 / 21))))
    return z * (reduced - z2 * (even + z2 * odd)) + ((x - reduced) - math.log(2.0) * exponent)


# Neo-Hookean: mu/2 (I1 - 3) - mu log J + lambda/2 (J - 1)^2. The stress needs no logarithm, and the lateral
# stretch that frees the faces of a sheet or a bar is the root of a quadratic.


@inlined
def _neo_hookean_stress(h: Several, mu: float, mean: Lanes) -> Several:
    """mu (F - cof F) + mean cof F."""
    normal, shear = mu * (h[0] - h[3]), mu * (h[1] + h[2])
    return (
        normal + (mean + mean * h[3]),
        shear - mean * h[2],
        shear - mean * h[1],
        (mean + mean * h[0]) - normal,
    )


@inlined
def _neo_hookean_energy(shape_change: Lanes, volume_change: Lanes, constants: Constants) -> Lanes:
    """`shape_change` is I1 - 3 - 2 (J - 1)."""
    lame, mu = constants[0], constants[1]
    return mu * (0.5 * shape_change + _above_log(volume_change)) + 0.5 * lame * volume_change * volume_change


@inlined
def _neo_hookean_plane_strain(h: Several, constants: Constants, wanted: int) -> Response:
    lame, mu = constants[0], constants[1]
    x = dilation(h)
    energy = _neo_hookean_energy(distortion(h), x, constants) if wanted & ENERGY else spread(0.0)
    return (
        _neo_hookean_stress(h, mu, mu * x / (1.0 + x) + lame * x),
        energy,
        lame * x * (1.0 + x),
        spread(1.0),
    )


@inlined
def _small_root(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """The root of a y^2 + b y + c that vanishes with c."""
    return -2.0 * c / (b + sqrt(b * b - 4.0 * a * c))


@inlined
def _neo_hookean_plane_stress(h: Several, constants: Constants, wanted: int) -> Response:
    lame, mu = constants[0], constants[1]
    x = dilation(h)
    j = 1.0 + x
    square = mu + lame * j * j
    y = _small_root(square, 2.0 * square - lame * j, lame * j * x)  # the thickness stretch is 1 + y
    volume_change = x + y * j
    energy = spread(0.0)
    if wanted & ENERGY:
        energy = _neo_hookean_energy(distortion(h) + y * (y - 2.0 * x), volume_change, constants)
    mean = mu * x / j + lame * volume_change * (1.0 + y)
    return _neo_hookean_stress(h, mu, mean), energy, spread(0.0), 1.0 + y


@inlined
def _neo_hookean_bar(h: Several, constants: Constants, wanted: int) -> Response:
    lame, mu = constants[0], constants[1]
    x, zero = h[0], spread(0.0)
    j = 1.0 + x
    y = _small_root(lame * j * j, mu + lame * j * (j + x), lame * j * x)  # the area ratio is 1 + y
    energy = _neo_hookean_energy(x * (x - 2.0 * y), x + y * j, constants) if wanted & ENERGY else zero
    lateral = sqrt(1.0 + y) if wanted & FIELDS else zero
    return (mu * (x * (2.0 + x) - y) / j, zero, zero, zero), energy, zero, lateral


@inlined
def _neo_hookean_stiffening(distortion: float, j: float, mu: float, bulk: float, mean: float) -> float:
    """The stiffness of the fastest wave. At a free edge the mean stress adds to it."""
    return mu + bulk * _largest_stretch_squared(distortion, j) + abs(mean)


@inlined
def _plane_strain_stiffening(distortion: float, j: float, constants: Constants) -> float:
    lame, mu = constants[0], constants[1]
    mean = (j - 1.0) * (mu / j + lame)
    return _neo_hookean_stiffening(distortion, j, mu, lame + mu / (j * j), mean) / (lame + 2.0 * mu)


@inlined
def _plane_stress_stiffening(distortion: float, j: float, constants: Constants) -> float:
    lame, mu = constants[0], constants[1]
    square = mu + lame * j * j
    s = (lame * j + math.sqrt((lame * j) ** 2 + 4.0 * mu * square)) / (2.0 * square)
    bulk = lame * s * s + mu / (j * j) - (lame * (2.0 * j * s - 1.0)) ** 2 / (square + mu / (s * s))
    mean = mu * (j - 1.0) / j + lame * (j * s - 1.0) * s
    at_rest = 2.0 * mu + 2.0 * lame * mu / (lame + 2.0 * mu)
    return _neo_hookean_stiffening(distortion, j, mu, bulk, mean) / at_rest


@inlined
def _bar_stiffening(distortion: float, j: float, constants: Constants) -> float:
    lame, mu = constants[0], constants[1]
    linear = mu - lame * j
    root = math.sqrt(linear * linear + 4.0 * lame * mu * j * j)
    area = 2.0 * mu / (linear + root)
    area_slope = -lame * area * (2.0 * j * area - 1.0) / root
    return (1.0 + area / (j * j) - area_slope / j) * (lame + mu) / (3.0 * lame + 2.0 * mu)


LINEAR = Law("linear", _linear, _never_stiffer, small_strain=True)
SAINT_VENANT = Law("saint_venant", _saint_venant, saint_venant_stiffening)
NEO_HOOKEAN = {
    "plane_strain": Law("neo_hookean", _neo_hookean_plane_strain, _plane_strain_stiffening),
    "plane_stress": Law("neo_hookean_sheet", _neo_hookean_plane_stress, _plane_stress_stiffening),
    "bar": Law("neo_hookean", _neo_hookean_bar, _bar_stiffening),
}
