"""Mooney-Rivlin and Yeoh: c10 A + c20 A^2 + c30 A^3 + c01 B + bulk/2 (J - 1)^2, with A = I1bar - 3 and B = I2bar - 3.

The energy is written in the in-plane distortion, the in-plane dilation x and the strain w across the plane. A sheet and
a bar find the w that frees their faces by the secant method.
"""

import math
from typing import NamedTuple

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.lanes import Lanes, all_below, larger, smaller, spread, sqrt, where_positive
from fastdyn.jit.structs import Struct
from fastdyn.kernels.materials.interface import Law, Point, Response
from fastdyn.kernels.materials.neo_hookean import bar_wave, isotropic_stress, sheet_wave, solid_wave
from fastdyn.kernels.materials.tensors import Tensor, dilation, distortion

_MOST_ITERATIONS = 40


class Rubber(Struct):
    c10: float
    c20: float
    c30: float
    c01: float
    bulk: float


class _Slopes(NamedTuple):
    """The energy, twice its derivative by the distortion, and its derivatives by x and w."""

    energy: Lanes
    mu: Lanes
    mean: Lanes
    across: Lanes


@inlined
def _cube_root_less_one(change: Lanes) -> Lanes:
    """(1 + change)^(1/3) - 1 to full relative precision, by Halley's method."""
    y = change / (3.0 + change)
    for _ in range(_MOST_ITERATIONS):
        miss, root = y * (3.0 + y * (3.0 + y)) - change, 1.0 + y
        step = miss * root / (3.0 * root * root * root - miss)
        y -= step
        if all_below(step * step, 1e-12):
            break
    return y


@inlined
def _slopes(shear: Lanes, x: Lanes, w: Lanes, rubber: Rubber) -> _Slopes:
    """I2 is the first invariant of the cofactor, so B takes the same formula as A."""
    j, z = 1.0 + x, 1.0 + w
    change = x + w * j
    y = _cube_root_less_one(change)
    inverse = 1.0 / (1.0 + y)
    per_area, per_volume = inverse * inverse, inverse * inverse * inverse
    a = (shear + w * (w - 2.0 * x) + y * y * (3.0 + 2.0 * y)) * per_area
    by_a = (rubber.c10 + a * (2.0 * rubber.c20 + 3.0 * rubber.c30 * a)) * per_area
    energy = a * (rubber.c10 + a * (rubber.c20 + a * rubber.c30)) + 0.5 * rubber.bulk * change * change
    pressure = rubber.bulk * change + 2.0 * by_a * (y - (1.0 / 3.0) * a) * inverse
    mu, mean, across = 2.0 * by_a, -2.0 * by_a * w, 2.0 * by_a * (w - x)
    if rubber.c01 != 0.0:
        cofactor_x, cofactor_y = x + j * w * (2.0 + w), y * (2.0 + y)
        shape = z * z * shear + x * (x - 2.0 * cofactor_x)
        b = (shape + cofactor_y * cofactor_y * (3.0 + 2.0 * cofactor_y)) * per_area * per_area
        by_b = rubber.c01 * per_area * per_area
        energy += rubber.c01 * b
        pressure += 4.0 * rubber.c01 * (cofactor_y - (1.0 / 3.0) * b) * per_volume
        mu += 2.0 * by_b * z * z
        mean += 2.0 * by_b * (x - cofactor_x - x * z * z)
        across += 2.0 * by_b * z * (shear - 2.0 * x * j)
    return _Slopes(energy, mu, mean + pressure * z, across + pressure * j)


@inlined
def _solid(h: Tensor, rubber: Rubber, point: Point) -> Response:
    energy, mu, mean, across = _slopes(distortion(h), dilation(h), point.hoop, rubber)
    return Response(isotropic_stress(h, mu, mean), across, 1.0 + point.hoop, energy, spread(0.0))


