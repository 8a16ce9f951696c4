"""Validate a case, and print its size, stable step, memory and disk."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastdyn.cli.report import added_mass, counted, print_table

if TYPE_CHECKING:
    from fastdyn.model import Case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml", help="the case file")


def execute(arguments: argparse.Namespace) -> None:
    from fastdyn.model.case_file import load_case

    case = load_case(arguments.case)
    from fastdyn.runner.running import (
        check,  # after the case, so that a mistake in it does not wait for Numba
    )

    figures = check(case)
    print_table(
        f"{arguments.case} is valid",
        [
            ("nodes", f"{figures['nodes']:,}"),
            ("elements", f"{figures['elements']:,}"),
            ("mass", f"{figures['mass']:.10g}"),
            *added_mass(figures),
            ("stable step", f"{figures['stable_step']:.6g}"),
            ("first step", f"{figures['step']:.6g}"),
            ("steps", f"about {figures['steps']:,}"),
            ("memory", f"about {max(1, figures['memory_bytes'] / 1e6):,.0f} MB"),
            ("disk", f"about {max(1, figures['disk_bytes'] / 1e6):,.0f} MB"),
            *((f"probe {name}", f"follows {node}") for name, node in figures["probes"].items()),
            *_tables(case),
        ],
    )


def _ranges(rows: Any, *names: str) -> str:
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return ", ".join(
        [
            counted(len(rows), "row"),
            *(f"{name} from {min(each):.6g} to {max(each):.6g}" for name, each in columns),
        ]
    )


def _tables(case: "Case") -> Iterator[tuple[str, str]]:
    for name, material in case.materials.items():
        if isinstance(rows := getattr(material, "flow_stress", None), tuple):
            yield f"materials.{name}.flow_stress", _ranges(rows, "plastic strain", "stress")
    for section in ("obstacles", "supports", "loads"):
        for index, part in enumerate(getattr(case, section)):
            if part.amplitude and part.amplitude.table is not None:
                yield f"{section}[{index}].amplitude", _ranges(part.amplitude.table.tolist(), "time", "value")
            if getattr(part, "points", None):
                yield f"{section}[{index}].points", _ranges(part.points, "x", "y")
