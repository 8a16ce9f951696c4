"""Gmsh's MSH 2.2 and 4.1, text and binary, after "MSH file format" in the Gmsh reference manual.

meshio is not used here: it drops overlapping numbered groups, and fails on files saved with all elements.
"""

import re
from pathlib import Path

import numpy as np

from fastdyn.errors import InputError
from fastdyn.io.meshes.gmsh_numbers import Kind, Numbers, damaged
from fastdyn.io.text import decode, read_bytes
from fastdyn.mesh import Mesh
from fastdyn.mesh.arrays import Floats
from fastdyn.mesh.blocks import SHAPES, Block, Integers, mesh_from_blocks, physical_groups

MAX_BYTES = 16 * 2**30

# Nodes per element, by Gmsh's type number.
_TYPES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 16: 8, 10: 9, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
}
_SOLID_TYPES = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 92, 93}
_SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n")
_NAME = re.compile(r'^[ \t]*(\d{1,9})[ \t]+(\d{1,19})[ \t]+"(.+)"', re.MULTILINE)
_REMEDY = "Save it from Gmsh with -format msh41 or -format msh22."

Names = dict[tuple[int, int], str]  # by dimension and physical tag


def read_gmsh(path: Path) -> Mesh:
    sections = _sections(read_bytes(path, MAX_BYTES))
    version, binary_types = _format(sections)
    if "PartitionedEntities" in sections:
        raise InputError("the mesh is partitioned. Save it from Gmsh without partitions.")
    for needed in ("Nodes", "Elements"):
        if needed not in sections:
            raise InputError(f"there is no ${needed} section. Mesh the geometry before saving it (gmsh -2).")
    listed = _NAME.findall(decode(sections.get("PhysicalNames", b"")))
    names = {(int(dimension), int(tag)): name for dimension, tag, name in listed}

    def numbers(section: str) -> Numbers:
        return Numbers(section, sections.pop(section), binary_types)

    if version == 2:
        tags, points = _nodes_2(numbers("Nodes"))
        blocks = _elements_2(numbers("Elements"), names)
    else:
        groups = _entity_groups(numbers("Entities"), names) if "Entities" in sections else {}
        tags, points = _nodes_4(numbers("Nodes"))
        blocks = _elements_4(numbers("Elements"), groups)
    _replace_tags(blocks, tags)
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
        if name in sections and name in ("Nodes", "Elements"):
            raise InputError(f"there are several ${name} sections. {_REMEDY}")
        sections[name] = content[opening.end() : end]
        position = end + 1
    return sections


def _format(sections: dict[str, bytes]) -> tuple[int, dict[Kind, str] | None]:
    line, _, one = sections.get("MeshFormat", b"").lstrip().partition(b"\n")
    words = line.decode("latin-1").split()
    if len(words) != 3:
        raise InputError(f"this is not a Gmsh mesh, as it has no valid $MeshFormat section. {_REMEDY}")
    version, is_binary, size = words
    if version not in ("2", "2.0", "2.1", "2.2", "4.1") or size not in ("4", "8"):
        raise InputError(f"Gmsh format {version[:10]} with data size {size[:10]} is not supported. {_REMEDY}")
    if is_binary == "0":
        return int(version[0]), None
    order = "<" if one.startswith(b"\1") else ">"
    return int(version[0]), {"int": f"{order}i4", "size": f"{order}i{size}", "double": f"{order}f8"}


def _shape(element_type: int) -> tuple[str, int]:
    for shape, node_counts in _TYPES.items():
        if element_type in node_counts:
            return shape, node_counts[element_type]
    if element_type in _SOLID_TYPES:
        raise InputError("this is a 3D mesh. fastdyn takes bars and plane meshes: mesh a plane section.")
    raise InputError(f"Gmsh element type {element_type} is not supported. Mesh with -order 1.")


def _nodes_2(numbers: Numbers) -> tuple[Integers, Floats]:
    tags, points = numbers.records(numbers.leading_count(), ("int", 1), ("double", 3))
    numbers.finish()
    return tags.ravel(), points


