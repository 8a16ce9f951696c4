"""Run the cases with exact solutions, print the errors and draw docs/images/verification.png."""

import math
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastdyn

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import reference_cases as cases  # noqa: E402


def compare(axes, title, computed, exact, labels):
    axes.plot(*computed, color="C0", linewidth=1.6, label="fastdyn")
    axes.plot(*exact, "k--", linewidth=1, label="exact")
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1])


def bar_force(axes, title, case, exact):
    history = fastdyn.run(case.replace(output={"frames": 0, "history_rows": 400})).history
    compare(axes, title, (history["time"], history["floor.force"]), exact, ("time", "contact force"))


def bars(impact, bounces, clamped):
    bar_force(
        impact,
        "Impact of a bar",
        cases.bar_impact(800),
        ([0, 0.5, 0.5, 7 / 6, 7 / 6, 1.5], [0, 0, 300, 300, 0, 0]),
    )
    bar_force(bounces, "Bounces of a bar", cases.bar_bounces(800), cases.exact_bounce_force())
    bar_force(clamped, "Clamped bar", cases.clamped_bar(800), ([0, 1, 1, 2, 2, 3], [0, 0, 0.5, 0.5, 0, 0]))
    for cells in (100, 400, 800):
        hit, bounce = (fastdyn.run(case(cells)).history for case in (cases.bar_impact, cases.bar_bounces))
        force = cases.mean_between(hit, "floor.force", 0.6, 1.1)
        momentum, height = hit["momentum_x"][-1], 5 + bounce["foot.ux"][-1]
        print(f"{cells} elements: force {force:.3f}, momentum {momentum:.2f}, height {height:.3f}")


def friction(slope, rolling):
    history = fastdyn.run(cases.block_on_slope(0.6, 0.3)).history
    time, speed = history["time"], history["momentum_x"] / 0.25
    exact = 10 * (math.sin(0.6) - 0.3 * math.cos(0.6))
    compare(slope, "Block on a slope", (time, speed), (time, exact * time), ("time", "speed"))
    print(f"slope: acceleration off by {np.polyfit(time, speed, 1)[0] / exact - 1:.1e}")
    result = fastdyn.run(cases.thrown_disc())
    time, speed = result.history["time"], result.history["momentum_x"] / result.summary["mass"]
    compare(rolling, "Disc thrown with friction", (time, speed), ([0, 0.5, 1], [3, 2, 2]), ("time", "speed"))
    print(f"disc: rolls at {speed[time > 0.7].mean() / 3:.4f} of its first speed")


def hertz(axes):
    case = cases.hertz_cylinder()
    x, pressure = cases.rim_pressure(case, fastdyn.run(case))
    width, peak = cases.hertz_exact()
    near, angle = abs(x) < 1.4 * width, np.linspace(0, np.pi, 200)
    exact = (width * np.cos(angle), peak * np.sin(angle))
    compare(axes, "Hertz cylinder", (x[near], pressure[near]), exact, ("x", "pressure"))
    axes.locator_params(axis="x", nbins=4)
    width_error, peak_error = cases.fitted_half_width(x, pressure) / width - 1, pressure.max() / peak - 1
    print(f"Hertz: width {width_error:+.2%}, peak {peak_error:+.2%}")


def main():
    warnings.simplefilter("ignore", fastdyn.FastdynWarning)
    figure, axes = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
    bars(*axes[0])
    friction(*axes[1, :2])
    hertz(axes[1, 2])
    axes[1, 0].legend()
    figure.savefig(ROOT / "docs/images/verification.png", dpi=90)


if __name__ == "__main__":
    main()
