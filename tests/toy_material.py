"""A material with state, made from the interface alone: Hooke's law on the Green strain, beside a dashpot."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import spread
from fastdyn.kernels.materials.interface import Law, Response, Variable, remember, remembered
from fastdyn.kernels.materials.linear import Moduli, hooke
from fastdyn.kernels.materials.saint_venant import stiffening
from fastdyn.kernels.materials.tensors import first_piola, green_strain
from fastdyn.model.materials.elastic import Isotropic
from fastdyn.model.values import Positive

STATE = (Variable("strain"), Variable("drag"), Variable("warmth", initial=20.0, shown=True))
STRAIN, DRAG, WARMTH = range(3)


class Dashpot(Moduli):
    viscosity: float


@inlined
def respond(h, dashpot, point):
    exx, eyy, shear = green_strain(h)
    xx, yy, xy, energy = hooke(exx, eyy, shear, dashpot, point)
    change, drag_before = exx - remembered(point, STRAIN), remembered(point, DRAG)
    drag = dashpot.viscosity / point.step * change if point.step > 0.0 else drag_before
    lost = 0.5 * (drag + drag_before) * change
    remember(point, STRAIN, exx)
    remember(point, DRAG, drag)
    remember(point, WARMTH, remembered(point, WARMTH) + lost)
    return Response(first_piola(h, xx + drag, yy, xy), spread(0.0), spread(1.0), energy, lost)


class Toy(Isotropic):
    NAME = "toy"

    viscosity: Positive

    def section(self, analysis, thickness):
        dashpot = Dashpot(**self.moduli(analysis, thickness), viscosity=thickness * self.viscosity)
        return self.section_of(Law(Dashpot, respond, stiffening, STATE), dashpot, analysis, thickness)
