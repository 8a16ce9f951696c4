"""Cost per element from 1e2 to 1e7 elements, against the memory floor. Draws docs/images/scaling.png."""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from suite import cases

SIDES = np.array([10, 32, 100, 316, 1000, 3162])
# For a quadrilateral and its node: displacement, velocity and force are rewritten; the rest is only read
REWRITTEN_BYTES, READ_BYTES = 48, 8 + 48 + 8


def memory_floor():
    """Nanoseconds that one thread needs merely to stream an element's bytes, from arrays far beyond the cache."""
    data, seconds = np.ones(60_000_000), []
    for _ in range(5):
        for stream in (lambda: np.add(data, 1.0, out=data), data.max):
            start = time.perf_counter()
            stream()
            seconds.append(time.perf_counter() - start)
    rewriting, reading = np.reshape(seconds, (-1, 2)).min(axis=0) / data.nbytes
    return 1e9 * (REWRITTEN_BYTES * rewriting + READ_BYTES * reading)


def main():
    blocks = [cases.landing(cases.square(int(side)), steps=max(40, 2e7 / side**2), rows=2) for side in SIDES]
    rounds = [
        [[cases.nanoseconds(case, threads, 1) for case in blocks] for threads in (1, 2)] for _ in range(2)
    ]
    costs, floor = np.min(rounds, axis=0), memory_floor()
    print(
        SIDES**2,
        *costs.round(2),
        f"floor {floor:.2f}",
        f"1e7 over 1e6: {costs[:, -1] / costs[:, -2]}",
        sep="\n",
    )
    figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
    for cost, label in zip(costs, ("1 thread", "2 threads"), strict=True):
        axes.semilogx(SIDES**2, cost, "o-", label=label)
    axes.axhline(floor, color="k", linestyle="--", label="memory floor, 1 thread")
    axes.set(xlabel="linear quadrilaterals", ylabel="ns per element and step", ylim=(0, None))
    axes.legend()
    figure.savefig(Path(__file__).parents[1] / "docs/images/scaling.png", dpi=90)


if __name__ == "__main__":
    main()
