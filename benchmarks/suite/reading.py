"""Reading a mesh must take time in proportion to its cells."""

import time
import warnings

import meshio
import numpy as np

import fastdyn

from . import cases

FORMATS = {
    "text.msh": {"file_format": "gmsh", "binary": False},
    "binary.msh": {"file_format": "gmsh", "binary": True},
    "old.msh": {"file_format": "gmsh22", "binary": False},
    **{f"a.{suffix}": {} for suffix in ("inp", "vtk", "vtu", "xdmf", "med", "mesh", "bdf")},
}
SIDES = (316, 1000)


def seconds_to_read(path, times=1):
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(times):
            fastdyn.read_mesh(path)
    return (time.perf_counter() - start) / times


class Reading:
    params = (list(FORMATS),)
    param_names = ("file",)

    def setup_cache(self):
        for side in SIDES:
            mesh = fastdyn.Body(name="square", mesh=cases.square(side), material="any").mesh
            # Rounded, so that a number takes as many characters in both meshes
            points = np.pad(mesh.points * 0.987654 + 1, ((0, 0), (0, 1))).round(6)
            for name, options in FORMATS.items():
                meshio.write(f"{side}-{name}", meshio.Mesh(points, [("quad", mesh.cells)]), **options)

    def track_seconds_for_a_million_cells(self, name):
        return seconds_to_read(f"{SIDES[1]}-{name}")

    def track_ten_times_the_cells(self, name):
        # The small file is read ten times over, so that both timings meet as much of the machine's noise
        rounds = [
            (seconds_to_read(f"{SIDES[0]}-{name}", 10), seconds_to_read(f"{SIDES[1]}-{name}"))
            for _ in range(3)
        ]
        small, large = np.min(rounds, axis=0)
        return large / small

    track_seconds_for_a_million_cells.unit = "seconds"
    track_ten_times_the_cells.unit = "ratio"
