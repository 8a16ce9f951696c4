"""Tecplot's text files, which share the extension .dat with Nastran's."""

from functools import partial

from fastdyn.readers.meshes.other import through_meshio

read_tecplot = partial(through_meshio, kind="tecplot")
