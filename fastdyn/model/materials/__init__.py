"""One class for each material model. Importing a class makes its name known to `Material`."""

from fastdyn.model.materials.elastic import LinearElastic, NeoHookean, SaintVenantKirchhoff
from fastdyn.model.materials.hyperelastic import Hyperelastic
from fastdyn.model.materials.material import Material
from fastdyn.model.materials.metals import JohnsonCook, Plastic
from fastdyn.model.materials.rubber import MooneyRivlin, Yeoh
from fastdyn.model.materials.viscoelastic import Viscoelastic

__all__ = [
    "Hyperelastic",
    "JohnsonCook",
    "LinearElastic",
    "Material",
    "MooneyRivlin",
    "NeoHookean",
    "Plastic",
    "SaintVenantKirchhoff",
    "Viscoelastic",
    "Yeoh",
]
