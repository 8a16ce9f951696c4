"""Rigid obstacles."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from fastdyn.model.amplitude import AnyAmplitude, check_has_velocity
from fastdyn.model.part import Part, problem
from fastdyn.model.values import AnyCase, Name, NotNegative, Number, Positive, Vector


class Obstacle(Part):
    """A plane through `point`, whose `normal` faces the free side, or a circle with `center` and `radius`.

    With `inside`, a circle holds the bodies within it. It moves at `velocity` times `amplitude`.
    """

    name: Name
    shape: Annotated[Literal["plane", "circle"], AnyCase]
    point: Vector | None = None
    normal: Vector | None = None
    center: Vector | None = None
    radius: Positive | None = None
    inside: bool = False
    restitution: Annotated[Number, Field(ge=0, le=1)] = 0.0
    friction: NotNegative = 0.0
    velocity: Vector | None = None
    amplitude: AnyAmplitude | None = None

    @field_validator("normal")
    @classmethod
    def _normalise(cls, normal: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if normal is None:
            return None
        length = math.hypot(*normal)
        if not 0 < length < math.inf:
            raise ValueError("has no direction. Point it from the obstacle towards the free side.")
        return tuple(entry / length for entry in normal)

    @model_validator(mode="after")
    def _has_the_keys_of_its_shape(self) -> Self:
        needed = ("point", "normal") if self.shape == "plane" else ("center", "radius")
        foreign = ("center", "radius", "inside") if self.shape == "plane" else ("point", "normal")
        for key in foreign:
            if getattr(self, key):
                raise problem(f"a {self.shape} takes {' and '.join(needed)}; remove this.", key)
        for key in needed:
            if getattr(self, key) is None:
                raise problem(f"a {self.shape} requires this; add it.", key)
        check_has_velocity(self.amplitude, self.velocity)
        return self
