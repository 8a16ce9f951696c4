"""Several ranks against one process: the speed of a block and of a box of discs, and the peak memory."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

MPIEXEC = [str(Path(sys.executable).parent / "mpiexec"), "-launcher", "fork", "-n"]
CASE = """
analysis = "plane_strain"
materials.solid = { model = "linear_elastic", young = 1, poisson = 0.3, density = 1 }
obstacles = [{ name = "floor", shape = "plane", point = [0, 0], normal = [0, 1] }]
time = { end = END }
output = { frames = FRAMES, history_rows = 20 }
[[bodies]]
name = "block"
material = "solid"
mesh = { shape = "rectangle", size = [1, 1], cells = [SIDE, SIDE] }
velocity = [0, -0.01]
"""
COMMAND = """
import os, resource, sys
from fastdyn.cli import main
assert main(["run", "case.toml", "--quiet", "--threads", sys.argv[1]]) == 0
os.write(1, f"{os.environ.get('PMI_RANK', 0)} {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}\\n".encode())
"""
BOX = f"""
import os, sys, warnings
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
import fastdyn
from suite import granular
warnings.simplefilter("ignore")
os.write(1, b"%f " % fastdyn.run(granular.box(1000, 3000), threads=1).summary["stepping_seconds"])
"""


def python(ranks, code, *arguments, folder=None):
    command = [*([*MPIEXEC, str(ranks)] if ranks > 1 else []), sys.executable, "-c", code, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout.splitlines()


def block(ranks, threads, side, end, frames=0):
    """The stepping time, and each rank's peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        text = CASE.replace("SIDE", str(side)).replace("END", str(end)).replace("FRAMES", str(frames))
        Path(folder, "case.toml").write_text(text)
        peaks = sorted(
            tuple(map(int, line.split())) for line in python(ranks, COMMAND, str(threads), folder=folder)
        )
        summary = json.loads(Path(folder, "case_results/summary.json").read_text())
        return summary["stepping_seconds"], [peak for _, peak in peaks]


class TwoRanks:
    def track_speed_over_two_threads(self):
        rounds = [(block(2, 1, 1415, 0.08)[0], block(1, 2, 1415, 0.08)[0]) for _ in range(4)]
        ranks, threads = map(min, zip(*rounds, strict=True))
        return threads / ranks

    def track_box_over_one_rank(self):
        rounds = [[float(python(ranks, BOX)[0].split()[0]) for ranks in (1, 2)] for _ in range(4)]
        one, two = map(min, zip(*rounds, strict=True))
        return one / two

    track_speed_over_two_threads.unit = track_box_over_one_rank.unit = "ratio"


class FourRanks:
    """Four million cells, with frames and checkpoints."""

    def setup_cache(self):
        block(4, 1, 50, 0.1, 1)  # compiles
        return block(1, 1, 2000, 0.005, 2)[1][0], block(4, 1, 2000, 0.005, 2)[1]

    def track_peak_memory_of_the_first(self, peaks):
        return peaks[1][0] / peaks[0]

    def track_peak_memory_of_the_others(self, peaks):
        return max(peaks[1][1:]) / peaks[0]

    track_peak_memory_of_the_first.unit = track_peak_memory_of_the_others.unit = "of the serial run's"
