"""Starting ranks, on this machine only. MPIEXEC may hold another launcher's command."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

MPIEXEC = shlex.split(os.environ.get("MPIEXEC", "")) or [
    shutil.which("mpiexec", path=str(Path(sys.executable).parent)),
    *("-launcher", "fork"),
]

CASE = """
analysis = "plane_strain"
materials.m = { model = "viscoelastic", young = 100, poisson = 0.3, density = 1, prony = [{ shear = 0.3, time = 0.1 }] }
obstacles = [{ name = "floor", shape = "plane", point = [0, -1.01], normal = [0, 1] }]
time = { end = END, step = "energy" }
output = { frames = FRAMES, history_rows = ROWS }
[[bodies]]
name = "discs"
material = "m"
mesh = { shape = "disc", radius = 1.0, cell_size = 0.07 }
copies = [[0, 0], [0.5, 1.95]]
velocity = [0.0, SPEED]
"""


def write_case(folder, end=0.2, speed=-0.5, frames=2, rows=20):
    text = CASE.replace("END", str(end)).replace("SPEED", str(speed))
    (folder / "case.toml").write_text(text.replace("FRAMES", str(frames)).replace("ROWS", str(rows)))
    return folder / "case.toml"


def start(ranks, *arguments):
    command = [*((*MPIEXEC, "-n", str(ranks)) if ranks else ()), sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(process):
    try:
        out, errors = process.communicate(timeout=500)
    finally:
        process.terminate()
    return process.returncode, out, errors


def command(ranks, *arguments):
    return finish(start(ranks, "-m", "fastdyn", "run", *arguments))
