"""Print what a mesh file holds: cells, groups, bounds and its worst element."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fastdyn.cli.report import counted, print_table

if TYPE_CHECKING:
    from fastdyn.mesh import Mesh

_CELL_NAMES = {2: "bar", 3: "triangle", 4: "quadrilateral"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the mesh file")


def execute(arguments: argparse.Namespace) -> None:
    from fastdyn.readers.meshes import read_mesh

    mesh = read_mesh(arguments.file)
    print_table(str(arguments.file), _facts(mesh))
    kinds = {"cell": mesh.cell_groups, "edge": mesh.edge_groups, "node": mesh.node_groups}
    groups = [(name, counted(len(members), kind)) for kind in kinds for name, members in kinds[kind].items()]
    print_table("Groups" if groups else "No groups", groups)


def _facts(mesh: "Mesh") -> Iterator[tuple[str, str]]:
    unused = len(mesh.points) - int(mesh.used_nodes.sum())
    yield "nodes", f"{len(mesh.points):,}" + (f", of which {unused:,} in no cell" if unused else "")
    node_counts = (mesh.cells >= 0).sum(axis=1)
    counts = {name: int((node_counts == nodes).sum()) for nodes, name in _CELL_NAMES.items()}
    yield "cells", ", ".join(counted(count, name) for name, count in counts.items() if count)
    spans = zip("xy"[: mesh.dimension], mesh.bounds().T, strict=False)
    yield "bounds", ", ".join(f"{axis} from {low:.6g} to {high:.6g}" for axis, (low, high) in spans)
    sizes, measure = mesh.cell_sizes(), "length" if mesh.dimension == 1 else "area"
    yield measure, f"{sizes.sum():.10g}"
    smallest = int(sizes.argmin())
    yield "smallest element", f"{measure} {sizes[smallest]:.3g}, {_place(mesh, smallest)}"
    if mesh.dimension == 2:
        quality = mesh.quality()
        worst = int(quality.argmin())
        yield "worst element", f"quality {quality[worst]:.3g} (1 is best), {_place(mesh, worst)}"


def _place(mesh: "Mesh", cell: int) -> str:
    from fastdyn.mesh.geometry import describe_cell

    return describe_cell(mesh.points, mesh.cells, cell)
