"""Two million elements on two ranks, against two threads and against one process's memory."""

import json
import sys
import tempfile
import time
from pathlib import Path

import psutil

MPIEXEC = [str(Path(sys.executable).parent / "mpiexec"), "-launcher", "fork", "-n", "2"]
CASE = """
analysis = "plane_strain"
materials.solid = { model = "linear_elastic", young = 1, poisson = 0.3, density = 1 }
obstacles = [{ name = "floor", shape = "plane", point = [0, 0], normal = [0, 1] }]
time = { end = 0.08 }
output = { frames = 0, history_rows = 20 }
[[bodies]]
name = "block"
material = "solid"
mesh = { shape = "rectangle", size = [1, 1], cells = [1415, 1415] }
velocity = [0, -0.01]
"""


def measure(launcher, threads):
    """The stepping time, and the resident memory of the largest process halfway through."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(CASE)
        command = [sys.executable, "-m", "fastdyn", "run", "case.toml", "--quiet", "--threads", str(threads)]
        process, memory = psutil.Popen([*launcher, *command], cwd=folder), 0
        history = Path(folder, "case_results/history.csv")
        while process.poll() is None:
            if not memory and history.exists() and history.read_text().count("\n") > 10:
                memory = max(each.memory_info().rss for each in (process, *process.children(recursive=True)))
            time.sleep(0.1)
        return json.loads(Path(folder, "case_results/summary.json").read_text())["stepping_seconds"], memory


class TwoRanks:
    def setup_cache(self):
        rounds = [[measure(MPIEXEC, 1), measure([], 2)] for _ in range(4)]
        return [[min(values) for values in zip(*runs, strict=True)] for runs in zip(*rounds, strict=True)]

    def track_speed_over_two_threads(self, best):
        return best[1][0] / best[0][0]

    def track_memory_over_one_process(self, best):
        return best[0][1] / best[1][1]

    track_speed_over_two_threads.unit = track_memory_over_one_process.unit = "ratio"
