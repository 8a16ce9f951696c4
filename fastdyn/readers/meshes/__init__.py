"""Mesh files. A format is one function from a path to a Mesh, which `formats` chooses."""

import os
from importlib import import_module
from pathlib import Path

from fastdyn.limits import check_mesh_file
from fastdyn.mesh import Mesh
from fastdyn.readers.meshes.formats import reader_of
from fastdyn.readers.text import naming

__all__ = ["read_mesh"]


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a mesh file with its groups. Nodes and cells keep the order of the file."""
    path = Path(path)
    with naming(path):
        check_mesh_file(os.path.getsize(path) if os.path.isfile(path) else 0)
        module = reader_of(path)
        mesh: Mesh = getattr(import_module(f"{__name__}.{module}"), f"read_{module}")(path)
        return mesh
