"""Mesh files. A format is one function from a path to a Mesh, listed here under its extensions."""

import os
from collections.abc import Callable
from pathlib import Path

from fastdyn.errors import InputError
from fastdyn.io.meshes.gmsh import read_gmsh
from fastdyn.io.text import naming
from fastdyn.mesh import Mesh
from fastdyn.wording import listing

__all__ = ["read_mesh"]

_READERS: dict[str, Callable[[Path], Mesh]] = dict.fromkeys((".msh", ".msh2", ".msh4"), read_gmsh)


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a mesh file with its groups. Nodes and cells keep the order of the file."""
    path = Path(path)
    suffix = path.suffix.lower()
    with naming(path):
        if suffix == ".geo":
            raise InputError(f"this is a geometry. Mesh it (gmsh -2 {path.name}) and give the .msh file.")
        if suffix not in _READERS:
            raise InputError(
                f"fastdyn reads meshes that end in {listing(_READERS)}. Save it in such a format."
            )
        return _READERS[suffix](path)
