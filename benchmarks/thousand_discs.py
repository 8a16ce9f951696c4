"""Shake a thousand discs for 1e5 steps, and check every frame by brute force. It takes some minutes."""

import sys
from pathlib import Path

import numpy as np
from suite import granular

import fastdyn

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import pair_cases


def main():
    case = granular.box(1000, 100_000, frames=200)
    points, edges = case.bodies[0].positions(), pair_cases.outlines(case)
    cell = np.median(np.hypot(*(points[edges[0][:, 1]] - points[edges[0][:, 0]]).T))
    in_discs, in_walls = [], []

    def measure(frame):
        places = points + frame.displacement
        in_discs.append(pair_cases.deepest_between(places, edges))
        for wall, moved in zip(case.obstacles, frame.obstacle_displacement, strict=True):
            in_walls.append(((wall.point + moved - places) @ wall.normal).max())

    summary = fastdyn.run(case, threads=1, on_frame=measure).summary
    print(summary)
    print(f"In cells, the deepest that the solver saw: {summary['max_penetration'] / cell:.3f}")
    print(
        f"The deepest in any frame: {max(in_discs) / cell:.3f} in a disc, {max(in_walls) / cell:.3f} in a "
        "wall"
    )
    print(
        "In discs, by quarters of the run:",
        *(f"{part.max() / cell:.3f}" for part in np.array_split(in_discs, 4)),
    )


if __name__ == "__main__":
    main()
