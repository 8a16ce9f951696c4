"""Isotropic Kelvin-Voigt chains on Green strain and second Piola-Kirchhoff stress.

Isotropy splits the law into scalar *channels*. A channel's strain is c stress + sum c_i q_i, where the spring
stress q_i of each branch creeps towards the stress: q_i' = (stress - q_i) / time_i. Crank-Nicolson advances
it, for which work = stored energy + dissipation holds exactly at any step. A Gauss point remembers, for each
channel, the stress and then the q_i.

| analysis     | channels                                                   |
| plane strain | (xx - yy)/2, xy, the mean stress, the deviatoric zz stress |
| plane stress | (xx - yy)/2, xy, the mean stress                           |
| bar          | xx                                                         |
"""

from itertools import accumulate

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import WIDTH, Lanes, load, prefetch, spread, sqrt, store
from fastdyn.jit.structs import Floats2
from fastdyn.kernels.elements.quad import Several
from fastdyn.kernels.materials.neo_hookean import Law, first_piola, green_strain, saint_venant_stiffening
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid

# The law's results, then the energy density dissipated over the step
Response = tuple[Several, Lanes, Lanes, Lanes, Lanes]
# Running totals over channels: stored energy, dissipation, lateral strain
Totals = tuple[Lanes, Lanes, Lanes]
# `Law.first_spring`, the material's rows of `Solid.springs`, and where the point's memory starts
Point = tuple[tuple[int, ...], Floats2, int]

_AHEAD = 512  # values: far enough that they arrive in time


@inlined
def _channel(solid: Solid, point: Point, channel: int, strain: Lanes, totals: Totals) -> tuple[Lanes, Totals]:
    """Advance one channel of a point, and return its stress."""
    first_spring, springs, at = point
    memory, wanted = solid.memory, solid.wanted
    first, stop = first_spring[channel], first_spring[channel + 1]
    source, target = solid.source * memory.shape[1] + at, solid.target * memory.shape[1] + at
    energy, dissipation, lateral = totals

    def of(spring, column):  # type: ignore[no-untyped-def]
        return springs.flat[spring * s.SPRING_COLUMNS + column]  # flat, so that the offset is a constant

    if wanted & (s.FIELDS | s.AT_POINTS):
        stress = load(memory, target + first * WIDTH)
    else:
        before = load(memory, source + first * WIDTH)
        prefetch(memory, source + first * WIDTH + _AHEAD)
        for spring in range(first + 1, stop):
            q = load(memory, source + spring * WIDTH)
            prefetch(memory, source + spring * WIDTH + _AHEAD)
            strain -= of(spring, s.COMPLIANCE) * (q + of(spring, s.GAIN) * (before - 2.0 * q))
        stress = of(first, s.GAIN) * strain
        store(memory, target + first * WIDTH, stress)
        for spring in range(first + 1, stop):
            q = load(memory, source + spring * WIDTH)
            lag = (before + stress) - 2.0 * q
            dissipation += of(spring, s.LOSS) * lag * lag
            store(memory, target + spring * WIDTH, q + of(spring, s.GAIN) * lag)
    if wanted & (s.ENERGY | s.FIELDS):
        for spring in range(first, stop):
            q = load(memory, target + spring * WIDTH)
            energy += of(spring, s.STORAGE) * q * q
            lateral += of(spring, s.LATERAL) * q
    return stress, (energy, dissipation, lateral)


@inlined
def _in_plane(solid: Solid, point: Point, strain: Several) -> tuple[Lanes, Lanes, Totals]:
    zero = spread(0.0)
    normal, totals = _channel(solid, point, 0, 0.5 * (strain[0] - strain[1]), (zero, zero, zero))
    shear, totals = _channel(solid, point, 1, 0.5 * strain[2], totals)
    return normal, shear, totals


@inlined
def _respond(solid: Solid, stress: Several, zz: Lanes, totals: Totals) -> Response:
    lateral = sqrt(1.0 + 2.0 * totals[2]) if solid.wanted & s.FIELDS else spread(1.0)
    return stress, totals[0], zz, lateral, totals[1]


@inlined
def _plane_strain(h: Several, solid: Solid, point: Point) -> Response:
    strain = green_strain(h)
    normal, shear, totals = _in_plane(solid, point, strain)
    third = (1.0 / 3.0) * (strain[0] + strain[1])
    mean, totals = _channel(solid, point, 2, third, totals)
    deviator, totals = _channel(solid, point, 3, -third, totals)
    plane = mean - 0.5 * deviator
    return _respond(solid, first_piola(h, plane + normal, plane - normal, shear), mean + deviator, totals)


@inlined
def _plane_stress(h: Several, solid: Solid, point: Point) -> Response:
    strain = green_strain(h)
    normal, shear, totals = _in_plane(solid, point, strain)
    mean, totals = _channel(solid, point, 2, strain[0] + strain[1], totals)
    plane = 1.5 * mean
    return _respond(solid, first_piola(h, plane + normal, plane - normal, shear), spread(0.0), totals)


@inlined
def _bar(h: Several, solid: Solid, point: Point) -> Response:
    zero = spread(0.0)
    stress, totals = _channel(solid, point, 0, h[0] + 0.5 * h[0] * h[0], (zero, zero, zero))
    return _respond(solid, (stress + h[0] * stress, zero, zero, zero), zero, totals)


def viscoelastic_law(analysis: str, springs: list[int]) -> Law:
    """The law for this many springs in each channel. With the counts compiled in, its loops unroll."""
    stress = {"plane_strain": _plane_strain, "plane_stress": _plane_stress, "bar": _bar}[analysis]
    name = "_".join(["viscoelastic", *map(str, springs)])
    return Law(name, stress, saint_venant_stiffening, first_spring=(0, *accumulate(springs)))
