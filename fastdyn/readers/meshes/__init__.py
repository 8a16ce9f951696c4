"""Mesh files. A format is one function from a path to a Mesh, listed here under its extensions."""

import os
from importlib import import_module
from pathlib import Path

from fastdyn.errors import InputError
from fastdyn.limits import check_mesh_file
from fastdyn.mesh import Mesh
from fastdyn.readers.text import naming
from fastdyn.wording import listing

__all__ = ["read_mesh"]

# "module:function", imported on use
_READERS = {
    ".inp": "abaqus:read_abaqus",
    ".vtk": "vtk_legacy:read_vtk_legacy",
    **dict.fromkeys((".vtu", ".vtp"), "vtk_xml:read_vtk_xml"),
    **dict.fromkeys((".msh", ".msh2", ".msh4"), "gmsh:read_gmsh"),
    **dict.fromkeys((".mesh", ".meshb"), "medit:read_medit"),
    **dict.fromkeys((".bdf", ".nas", ".fem", ".dat"), "nastran:read_nastran"),
    **dict.fromkeys((".med", ".rmed"), "med:read_med"),
    **dict.fromkeys((".xdmf", ".xmf"), "xdmf:read_xdmf"),
}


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
        check_mesh_file(os.path.getsize(path) if os.path.isfile(path) else 0)
        module, function = _READERS[suffix].split(":")
        mesh: Mesh = getattr(import_module(f"{__name__}.{module}"), function)(path)
        return mesh
