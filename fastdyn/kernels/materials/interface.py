"""What a material gives the elements, and what it may ask of them.

A material sees eight integration points at a time, and no mesh. Its moduli come multiplied by the body's thickness,
so its stresses and energies are for a unit of area, or a unit of a bar's length.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import WIDTH, Lanes, load, prefetch, spread, store
from fastdyn.jit.static import Static
from fastdyn.jit.structs import Floats2, Struct
from fastdyn.kernels.materials.tensors import Tensor

_AHEAD = 512  # values: far enough that they arrive in time


class Variable(NamedTuple):
    """A number that each integration point remembers."""

    name: str
    initial: float = 0.0
    shown: bool = False  # whether frames hold its mean over each cell, under this name


class Point(NamedTuple):
    """All that an element tells a material beside the gradient."""

    law: "Law"
    hoop: Lanes  # the hoop stretch less 1, which is 0 unless the analysis is axisymmetric
    step: float  # the time since the remembered state. It is 0 before the run, and when nothing advances
    advances: bool  # false while a frame is read off the state
    wants_energy: bool
    wants_lateral: bool
    fibre_modulus: float  # those of `Section`
    cross_modulus: float

    # For `remembered` and `remember`
    state: Floats2
    source: int
    target: int


class Response(NamedTuple):
    stress: Tensor  # first Piola-Kirchhoff
    stress_zz: Lanes  # likewise: across the plane, or round the axis
    lateral: Lanes  # the stretch in that direction, if `wants_lateral`
    energy: Lanes  # stored, if `wants_energy`
    dissipation: Lanes  # over the step. Only a law with state can have any


class Bending(NamedTuple):
    """The response of a thin layer that is free to thin, to a strain along its fibres and one across the plane."""

    fibre: Lanes
    across: Lanes
    energy: Lanes
    dissipation: Lanes


@inlined
def bend_elastically(fibre: Lanes, across: Lanes, parameters: Any, point: Point) -> Bending:
    along = point.fibre_modulus * fibre + point.cross_modulus * across
    round_axis = point.cross_modulus * fibre + point.fibre_modulus * across
    return Bending(along, round_axis, 0.5 * (along * fibre + round_axis * across), spread(0.0))


@dataclass(frozen=True)
class Law(Static):
    """One material model in one analysis. Each distinct law is compiled into its own element loop.

    respond(gradient, parameters, point) -> Response, where the gradient is F - I
    stiffening(distortion, volume_ratio, hoop_stretch, parameters) -> a bound on the tangent stiffness over that at rest
    bend(fibre_strain, hoop_strain, parameters, point) -> Bending, for each bending mode of an element
    prepare(parameters, step), if given, runs once before each pass and may write to the parameters
    """

    parameters: type[Struct]
    respond: Callable[[Tensor, Any, Point], Response]
    stiffening: Callable[[float, float, float, Any], float]
    state: tuple[Variable, ...] = ()  # checkpoints store it in this order
    prepare: Callable[[Any, float], None] | None = None
    counts: tuple[int, ...] = ()  # compiled in, so that the law's loops over them unroll
    small_strain: bool = False  # never stiffens, and is wrong for large rotations
    bend: Callable[[Lanes, Lanes, Any, Point], Bending] = bend_elastically
    bending_state_size: int = 0  # the numbers that each bending mode remembers. They start at 0

    @property
    def state_size(self) -> int:
        return len(self.state)


class Section(NamedTuple):
    """A material in a body of some thickness."""

    law: Law
    parameters: Struct
    thickness: float
    density: float  # times the thickness
    wave_bound: float  # the stiffest response to any gradient at rest, over the density
    fibre_modulus: float  # of `Bending` at rest: along the fibres, and from there across the plane
    cross_modulus: float

    @property
    def shear_modulus(self) -> float:
        """At rest, times the thickness."""
        return (self.fibre_modulus - self.cross_modulus) / 2


def section_like_hookes(
    law: Law, parameters: Struct, analysis: str, thickness: float, density: float, lame: float, mu: float
) -> Section:
    """For a law that is Hooke's at rest, with Lame's constants as the plane or the bar feels them."""
    wave_bound = ((3 if analysis == "axisymmetric" else 2) * max(lame, 0.0) + 2 * mu) / density
    cross = 2 * mu * lame / (lame + 2 * mu)
    return Section(
        law,
        parameters,
        thickness,
        thickness * density,
        wave_bound,
        thickness * (2 * mu + cross),
        thickness * cross,
    )


@inlined
def next_mode(point: Point) -> Point:
    shift = point.law.bending_state_size * WIDTH
    return Point(*point[:-2], point.source + shift, point.target + shift)


@inlined
def remembered(point: Point, variable: int) -> Lanes:
    """A variable as the last accepted step left it. Read it before you `remember` its new value."""
    return load(point.state, point.source + variable * WIDTH)


@inlined
def remember(point: Point, variable: int, value: Lanes) -> None:
    """Call for every variable at every step. A trial step that is rejected leaves no trace."""
    if point.advances:
        prefetch(point.state, point.source + variable * WIDTH + _AHEAD)
        store(point.state, point.target + variable * WIDTH, value)
