"""What a released main offered stays. At each release, `python tests/test_released_names.py` prints the new list."""

import argparse
import dataclasses
import importlib
import inspect
import pickle
from pathlib import Path

import pytest

import fastdyn
from fastdyn import cli
from fastdyn.model import amplitude, contact, copies, shapes

RELEASED = Path(__file__).with_name("released_names.txt").read_text().splitlines()
RUBBER = {"young": 2.6, "poisson": 0.3, "density": 1.0}


def arguments(name, function):
    """Each with its default, and its place if it may be given by position."""
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = f" at {place}" if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD) else ""
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name}({each.name}){position}"
            if each.default is not each.empty:
                yield f"{name}({each.name}) is optional"


def family(kind):
    return [kind, *(each for child in kind.__subclasses__() for each in family(child))]


def members(name, kind):
    yield name
    if hasattr(kind, "model_fields"):
        yield from (f"{name} key {key}" for each in family(kind) for key in each.model_fields)
    elif not issubclass(kind, Exception):
        yield from arguments(name, kind)
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind))
    for owner in {*kind.__mro__, *family(kind)}:
        for member in vars(owner) if owner.__module__.startswith("fastdyn") else ():
            if not member.startswith(("_", "model_")):
                value = getattr(owner, member, None)
                yield from arguments(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def python_names():
    for package in ("fastdyn", "fastdyn.small_systems", "fastdyn.viscoelasticity"):
        module = importlib.import_module(package)
        for name in module.__all__:
            value, name = getattr(module, name), f"{package}.{name}"
            if inspect.isclass(value):
                yield from members(name, value)
            else:
                yield from arguments(name, value) if callable(value) else [name]


def nested_keys():
    branch = fastdyn.Material(model="viscoelastic", **RUBBER, branches=[{"young": 1, "time": 1}]).branches[0]
    term = fastdyn.Material(model="viscoelastic", **RUBBER, prony=[{"shear": 0.1, "time": 1}]).prony[0]
    tables = (amplitude.Harmonic, contact.Pair, copies.Lattice, type(branch), type(term))
    for table in (*tables, shapes.Bar, shapes.Rectangle, shapes.Disc, shapes.Ring):
        yield from (f"{table.__name__} key {key}" for key in table.model_fields)


def commands():
    parser = cli._parser()
    yield from (f"fastdyn {flag}" for action in parser._actions for flag in action.option_strings)
    (choices,) = (each.choices for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    for command, subparser in choices.items():
        for action in subparser._actions:
            yield from (
                f"fastdyn {command} {flag}" for flag in action.option_strings or [action.dest.upper()]
            )
    yield from (f"fastdyn example {path.stem}" for path in Path(fastdyn.__file__).parent.rglob("*.toml"))


def result_names():
    result = fastdyn.run(fastdyn.load_case(Path(__file__).parent / "stored/format_1/case.toml"))
    yield from (f"history {column}" for column in result.history)
    yield from (f"summary {key}" for key in result.summary)


def offered():
    return {*python_names(), *nested_keys(), *commands(), *result_names()}


def test_no_released_name_key_or_flag_has_gone():
    assert len(RELEASED) > 400
    assert set(RELEASED) - offered() == set()


@pytest.mark.parametrize("model", ["linear_elastic", "saint_venant_kirchhoff", "Neo-Hookean"])
def test_a_material_is_used_as_when_one_class_served_all_models(model):
    elastic = fastdyn.Material(model=model, **RUBBER, branches=[], prony=())
    assert isinstance(elastic, fastdyn.Material)
    assert (elastic.branches, elastic.prony, elastic.creep_branches()) == ((), (), [])
    assert (
        pickle.loads(pickle.dumps(elastic))
        == elastic
        == fastdyn.Material.model_validate(elastic.model_dump())
    )
    viscous = elastic.replace(model="viscoelastic", branches=[{"young": 1.0, "poisson": 0.5, "time": 2.0}])
    assert viscous.creep_branches() == [(0.0, 1.5, 2.0)]
    assert viscous.replace(model=model, branches=()) == elastic


def test_a_users_subclass_of_material_keeps_its_defaults():
    class Rubber(fastdyn.Material):
        model: str = "neo_hookean"
        density: float = 1100.0

    rubber = Rubber(young=2.6, poisson=0.3).replace(young=5.2)
    assert isinstance(rubber, Rubber)
    assert (rubber.density, *rubber.lame) == pytest.approx((1100, 3.0, 2.0))


if __name__ == "__main__":
    print(*sorted(offered()), sep="\n")
