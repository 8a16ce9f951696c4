"""Bisection."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.structs import Ints1


@inlined
def first_not_below(values: Ints1, count: int, wanted: int) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low
