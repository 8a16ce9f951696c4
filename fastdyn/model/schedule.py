"""How long to run, with which step, and how often to write."""

import reprlib
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from fastdyn.model.part import Part
from fastdyn.model.values import AnyCase, Count, Number, Positive, PositiveCount, fold_choice, to_number

_STEP_RULES = ("cfl", "energy", "fixed")


def _to_step(value: Any) -> str | float:
    step = fold_choice(value) if isinstance(value, str) else to_number(value)
    if step in _STEP_RULES or (isinstance(step, float) and step > 0):
        return step
    rules = ", ".join(f'"{rule}"' for rule in _STEP_RULES)
    raise ValueError(f"must be {rules} or a positive number without quotes, not {reprlib.repr(value)}.")


class Time(Part):
    """`step` is a number, "cfl" (follows the stability limit), "energy" (also closes the energy balance) or
    "fixed" (set from the initial limit)."""

    end: Positive
    step: Annotated[Literal["cfl", "energy", "fixed"] | float, PlainValidator(_to_step)] = "cfl"
    courant: Annotated[Number, Field(gt=0, le=1)] = 0.9
    minimum_step: Annotated[Number, Field(gt=1e-100, lt=1e100)] | None = None
    energy: Annotated[Literal["corrected", "trapezoid"], AnyCase] = "corrected"
    velocity_scaling: bool = True


class Output(Part):
    """How many frames of the fields (0 for none) and rows of the history to write."""

    frames: Annotated[Count, Field(le=1_000_000)] = 100
    history_rows: Annotated[PositiveCount, Field(le=100_000_000)] = 1000
    body_columns: bool | list[str] | None = None
    configurational_forces: bool = False
