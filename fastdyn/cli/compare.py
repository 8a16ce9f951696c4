"""Compare Euler, Runge-Kutta, Newmark and CD-Lagrange on a ready-made small system."""

import argparse
import inspect
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastdyn.errors import InputError

if TYPE_CHECKING:
    from fastdyn.small_systems.comparison import Comparison
    from fastdyn.small_systems.schemes import Scheme

_SYSTEMS = (
    "oscillator",
    "damped-oscillator",
    "double-pendulum",
    "duffing",
    "bouncing-ball",
    "rotating-spring",
)
_WITHOUT_CONTACT = ("explicit-euler", "implicit-euler", "rk4", "newmark")
_WITH_CONTACT = ("cd-lagrange", "cd-lagrange-energy")
_SCHEMES = ", ".join([*_WITHOUT_CONTACT, "newmark:BETA,GAMMA", *_WITH_CONTACT])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "system",
        type=lambda name: name.replace("_", "-"),
        choices=_SYSTEMS,
        metavar="SYSTEM",
        help=", ".join(_SYSTEMS),
    )
    parser.add_argument("--step", type=float, help="the time step (default: one that suits the system)")
    parser.add_argument("--end", type=float, help="the final time")
    parser.add_argument(
        "--scheme", action="append", metavar="NAME", help=f"one of {_SCHEMES}; may be repeated"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a datum, as in q0=1.2,0; may be repeated",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="where to write (default: SYSTEM_results)")
    parser.add_argument("--csv", action="store_true", help="also save each scheme's path")


def execute(arguments: argparse.Namespace) -> None:
    from fastdyn.results.manifest import Manifest
    from fastdyn.small_systems import examples
    from fastdyn.small_systems.comparison import compare
    from fastdyn.small_systems.plots import draw

    build = getattr(examples, arguments.system.replace("-", "_"))
    example = build(**dict(_datum(text, build) for text in arguments.set))
    usual = _WITH_CONTACT if example.system.constraints else _WITHOUT_CONTACT + _WITH_CONTACT
    schemes = {name: _scheme(name) for name in arguments.scheme or usual}
    step = example.step if arguments.step is None else arguments.step
    end = example.end if arguments.end is None else arguments.end
    comparison = compare(example, list(schemes.values()), step, end)
    title = f"{arguments.system}, step {step:g}, to time {end:g}"
    _print(comparison, title)

    folder = arguments.out or Path(f"{arguments.system}_results")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another with --out."
        ) from None
    manifest = Manifest(folder)
    with manifest.creating(f"{arguments.system}.png") as file:
        draw(comparison, title).savefig(file, dpi=100)
    print(file)
    for name, outcome in zip(schemes, comparison.outcomes, strict=True):
        if arguments.csv and outcome.path:
            with manifest.creating(re.sub(r"[^\w.-]", "_", f"{arguments.system}_{name}.csv")) as file:
                outcome.path.save_csv(file)
            print(file)


def _numbers(text: str, context: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"{context}: {text!r} is not a number, or numbers with commas between.") from None


def _datum(text: str, build: Callable[..., Any]) -> tuple[str, float | list[float]]:
    name, _, value = text.partition("=")
    name, known = name.strip().replace("-", "_"), inspect.signature(build).parameters
    if name not in known:
        raise InputError(f"--set {text}: this system has no {name!r}. It has {', '.join(known)}.")
    numbers = _numbers(value, f"--set {text}")
    return name, numbers[0] if len(numbers) == 1 else numbers


def _scheme(name: str) -> "Scheme":
    from fastdyn import small_systems as ss

    if (
        name.startswith("newmark:")
        and len(weights := _numbers(name.partition(":")[2], f"--scheme {name}")) == 2
    ):
        return ss.Newmark(weights[0], weights[1])
    schemes: list[Scheme] = [ss.ExplicitEuler(), ss.ImplicitEuler(), ss.RungeKutta4(), ss.Newmark()]
    schemes += [ss.CDLagrange(), ss.CDLagrange("energy")]
    known = dict(zip(_WITHOUT_CONTACT + _WITH_CONTACT, schemes, strict=True))
    if name not in known:
        raise InputError(f"--scheme {name}: there is no such scheme. Choose from {_SCHEMES}.")
    return known[name]


def _print(comparison: "Comparison", title: str) -> None:
    from fastdyn.small_systems.comparison import REFINEMENT

    def figure(value: float, form: str) -> str:
        return "-" if math.isnan(value) else format(value, form)

    contact = bool(comparison.example.system.constraints)
    rows = [["scheme", "error", *["Hausdorff (v)"] * contact, "energy drift", "critical step"]]
    for each in comparison.outcomes:
        errors = [figure(each.error, ".2e"), *[figure(each.hausdorff, ".2e")] * contact]
        rows.append(
            [str(each.scheme), *errors, figure(each.energy_drift, "+.2e"), f"{each.critical_step:.7g}"]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    against = (
        "the exact solution" if comparison.example.exact else f"a step at least {REFINEMENT} times shorter"
    )
    print(f"{title}, against {against}")
    for row, remark in zip(rows, ["", *(each.remark for each in comparison.outcomes)], strict=True):
        cells = [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:]), remark]
        print("  " + "  ".join(cells).rstrip())
    for each in comparison.outcomes:
        if each.path and (counts := each.path.step_counts):
            print(
                f"The energy step closed {counts.closed_by_step:,} steps by their size and "
                f"{counts.closed_by_scaling:,} by scaling, and left {counts.left_open:,} open."
            )