@subroutine
def _with_free_faces(shear: Lanes, x: Lanes, is_bar: bool, rubber: Rubber) -> tuple[_Slopes, Lanes]:
    """For a bar, x is its strain, and w is also the strain across it in the plane."""
    w = -x / ((1.0 + x) + sqrt(1.0 + x)) if is_bar else -x / (1.0 + x)
    mu, last_w, last_stress = 2.0 * (rubber.c10 + rubber.c01), w, w
    stiffness = rubber.bulk * (1.0 + x) * (spread(2.0) if is_bar else 1.0 + x) + 2.0 * mu
    for iteration in range(_MOST_ITERATIONS):
        slopes = _slopes((x - w) * (x - w) if is_bar else shear, x + w + x * w if is_bar else x, w, rubber)
        if iteration:
            secant = (slopes.across - last_stress) / (w - last_w)
            moved = (w - last_w) * (w - last_w) - 1e-20 * w * w
            stiffness = where_positive(moved, where_positive(secant, secant, stiffness), stiffness)
        step = slopes.across / stiffness
        if all_below(step * step - 1e-30 * (shear + x * x), 1e-300):
            break
        last_w, last_stress = w, slopes.across
        w -= smaller(larger(step, -(1.0 + w)), 0.5 * (1.0 + w))
    return slopes, w


@inlined
def _sheet(h: Tensor, rubber: Rubber, point: Point) -> Response:
    slopes, w = _with_free_faces(distortion(h), dilation(h), False, rubber)
    return Response(
        isotropic_stress(h, slopes.mu, slopes.mean), spread(0.0), 1.0 + w, slopes.energy, spread(0.0)
    )


@inlined
def _bar(h: Tensor, rubber: Rubber, point: Point) -> Response:
    zero = spread(0.0)
    slopes, w = _with_free_faces(zero, h.xx, True, rubber)
    stress = slopes.mu * (h.xx - w) + slopes.mean * (1.0 + w)
    return Response(Tensor(stress, zero, zero, zero), zero, 1.0 + w, slopes.energy, zero)


@inlined
def _like_neo_hookean(first_invariant: float, volume_ratio: float, rubber: Rubber) -> tuple[float, float]:
    """Lame's constants of a neo-Hookean material that is at least as stiff in this state."""
    squeeze = volume_ratio ** (-2.0 / 3.0)
    a = max(first_invariant * squeeze - 3.0, 0.0)
    strain = math.sqrt(a + 1e-6)  # the root of round-off would show in the step
    curvature = max(0.0, 2.0 * rubber.c20 + 6.0 * rubber.c30 * a)
    first = rubber.c10 + a * (max(0.0, 2.0 * rubber.c20 + 3.0 * rubber.c30 * a) + 2.5 * curvature)
    mu = 2.0 * (first + max(rubber.c01, 0.0) * (1.0 + a + strain) + min(rubber.c01, 0.0))
    lame = rubber.bulk - (4.0 / 3.0) * (rubber.c10 + rubber.c01)
    return lame, mu * max(1.0, squeeze) * (1.0 + a / 3.0 + 0.5 * strain)


@inlined
def _solid_stiffening(distortion: float, j: float, hoop: float, rubber: Rubber) -> float:
    lame, mu = _like_neo_hookean(distortion + 2.0 * j + hoop * hoop, j * hoop, rubber)
    swelling = max(1.0, j * hoop) ** 0.25
    return swelling * solid_wave(distortion, j, hoop, lame, mu) / (lame + 4.0 * (rubber.c10 + rubber.c01))


@inlined
def _sheet_stiffening(distortion: float, j: float, hoop: float, rubber: Rubber) -> float:
    lame, mu = _like_neo_hookean(distortion + 2.0 * j + 1.0 / (j * j), 1.0, rubber)
    at_rest = 2.0 * (rubber.c10 + rubber.c01)
    return mu / at_rest * math.sqrt(max(j, 1.0 / j)) * sheet_wave(distortion, j, lame, at_rest)


@inlined
def _bar_stiffening(distortion: float, j: float, hoop: float, rubber: Rubber) -> float:
    lame, mu = _like_neo_hookean(j * j + 2.0 / j, 1.0, rubber)
    at_rest = 2.0 * (rubber.c10 + rubber.c01)
    return mu / at_rest * max(1.0, 1.0 / j) * bar_wave(j, lame, at_rest)


RUBBER = {
    "plane_strain": Law(Rubber, _solid, _solid_stiffening),
    "axisymmetric": Law(Rubber, _solid, _solid_stiffening),
    "plane_stress": Law(Rubber, _sheet, _sheet_stiffening),
    "bar": Law(Rubber, _bar, _bar_stiffening),
}
