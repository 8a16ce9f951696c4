"""The mesh part of an Abaqus or CalculiX input file."""

from pathlib import Path

from fastdyn.errors import warn
from fastdyn.mesh import Mesh
from fastdyn.readers.meshes.abaqus.assembly import assemble
from fastdyn.readers.meshes.abaqus.cards import read_cards
from fastdyn.readers.meshes.abaqus.deck import read_deck

__all__ = ["read_abaqus"]


def read_abaqus(path: Path) -> Mesh:
    deck = read_deck(read_cards(path))
    mesh = assemble(deck)
    notes = list(deck.notes)
    if deck.ignored:
        notes.insert(0, f"Only the mesh is read. These were ignored: {', '.join(deck.ignored)}.")
    if notes:
        warn(f"{path}: {' '.join(notes)}", stacklevel=3)
    return mesh
