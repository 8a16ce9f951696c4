"""Nastran's rectangular, cylindrical and spherical coordinate systems."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fastdyn.errors import InputError
from fastdyn.mesh.arrays import Floats
from fastdyn.mesh.blocks import Integers
from fastdyn.readers.meshes.numbered_cells import rows_by_tag

Frame = tuple[str, Floats, Floats]  # kind, origin, and axes as rows, in the basic system


class System(NamedTuple):
    """A CORD2 card: its origin, a point on its z axis and one in its x-z plane, in the parent system."""

    kind: str
    parent: int
    points: tuple[float, ...]


def to_basic(points: Floats, system_of_point: Integers, systems: Mapping[int, System]) -> Floats:
    frames: dict[int, Frame] = {0: ("R", np.zeros(3), np.eye(3))}
    with np.errstate(all="ignore"):  # the Mesh refuses coordinates that are not finite
        for number, rows in rows_by_tag(system_of_point).items():
            if number:
                _add_frame(number, systems, frames)
                points[rows] = _placed(points[rows], frames[number])
    return points


def _add_frame(number: int, systems: Mapping[int, System], frames: dict[int, Frame]) -> None:
    chain: dict[int, System] = {}
    while number not in frames:
        if number in chain:
            raise InputError(f"coordinate system {number} is defined by way of itself. Correct its RID.")
        if number not in systems:
            raise InputError(
                f"nodes are given in coordinate system {number}, which no CORD2R, CORD2C or CORD2S card "
                "defines (CORD1 and CORD3 cards are not supported). Export the nodes in the basic system."
            )
        chain[number] = systems[number]
        number = systems[number].parent
    for number, system in reversed(chain.items()):
        origin, on_z, in_plane = _placed(np.reshape(system.points, (3, 3)), frames[system.parent])
        z, towards_x = on_z - origin, in_plane - origin
        y = np.cross(z, towards_x)
        if not np.linalg.norm(y) > 1e-12 * np.linalg.norm(z) * np.linalg.norm(towards_x):
            raise InputError(f"the three points of coordinate system {number} lie on one line. Correct them.")
        axes = np.array([np.cross(y, z), y, z])
        frames[number] = (system.kind, origin, axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _placed(local: Floats, frame: Frame) -> Floats:
    kind, origin, axes = frame
    if kind != "R":
        radius, around, height = local[:, 0], np.radians(local[:, 1]), local[:, 2]
        if kind == "S":  # the second coordinate is the angle from the z axis
            radius, around, height = radius * np.sin(around), np.radians(height), radius * np.cos(around)
        local = np.column_stack([radius * np.cos(around), radius * np.sin(around), height])
    return origin + local @ axes
