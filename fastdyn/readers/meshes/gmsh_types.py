"""Gmsh's element type numbers."""

from fastdyn.errors import InputError

_NODE_COUNTS = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 16: 8, 10: 9, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
}
_TYPES = {
    number: (shape, count) for shape, counts in _NODE_COUNTS.items() for number, count in counts.items()
}
_SOLID_TYPES = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 92, 93}


def shape_and_node_count(element_type: int) -> tuple[str, int]:
    if element_type in _TYPES:
        return _TYPES[element_type]
    if element_type in _SOLID_TYPES:
        raise InputError("this is a 3D mesh. fastdyn takes bars and plane meshes: mesh a plane section.")
    raise InputError(f"Gmsh element type {element_type} is not supported. Mesh with -order 1.")
