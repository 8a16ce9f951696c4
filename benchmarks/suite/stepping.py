"""The time loop: elements, materials, threads, impacts and memory."""

from pathlib import Path

import fastdyn

from . import cases

MESHES = {
    "bar": {"shape": "bar", "length": 1.0, "cells": 490_000},
    "triangle": cases.square(495, "triangle"),
    "quad": cases.square(700),
}


class Elements:
    params = (list(MESHES), ["linear_elastic", "saint_venant_kirchhoff", "neo_hookean"], [1, 2])
    param_names = ("element", "material", "threads")

    def track_element_steps_per_second(self, element, material, threads):
        return 1e9 / cases.nanoseconds(cases.landing(MESHES[element], material, steps=60), threads)

    track_element_steps_per_second.unit = "element-steps/s"


class Formulations:
    """Stepping time for the same simulated time."""

    params = (["linear_elastic", "neo_hookean"], [100, 700])
    param_names = ("material", "cells_per_side")

    def track_default_over_full(self, material, side):
        case = cases.landing(cases.square(side), material, steps=max(30, 4_000_000 // side**2))
        return cases.ratio(case, cases.integrated_fully(case))

    def track_round_over_plane(self, material, side):
        case = cases.landing(cases.square(side), material, steps=max(30, 4_000_000 // side**2))
        return cases.ratio(case.replace(analysis="axisymmetric"), case, cases.nanoseconds, rounds=8)

    track_default_over_full.unit = track_round_over_plane.unit = "ratio"


class Impacts:
    def track_impacts_per_second(self):
        wall = {"name": "drum", "shape": "circle", "center": [0, 0], "radius": 1.02, "inside": True}
        ring = {"shape": "ring", "radius": 1.0, "inner_radius": 0.8, "cell_size": 0.05}
        case = fastdyn.Case(
            analysis="plane_strain",
            materials={"solid": {"model": "linear_elastic", "young": 1e3, "poisson": 0.3, "density": 1.0}},
            bodies=[{"name": "ring", "mesh": ring, "material": "solid", "velocity": [1.0, 0.0]}],
            obstacles=[wall | {"restitution": 1.0}],
            time={"end": 100.0},
            output={"frames": 0},
        )
        summary = cases.best_summary(case)
        return summary["impacts"] / summary["stepping_seconds"]

    track_impacts_per_second.unit = "impacts/s"


class Memory:
    params = (300, 1000)
    param_names = ("cells_per_side",)

    def setup_cache(self):
        fastdyn.run(cases.landing(cases.square(8)), threads=1)  # the compiler's memory is not the run's

    def peakmem_run(self, side):
        fastdyn.run(cases.landing(cases.square(side), steps=20), threads=1)


class Viscoelasticity:
    params = ([100, 700], ["shear", "shear and bulk"])
    param_names = ("cells_per_side", "relaxes_in")

    def track_two_branches_over_elastic(self, side, relaxes_in):
        poisson = 0.5 if relaxes_in == "shear" else 0.3
        branches = [{"young": 3.0, "poisson": poisson, "time": time} for time in (0.01, 0.1)]
        mesh = cases.square(side)
        pair = [cases.landing(mesh, "viscoelastic", 60, branches=branches), cases.landing(mesh, steps=60)]
        return cases.ratio(*pair, cases.nanoseconds)

    track_two_branches_over_elastic.unit = "ratio"


class SelfContact:
    params = (["block", "drum"],)
    param_names = ("case",)

    def track_on_over_off(self, name):
        if name == "block":
            case = cases.landing(cases.square(700), steps=60)
        else:
            case = fastdyn.load_case(Path(fastdyn.__file__).parent / "examples/drum.toml")
            case = case.replace(time=case.time.replace(end=100.0), output={"frames": 0})
        return cases.ratio(case, case.replace(contact={"self_contact": False}))

    track_on_over_off.unit = "ratio"
