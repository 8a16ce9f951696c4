"""Running a case: its set-up, its folder, and going on from a checkpoint."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from numba.core import event

from fastdyn.errors import InputError, noting_warnings, warn
from fastdyn.model import Case
from fastdyn.model.fingerprint import fingerprint, under_each_release
from fastdyn.parallel.team import Team, launched_team
from fastdyn.parallel.threads import thread_count, threads_for
from fastdyn.results.checkpoint import START_AGAIN, Checkpoint
from fastdyn.results.history_file import read_columns
from fastdyn.results.results_folder import HISTORY, ResultsFolder
from fastdyn.results.team_folder import TeamFolder
from fastdyn.runner.disk import disk_needed, warn_if_short
from fastdyn.runner.recording import Progress, Recording
from fastdyn.solver.assembly import assemble
from fastdyn.solver.conditions import surface_of
from fastdyn.solver.flutter import flutter_doubts
from fastdyn.solver.head_start import head_start
from fastdyn.solver.layout import lay_out
from fastdyn.solver.linking import link
from fastdyn.solver.memory import check_fits, give_back_memory, memory_needed
from fastdyn.solver.mesh_doubts import mesh_doubts
from fastdyn.solver.probes import describe_node, probe_doubts, probed_nodes
from fastdyn.solver.result import Frame, Result
from fastdyn.solver.simulation import Simulation
from fastdyn.solver.state import restore

MUCH_ADDED_MASS = 0.05


def _say_nothing(stage: str, time: float) -> None:
    pass


def run(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
    on_frame: Callable[[Frame], None] | None = None,
    communicator: Any = None,
) -> Result:
    """Run a case to its end. With `out`, also write the results to that folder as they come.

    `resume` goes on from the folder's checkpoint, or starts at time 0 if the folder holds no results.
    `progress` gets the stage ("setting up", "compiling" or "stepping") and the simulated time.
    `on_frame` gets the fields at each of the case's frames.
    Under `mpiexec` all ranks share the run, or those of the mpi4py `communicator`. Each gets the whole history,
    and the fields of its own part.
    """
    report = progress or _say_nothing
    team = (
        communicator
        if isinstance(communicator, Team)
        else launched_team()
        if communicator is None
        else Team(communicator)
    )
    ranks_here, folder = team.ranks_on_this_machine(), None
    with ExitStack() as stack:
        heard = stack.enter_context(noting_warnings())
        with team.together():
            if not isinstance(case, Case):
                raise InputError(
                    f"expected a Case, not a {type(case).__name__}. Read one with fastdyn.load_case."
                )
            if resume and (out is None or overwrite):
                raise InputError(
                    "--resume goes on in a results folder: give the folder, and leave out --overwrite."
                )
            heard += case._warnings
            checkpoint = ResultsFolder.last_checkpoint(Path(out)) if out is not None and resume else None
            if checkpoint is not None:
                case = _as_checkpointed(case, checkpoint, out)
            if out is not None:
                ResultsFolder.check(out, overwrite or resume)
            report("setting up", 0.0)
            stack.enter_context(
                _noting_compilation(report)
            )  # contact may be compiled only when it first happens
            simulation, threads = _set_up(case, threads, stack, report, team.size, ranks_here)
            if checkpoint is not None:
                _go_on_from(checkpoint, simulation)
                simulation.keep_columns(read_columns(Path(out or "") / HISTORY))
                heard += simulation.oversight.said
            if out is not None:
                warn_if_short(Path(out), simulation, overwrite)
            digests = fingerprint(case) if out is not None or team.size > 1 else {}
        if any(other != (digests, simulation.time) for other in team.from_all((digests, simulation.time))):
            raise InputError(
                "the ranks do not all see the same case and checkpoint. Use a folder that they share."
            )
        with team.together():
            if team.size > 1:
                simulation.share_with(team)
            if out is not None and team.leads:
                folder = ResultsFolder(
                    out,
                    simulation.assembly.scene,
                    case.obstacles,
                    simulation.columns,
                    overwrite or resume,
                    checkpoint,
                    case.output,
                )
                stack.callback(folder.close)
        shared = None if out is None else TeamFolder(team, folder, case.output, simulation.layout.solid.crew)
        if shared is not None:
            stack.callback(shared.close)
        del case  # the whole mesh, which a rank no longer needs
        give_back_memory()
        return Recording(simulation, shared, threads, report, on_frame, digests, heard).to_the_end()


def _go_on_from(checkpoint: Checkpoint, simulation: Simulation) -> None:
    restore(simulation, checkpoint.state)
    checkpoint.state.clear()
    end = simulation.case.time.end
    if end < checkpoint.end and simulation.has_reached(end):
        raise InputError(
            f"time.end: the run is already at {simulation.time:.9g}, past {end:g}. Raise it. {START_AGAIN}"
        )


def _as_checkpointed(case: Case, checkpoint: Checkpoint, out: object) -> Case:
    """The case with the defaults of the release that began the run."""
    then = checkpoint.fingerprint
    changes: list[list[str]] = []
    for meant in under_each_release(case):
        now = fingerprint(meant)
        changes.append(sorted(name for name in then | now if then.get(name) != now.get(name)))
        if not changes[-1]:
            return meant
    changed = min(changes, key=len)
    raise InputError(
        f"Cannot resume {out}: {', '.join(changed)} changed since its checkpoint. Only time.end and "
        f"the number of frames and rows may change, so undo the rest. {START_AGAIN}"
    )


def check(case: Case, threads: int | None = None) -> dict[str, Any]:
    """Set a case up without running it, and give its sizes."""
    with ExitStack() as stack:
        simulation, _ = _set_up(case, threads, stack)
    statistics, step = simulation.statistics(), simulation.system.clock.nominal_step
    return {
        **{key: statistics[key] for key in ("nodes", "elements", "mass", "added_mass")},
        "stable_step": simulation.stable_step,
        "step": step,
        "steps": math.ceil(case.time.end / step - 1e-6),
        "memory_bytes": memory_needed(case),
        "disk_bytes": disk_needed(simulation),
        "probes": {
            probe.name: describe_node(simulation.assembly, node)
            for probe, node in zip(case.probes, probed_nodes(case, simulation.assembly), strict=True)
        },
    }


def _set_up(
    case: Case,
    threads: int | None,
    stack: ExitStack,
    report: Progress = _say_nothing,
    ranks: int = 1,
    ranks_here: int = 1,
) -> tuple[Simulation, int]:
    threads = thread_count(threads, sum(len(body.region.cells) for body in case.bodies) // ranks, ranks_here)
    check_fits(case, ranks_here)
    with head_start(case, os.cpu_count() or 1, lambda: report("compiling", 0.0)) as wait:
        simulation = _simulation_of(case, threads, stack)
        wait()
        link(simulation.system)
    return simulation, threads


def _simulation_of(case: Case, threads: int, stack: ExitStack) -> Simulation:
    assembly = assemble(case)
    for name in {"plastic_strain", "temperature"} - assembly.shown_variables:
        if case.output.asks_for(name):
            raise InputError(f"output.fields: no material of this case has a {name}. Remove it.")
    for doubt in (
        *mesh_doubts(case, assembly),
        *flutter_doubts(case, assembly),
        *probe_doubts(case, assembly),
    ):
        warn(doubt, stacklevel=4)
    layout = lay_out(assembly, surface_of(case, assembly), copies=2 if case.time.step == "energy" else 1)
    stack.enter_context(threads_for(layout.solid.crew, threads))
    simulation = Simulation(case, assembly, layout)
    if (share := simulation.added_mass / (assembly.mass.sum() - simulation.added_mass)) > MUCH_ADDED_MASS:
        message = f"mass scaling adds {share:.0%} to the mass, and to the weight. Lower time.minimum_step."
        warn(message, stacklevel=4)
    return simulation


@contextmanager
def _noting_compilation(report: Progress) -> Iterator[None]:
    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            # Loading a cached kernel may compile small parts of Numba itself
            if started.data["dispatcher"].py_func.__module__.startswith("fastdyn"):
                report("compiling", 0.0)

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
