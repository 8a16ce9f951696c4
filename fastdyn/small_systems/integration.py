"""Integrate a system from one start, or from many across threads."""

import threading
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np
import psutil
from numpy.typing import ArrayLike

from fastdyn.errors import FastdynError, InputError
from fastdyn.machine import usable_cores
from fastdyn.small_systems import checks
from fastdyn.small_systems.binding import Binding
from fastdyn.small_systems.checks import Floats
from fastdyn.small_systems.consistency import can_keep_ledger, check_constraints
from fastdyn.small_systems.critical import amplifies, first_unstable_step, noise_of
from fastdyn.small_systems.path import Path
from fastdyn.small_systems.schemes import Scheme, check_scheme
from fastdyn.small_systems.stepper import Schedule, Stepper
from fastdyn.small_systems.systems import System, check_system


class _Member(NamedTuple):
    system: System
    q0: Floats
    v0: Floats
    parameters: Floats


def integrate(
    system: System, scheme: Scheme, q0: ArrayLike, v0: ArrayLike, step: float, end: float, *, every: int = 1
) -> Path:
    """Integrate from time 0 to `end`, cutting the last step to land there.

    The path holds the start, every `every`-th step and the end. A step beyond the critical one runs with
    a warning, and a path that overflows stops at its last finite row, with another.
    """
    check_system(system)
    start = checks.vector("q0", q0, system.dofs), checks.vector("v0", v0, system.dofs)
    return _integrate([_Member(system, *start, system.parameters)], scheme, step, end, every, 1)[0]


def integrate_ensemble(
    system: System | Sequence[System],
    scheme: Scheme,
    q0: ArrayLike,
    v0: ArrayLike,
    step: float,
    end: float,
    *,
    parameters: ArrayLike | None = None,
    every: int = 1,
    threads: int | None = None,
) -> list[Path]:
    """Like `integrate`, for many members at once, on every core unless `threads` says otherwise.

    Each of `system`, `q0`, `v0` and `parameters` is either shared or has one row for each member.
    Rows of one number may be given as a flat list. The paths do not depend on the number of threads.
    """
    systems = list(system) if isinstance(system, Sequence) else [system]
    for each in systems:
        check_system(each)
    if len({(each.dofs, each.parameters.size) for each in systems}) != 1:
        raise InputError("system must hold one or more systems, with as many dofs and parameters each.")
    first = systems[0]
    given = {"q0": _rows("q0", q0, first.dofs), "v0": _rows("v0", v0, first.dofs)}
    if parameters is None:
        given["parameters"] = np.array([each.parameters for each in systems])
    elif any(function.takes_parameters for function in first.functions.values()):
        given["parameters"] = _rows("parameters", parameters, first.parameters.size)
    else:
        raise InputError("None of the system's functions takes parameters: give a list of systems instead.")
    lengths = {"system": len(systems)} | {name: len(rows) for name, rows in given.items()}
    size = max(lengths.values())
    if set(lengths.values()) - {1, size}:
        raise InputError(f"The numbers of members differ, {lengths}: give each 1 row, or {size}.")
    columns = (np.broadcast_to(rows, (size, rows.shape[1])) for rows in given.values())
    members = [_Member(*each) for each in zip(systems * (size // len(systems)), *columns, strict=True)]
    threads = usable_cores() if threads is None else checks.count("threads", threads)
    return _integrate(members, scheme, step, end, every, min(threads, size))


def _rows(name: str, value: ArrayLike, width: int) -> Floats:
    given = checks.finite_array(name, value)
    rows = given.reshape(-1, 1) if width == 1 and given.ndim < 2 else np.atleast_2d(given)
    if rows.shape[1:] != (width,) or len(rows) == 0:
        raise InputError(f"{name} has the shape {given.shape}: give ({width},) or (members, {width}).")
    return rows


def _integrate(
    members: list[_Member], scheme: Scheme, step: float, end: float, every: int, threads: int
) -> list[Path]:
    check_scheme(scheme)
    step, end = checks.positive("step", step), checks.positive("end", end)
    schedule = Schedule(scheme, step, end, checks.count("every", every))
    _check_memory(members, schedule)

    # Everything is checked and compiled here, before any thread starts. Each gets steppers of its own.
    shares = [range(first, len(members), threads) for first in range(threads)]
    steppers: dict[int, Stepper] = {}
    for share in shares:
        own: dict[System, Stepper] = {}
        for index in share:
            system, q0, v0, parameters = members[index]
            if system not in own:
                check_constraints(system, scheme, q0, v0, parameters)
                ledger = can_keep_ledger(system, scheme, q0, parameters)
                own[system] = Stepper(Binding(system, q0, v0, parameters), scheme, schedule, ledger)
            steppers[index] = own[system]
    _warn_of_instability(members, steppers, scheme, step)

    paths: dict[int, Path] = {}
    stop = threading.Event()

    def work(share: range) -> None:
        for index in share:
            try:
                paths[index] = steppers[index].path(*members[index][1:], stop)
            except FastdynError as error:
                error.args = (f"{_label([index], members)}{error}",)
                raise

    if threads == 1:
        work(shares[0])
    else:
        # Plain threads, made afresh: OpenMP's would hang in a process forked from this one.
        with ThreadPoolExecutor(threads) as pool:
            try:
                done, _ = wait([pool.submit(work, share) for share in shares], return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
            finally:
                stop.set()

    ordered = [paths[index] for index in range(len(members))]
    if short := [index for index, path in enumerate(ordered) if path.t[-1] < end]:
        message = (
            f"{_label(short, members)}The motion overflowed or the force became NaN, so the path stops at "
            f"t = {ordered[short[0]].t[-1]:g}. Shorten the step, or check the force."
        )
        checks.warn(message)
    return ordered


def _label(indices: Sequence[int], members: list[_Member]) -> str:
    if len(members) == 1:
        return ""
    return f"Member {indices[0]}" + (f" and {len(indices) - 1} more: " if len(indices) > 1 else ": ")


def _check_memory(members: list[_Member], schedule: Schedule) -> None:
    system = members[0].system
    needed = 8 * len(members) * schedule.rows * (3 + 3 * system.dofs + len(system.constraints))
    if needed > 1e8 and needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"The result needs {needed / 1e9:.3g} GB, and {available / 1e9:.3g} GB is free. Record fewer "
            "steps with `every`, or lengthen the step."
        )


def _warn_of_instability(
    members: list[_Member], steppers: dict[int, Stepper], scheme: Scheme, step: float
) -> None:
    matrices = np.array([steppers[i].binding.linearized(*each[1:]) for i, each in enumerate(members)])
    matrices[~np.isfinite(matrices).all(axis=(1, 2, 3))] = 0.0  # no slope there, so nothing to say
    noise = noise_of(members[0].system)
    if unstable := np.flatnonzero(amplifies(matrices, scheme, np.array(step), noise)).tolist():
        critical = first_unstable_step(matrices[unstable[0]], scheme, noise)
        message = (
            f"{_label(unstable, members)}The step {step:g} is beyond the critical step {critical:.7g} of "
            f"{scheme} at the start, so the motion will grow. "
            + ("Shorten the step." if critical else "No step is stable: choose another scheme.")
        )
        checks.warn(message)