def _elements_2(numbers: Numbers, names: Names) -> list[Block]:
    left = numbers.leading_count()
    values = numbers.remaining_integers()
    blocks = []
    while left > 0 and len(values) > 3:
        # A text record is: number, type, tag count, tags, nodes. A binary one is: number, tags, nodes,
        # after a heading of type, record count and tag count, which Gmsh repeats for every record.
        element_type, count = map(int, values[:2] if numbers.binary_types else (values[1], 1))
        shape, node_count = _shape(element_type)
        tag_count = int(values[2])
        if count != 1:
            values, first_tag, heading = values[3:], 1, slice(0)
        else:
            first_tag, heading = (4, slice(3)) if numbers.binary_types else (3, slice(1, 3))
        width = first_tag + tag_count + node_count
        if tag_count < 0 or not 0 < count * width <= len(values):
            break
        records = values[: len(values) // width * width].reshape(-1, width)
        records = records[: count if count > 1 else _run_length(records[:, heading])]
        groups = physical_groups(records[:, first_tag], SHAPES[shape][0], names) if tag_count else {}
        blocks.append(Block(shape, records[:, -node_count:], groups))
        values, left = values[records.size :], left - len(records)
    if left or len(values):
        raise damaged("Elements", "does not match its count")
    return blocks


def _run_length(headings: Integers) -> int:
    """How many rows equal the first. The window grows, so that many short runs still take linear time."""
    window = 16
    while True:
        differs = (headings[:window] != headings[0]).any(axis=1)
        if differs.any():
            return int(differs.argmax())
        if window >= len(headings):
            return len(headings)
        window *= 4


def _entity_groups(numbers: Numbers, names: Names) -> dict[tuple[int, int], list[str]]:
    """The physical groups of each entity, by its dimension and tag."""
    groups = {}
    for dimension, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            entity = numbers.one("int")
            numbers.take("double", 6 if dimension else 3)  # its place
            tags = np.abs(numbers.take("int", numbers.one("size"))).tolist()  # the sign is an orientation
            groups[dimension, entity] = [names.get((dimension, tag), str(tag)) for tag in tags]
            if dimension:
                numbers.take("int", numbers.one("size"))  # the entities that bound it
    numbers.finish()
    return groups


def _nodes_4(numbers: Numbers) -> tuple[Integers, Floats]:
    tags, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take("size", 4)[0]):
        dimension, _entity, is_parametric = numbers.take("int", 3).tolist()
        if dimension not in range(4):
            raise damaged("Nodes", f"has an entity of dimension {dimension}")
        count = numbers.one("size")
        tags.append(numbers.take("size", count))
        points.append(numbers.records(count, ("double", 3 + dimension * bool(is_parametric)))[0][:, :3])
    numbers.finish()
    return np.concatenate(tags), np.concatenate(points)


def _elements_4(numbers: Numbers, groups: dict[tuple[int, int], list[str]]) -> list[Block]:
    blocks = []
    for _ in range(numbers.take("size", 4)[0]):
        dimension, entity, element_type = numbers.take("int", 3).tolist()
        shape, node_count = _shape(element_type)
        nodes = numbers.records(numbers.one("size"), ("size", 1 + node_count))[0][:, 1:]
        every_row = np.arange(len(nodes))
        blocks.append(Block(shape, nodes, dict.fromkeys(groups.get((dimension, entity), []), every_row)))
    numbers.finish()
    return blocks


def _replace_tags(blocks: list[Block], tags: Integers) -> None:
    """Elements name nodes by tags, which may have gaps and any order. Turn them into places in $Nodes."""
    if len(tags) == 0:
        raise InputError("the mesh has no nodes. Mesh the geometry before saving it (gmsh -2 part.geo).")
    order = np.argsort(tags)
    ordered = tags[order]
    if not np.diff(ordered).all():
        raise damaged("Nodes", f"lists node {ordered[np.argmin(np.diff(ordered) != 0)]} twice")
    has_gaps = int(ordered[-1]) - int(ordered[0]) >= len(tags)
    for block in blocks:
        places = np.searchsorted(ordered, block.nodes) if has_gaps else block.nodes - ordered[0]
        unknown = ordered.take(places, mode="clip") != block.nodes
        if unknown.any():
            raise damaged("Elements", f"uses node {block.nodes[unknown][0]}, which is not in $Nodes")
        block.nodes = order[places]
