"""One class for each material model. Importing a class makes its name known to `Material`."""

from fastdyn.model.materials.elastic import LinearElastic, NeoHookean, SaintVenantKirchhoff
from fastdyn.model.materials.material import Material
from fastdyn.model.materials.rubber import MooneyRivlin, Yeoh
from fastdyn.model.materials.viscoelastic import Viscoelastic

__all__ = [
    "LinearElastic",
    "Material",
    "MooneyRivlin",
    "NeoHookean",
    "SaintVenantKirchhoff",
    "Viscoelastic",
    "Yeoh",
]
