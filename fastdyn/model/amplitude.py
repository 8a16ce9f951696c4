"""Factors that vary in time."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from fastdyn.mesh.arrays import Floats
from fastdyn.model.part import Part, problem
from fastdyn.model.values import AnyCase, Positive

_FORMS = 'give [time, value] pairs, a CSV or xlsx file, or { shape = "sine", frequency = ... }'


@dataclass(frozen=True, eq=False)
class Amplitude:
    """A table of (time, value) rows or, when `table` is None, sin(2 pi frequency t + phase).

    A table is linear between its rows and constant outside them. Two rows at one time are a jump.
    """

    table: Floats | None = None
    frequency: float = 0.0
    phase: float = 0.0


class Harmonic(Part):
    shape: Annotated[Literal["sine", "cosine"], AnyCase]
    frequency: Positive


def _to_amplitude(value: Any) -> Amplitude:
    if isinstance(value, Amplitude):
        return value
    if isinstance(value, Mapping):
        wave = Harmonic(**{str(key): entry for key, entry in value.items()})
        return Amplitude(frequency=wave.frequency, phase=0.0 if wave.shape == "sine" else math.pi / 2)
    if isinstance(value, str | os.PathLike):
        return _from_file(value)
    try:
        table = np.asarray(value)
    except ValueError:
        raise ValueError(f"its rows differ in length; {_FORMS}.") from None
    if table.dtype.kind not in "iuf" or table.ndim != 2 or table.shape[1] != 2 or len(table) == 0:
        raise ValueError(f"{_FORMS}.")
    if not np.isfinite(table).all():
        raise problem("must be finite numbers.", int(np.isfinite(table).all(axis=1).argmin()))
    table = np.array(table, np.float64, order="C")
    if disorder := _first_disorder(table[:, 0]):
        raise problem(disorder[1], disorder[0])
    return Amplitude(table)


def _from_file(path: str | os.PathLike[str]) -> Amplitude:
    from fastdyn.readers.tables import read_table

    table = read_table(path)
    if table.values.shape[1] != 2:
        raise ValueError(f"{path} has {table.values.shape[1]} columns; give two, the time and the value.")
    values = table.values
    if table.column("time", "t") == 1:
        values = np.ascontiguousarray(values[:, ::-1])
    if disorder := _first_disorder(values[:, 0]):
        raise ValueError(f"{path}, row {table.rows[disorder[0]]}: {disorder[1]}")
    return Amplitude(values)


def _first_disorder(times: Floats) -> tuple[int, str] | None:
    backwards = np.flatnonzero(times[1:] < times[:-1])
    if len(backwards) == 0:
        return None
    row = int(backwards[0]) + 1
    return row, f"the time goes back from {times[row - 1]:g} to {times[row]:g}. Sort the rows by time."


AnyAmplitude = Annotated[Amplitude, PlainValidator(_to_amplitude)]


def check_has_velocity(amplitude: Amplitude | None, velocity: tuple[float, ...] | None) -> None:
    if amplitude is not None and velocity is None:
        raise problem("an amplitude multiplies the velocity. Add velocity, or remove this.", "amplitude")
