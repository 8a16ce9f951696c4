"""A frame as one .vtu file or, from several ranks, as a .pvtu file that lists a piece from each."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from fastdyn.errors import InputError
from fastdyn.results import vtk
from fastdyn.solver.result import Frame, Scene

_NODAL = {"configurational_force"}


class FrameWriter:
    """Writes the frames of a scene, which may be one rank's part."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._grid = scene, vtk.Grid(scene.points, scene.cells)

    def _arrays(self, frame: Frame) -> tuple[dict[str, Any], dict[str, Any]]:
        scene = self._scene
        point_data = {name: getattr(frame, name) for name in ("displacement", "velocity", "contact_force")}
        numbers = np.arange(len(scene.cells)) if scene.cell_numbers is None else scene.cell_numbers
        counts = np.diff(np.searchsorted(numbers, scene.first_cell))
        body = np.repeat(np.arange(len(scene.body_names), dtype=np.int32), counts)
        cell_data: dict[str, Any] = {"stress": frame.stress, "von_mises": frame.von_mises, "body": body}
        if scene.cell_piece is not None:
            cell_data["piece"] = scene.cell_piece
        if scene.cell_numbers is not None:
            cell_data["cell_number"] = scene.cell_numbers
        for name, values in frame.optional_fields.items():
            on_nodes = name in _NODAL or values.shape == (len(scene.points), scene.dimension)
            (point_data if on_nodes else cell_data)[name] = values
        return point_data, cell_data

    def write(self, path: Path, frame: Frame) -> None:
        scene = self._scene
        notes: dict[str, Any] = {"axisymmetric": np.ones(1, np.int32)} if scene.axisymmetric else {}
        if scene.node_numbers is not None:
            notes |= {"node_number": scene.node_numbers, "node_count": scene.first_node[-1:]}
        self._grid.write(path, *self._arrays(frame), notes)

    def index(self, frame: Frame, pieces: list[Path]) -> bytes:
        """The .pvtu file."""
        root = ElementTree.Element(
            "VTKFile", type="PUnstructuredGrid", version="1.0", byte_order="LittleEndian"
        )
        grid = ElementTree.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
        point_data, cell_data = self._arrays(frame)
        sections = {
            "PPoints": {"Points": self._scene.points},
            "PPointData": point_data,
            "PCellData": cell_data,
        }
        for tag, arrays in sections.items():
            section = ElementTree.SubElement(
                grid, tag, {"Vectors": "displacement"} if tag == "PPointData" else {}
            )
            for name, values in arrays.items():
                width = int(np.prod(values.shape[1:])) if tag == "PCellData" else 3
                kind = vtk.TYPE_NAMES[values.dtype.str]
                ElementTree.SubElement(
                    section, "PDataArray", type=kind, Name=name, NumberOfComponents=str(width)
                )
        for piece in pieces:
            ElementTree.SubElement(grid, "Piece", Source=piece.name)
        return ElementTree.tostring(root, xml_declaration=True)


def _pieces(path: Path) -> list[Path]:
    if path.suffix != ".pvtu":
        return [path]
    try:
        return [path.parent / piece.attrib["Source"] for piece in ElementTree.parse(path).iter("Piece")]
    except (OSError, KeyError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: cannot read the list of pieces ({error}). Run the case again.") from error


def is_axisymmetric(path: Path) -> bool:
    try:
        return bool(vtk.read_arrays(_pieces(path)[0], "axisymmetric"))
    except InputError:
        return False


def field_names(path: Path) -> tuple[list[str], list[str]]:
    """Those on the nodes, and those on the cells."""
    return vtk.field_names(_pieces(path)[0])


def read_frame_arrays(path: Path, *names: str) -> list[NDArray[Any]]:
    """Like `vtk.read_arrays`, with the pieces of a .pvtu file put back in the user's order."""
    if path.suffix != ".pvtu":
        return vtk.read_arrays(path, *names)
    pieces, on_nodes = _pieces(path), field_names(path)[0]
    nodes, cells, counts = zip(
        *(vtk.read_arrays(piece, "node_number", "cell_number", "node_count") for piece in pieces), strict=True
    )
    cell_order = np.argsort(np.concatenate(cells))

    def corners() -> NDArray[np.int32]:
        rows = []
        for piece, numbers in zip(pieces, nodes, strict=True):
            connectivity, ends = vtk.read_arrays(piece, "connectivity", "offsets")
            rows.append(np.full((len(ends), 4), -1, np.int32))
            rows[-1][np.arange(4) < np.diff(ends, prepend=0)[:, None]] = numbers[connectivity]
        return np.concatenate(rows)[cell_order]

    def joined(name: str) -> NDArray[Any]:
        if name in ("connectivity", "offsets"):
            table = corners()
            return table[table >= 0] if name == "connectivity" else np.cumsum((table >= 0).sum(axis=1))
        values = np.concatenate([vtk.read_arrays(piece, name)[0] for piece in pieces])
        if name not in ("Points", *on_nodes):
            return values[cell_order]
        whole = np.zeros((counts[0][0], *values.shape[1:]))
        whole[np.concatenate(nodes)] = values
        return whole

    return [joined(name) for name in names]
