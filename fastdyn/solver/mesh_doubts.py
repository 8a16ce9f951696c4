"""Meshes that run, but probably not as they were meant to."""

from collections.abc import Iterator

import numpy as np

from fastdyn.mesh import Mesh
from fastdyn.model import Case
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.initial_state import boundary_cell_sizes

COINCIDENT = 1e-4  # of the shortest boundary edge
FEW = 0.01  # of the cells
TINY = 3.0  # times shorter a step than the others allow


def mesh_doubts(case: Case, assembly: Assembly) -> Iterator[str]:
    for body in {id(body.original): body for body in reversed(case.bodies)}.values():
        mesh = body.original
        if other := sorted(name for name, meant in mesh.analyses.items() if meant != case.analysis):
            meant = mesh.analyses[other[0]].replace("_", " ")
            yield (
                f"the mesh of {body.name!r} has {other[0]} elements, which are meant for {meant}, but it is "
                "run as "
                f'analysis = "{case.analysis}". Check that this is what you want.'
            )
        if len(unjoined := _unjoined_nodes(mesh)):
            x, y = mesh.points[unjoined[0]]
            yield (
                f"{len(unjoined)} nodes of {body.name!r} coincide with others and are not joined to them, "
                "one at "
                f"x = {x:.6g}, y = {y:.6g} in its mesh. The body can open there. Unless that is a crack or "
                "an "
                "interface, merge them in the mesher (in Gmsh: Coherence Mesh)."
            )
    yield from _tiny_cells(assembly)


def _unjoined_nodes(mesh: Mesh) -> np.ndarray:
    """Found by sorting on four staggered grids, in one of which two close nodes share a square."""
    nodes = mesh.boundary_nodes
    places = mesh.points[nodes] / (COINCIDENT * boundary_cell_sizes(mesh).min())
    found = np.zeros(len(nodes), bool)
    for shift in ((0.2, 0.2), (0.2, 0.7), (0.7, 0.2), (0.7, 0.7)):
        squares = np.floor(places + shift)
        order = np.lexsort(squares.T)
        found[order[1:][(np.diff(squares[order], axis=0) == 0).all(axis=1)]] = True
    return nodes[found]


def _tiny_cells(assembly: Assembly) -> Iterator[str]:
    bounds = assembly.frequency_bound
    few = min(max(4, int(FEW * len(bounds))), len(bounds) // 4)
    usual = np.partition(bounds, -1 - few)[-1 - few]
    if (loss := np.sqrt(bounds.max() / usual)) > TINY:
        yield (
            f"a few tiny cells make the step up to {loss:.0f} times shorter than the rest of the mesh "
            "allows. The "
            f"worst is {assembly.name_cell(int(bounds.argmax()))}. Mesh that region again."
        )
