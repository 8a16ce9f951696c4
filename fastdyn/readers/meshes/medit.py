"""Medit's .mesh (text) and .meshb (binary), with the keywords of libMeshb.

meshio is not used here: it reads a cut-off file as a smaller mesh, and stops at keywords it does not know.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdyn.errors import InputError
from fastdyn.limits import MESH_FILE_BYTES, check_count
from fastdyn.mesh import Mesh
from fastdyn.mesh.blocks import SHAPES, Integers
from fastdyn.mesh.mesh import mesh_from_blocks
from fastdyn.readers.meshes.numbered_cells import Listed, blocks_in_file_order, node_finder, rows_by_tag
from fastdyn.readers.text import decode, read_bytes

# Keyword: its code in a binary file, shape, and node counts. Gmsh puts higher orders under plain keywords.
_CELLS = {
    "edges": (5, "line", (2, 3)),
    "edgesp2": (25, "line", (3,)),
    "edgesp3": (92, "line", (4,)),
    "edgesp4": (93, "line", (5,)),
    "triangles": (6, "triangle", (3, 6)),
    "trianglesp2": (24, "triangle", (6,)),
    "trianglesp3": (90, "triangle", (10,)),
    "trianglesp4": (91, "triangle", (15,)),
    "quadrilaterals": (7, "quad", (4, 8, 9)),
    "quadrilateralsq2": (27, "quad", (9,)),
    "quadrilateralsq3": (88, "quad", (16,)),
    "quadrilateralsq4": (89, "quad", (25,)),
}
_DIMENSION, _VERTICES, _END = 3, 4, 54
_KEYWORDS = {_VERTICES: "vertices", **{code: keyword for keyword, (code, _, _) in _CELLS.items()}}
_SOLID_CODES = {8, 9, 10, 30, 33, 46, 49, 86, 87, *range(96, 104)}
_SOLID = re.compile(r"(tetrah?edra|hexah?edra|pentah?edra|prisms|pyramids|polyhedra)([pq]\d)?")
_WORD = re.compile(r"[a-z](?<![^\s].)\w*")

# A keyword, the nodes or coordinates in each of its records, and their references
Table = tuple[str, NDArray[Any], Integers]


def read_medit(path: Path) -> Mesh:
    content = read_bytes(path, MESH_FILE_BYTES)
    if order := {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(content[:4]):
        tables, has_end = list(_binary_tables(content, order)), True
    else:
        tables, has_end = _text_tables(decode(content))
    vertices = [table for table in tables if table[0] == "vertices"]
    if len(vertices) != 1:
        raise _damaged(f"there are {len(vertices)} lists of Vertices")
    _, points, node_references = vertices[0]
    rows = node_finder(np.arange(1, len(points) + 1))
    listed = [
        Listed(_CELLS[keyword][1], rows(nodes), references, np.full(len(nodes), place))
        for place, (keyword, nodes, references) in enumerate(tables)
        if keyword != "vertices"
    ]
    # SfePy and others leave out End, so its absence alone proves nothing
    if not has_end:
        used = np.zeros(len(points), bool)
        for part in listed:
            used[part.nodes] = True
        if not used.all():
            raise _damaged("End is missing and some vertices are in no cell")
    # Reference 0 is no group, unless it tells some cells from others
    referenced = {SHAPES[part.shape][0] for part in listed if part.tags.any()}
    blocks = blocks_in_file_order(
        listed, lambda dimension, tag: str(tag) if dimension in referenced else None
    )
    node_groups = {str(tag): nodes for tag, nodes in rows_by_tag(node_references).items() if tag}
    return mesh_from_blocks(points, blocks, node_groups)


def _damaged(cause: str) -> InputError:
    return InputError(f"{cause}, so the file is cut off or damaged. Save the mesh again.")


def _solid() -> InputError:
    return InputError("this is a 3D mesh. fastdyn takes bars and plane meshes: mesh a plane section.")


def _text_tables(text: str) -> tuple[list[Table], bool]:
    text = text.lower()
    if "#" in text or '"' in text:
        text = re.sub(r'#.*|"[^"\n]*"', " ", text)
    words = list(_WORD.finditer(text))
    if not any(word[0] in ("meshversionformatted", "vertices") for word in words) or words[0][0] == "mfem":
        kind = "an MFEM mesh, not a" if words and words[0][0] == "mfem" else "not a"
        raise InputError(f"this is {kind} Medit mesh. Save it in the Medit, Gmsh or VTK format.")
    tables: list[Table] = []
    dimension = 0
    for word, end in zip(words, [word.start() for word in words[1:]] + [len(text)], strict=True):
        keyword, body = word[0].replace("quadrangles", "quadrilaterals"), text[word.end() : end]
        if keyword == "end":
            return tables, True
        if keyword == "dimension":
            dimension = {"1": 1, "2": 2, "3": 3}.get(body.strip(), 0)
        elif keyword == "vertices":
            tables.append(_text_table(keyword, body.replace("d", "e"), (_checked(dimension),)))
        elif keyword in _CELLS:
            tables.append(_text_table(keyword, body, _CELLS[keyword][2]))
        elif _SOLID.fullmatch(keyword) and body.strip() != "0":
            raise _solid()
        elif keyword == "polygons" and body.strip() != "0":
            raise InputError("the mesh has polygons. Mesh with triangles and quadrilaterals.")
        elif re.fullmatch(r"(edges|triangles|quadrilaterals)[pq]\dordering", keyword):
            raise InputError(f"the keyword {keyword} reorders the nodes of cells. Save a first-order mesh.")
        elif end == len(text) and not body.strip():
            raise _damaged(f"the last word is {keyword[:30]!r}, not End")
    if not text[-1].isspace():
        raise _damaged("the last line is unfinished and End is missing")
    return tables, False


def _checked(dimension: int) -> int:
    if dimension not in (1, 2, 3):
        raise _damaged("no Dimension of 1, 2 or 3 comes before the Vertices")
    return dimension


def _text_table(keyword: str, body: str, widths: tuple[int, ...]) -> Table:
    title = keyword.capitalize()
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns of a bad number
            values = np.fromstring(body.strip(), float if keyword == "vertices" else np.int64, sep=" ")
    except (ValueError, DeprecationWarning):
        raise _damaged(f"the list of {title} holds something that is not a number of its kind") from None
    if len(values):
        check_count(values[0], keyword)
    for width in widths:
        if len(values) and values[0] % 1 == 0 and len(values) - 1 == values[0] * (width + 1):
            records = values[1:].reshape(-1, width + 1)
            references = records[:, -1]
            if not ((np.abs(references) < 2**53) & (references == np.rint(references))).all():
                raise _damaged(f"a reference in the list of {title} is not a whole number")
            return keyword, records[:, :-1], references.astype(np.int64)
    raise _damaged(f"the list of {title} does not match its count")


def _binary_tables(content: bytes, order: str) -> Iterator[Table]:
    at = 4

    def take(kind: Any, count: int = 1) -> NDArray[Any]:
        nonlocal at
        start, at = at, at + count * np.dtype(kind).itemsize
        if at > len(content):
            raise _damaged("the data stop before End")
        return np.frombuffer(content, np.dtype(kind).newbyteorder(order), count, start)

    version, dimension = int(take("i4")[0]), 0
    if version not in (1, 2, 3, 4):
        raise InputError(f"binary Medit version {version} is not supported. Save it as a text .mesh file.")
    real, whole = "f4" if version == 1 else "f8", "i8" if version == 4 else "i4"
    while (code := int(take("i4")[0])) != _END:
        following = int(take("i8" if version >= 3 else "u4")[0])
        if code == _DIMENSION:
            dimension = int(take("i4")[0])
        elif code in _KEYWORDS:
            keyword, count = _KEYWORDS[code], int(take(whole)[0])
            check_count(count, keyword)
            row = (real, _checked(dimension)) if code == _VERTICES else (whole, _CELLS[keyword][2][0])
            records = take([("row", row[0], (row[1],)), ("reference", whole)], count)
            values = records["row"].astype(float if code == _VERTICES else np.int64)
            yield keyword, values, records["reference"].astype(np.int64)
        elif code in _SOLID_CODES and take(whole)[0]:
            raise _solid()
        elif following < at:
            raise _damaged(f"keyword {code} does not lead to the next")
        else:
            at = following
