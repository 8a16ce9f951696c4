"""A material in a body of some thickness, as the kernels take it."""

from typing import NamedTuple

from fastdyn.kernels.materials import neo_hookean as materials
from fastdyn.kernels.materials.neo_hookean import Law
from fastdyn.kernels.materials.viscoelastic import viscoelastic_law
from fastdyn.model import Material
from fastdyn.solver.result import Floats
from fastdyn.solver.springs import channels_of


class Section(NamedTuple):
    law: Law
    constants: tuple[float, ...]  # moduli are times the thickness
    thickness: float
    density: float  # per unit area, or unit length of a bar
    wave_bound: float  # the stiffest response to any gradient, over the density
    channels: tuple[Floats, ...]  # of a viscoelastic material


def section_of(material: Material, analysis: str, thickness: float) -> Section:
    lame, mu = material.lame
    if analysis == "plane_strain":
        plane_lame, plane_mu, zz, lateral = lame, mu, lame, 0.0
    elif analysis == "plane_stress":
        lateral = lame / (lame + 2 * mu)
        plane_lame, plane_mu, zz = 2 * mu * lateral, mu, 0.0
    else:
        plane_lame, plane_mu, zz, lateral = 0.0, material.young / 2, 0.0, material.poisson or 0.0

    channels = channels_of(material, analysis, thickness) if material.model == "viscoelastic" else ()
    if material.model == "neo_hookean":
        law, moduli = materials.NEO_HOOKEAN[analysis], (lame, mu, zz)
    elif channels:
        law, moduli = viscoelastic_law(analysis, [len(rows) for rows in channels]), (plane_lame, plane_mu, zz)
    else:
        law = materials.LINEAR if material.model == "linear_elastic" else materials.SAINT_VENANT
        moduli = (plane_lame, plane_mu, zz)
    return Section(
        law,
        (*(thickness * modulus for modulus in moduli), lateral),
        thickness,
        thickness * material.density,
        2 * (max(plane_lame, 0.0) + plane_mu) / material.density,
        channels,
    )
