"""The `mesh = { shape = ... }` tables."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from fastdyn import mesh
from fastdyn.mesh.generators import Element
from fastdyn.model.part import Part, problem
from fastdyn.model.values import AnyCase, Positive, PositiveCount, fold_choice, to_vector
from fastdyn.wording import listing, no_such


def _to_pair(value: Any) -> tuple[float, ...]:
    pair = to_vector(value)
    if len(pair) != 2:
        raise ValueError(f"needs 2 entries, for x and y, but has {len(pair)}.")
    return pair


class Bar(Part):
    length: Positive
    cells: PositiveCount


class Rectangle(Part):
    size: Annotated[tuple[Positive, Positive], BeforeValidator(_to_pair)]
    cells: Annotated[tuple[PositiveCount, PositiveCount], BeforeValidator(_to_pair)]
    element: Annotated[Element, AnyCase] = "quad"


class Disc(Part):
    radius: Positive
    cell_size: Positive
    element: Annotated[Element, AnyCase] = "quad"


class Ring(Disc):
    inner_radius: Positive

    @model_validator(mode="after")
    def _has_thickness(self) -> Self:
        if self.inner_radius >= self.radius:
            raise problem(f"must be less than radius, {self.radius:g}.", "inner_radius")
        return self


_SHAPES: dict[str, tuple[type[Part], Callable[..., mesh.Mesh]]] = {
    "bar": (Bar, mesh.bar),
    "rectangle": (Rectangle, mesh.rectangle),
    "disc": (Disc, mesh.disc),
    "sphere": (Disc, mesh.sphere),
    "ring": (Ring, mesh.ring),
}


def generate(table: Mapping[str, Any]) -> mesh.Mesh:
    keys = {str(key): value for key, value in table.items()}
    if "shape" not in keys:
        raise problem(f"this is required; add one of {listing(_SHAPES)}.", "shape")
    shape = fold_choice(str(keys.pop("shape")))
    if shape not in _SHAPES:
        raise problem(no_such("shape", shape, _SHAPES), "shape")
    arguments, generator = _SHAPES[shape]
    return generator(**dict(arguments(**keys)))
