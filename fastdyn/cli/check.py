"""Validate a case, and print its size, stable step, memory and disk."""

import argparse
from pathlib import Path

from fastdyn.cli.report import added_mass, print_table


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
        ],
    )
