"""From a case to the system that the time loop advances."""

import math
from dataclasses import dataclass

import numpy as np

from fastdyn.errors import InputError
from fastdyn.kernels.contact.constraints import FREE
from fastdyn.kernels.stepping.clock import CLOSES_ENERGY, CONSTANT_STEP, FOLLOWS_LIMIT, Clock
from fastdyn.kernels.stepping.evaluation import compute_forces
from fastdyn.kernels.stepping.history import History
from fastdyn.kernels.stepping.ledger import Ledger
from fastdyn.kernels.stepping.step_control import StepControl
from fastdyn.kernels.stepping.system import System
from fastdyn.kernels.storage import solid as s
from fastdyn.model import Case
from fastdyn.solver import columns
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.conditions import AmplitudeList, constraints_of, in_plane, loads_of, probed_nodes
from fastdyn.solver.fields import worst_cell
from fastdyn.solver.initial_state import set_initial_state
from fastdyn.solver.layout import Layout
from fastdyn.solver.mass_scaling import slow_down_to
from fastdyn.solver.pairs import pairs_of
from fastdyn.solver.stability import highest_frequency_squared

MOST_STEPS = 1e15  # beyond this, a step no longer changes the time in float64
BUFFERED_VALUES = 100_000
STEP_FLOOR = 0.95  # a narrow band keeps the energy step nearly as long as the "cfl" step
_RULES: dict[str | float, int] = {"cfl": FOLLOWS_LIMIT, "energy": CLOSES_ENERGY}


@dataclass(frozen=True)
class Prepared:
    system: System
    stable_step: float  # of the undeformed mesh
    added_mass: float


def prepare(case: Case, assembly: Assembly, layout: Layout) -> Prepared:
    solid, amplitudes = layout.solid, AmplitudeList()
    limits = constraints_of(case, assembly, layout, amplitudes)
    frequency_squared = highest_frequency_squared(solid, assembly)
    true_mass = assembly.mass.sum()
    if case.time.minimum_step is not None:
        wanted = (2.0 * case.time.courant / case.time.minimum_step) ** 2
        frequency_squared = slow_down_to(wanted, frequency_squared, assembly, layout)
    solid.block_share = np.minimum(1.0, solid.block_share / frequency_squared)
    stable_step = 2.0 / math.sqrt(frequency_squared)

    loads = loads_of(case, assembly, layout, amplitudes)
    solid.gravity_x, solid.gravity_y = in_plane(case.gravity)
    set_initial_state(case, assembly, layout)
    solid.velocity[0, solid.first_surface :][(limits.held_by != FREE) & (limits.held_velocity == 0.0)] = 0.0
    compute_forces(solid, s.ENERGY)
    patches = solid.sums[: solid.patch_count]
    if patches[:, s.SMALLEST_VOLUME_RATIO].min() <= 0.0:
        cell = assembly.name_cell(worst_cell(layout)[1])
        raise InputError(f"the initial displacement turns {cell} inside out. Make it smaller.")

    stiffening = float(patches[:, s.STIFFENING].max())
    dead_work = solid.sums[:, s.GRAVITY_WORK].sum()
    dead_work += (solid.dead_load * solid.displacement[0, solid.first_surface :]).sum()
    system = System(
        solid=solid,
        amplitudes=amplitudes.as_struct(),
        loads=loads,
        limits=limits,
        pairs=pairs_of(case, assembly, layout, limits),
        ledger=Ledger(
            correction=0.25 if case.time.energy == "corrected" else 0.0,
            totals=np.zeros(s.SUM_COLUMNS),
            strain_energy=patches[:, s.STRAIN_ENERGY].sum(),
            dead_work=dead_work,
            gravity_work=solid.sums[:, s.GRAVITY_WORK].sum(),
            first_dead_work=dead_work,
        ),
        history=_history(case, assembly, layout),
        clock=_clock(case, assembly, stable_step, stiffening),
        control=StepControl(floor=STEP_FLOOR) if case.time.velocity_scaling else StepControl(may_scale=0),
    )
    return Prepared(system, stable_step, float(assembly.mass.sum() - true_mass))


def _clock(case: Case, assembly: Assembly, stable_step: float, stiffening: float) -> Clock:
    time, limit = case.time, stable_step / math.sqrt(stiffening)
    if time.step in _RULES:
        step = time.courant * stable_step
    elif isinstance(time.step, str):
        step = time.courant * limit
    elif (step := time.step) > limit * (1 + 1e-9):
        cell = assembly.name_cell(int(assembly.frequency_bound.argmax()))
        raise InputError(
            f'time.step: {step:g} is above the stability limit of {limit:.6g}. Use a smaller step or "cfl". '
            f"The cell that limits it most is {cell}."
        )
    if not time.end / step < MOST_STEPS:
        raise InputError(
            f"time.end: {time.end:g} would take {time.end / step:.3g} steps of {step:.3g}, and the limit is "
            f"{MOST_STEPS:g}. Check the units of the mesh, young and density."
        )
    rule = _RULES.get(time.step, CONSTANT_STEP)
    return Clock(rule=rule, nominal_step=step, stiffening=stiffening, most_stiffening=stiffening)


def _history(case: Case, assembly: Assembly, layout: Layout) -> History:
    scene = assembly.scene
    listed = {name: index for index, name in enumerate(columns.bodies_with_columns(case))}
    width = len(columns.all_columns(case))
    return History(
        rows=np.zeros((max(2, BUFFERED_VALUES // width), width)),
        interval=case.time.end / case.output.history_rows,
        end=case.time.end,
        pair_impulses=np.zeros((len(case.contact.pairs), 2)),
        body_of_piece=np.array([listed.get(name, -1) for name in scene.body_names], np.int64)[
            assembly.body_of_piece
        ],
        probes=layout.on_surface(np.array(probed_nodes(case, assembly), np.int64)),
    )
