"""Costs for `asv continuous`, which takes a larger figure for a worse one."""

import time

from . import cases, granular

BRANCHES = [{"young": 3.0, "poisson": 0.3, "time": time} for time in (0.01, 0.1)]
CASES = {
    "linear_elastic": lambda: cases.landing(cases.square(200), steps=100),
    "neo_hookean": lambda: cases.landing(cases.square(200), "neo_hookean", steps=100),
    "viscoelastic": lambda: cases.landing(cases.square(100), "viscoelastic", steps=100, branches=BRANCHES),
    "triangles": lambda: cases.landing(cases.square(140, "triangle"), steps=100),
    "energy step": lambda: cases.landing(cases.square(100), "neo_hookean", steps=100, step="energy"),
    "short bar": lambda: cases.landing({"shape": "bar", "length": 1.0, "cells": 100}, steps=100_000),
    "discs": lambda: granular.box(30, 1500),
}


class Slowdown:
    params = (list(CASES),)
    param_names = ("case",)

    def track_nanoseconds_per_element_step(self, case):
        return cases.nanoseconds(CASES[case](), repeats=20)

    track_nanoseconds_per_element_step.unit = "ns"


class Preparing:
    def track_seconds(self):
        case, seconds = cases.landing(cases.square(700)), []
        for _ in range(8):
            start = time.perf_counter()
            cases.check(case, threads=1)
            seconds.append(time.perf_counter() - start)
        return min(seconds)

    track_seconds.unit = "seconds"
