"""What a run costs beside its elements: a tiny mesh, an unordered one, set-up, memory and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fastdyn

from . import cases
from .cases import check


def numpy_bar_seconds(steps=2_000, cells=100):
    """The same step on the same bar, with the checks and the contact work that fastdyn keeps at every step."""
    length = 1.0 / cells
    step = 0.9 * length
    mass = np.full(cells + 1, length)
    mass[[0, -1]] /= 2
    x, u, v = np.linspace(0, 1, cells + 1), np.zeros(cells + 1), np.full(cells + 1, -0.01)
    ends, work = np.array([0, cells]), 0.0
    start = time.perf_counter()
    for _ in range(steps):
        u += step * v
        stress = (u[1:] - u[:-1]) / length
        if not stress.min() > -1.0:
            raise RuntimeError("inverted")
        force = np.zeros(cells + 1)
        force[:-1] += stress
        force[1:] -= stress
        before = v[ends]
        v += step * force / mass
        impulse = np.where(x[ends] + u[ends] <= 0.0, np.maximum(0.0, -mass[ends] * v[ends]), 0.0)
        v[ends] += impulse / mass[ends]
        work += 0.5 * impulse @ (before + v[ends])
    return (time.perf_counter() - start) / steps


def shuffled_gmsh_mesh(element, cells=500_000):
    """A plate with a hole, meshed without structure, and its nodes and cells numbered at random."""
    import gmsh

    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.cut(
        [(2, gmsh.model.occ.addRectangle(0, 0, 0, 1, 1))],
        [(2, gmsh.model.occ.addDisk(0.4, 0.5, 0, 0.2, 0.2))],
    )
    gmsh.model.occ.synchronize()
    # Meshed coarsely and refined once, which takes Gmsh seconds and not minutes
    gmsh.option.setNumber("Mesh.MeshSizeMax", 2 * ((0.9 if element == "quad" else 2.0) / cells) ** 0.5)
    gmsh.option.setNumber("Mesh.RecombineAll", element == "quad")
    gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 0)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.refine()
    with tempfile.TemporaryDirectory() as folder:
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.write(f"{folder}/plate.msh")
        gmsh.finalize()
        mesh = fastdyn.read_mesh(f"{folder}/plate.msh")
    chance = np.random.default_rng(0)
    order = chance.permutation(len(mesh.points))
    return fastdyn.Mesh(mesh.points[order], chance.permutation(np.append(np.argsort(order), -1)[mesh.cells]))


def in_a_new_process(code, **environment):
    folder = Path(__file__).parents[1]
    return float(
        subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=os.environ | environment)
    )


PEAK_BYTES = """
import fastdyn, pathlib
from suite import cases
case = cases.landing(cases.square(8)).replace(time={{"end": 20 / {side}, "step": "{step}"}})
fastdyn.run(case.replace(bodies=[case.bodies[0].replace(mesh=cases.square({side}))]), threads=1)
print(1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
"""

SECONDS_TO_FIRST_STEP = """
import os, pathlib, time
import fastdyn
def stop(stage, _):
    if stage == "stepping":
        print(time.time() - {start}, flush=True)
        os._exit(0)
fastdyn.run(fastdyn.load_case(pathlib.Path(fastdyn.__file__).parent / "examples/ring.toml"), progress=stop)
"""


class Overheads:
    def track_bar_of_100_times_faster_than_numpy(self):
        bar = cases.landing({"shape": "bar", "length": 1.0, "cells": 100}, steps=100_000).replace(
            gravity=[-1e-3]
        )
        # Many turns of about equal length, so that both meet a quiet spell of the machine
        rounds = [(numpy_bar_seconds(), cases.nanoseconds(bar, repeats=1) * 100e-9) for _ in range(200)]
        theirs, ours = np.min(rounds, axis=0)
        return theirs / ours

    def track_set_up_in_steps(self):
        case, seconds = cases.landing(cases.square(1000), steps=50), []
        for _ in range(3):
            start = time.perf_counter()
            check(case.replace(bodies=[case.bodies[0].replace(mesh=cases.square(1000))]), threads=1)
            seconds.append(time.perf_counter() - start)
        return min(seconds) / (cases.nanoseconds(case) * 1e-3)

    def track_step_with_a_row_over_one_without(self):
        pair = [cases.landing(cases.square(700), steps=100, rows=rows) for rows in (100, 2)]
        return cases.ratio(*pair, cases.nanoseconds)

    def track_bytes_for_each_added_quad(self):
        _, small, large = (
            in_a_new_process(PEAK_BYTES.format(side=side, step="cfl")) for side in (8, 700, 1400)
        )
        return (large - small) / (1400**2 - 700**2)

    track_bar_of_100_times_faster_than_numpy.unit = "ratio"
    track_step_with_a_row_over_one_without.unit = "ratio"
    track_set_up_in_steps.unit = "steps"
    track_bytes_for_each_added_quad.unit = "bytes"


class Unstructured:
    params = (["quad", "triangle"],)
    param_names = ("element",)

    def track_shuffled_over_regular(self, element):
        regular = cases.square(700 if element == "quad" else 495, element)
        pair = [cases.landing(mesh, steps=60) for mesh in (shuffled_gmsh_mesh(element), regular)]
        return cases.ratio(*pair, cases.nanoseconds)

    track_shuffled_over_regular.unit = "ratio"


class StartUp:
    def setup_cache(self):
        with tempfile.TemporaryDirectory() as cache:
            return [
                in_a_new_process(SECONDS_TO_FIRST_STEP.format(start=time.time()), NUMBA_CACHE_DIR=cache)
                for _ in range(3)
            ]

    def track_first_run(self, seconds):
        return seconds[0]

    def track_later_run(self, seconds):
        return min(seconds[1:])

    track_first_run.unit = track_later_run.unit = "seconds"
