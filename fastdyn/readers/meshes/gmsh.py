"""Gmsh's MSH 2.2, 4.0 and 4.1, text and binary, after "MSH file format" in the Gmsh reference manual.

meshio is not used here: it drops overlapping numbered groups, and fails on files saved with all elements.
"""

import re
from pathlib import Path

from fastdyn.errors import InputError, warn
from fastdyn.limits import MESH_FILE_BYTES
from fastdyn.mesh import Mesh
from fastdyn.mesh.mesh import mesh_from_blocks
from fastdyn.readers.meshes.gmsh_2 import elements_2, nodes_2
from fastdyn.readers.meshes.gmsh_4 import Format4
from fastdyn.readers.meshes.gmsh_numbers import Kind, Numbers, damaged
from fastdyn.readers.meshes.numbered_cells import blocks_in_file_order, node_finder
from fastdyn.readers.text import decode, read_bytes

_SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n")
_NAME = re.compile(r'^[ \t]*(\d{1,9})[ \t]+(\d{1,19})[ \t]+"(.+)"', re.MULTILINE)
_VERSIONS = {**dict.fromkeys(("2", "2.0", "2.1", "2.2"), "2"), "4": "4.0", "4.0": "4.0", "4.1": "4.1"}
_REMEDY = "Save it from Gmsh with -format msh41 or -format msh22."


def read_gmsh(path: Path) -> Mesh:
    sections = _sections(read_bytes(path, MESH_FILE_BYTES))
    version, binary_types = _format(sections)
    node_section = "ParametricNodes" if version == "2" and "ParametricNodes" in sections else "Nodes"
    for needed in (node_section, "Elements"):
        if needed not in sections:
            raise InputError(
                f"there is no ${needed} section, so the file is cut off or holds no mesh. "
                "Mesh the geometry before saving it (gmsh -2)."
            )
    named = _NAME.findall(decode(sections.get("PhysicalNames", b"")))
    names = {(int(dimension), int(tag)): name for dimension, tag, name in named}

    def numbers(section: str) -> Numbers:
        return Numbers(section, sections.pop(section), binary_types)

    if version == "2":
        tags, points = nodes_2(numbers(node_section))
        ending = re.search(r"_(\d{1,9})$", path.stem)
        listed = elements_2(numbers("Elements"), int(ending[1]) if ending else None)
        rows = node_finder(tags)
        for part in listed:
            part.nodes = rows(part.nodes)
        blocks = blocks_in_file_order(listed, lambda *key: names.get(key, str(key[1])) if key[1] else None)
        if names and not any(block.groups for block in blocks):
            message = (
                f"{path} names groups but puts nothing in them, as Gmsh does when it saves all elements in "
                "format 2. Save it with -format msh41 to keep them."
            )
            warn(message)
    else:
        reader = Format4(version == "4.0", names)
        for section in ("Entities", "PartitionedEntities"):
            if section in sections:
                reader.entities(numbers(section))
        tags, points = reader.nodes(numbers("Nodes"))
        blocks = reader.elements(numbers("Elements"))
        rows = node_finder(tags)
        for block in blocks:
            block.nodes = rows(block.nodes)
    return mesh_from_blocks(points, blocks)


def _sections(content: bytes) -> dict[str, bytes]:
    if b"$MeshFormat" not in content and b"\0" in content[:4]:
        content = decode(content).encode()  # an editor saved it as UTF-16
    sections: dict[str, bytes] = {}
    position = 0
    while opening := _SECTION.search(content, position):
        name = opening[1].decode()
        end = content.find(b"$End" + opening[1], opening.end())
        if end < 0:
            raise damaged(name, "has no end")
        if name in sections and name in ("Nodes", "ParametricNodes", "Elements"):
            raise InputError(f"there are several ${name} sections. {_REMEDY}")
        sections[name] = content[opening.end() : end]
        position = end + 1
    return sections


def _format(sections: dict[str, bytes]) -> tuple[str, dict[Kind, str] | None]:
    line, _, one = sections.get("MeshFormat", b"").lstrip().partition(b"\n")
    words = line.decode("latin-1").split()
    if len(words) != 3:
        raise InputError(f"this is not a Gmsh mesh, as it has no valid $MeshFormat section. {_REMEDY}")
    version, is_binary, size = words
    if version not in _VERSIONS or size not in ("4", "8"):
        raise InputError(f"Gmsh format {version[:10]} with data size {size[:10]} is not supported. {_REMEDY}")
    if is_binary == "0":
        return _VERSIONS[version], None
    order = "<" if one.startswith(b"\1") else ">"
    return _VERSIONS[version], {"int": f"{order}i4", "size": f"{order}i{size}", "double": f"{order}f8"}
