"""The mesh, its geometry and its generators. NumPy only."""

from fastdyn.mesh.generators import bar, disc, rectangle, ring, sphere
from fastdyn.mesh.mesh import Mesh

__all__ = ["Mesh", "bar", "disc", "rectangle", "ring", "sphere"]
