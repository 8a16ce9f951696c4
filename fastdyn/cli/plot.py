"""Draw the histories of a run as PNG, and its motion as GIF."""

import argparse
from pathlib import Path

from fastdyn.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a results folder; the pictures go in it")
    parser.add_argument("--animate", action="store_true", help="also write the motion as a GIF")
    parser.add_argument(
        "--field", metavar="NAME", help="draw the last frame, and colour the GIF, by this field"
    )


def execute(arguments: argparse.Namespace) -> None:
    from fastdyn.results.animation import animate, draw_last_frame
    from fastdyn.results.plots import plot_history

    if not arguments.folder.is_dir():
        raise InputError(
            f"{arguments.folder} is not a folder. Give the one that `fastdyn run` wrote, "
            f"such as {arguments.folder.stem.removesuffix('_results')}_results."
        )
    print(*plot_history(arguments.folder), *draw_last_frame(arguments.folder, arguments.field), sep="\n")
    if arguments.animate:
        print(animate(arguments.folder, arguments.field))
