"""Any other format that meshio reads."""

from pathlib import Path
from typing import Any

from fastdyn.errors import InputError, warn
from fastdyn.mesh import Mesh
from fastdyn.readers.meshes.libraries import in_another_process
from fastdyn.readers.text import read_bytes


def _read(path: Path, kind: str) -> Any:
    from meshio._helpers import reader_map  # `meshio.read` prints its error and exits

    return reader_map[kind](str(path))


def through_meshio(path: Path, kind: str) -> Mesh:
    if not path.is_file():
        read_bytes(path, 0)  # says what is there instead
    source = in_another_process(kind, _read, path, kind)
    warn(
        f"{path} was read by meshio, as {kind}, so its groups may be missing. Compare what `fastdyn mesh` prints "
        "with your mesher's counts."
    )
    return Mesh.from_meshio(source)


def read_other(path: Path) -> Mesh:
    from meshio._helpers import extension_to_filetypes, reader_map

    for suffix in ("".join(path.suffixes[-2:]), path.suffix):
        for kind in extension_to_filetypes.get(suffix.lower(), ()):
            if kind in reader_map:
                return through_meshio(path, kind)
    if not path.is_file():
        read_bytes(path, 0)
    raise InputError(
        "neither its content nor its extension is that of a mesh. Save it for Gmsh (.msh), Abaqus (.inp), Salome "
        "(.med, .unv), VTK (.vtu), Nastran (.bdf), Exodus (.e), LS-DYNA (.k), ANSYS (.cdb) or SU2 (.su2)."
    )
