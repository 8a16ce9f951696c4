"""Reading a mesh must take time in proportion to its cells."""

import subprocess
import sys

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
SIDES = (3, 316, 1000)

# Each in a process of its own, as a user meets it. Within one process only the small mesh would find its
# memory already mapped. The first read is of a tiny file, and pays for the imports.
READ = """
import sys, time, fastdyn
fastdyn.read_mesh(sys.argv[1])
start = time.perf_counter()
fastdyn.read_mesh(sys.argv[2])
print(time.perf_counter() - start)
"""


def seconds_to_read(side, name):
    command = [sys.executable, "-W", "ignore", "-c", READ, f"{SIDES[0]}-{name}", f"{side}-{name}"]
    return float(subprocess.check_output(command))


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
        return seconds_to_read(SIDES[-1], name)

    def track_ten_times_the_cells(self, name):
        small, large = np.median(
            [[seconds_to_read(side, name) for side in SIDES[1:]] for _ in range(3)], axis=0
        )
        return large / small

    track_seconds_for_a_million_cells.unit = "seconds"
    track_ten_times_the_cells.unit = "ratio"
