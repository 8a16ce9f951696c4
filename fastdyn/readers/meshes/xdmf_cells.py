"""The cells of an XDMF Topology."""

import math
from contextlib import suppress
from xml.etree.ElementTree import Element

import numpy as np

from fastdyn.errors import InputError
from fastdyn.mesh.blocks import SHAPES, Block, Integers
from fastdyn.readers.meshes.xdmf_data import Data, setting, whole_numbers

# By the code in a mixed topology: the shape, its nodes, and its names. Codes 1 to 3 state their own count.
_TYPES = {
    1: ("vertex", 0, ("polyvertex",)),
    2: ("line", 0, ("polyline",)),
    3: ("quad", 0, ("polygon",)),
    4: ("triangle", 3, ("triangle",)),
    5: ("quad", 4, ("quadrilateral",)),
    34: ("line", 3, ("edge_3",)),
    35: ("quad", 9, ("quadrilateral_9", "quad_9")),
    36: ("triangle", 6, ("triangle_6", "tri_6")),
    37: ("quad", 8, ("quadrilateral_8", "quad_8")),
}
_CODES = {name: code for code, (_, _, names) in _TYPES.items() for name in names}
_STATED_COUNTS = {1: (1,), 2: (2,), 3: (3, 4)}
_SOLID_CODES = {6, 7, 8, 9, 16, *range(38, 73)}
_SOLID = "this is a 3D mesh. fastdyn takes bars and plane meshes: mesh a plane section."
_DAMAGED = "the Topology does not match its number of cells. Save the mesh again."

Piece = tuple[Block, Integers]  # a block, and the place of each of its cells in the topology


def read_topology(topology: Element, data: Data, node_count: int) -> list[Piece]:
    name = setting(topology, "TopologyType", "Type")
    if name.startswith(("tet", "pyr", "wedge", "hex", "polyhedron", "3d")):
        raise InputError(_SOLID)
    if (name != "mixed" and name not in _CODES) or "Order" in topology.attrib:
        raise InputError(
            f"this {name[:40]!r} topology is not supported. Save an unstructured grid in VTK node order."
        )
    values = data.read(data.items(topology)[0], "cells", 4)
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**53) & (values == np.rint(values))).all():
        raise InputError("the Topology has node numbers that are not whole. Save the mesh again.")
    values = values.astype(np.int64)
    stated = whole_numbers(topology, "NumberOfElements", "Dimensions")
    first = sum(whole_numbers(topology, "BaseOffset", "Offset")[:1])

    def from_zero(nodes: Integers) -> Integers:
        if nodes.size and not first <= int(nodes.min()) <= int(nodes.max()) < first + node_count:
            raise InputError(
                f"a cell uses a node outside {first} to {first + node_count - 1:,}. Save it again."
            )
        return nodes - first

    if values.size == 0:
        pieces = []
    elif name == "mixed":
        pieces = _mixed(values.ravel(), math.prod(stated) if stated else None)
    else:
        code = _CODES[name]
        shape, width, _ = _TYPES[code]
        if not width:
            implied = values.shape[1] if values.ndim == 2 else _STATED_COUNTS[code][0]
            width = sum(whole_numbers(topology, "NodesPerElement")) or implied
            _check_stated(code, width)
            shape = "triangle" if width == 3 else shape
        if values.size % width or (values.ndim == 2 and values.shape[1] not in (1, width, values.size)):
            raise InputError(_DAMAGED)
        pieces = [(Block(shape, values.reshape(-1, width)), np.arange(values.size // width))]
    count = sum(len(places) for _, places in pieces)
    if stated and count not in (stated[0], math.prod(stated)):
        raise InputError(_DAMAGED)
    for block, _ in pieces:
        block.nodes = from_zero(block.nodes)
    return pieces


def _check_stated(code: int, count: int) -> None:
    if count not in _STATED_COUNTS[code]:
        raise InputError(
            f"a {_TYPES[code][2][0]} has {count} nodes. Split it into single lines, triangles or quads."
        )


def _mixed(values: Integers, count: int | None) -> list[Piece]:
    """One block for each dimension, in which a triangle repeats its last corner."""
    places, codes = _records(values, count)
    starts = places + 1 + (codes <= 3)
    sizes = np.append(places[1:], len(values)) - starts
    dimensions, corners = np.zeros((2, max(_TYPES) + 1), np.int64)
    for code, (shape, _, _) in _TYPES.items():
        dimensions[code], corners[code] = SHAPES[shape]
    corner_counts = np.minimum(corners[codes], sizes)
    pieces: list[Piece] = []
    for shape in ("vertex", "line", "quad"):
        dimension, width = SHAPES[shape]
        rows = np.flatnonzero(dimensions[codes] == dimension)
        width += bool((sizes[rows] > corner_counts[rows]).any())  # a further column tells of a higher order
        columns = np.minimum(np.arange(width), corner_counts[rows, None] - 1)
        pieces.append((Block(shape, values[starts[rows, None] + columns]), rows))
    return pieces


def _records(values: Integers, count: int | None) -> tuple[Integers, Integers]:
    """Where each cell starts, and its code."""
    lengths = {code: 1 + size for code, (_, size, _) in _TYPES.items() if size}
    try:
        places = np.array(_record_starts(values, lengths))
        return places, values[places]
    except InputError:
        # VTK's XDMF 2 writer gives a quadrilateral the code of a polygon, but no count
        with suppress(InputError):
            places = np.array(_record_starts(values, lengths | {3: 5}))
            if len(places) == count:
                return places, np.where(values[places] == 3, 5, values[places])
        raise


def _record_starts(values: Integers, lengths: dict[int, int]) -> list[int]:
    numbers, end = values.data, len(values)
    starts, place = [], 0
    while place < end:
        starts.append(place)
        code = numbers[place]
        if code in lengths:
            place += lengths[code]
        elif code in _STATED_COUNTS and place + 1 < end:
            _check_stated(code, numbers[place + 1])
            place += 2 + numbers[place + 1]
        else:
            raise InputError(_SOLID if code in _SOLID_CODES else _DAMAGED)
    if place != end:
        raise InputError(_DAMAGED)
    return starts
