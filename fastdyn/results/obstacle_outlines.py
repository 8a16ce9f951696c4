"""Obstacles for display: a thin band of quadrilaterals on the solid side of each surface."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastdyn.model.obstacle import Obstacle
from fastdyn.results import vtk
from fastdyn.solver.result import Floats, Frame, Scene

_BAND_WIDTH = 0.02  # of the size of the scene
_CIRCLE_SEGMENTS = 180


class Surface(NamedTuple):
    """A plane through (x, y) if `radius` is 0. Else a circle about it, negative if it holds bodies within."""

    x: float
    y: float
    normal_x: float
    normal_y: float
    radius: float


def _surface(obstacle: Obstacle) -> Surface:
    if obstacle.center and obstacle.radius:
        x, y = obstacle.center
        return Surface(x, y, 0.0, 0.0, -obstacle.radius if obstacle.inside else obstacle.radius)
    assert obstacle.point
    assert obstacle.normal
    x, y = [*obstacle.point, 0.0][:2]
    normal_x, normal_y = [*obstacle.normal, 0.0][:2]
    return Surface(x, y, normal_x, normal_y, 0.0)


def bounds(points: Floats) -> Floats:
    """The lowest and the highest corner. Column by column is several times faster than along an axis."""
    x, y = points[:, 0], points[:, 1]
    return np.array([[x.min(), y.min()], [x.max(), y.max()]])


class ObstacleOutlines:
    def __init__(self, obstacles: Sequence[Obstacle], scene: Scene) -> None:
        self._surfaces = np.array([_surface(obstacle) for obstacle in obstacles], dtype=np.float64)
        self._points = scene.points
        # A node in no cell may lie anywhere, but in a rank's part such nodes outline the other parts
        self._used = np.full(len(scene.points), scene.node_numbers is not None)
        self._used[scene.cells[scene.cells >= 0]] = True
        self._first_bounds = bounds(scene.points.compress(self._used, axis=0))
        self._size = float(np.ptp(self._first_bounds, axis=0).max())

    def write(self, path: Path, frame: Frame) -> None:
        """Each plane reaches past where the bodies started and where they are now."""
        surfaces = self._surfaces.copy()
        surfaces[:, :2] += frame.obstacle_displacement
        moved = self._points.copy()
        moved[:, : frame.displacement.shape[1]] += frame.displacement
        low, high = bounds(np.vstack([self._first_bounds, bounds(moved.compress(self._used, axis=0))]))
        corners = np.array([low, high, [low[0], high[1]], [high[0], low[1]]])
        bands = [self._band(Surface(*row), corners) for row in surfaces]
        points = np.concatenate(bands).reshape(-1, 2)
        owner = np.repeat(np.arange(len(bands), dtype=np.int32), [len(band) for band in bands])
        grid = vtk.Grid(points, np.arange(len(points), dtype=np.int32).reshape(-1, 4))
        grid.write(path, {}, {"obstacle": owner}, {"surfaces": surfaces})

    def _band(self, surface: Surface, corners: Floats) -> Floats:
        """The corners of its quadrilaterals: (count, 4, 2)."""
        origin, width = np.array([surface.x, surface.y]), _BAND_WIDTH * self._size
        if surface.radius:
            angles = np.linspace(0.0, 2 * np.pi, _CIRCLE_SEGMENTS + 1)
            rays = np.column_stack([np.cos(angles), np.sin(angles)])
            face = origin + abs(surface.radius) * rays
            back = origin + abs(surface.radius - min(width, abs(surface.radius))) * rays
        else:
            normal = np.array([surface.normal_x, surface.normal_y])
            tangent = np.array([normal[1], -normal[0]])
            along = (corners - origin) @ tangent / self._size
            # Quarters of the scene's size, so that the ends keep still while a body only vibrates.
            ends = np.array([np.round(4 * along.min()) - 1, np.round(4 * along.max()) + 1]) / 4
            face = origin + self._size * ends[:, None] * tangent
            back = face - width * normal
        return np.stack([face[:-1], back[:-1], back[1:], face[1:]], axis=1)


def read_surfaces(path: Path) -> list[Surface]:
    """Where the obstacles are in a frame that `ObstacleOutlines.write` made."""
    return [Surface(*row) for row in vtk.read_arrays(path, "surfaces")[0].tolist()]
