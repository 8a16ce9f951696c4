"""What is attached to a body: supports, loads and probes. `body` may be left out when there is only one."""

from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from fastdyn.model.amplitude import AnyAmplitude, check_has_velocity
from fastdyn.model.part import Part, problem
from fastdyn.model.values import AnyCase, GroupName, Name, Number, Vector


class Support(Part):
    """Holds the listed components of a group still, or moves them at `velocity` times `amplitude`."""

    body: str | None = None
    group: GroupName
    components: tuple[Annotated[Literal["x", "y"], AnyCase], ...] = ("x", "y")
    velocity: Vector | None = None
    amplitude: AnyAmplitude | None = None

    @field_validator("components", mode="before")
    @classmethod
    def _one_or_many(cls, components: Any) -> Any:
        return [components] if isinstance(components, str) else components

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.components or len(set(self.components)) < len(self.components):
            raise problem('must be ["x"], ["y"] or ["x", "y"].', "components")
        check_has_velocity(self.amplitude, self.velocity)
        return self


class Load(Part):
    """A `traction`, a `pressure` or a total `force` on a group, times `amplitude`."""

    body: str | None = None
    group: GroupName
    traction: Vector | None = None
    pressure: Number | None = None
    force: Vector | None = None
    amplitude: AnyAmplitude | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = [key for key in ("traction", "pressure", "force") if getattr(self, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise problem(f"a load takes exactly one of traction, pressure and force; this has {found}.")
        return self


class Probe(Part):
    """Puts the motion of the node nearest to `at` in the history."""

    name: Name
    body: str | None = None
    at: Vector
