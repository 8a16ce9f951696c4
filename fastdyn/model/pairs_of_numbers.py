"""Tables of two columns, typed in a case or read from a file."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from fastdyn.mesh.arrays import Floats
from fastdyn.model.part import problem

# The first row that is wrong, and why
Check = Callable[[Floats], tuple[int, str] | None]


def typed_pairs(value: Any, forms: str, check: Check) -> Floats:
    try:
        table = np.asarray(value)
    except ValueError:
        raise ValueError(f"its rows differ in length; {forms}.") from None
    if table.dtype.kind not in "iuf" or table.ndim != 2 or table.shape[1] != 2 or len(table) == 0:
        raise ValueError(f"{forms}.")
    if not np.isfinite(table).all():
        raise problem("must be finite numbers.", int(np.isfinite(table).all(axis=1).argmin()))
    table = np.array(table, np.float64, order="C")
    if fault := check(table):
        raise problem(fault[1], fault[0])
    return table


def pairs_in_file(
    path: str | os.PathLike[str], columns: str, is_reversed: Callable[[tuple[str, ...]], bool], check: Check
) -> Floats:
    """`is_reversed` tells from the header whether the columns stand in the other order."""
    from fastdyn.readers.tables import read_table

    table = read_table(path)
    if table.values.shape[1] != 2:
        raise ValueError(f"{path} has {table.values.shape[1]} columns; give two, {columns}.")
    values = (
        np.ascontiguousarray(table.values[:, ::-1])
        if table.names and is_reversed(table.names)
        else table.values
    )
    if fault := check(values):
        raise ValueError(f"{path}, row {table.rows[fault[0]]}: {fault[1]}")
    return values
