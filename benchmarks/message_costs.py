"""The costs behind the projection in docs/mpi.md: mpiexec -n 2 python benchmarks/message_costs.py"""

import math
import time

import numpy as np
from mpi4py import MPI
from suite import cases

import fastdyn

NETWORK_LATENCY, NETWORK_BYTES_PER_SECOND = 2e-6, 10e9  # assumed, not measured
NEIGHBOURS, TOTAL = 6, 10**8


def step_seconds(mesh, communicator, steps):
    case = cases.landing(mesh, steps=steps, rows=2)
    summaries = [fastdyn.run(case, threads=1, communicator=communicator).summary for _ in range(3)]
    return min(summary["stepping_seconds"] / summary["steps"] for summary in summaries)


def message_seconds(values):
    data, best = np.zeros(values), math.inf
    for _ in range(200):
        start = time.perf_counter()
        MPI.COMM_WORLD.Sendrecv_replace(data, 1 - MPI.COMM_WORLD.rank)
        best = min(best, time.perf_counter() - start)
    return best


def main():
    element = step_seconds(cases.square(700), MPI.COMM_SELF, 60) / 700**2
    hook = step_seconds(cases.square(4), MPI.COMM_WORLD, 5000)
    # A strip one cell wide is all surface
    strip = {"shape": "rectangle", "size": [0.001, 20.0], "cells": [1, 20_000]}
    surface_node = (step_seconds(strip, MPI.COMM_SELF, 500) / 20_000 - element) / 2
    latency, per_byte = message_seconds(1), message_seconds(100_000) / 800_000
    if MPI.COMM_WORLD.rank:
        return
    print(f"element {element:.3g} s, exchange {hook:.3g} s, surface node {surface_node:.3g} s")
    print(f"message {latency:.3g} s and {per_byte:.3g} s a byte")
    latency, per_byte = max(latency, NETWORK_LATENCY), max(per_byte, 1 / NETWORK_BYTES_PER_SECOND)
    surface = 4 * math.sqrt(TOTAL)
    for ranks in (1, 10, 100, 1000):
        seam = NEIGHBOURS * latency + 16 * 4 * math.sqrt(TOTAL / ranks) * per_byte
        reduction = 2 * math.log2(ranks) * (latency + 16 * surface * per_byte)
        seconds = element * TOTAL / ranks + surface * surface_node + (hook + seam + reduction) * (ranks > 1)
        print(
            f"{ranks} ranks: {seconds * 1e3:.3g} ms a step, efficiency {element * TOTAL / ranks / seconds:.0%}"
        )


if __name__ == "__main__":
    main()
