"""The two files of a creep test: the material, and the history of stress or strain."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastdyn.errors import InputError, warn
from fastdyn.model import Case, Material
from fastdyn.model.case_file import read_toml
from fastdyn.model.part import CaseError, at_key, problem
from fastdyn.readers.tables import Table, read_table
from fastdyn.readers.text import naming
from fastdyn.viscoelasticity.checks import COMPONENTS, Floats
from fastdyn.viscoelasticity.point import MaterialPoint
from fastdyn.wording import listing, no_such, suggestion

_COMPONENT = re.compile(r"([se])[ _]?([123])([123])")
_HEADER = "Head the columns time and any of s11, s22, s33, s23, s13, s12 (or e11 to e12, to impose strain)."


class Loading(NamedTuple):
    time: Floats
    components: dict[str, Floats]
    is_strain: bool


def load_point(path: Path, name: str | None = None) -> MaterialPoint:
    """The material of a file that holds only materials, or of a whole case file."""
    keys = read_toml(path)
    try:
        materials = keys.get("materials")
        if not isinstance(materials, dict) or not materials:
            raise problem("there is no material. Put its keys under a heading such as [materials.rubber].")
        if stray := sorted(keys.keys() - Case.model_fields.keys()):
            hint = suggestion(stray[0], Case.model_fields)
            raise problem(f"unknown key.{hint} A material's keys belong in [materials.NAME].", stray[0])
        for key, table in materials.items():
            if not isinstance(table, dict):
                raise problem(
                    "must be a table. Name the material, as in [materials.rubber].", "materials", key
                )
        if name is None and len(materials) > 1:
            raise problem(f"choose one of {listing(materials)} with --material.", "materials")
        name = next(iter(materials)) if name is None else name
        if name not in materials:
            raise problem(no_such("material", name, materials))
        with at_key("materials", name):
            # A point has no inertia, so any density will do.
            return MaterialPoint.from_material(Material(**{"density": 1.0} | materials[name]))
    except CaseError as error:
        raise CaseError(error.problems, str(path)) from None


def read_loading(path: Path) -> Loading:
    """The stress columns of a table or, if it has none, its strain columns."""
    table = read_table(path, is_numeric=lambda name: _meaning(name) is not None)
    with naming(path):
        columns = _columns(table)
        kind = "s" if any(name.startswith("s") for name in columns) else "e"
        used = {name: index for name, index in columns.items() if name[0] == kind}
        if "time" not in columns or not used:
            found = f"the columns are {listing(table.names)}" if table.names else "no header spans the table"
            raise InputError(f"{found}. {_HEADER}")
        time = table.values[:, columns["time"]]
        if (backwards := np.flatnonzero(time[1:] < time[:-1])).size:
            row = backwards[0] + 1
            raise InputError(
                f"row {table.rows[row]}: the time goes back from {time[row - 1]} to {time[row]}. "
                "Sort the rows by time; for a jump, give two rows the same time."
            )
    read = {columns["time"], *used.values()}
    if unused := [name for index, name in enumerate(table.names) if index not in read]:
        message = f"{path}: only {listing(used)} are imposed. These columns are not used: {listing(unused)}."
        warn(message)
    return Loading(time, {name[1:]: table.values[:, index] for name, index in used.items()}, kind == "e")


def _meaning(name: str) -> str | None:
    if name in ("time", "t"):
        return "time"
    if match := _COMPONENT.fullmatch(name):
        pair = match[2] + match[3]
        return match[1] + (pair if pair in COMPONENTS else pair[::-1])
    return None


def _columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, name in enumerate(table.names):
        meaning = _meaning(name)
        if meaning is None or (name == "t" and "time" in table.names):  # then T is a temperature
            continue
        if meaning in columns:
            raise InputError(f"two columns give {meaning}. Remove one of them.")
        columns[meaning] = index
    return columns
