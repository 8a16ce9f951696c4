"""All bodies of a case as one mesh, in the user's numbering."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastdyn.kernels.elements.geometry import lump
from fastdyn.kernels.elements.numbering import join_pieces
from fastdyn.kernels.materials.interface import Section
from fastdyn.model import Case
from fastdyn.solver.result import Floats, Indices, Scene


@dataclass(frozen=True)
class Assembly:
    scene: Scene
    sections: list[Section]
    cell_section: Indices
    mass: Floats  # 0 for a node that no cell uses
    frequency_bound: Floats  # squared, of each cell on its own
    piece: Indices  # the connected piece of each used node
    body_of_piece: NDArray[np.int64]
    boundary: NDArray[np.bool_]

    def name_cell(self, cell: int) -> str:
        number = cell if self.scene.cell_numbers is None else self.scene.cell_numbers[cell]
        body = int(np.searchsorted(self.scene.first_cell, number, side="right")) - 1
        nodes = self.scene.cells[cell]
        centre = self.scene.points[nodes[nodes >= 0], : self.scene.dimension].mean(axis=0)
        return (
            f"element {number - self.scene.first_cell[body]} of body {self.scene.body_names[body]!r} "
            f"(counted from 0; it starts at {', '.join(f'{x:.6g}' for x in centre)})"
        )


def assemble(case: Case) -> Assembly:
    scene = _join_bodies(case)
    index_of: dict[tuple[str, float], int] = {}
    cell_section = np.empty(len(scene.cells), np.int32)
    boundary = np.zeros(len(scene.points), bool)
    for index, body in enumerate(case.bodies):
        names, material = body.cell_materials()
        known = np.array(
            [index_of.setdefault((name, body.thickness), len(index_of)) for name in names], np.int32
        )
        cell_section[scene.first_cell[index] : scene.first_cell[index + 1]] = known[material]
        boundary[scene.first_node[index] + body.region.boundary_nodes] = True
    sections = [case.materials[name].section(case.analysis, thickness) for name, thickness in index_of]

    mass, bound = np.zeros(len(scene.points)), np.empty(len(scene.cells))
    lump(scene.points, scene.cells, np.array([each.density for each in sections])[cell_section], mass, bound)
    bound *= np.array([each.wave_bound for each in sections])[cell_section]

    root = np.arange(len(scene.points), dtype=np.int32)
    join_pieces(scene.cells, root)
    is_root = (root == np.arange(len(root), dtype=np.int32)) & (mass > 0)
    piece = (np.cumsum(is_root, dtype=np.int32) - 1)[root]
    body_of_piece = np.searchsorted(scene.first_node, np.flatnonzero(is_root), side="right") - 1
    if len(body_of_piece) > len(case.bodies):
        scene = replace(scene, cell_piece=piece[scene.cells[:, 0]])
    return Assembly(
        scene, sections, cell_section, mass, bound, piece, body_of_piece.astype(np.int64), boundary
    )


def _join_bodies(case: Case) -> Scene:
    meshes = [body.region for body in case.bodies]
    first_node = np.cumsum([0, *(len(mesh.points) for mesh in meshes)], dtype=np.int32)
    first_cell = np.cumsum([0, *(len(mesh.cells) for mesh in meshes)], dtype=np.int32)
    cells = np.concatenate([mesh.cells for mesh in meshes])
    for body in range(1, len(meshes)):
        own = cells[first_cell[body] : first_cell[body + 1]]
        own[own >= 0] += first_node[body]
    points = np.concatenate([body.positions() for body in case.bodies])
    names = tuple(body.name for body in case.bodies)
    return Scene(meshes[0].dimension, points, cells, names, first_node, first_cell)
