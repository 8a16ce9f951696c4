"""The long runs behind docs/long-runs.md. They take some minutes.

python benchmarks/conservation.py [rules] [rates] [drum] [creep] [convergence] [memory]
"""

import contextlib
import json
import resource
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastdyn
from fastdyn.results.history_file import read_history

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import energy_cases  # noqa: E402
import reference_cases as cases  # noqa: E402

DRUM = ROOT / "fastdyn/examples/drum.toml"


def _figures(case):
    try:
        result = fastdyn.run(case)
    except fastdyn.RunError as error:
        return str(error)
    history, summary = result.history, result.summary
    first, spin = history["total_energy"][0], history["angular_momentum"]
    drift = history["total_energy"] / first - 1
    whole_steps = energy_cases.tenths(history["kinetic_energy"] + history["strain_energy"]) / first
    return (
        f"{summary['impacts']:,} impacts, worst row {abs(drift).max():.2e}, worst tenth "
        f"{abs(energy_cases.tenths(drift)).max():.1e}, scaled {summary['scaled_energy'] / first:.2f} at up to "
        f"{summary.get('fastest_scaling', 0):.1e} a step, spin {abs(spin / spin[0] - 1).max():.1e}, "
        f"kinetic plus strain {whole_steps[1:].min():.4f} to {whole_steps[1:].max():.4f}"
    )


def rules():
    ring = fastdyn.load_case(DRUM).replace(output={"frames": 0, "history_rows": 20_000})
    for step in ("auto", "energy", "cfl"):
        print(
            f"four discs, {step}:",
            _figures(energy_cases.four_discs(5000.0, rows=20_000, step=step)),
            flush=True,
        )
        print(f"ring, {step}:", _figures(ring.replace(time=ring.time.replace(step=step))), flush=True)


def rates():
    for haste, courant in ((1, 0.45), (1, 0.7), (1, 0.9), (2, 0.9), (4, 0.9), (1, 0.95), (1, 0.98), (1, 1.0)):
        case = energy_cases.four_discs(1000.0 / haste, haste, courant=courant)
        print(f"four discs, {haste} times as fast, Courant number {courant}:", _figures(case), flush=True)


def drum():
    case = fastdyn.load_case(DRUM).replace(output={"frames": 0, "history_rows": 20_000})
    rules = {
        "auto": {"step": "auto"},
        "energy": {},
        "energy, trapezoid": {"energy": "trapezoid"},
        "fixed": {"step": "fixed"},
        "cfl": {"step": "cfl"},
    }
    figure, (energies, residuals) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for name, changes in rules.items():
        with tempfile.TemporaryDirectory() as folder:
            with contextlib.suppress(fastdyn.RunError):  # a blow-up is a result too
                fastdyn.run(case.replace(time=case.time.replace(**changes)), folder)
            history = read_history(Path(folder, "history.csv"))
            summary = json.loads(Path(folder, "summary.json").read_text())
        energy, spin = history["kinetic_energy"] + history["strain_energy"], history["angular_momentum"]
        residual = abs(history["energy_residual"]) / energy[0]
        tenths = [part.mean() / energy[0] for part in np.array_split(energy, 10)]
        print(name, summary, f"energy by tenths {np.round(tenths, 4)}", sep="\n  ")
        print(
            f"  rows closed {np.mean(residual < 1e-12):.4%}, spin {abs(spin / spin[0] - 1).max():.1e}",
            flush=True,
        )
        time, energy, residual = (
            values[: len(values) // 50 * 50].reshape(-1, 50)
            for values in (history["time"], energy / energy[0], residual)
        )
        label = name + (" (blows up)" if summary["status"] == "failed" else "")
        energies.plot(time.mean(axis=1), energy.mean(axis=1), label=label)
        residuals.semilogy(time.mean(axis=1), np.median(residual, axis=1))
    energies.set(xlabel="time", title="Kinetic plus strain energy, over its first value", ylim=(0.9, 2.0))
    residuals.set(xlabel="time", title="Energy residual, over the energy (median of 50 rows)")
    energies.legend()
    figure.savefig(ROOT / "docs/images/drum.png", dpi=90)


def creep():
    for name, case in {"rolling": cases.rolling_disc(4.2e4), "sliding": cases.sliding_disc(1e5)}.items():
        depths, result = cases.deepest_in_drum(case.replace(output={"frames": 20_000}))
        print(f"{name}, {result.summary['steps']} steps. In each tenth:")
        print("  deepest", *(f"{part.max():.2g}" for part in np.array_split(depths, 10)))
        print(
            "  kinetic",
            *(f"{part.mean():.2g}" for part in np.array_split(result.history["kinetic_energy"], 10)),
        )


def convergence():
    cells = np.array([50, 100, 200, 400, 800, 1600])
    figure, axes = plt.subplots(figsize=(5.5, 4), layout="constrained")
    rules = {"fixed": {"step": "fixed"}, "energy": {"step": "energy"}}
    rules["energy, trapezoid"] = {"step": "energy", "energy": "trapezoid"}
    for (name, time), style in zip(rules.items(), ("o-", "x--", "s-"), strict=True):
        distances = [cases.bounce_distance(fastdyn.run(cases.bar_bounces(int(n), **time))) for n in cells]
        order = -np.polyfit(np.log(cells), np.log(distances), 1)[0]
        print(name, np.round(distances, 4), f"order {order:.2f}")
        axes.loglog(cells, distances, style, label=f"{name}: order {order:.2f}")
    axes.set(xlabel="elements", ylabel="Hausdorff distance", title="Height of the bouncing bar")
    axes.legend()
    figure.savefig(ROOT / "docs/images/hausdorff.png", dpi=90)


def peak_megabytes(end):
    case = fastdyn.load_case(DRUM)
    with tempfile.TemporaryDirectory() as folder:
        steps = fastdyn.run(case.replace(time=case.time.replace(end=end)), folder).summary["steps"]
    return steps, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for steps, megabytes in list(pool.map(peak_megabytes, (1.0, 200.0, 2000.0)))[1:]:
            print(f"{steps} steps: {megabytes:.1f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastdyn.FastdynWarning)
    studies = {study.__name__: study for study in (memory, rules, rates, drum, creep, convergence)}
    for chosen in sys.argv[1:] or studies:
        studies[chosen]()
