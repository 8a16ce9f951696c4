"""Functions that the time loop calls by address.

The loop is thus compiled once, and an element, a material or threading only when a case uses it.
A task is `task(struct, index) -> None`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastdyn.jit.cache import disk_cache
from fastdyn.jit.compiling import OPTIONS
from fastdyn.jit.structs import Struct, StructType


@cache
def _compile(task: Callable[..., None], struct: StructType, threaded: bool) -> Any:
    signature = types.void(struct, types.int64)
    options = {"parallel": True} if threaded else {"_nrt": False}
    with disk_cache(task) as cached:
        return numba.cfunc(signature, cache=cached, **OPTIONS, **options)(task)


def address_of(task: Callable[[Any, int], None], struct: type[Struct], threaded: bool = False) -> int:
    """Compile a task, or load it from the disk cache."""
    return int(_compile(task, StructType(struct), threaded).address)


@intrinsic
def call(_: Any, address: Any, struct: Any, index: Any) -> Any:
    """Run the task at an address, on a struct or on the address of one."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        task = ir.FunctionType(ir.VoidType(), [arguments[1].type, arguments[2].type])
        builder.call(builder.inttoptr(arguments[0], task.as_pointer()), arguments[1:])

    return types.void(types.int64, struct, types.int64), generate
