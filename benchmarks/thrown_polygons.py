"""Throw a thousand random scenes of polygons at each other and at pegs, and let Shapely judge the overlaps."""

import sys
import warnings
from pathlib import Path

import numpy as np

import fastdyn

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_scenes import judge

SCENES = 1000


def main():
    warnings.simplefilter("ignore", fastdyn.FastdynWarning)
    verdicts = [judge(seed) for seed in range(SCENES)]
    shares = np.array([verdict.depth / verdict.allowed for verdict in verdicts])
    summaries = [verdict.summary for verdict in verdicts]
    print(f"Scenes with more overlap than is allowed: {np.flatnonzero(shares > 1).tolist()}")
    print(f"Overlap over the allowed: median {np.median(shares):.2f}, worst {shares.max():.2f}")
    worst = max(verdict.summary["max_penetration"] / verdict.allowed for verdict in verdicts)
    print(f"The same by max_penetration, which sees every step: worst {worst:.2f}")
    for key in ("impacts", "contact_solves", "contact_solves_not_converged"):
        print(f"{key}: {sum(summary[key] for summary in summaries):,}")
    print(
        "Warnings of overlap:",
        sum("overlap" in text for summary in summaries for text in summary["warnings"]),
    )


if __name__ == "__main__":
    main()
