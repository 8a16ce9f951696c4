"""The one place for Numba's options and its disk cache."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from llvmlite import ir
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Only fused multiply-add: "reassoc" would undo compensated sums, and "nnan" the checks for blow-up.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from fastdyn\.([\w.]+) import", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile on the first call from Python, and keep the result on disk."""
    with disk_cache(function) as cached:
        return numba.njit(cache=cached, nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Let compiled code call a function at no cost. It may not allocate, and stays callable as Python."""
    return register_jitable(forceinline=True, _nrt=False, no_cfunc_wrapper=True, **OPTIONS)(function)


def subroutine(function: Function) -> Function:
    """Like `inlined`, for a function too long to be copied into each caller."""
    return register_jitable(forceinline=False, _nrt=False, no_cfunc_wrapper=True, **OPTIONS)(function)


def touching(kind: str, access: Any) -> Any:
    """Label a load or store. LLVM then knows that it cannot affect one of another kind."""
    describe = access.module.add_metadata
    memory = describe([kind, describe(["fastdyn"]), ir.IntType(64)(0)])
    access.set_metadata("tbaa", describe([memory, memory, ir.IntType(64)(0)]))
    return access


@contextmanager
def disk_cache(function: Callable[..., Any], *also: Callable[..., Any]) -> Iterator[bool]:
    """Point Numba's cache at a folder named after all the source that the functions can reach.

    Numba alone misses an edit to a callee in another file. Yields whether any folder is writable.
    """
    root = cache_root()
    if root is None:
        yield False
        return
    files = frozenset(Path(sys.modules[each.__module__].__file__ or "") for each in (function, *also))
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / _fingerprint(files))
    try:
        yield True
    finally:
        numba.config.CACHE_DIR = previous


@cache
def _fingerprint(files: frozenset[Path]) -> str:
    sources: dict[Path, bytes] = {}
    waiting = list(files)
    while waiting:
        file = waiting.pop()
        if file not in sources and file.is_file():
            sources[file] = file.read_bytes()
            for module in _IMPORT.findall(sources[file]):
                waiting.append(_PACKAGE.joinpath(*module.decode().split(".")).with_suffix(".py"))
    checked = f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode()
    return hashlib.sha256(b"".join([checked, *sorted(sources.values())])).hexdigest()[:16]


@cache
def cache_root() -> Path | None:
    """Never the shared temporary folder: Numba's cache holds pickles, which another user could plant."""
    chosen = [Path(numba.config.CACHE_DIR, "fastdyn")] if numba.config.CACHE_DIR else []
    for folder in [*chosen, platformdirs.user_cache_path("fastdyn", appauthor=False)]:
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
