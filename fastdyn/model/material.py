"""Isotropic elastic materials."""

from typing import Annotated, Literal

from pydantic import field_validator

from fastdyn.model.part import Part
from fastdyn.model.values import AnyCase, Number, Positive


class Material(Part):
    """An isotropic elastic material. Only a bar may leave out `poisson`."""

    model: Annotated[Literal["linear_elastic", "saint_venant_kirchhoff", "neo_hookean"], AnyCase]
    young: Positive
    poisson: Number | None = None
    density: Positive

    @field_validator("poisson")
    @classmethod
    def _is_stable(cls, poisson: float | None) -> float | None:
        if poisson is not None and not -1 < poisson < 0.5:
            remedy = " For a nearly incompressible material use 0.45 to 0.49." if poisson > 0 else ""
            raise ValueError(f"must be above -1 and below 0.5, not {poisson:g}.{remedy}")
        return poisson

    @property
    def lame(self) -> tuple[float, float]:
        """Lambda and mu of the three-dimensional material."""
        nu = self.poisson or 0.0
        return self.young * nu / ((1 + nu) * (1 - 2 * nu)), self.young / (2 * (1 + nu))
