"""Hooke's law on the Green strain."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import spread, sqrt
from fastdyn.kernels.materials.interface import Law, Point, Response
from fastdyn.kernels.materials.linear import Moduli, hooke
from fastdyn.kernels.materials.tensors import Tensor, first_piola, green_strain, largest_stretch_squared


@inlined
def _respond(h: Tensor, moduli: Moduli, point: Point) -> Response:
    exx, eyy, shear = green_strain(h)
    xx, yy, xy, energy = hooke(exx, eyy, shear, moduli, point)
    lateral = sqrt(1.0 - 2.0 * moduli.thinning * (exx + eyy)) if point.wants_lateral else spread(1.0)
    return Response(first_piola(h, xx, yy, xy), moduli.lame_zz * (exx + eyy), lateral, energy, spread(0.0))


@inlined
def stiffening(distortion: float, volume_ratio: float, moduli: Moduli) -> float:
    lame, mu = moduli.lame, moduli.mu
    stretch_squared = largest_stretch_squared(distortion, volume_ratio)
    tension = lame * (0.5 * distortion + volume_ratio - 1.0) + mu * (stretch_squared - 1.0)
    return stretch_squared + max(tension, 0.0) / (lame + 2.0 * mu)


SAINT_VENANT = Law(Moduli, _respond, stiffening)
