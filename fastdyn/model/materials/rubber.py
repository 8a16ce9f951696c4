"""Rubbers, as polynomials of the isochoric invariants."""

from typing import TYPE_CHECKING, Self

from pydantic import model_validator

from fastdyn.model.materials.material import Material
from fastdyn.model.part import problem
from fastdyn.model.values import Number, Positive

if TYPE_CHECKING:
    from fastdyn.kernels.materials.interface import Section


def as_felt(analysis: str, lame: float, mu: float) -> tuple[float, float]:
    """Lame's constants as a sheet or a bar feels them."""
    if analysis == "bar":
        return 0.0, mu * (3 * lame + 2 * mu) / (lame + mu) / 2
    return lame * (2 * mu / (lame + 2 * mu)) if analysis == "plane_stress" else lame, mu


class Polynomial(Material):
    c10: Positive
    bulk: Positive

    def _coefficients(self) -> dict[str, float]:
        return {name: self.__dict__.get(name, 0.0) for name in ("c10", "c20", "c30", "c01", "bulk")}

    @property
    def lame(self) -> tuple[float, float]:
        mu = 2 * (self.c10 + self._coefficients()["c01"])
        return self.bulk - 2 * mu / 3, mu

    @model_validator(mode="after")
    def _is_stable_at_rest(self) -> Self:
        lame, mu = self.lame
        if mu <= 0:
            raise problem("c10 + c01 is half the shear modulus, and must be positive.", "c01")
        if lame < 0:
            raise problem(
                f"this is the bulk modulus, and must be at least {2 * mu / 3:g}, two thirds of the shear modulus. "
                "For rubber it is hundreds of times that. From Abaqus' D1 it is 2 / D1.",
                "bulk",
            )
        return self

    def section(self, analysis: str, thickness: float) -> "Section":
        from fastdyn.kernels.materials.interface import section_like_hookes
        from fastdyn.kernels.materials.rubber import Rubber, rubber_law

        rubber = Rubber(**{name: thickness * value for name, value in self._coefficients().items()})
        lame, mu = as_felt(analysis, *self.lame)
        return section_like_hookes(rubber_law(analysis), rubber, analysis, thickness, self.density, lame, mu)


class MooneyRivlin(Polynomial):
    NAME = "mooney_rivlin"

    c01: Number


class Yeoh(Polynomial):
    NAME = "yeoh"

    c20: Number = 0.0
    c30: Number = 0.0
