"""Legacy VTK files (.vtk) up to version 5.1, text and binary: unstructured grids and polydata.

meshio is not used here: it reads no polydata, and takes some cut-off files for smaller meshes.
"""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from fastdyn import limits
from fastdyn.errors import InputError, warn
from fastdyn.mesh import Mesh
from fastdyn.readers.meshes.vtk_cells import POLYDATA_TYPES, Piece, mesh_from_pieces
from fastdyn.readers.meshes.vtk_groups import Labels, may_hold_labels
from fastdyn.readers.meshes.vtk_numbers import Array, damaged, from_text, whole_number
from fastdyn.readers.meshes.vtk_xml import mesh_from_xml
from fastdyn.readers.text import decode, read_bytes

_DTYPES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
    **{"float": "f4", "double": "f8", "vtktypefloat32": "f4", "vtktypefloat64": "f8", "bit": "u1"},
}
_POLYDATA_LISTS = dict(zip(("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"), POLYDATA_TYPES, strict=True))
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_HEADER = re.compile(rb"\s*# *vtk DataFile[^\n]*\n(?:([^\n]*)\n)?\s*(ASCII|BINARY)\s", re.IGNORECASE)
_WORD = re.compile(rb"\s*(\S{0,2000})")


class _Reader:
    def __init__(self, content: bytes, position: int, is_binary: bool) -> None:
        self.content, self.position, self.is_binary = content, position, is_binary

    def word(self) -> str:
        match = _WORD.match(self.content, self.position)
        assert match  # it matches the empty string
        self.position = match.end()
        try:
            return match[1].decode()
        except UnicodeDecodeError:
            return match[1].decode("cp1252", errors="replace")

    def skip(self, keyword: str) -> bool:
        start = self.position
        if self.word().upper() != keyword:
            self.position = start
        return self.position != start

    def count(self, what: str) -> int:
        return whole_number(self.word() or None, f"a size of {what}")

    def line(self) -> bytes:
        start = self.position
        self.position = self.content.find(b"\n", start) + 1
        if not self.position:
            raise damaged("it ends early")
        return self.content[start : self.position].strip()

    def array(self, kind: str, rows: int, width: int, what: str, wanted: bool = True) -> Array:
        """The next numbers, or none if they are not wanted."""
        count, kind, values = rows * width, kind.lower(), np.empty(0)
        if count > 8 * (len(self.content) - self.position):
            raise damaged(f"{what} claims {count:,} values, more than the rest of the file holds")
        if kind in ("string", "utf8_string", "variant"):
            self._skip_strings(count, self.is_binary and kind != "variant")
        elif kind not in _DTYPES:
            raise damaged(f"{what} has the unknown type {kind[:30]!r}")
        elif self.is_binary:
            values = self._binary(kind, count, what, wanted)
        else:
            values = self._text(np.dtype(_DTYPES[kind]), count, what, wanted)
        if self.skip("METADATA"):
            self.line()
            while self.position < len(self.content) and (line := self.line()):
                for _ in range(width if line == b"COMPONENT_NAMES" else 0):
                    self.line()  # blank for a component with no name
        return values

    def _binary(self, kind: str, count: int, what: str, wanted: bool) -> Array:
        self.line()
        dtype, start = np.dtype(f">{_DTYPES[kind]}"), self.position
        stored = -(-count // 8) if kind == "bit" else count
        self.position += stored * dtype.itemsize
        if self.position > len(self.content):
            raise damaged(f"{what} ends early")
        values = np.frombuffer(self.content, dtype, stored if wanted else 0, start)
        if kind == "bit":
            values = np.unpackbits(values)[:count]
        with np.errstate(invalid="ignore"):
            return values.astype(float if dtype.kind == "f" else np.int64)

    def _text(self, dtype: np.dtype, count: int, what: str, wanted: bool) -> Array:
        start, left = self.position, count
        while left:
            # Find the ends of words, in a window that overlaps the next by one byte
            size = min(32 * left, 1 << 20)
            window = self.content[self.position : self.position + size + 1]
            if not window:
                raise damaged(f"{what} has {count - left:,} values in place of {count:,}")
            blank = np.frombuffer(window.ljust(size + 1), np.uint8) <= ord(" ")
            ends = np.flatnonzero(blank[1:] & ~blank[:-1])[:left]
            left -= len(ends)
            self.position += size if left else int(ends[-1]) + 1
        if not wanted:
            return np.empty(0)
        values = from_text(self.content[start : self.position], dtype, count, what)
        if count and self.position == len(self.content) and 0 < 10 * float(values[-1]) <= values.max():
            message = f"the VTK file has no line end after {what}. Check that its last number is not cut off."
            warn(message)
        return values

    def _skip_strings(self, count: int, is_binary: bool) -> None:
        self.line()
        for _ in range(count):
            if not is_binary:
                self.line()
                continue
            if self.position >= len(self.content):
                raise damaged("an array of text ends early")
            size = 8 >> (self.content[self.position] >> 6)  # two bits tell how long the length is
            length = int.from_bytes(self.content[self.position : self.position + size]) % (1 << 8 * size - 2)
            self.position = min(self.position + size + length, len(self.content))


def read_vtk_legacy(path: Path) -> Mesh:
    content = read_bytes(path, limits.MESH_FILE_BYTES)
    if b"<VTKFile" in content[:400]:
        return mesh_from_xml(content)
    if not _HEADER.match(content) and b"BINARY" not in content[:400]:
        content = decode(content).encode()  # an editor saved it in its own way
    if not (header := _HEADER.match(content)):
        raise InputError(
            "this is not a VTK file: it must start with '# vtk DataFile', a title, and ASCII or BINARY."
        )
    reader = _Reader(content, header.end(), header[2].upper() == b"BINARY")
    if not reader.skip("DATASET"):
        raise damaged("it has no DATASET")
    if (kind := reader.word().upper()) not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        raise InputError(
            f"the dataset is {kind[:30]!r}, and must be an UNSTRUCTURED_GRID or POLYDATA. In ParaView, apply "
            "Append Datasets and save that."
        )
    return mesh_from_pieces([_piece(reader, kind == "POLYDATA")], by_meshio=b"meshio" in (header[1] or b""))


def _piece(reader: _Reader, is_polydata: bool) -> Piece:
    list_names = _POLYDATA_LISTS if is_polydata else {"CELLS": 0}
    arrays: dict[str, Array] = {}
    lists: dict[str, tuple[Array, Array]] = {}
    labels: dict[str, Labels] = {"POINT_DATA": {}, "CELL_DATA": {}, "": {}}
    section, rows = "", 0
    while keyword := reader.word().upper():
        if keyword in arrays or keyword in lists:
            raise damaged(f"it has {keyword} twice")
        if keyword == "POINTS":
            limits.check_count(count := reader.count(keyword), "points")
            arrays[keyword] = reader.array(reader.word(), count, 3, keyword).reshape(-1, 3)
        elif keyword == "CELL_TYPES":
            arrays[keyword] = reader.array("int", reader.count(keyword), 1, keyword)
        elif keyword in list_names:
            lists[keyword] = _cell_list(reader, keyword)
        elif keyword in labels:
            section, rows = keyword, reader.count(keyword)
        elif keyword != "\x1a":  # old DOS tools end a file so
            labels[section].update(_attribute(reader, keyword, rows))
    for needed in ("POINTS",) if is_polydata else ("POINTS", "CELLS", "CELL_TYPES"):
        if needed not in arrays and needed not in lists:
            raise damaged(f"it has no {needed}")
    ordered = [lists.get(name, (np.empty(0, np.int64),) * 2) for name in list_names]
    nodes, sizes = map(np.concatenate, zip(*ordered, strict=True))
    types = (
        np.repeat(POLYDATA_TYPES, [len(sizes) for _, sizes in ordered])
        if is_polydata
        else arrays["CELL_TYPES"]
    )
    return Piece(arrays["POINTS"], nodes, sizes, types, labels["POINT_DATA"], labels["CELL_DATA"])


def _cell_list(reader: _Reader, what: str) -> tuple[Array, Array]:
    """The nodes of all cells, and how many each has."""
    count, total = reader.count(what), reader.count(what)
    limits.check_count(count, "cells")
    if reader.skip("OFFSETS"):
        offsets = reader.array(reader.word(), count, 1, "OFFSETS")
        if not reader.skip("CONNECTIVITY"):
            raise damaged(f"{what} has no CONNECTIVITY")
        nodes = reader.array(reader.word(), total, 1, "CONNECTIVITY")
        if offsets.dtype.kind != "i" or nodes.dtype.kind != "i":
            raise damaged(f"{what} holds something other than whole numbers")
        return nodes, np.diff(offsets)
    # Before version 5, each cell is its size and then its nodes
    values = reader.array("int", total, 1, what)
    listed, starts, position = values.data, [], 0
    while position < total and listed[position] >= 0:
        starts.append(position)
        position += listed[position] + 1
    if position != total or len(starts) != count:
        raise damaged(f"{what} does not match its counts")
    heads = np.array(starts, np.int64)
    return np.delete(values, heads), values[heads]


def _attribute(reader: _Reader, keyword: str, rows: int) -> Labels:
    """Pass over a field or a group of fields, and keep those that may name groups."""
    labels = {}

    def take(name: str, kind: str, rows: int, width: int) -> None:
        code = _DTYPES.get(kind.lower())
        wanted = code is not None and may_hold_labels(name, np.dtype(code), width)
        values = reader.array(kind, rows, width, f"the array {name[:60]!r}", wanted)
        if wanted:
            labels[name] = values

    name, colour = unquote(reader.word()), "unsigned_char" if reader.is_binary else "float"
    if keyword == "FIELD":
        for _ in range(reader.count(keyword)):
            if (name := unquote(reader.word())) != "NULL_ARRAY":
                width, length = reader.count(keyword), reader.count(keyword)
                take(name, reader.word(), length, width)
    elif keyword == "SCALARS":
        kind, start = reader.word(), reader.position
        width = whole_number(reader.line().decode("latin-1").upper().partition("LOOKUP")[0] or "1", "a width")
        if b"LOOKUP" in reader.content[start : reader.position].upper() or not reader.skip("LOOKUP_TABLE"):
            reader.position -= 1  # back to the end of the line, where data is expected
        else:
            reader.word()
        take(name, kind, rows, width)
    elif keyword in _COMPONENTS:
        reader.array(reader.word(), rows, _COMPONENTS[keyword], keyword, wanted=False)
    elif keyword == "TEXTURE_COORDINATES":
        width = reader.count(keyword)
        reader.array(reader.word(), rows, width, keyword, wanted=False)
    elif keyword == "COLOR_SCALARS":
        reader.array(colour, rows, reader.count(keyword), keyword, wanted=False)
    elif keyword == "LOOKUP_TABLE":
        reader.array(colour, reader.count(keyword), 4, keyword, wanted=False)
    else:
        raise damaged(f"{keyword[:30]!r} stands where a keyword should, so a count before it may be wrong")
    return labels
