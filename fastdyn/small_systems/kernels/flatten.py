"""Store whatever a user's function returns: a number, an array, or lists and tuples of those."""

from typing import Any

from numba import types
from numba.extending import overload

from fastdyn.jit.structs import Floats1


def flatten(value: Any, out: Floats1, start: int) -> int:
    """Write the numbers to `out` from `start`, as far as they fit, and return where they end."""
    raise TypeError("flatten exists only in compiled code")


@overload(flatten, jit_options={"forceinline": True, "no_cfunc_wrapper": True})
def _flatten(value, out, start):  # type: ignore[no-untyped-def]
    # Numba wants these signatures to match to the letter, annotations included.
    def number(value, out, start):  # type: ignore[no-untyped-def]
        if start < len(out):
            out[start] = value
        return start + 1

    def array(value, out, start):  # type: ignore[no-untyped-def]
        for entry in value.flat:
            start = flatten(entry, out, start)
        return start

    def sequence(value, out, start):  # type: ignore[no-untyped-def]
        for index in range(len(value)):
            start = flatten(value[index], out, start)
        return start

    def mixed_tuple(value, out, start):  # type: ignore[no-untyped-def]
        return flatten(value[1:], out, flatten(value[0], out, start))

    if isinstance(value, types.Integer | types.Float | types.Boolean):
        return number
    if isinstance(value, types.Array):
        return sequence if value.ndim == 1 else array
    if isinstance(value, types.UniTuple | types.List):
        return sequence
    return mixed_tuple if isinstance(value, types.BaseTuple) else None
