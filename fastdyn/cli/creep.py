"""Put a viscoelastic material through a creep or relaxation test, with no mesh."""

import argparse
import sys
from pathlib import Path

from fastdyn.cli.report import counted

_SCHEMES = ("euler", "crank-nicolson", "exact")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("material_file", type=Path, metavar="MATERIAL.toml", help="a file with a [materials.NAME] table")
    add("table", type=Path, metavar="STRESS.csv", help="CSV or xlsx: time and s11 ... s12, or e11 ... e12")
    add(
        "--scheme",
        type=lambda name: name.lower().replace("_", "-"),
        choices=_SCHEMES,
        default="exact",
        help="the update from row to row (default: exact)",
    )
    add("--out", type=Path, metavar="STRAIN.csv", help="a CSV or xlsx file (default: print the table)")
    add("--plot", type=Path, metavar="FILE.png", help="also draw the three schemes against each other")
    add("--material", metavar="NAME", help="which material, if the file has several")
    add("--overwrite", action="store_true", help="replace files that this command did not write")


def execute(arguments: argparse.Namespace) -> None:
    options = {name: getattr(arguments, name) for name in ("out", "plot", "overwrite", "scheme", "material")}
    run_test(arguments.material_file, arguments.table, **options)


def run_test(
    material_file: Path,
    table: Path,
    *,
    out: Path | None,
    plot: Path | None,
    overwrite: bool,
    scheme: str = "exact",
    material: str | None = None,
    quiet: bool = False,
) -> None:
    from fastdyn.readers.text import naming
    from fastdyn.viscoelasticity.creep_input import load_point, read_loading
    from fastdyn.viscoelasticity.creep_output import check_target, save_plot, save_table, write_csv

    point, loading = load_point(material_file, material), read_loading(table)
    for target, suffixes in ((out, (".csv", ".xlsx")), (plot, (".png",))):
        if target:
            check_target(target, suffixes, [material_file, table], overwrite)
    impose = point.relax if loading.is_strain else point.creep
    with naming(table):
        responses = {
            name: impose(loading.time, loading.components, name) for name in (_SCHEMES if plot else [scheme])
        }
    if out:
        save_table(out, responses[scheme])
    else:
        write_csv(sys.stdout, responses[scheme])
    if plot:
        save_plot(plot, loading, responses)
    if out and not quiet:
        test = "Relaxation" if loading.is_strain else "Creep"
        heading = f"{test} over {counted(len(loading.time), 'row')}, by the scheme {scheme}"
        print(heading, *filter(None, [out, plot]), sep="\n  ")
