"""All that a run needs to go on, as named arrays in the user's numbering.

Checkpoints store these names, so they are a file format: add to them, and never rename one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdyn.kernels.evaluation import compute_forces
from fastdyn.kernels.pairs import storage as p
from fastdyn.solver.layout import from_slots, to_slots
from fastdyn.solver.pairs import hold_contacts
from fastdyn.solver.simulation import Simulation
from fastdyn.solver.springs import memory_places

State = dict[str, NDArray[Any]]

_NUMBERS = {
    "solid": "step_before",
    "clock": "nominal_step time remainder steps stiffening most_stiffening allowed_step window_ceiling "
    "smallest_step largest_step",
    "ledger": "strain_energy dead_work gravity_work first_dead_work driving_work driving_remainder "
    "contact_work contact_remainder supplied supplied_remainder first_balance energy_scale linear_gradient "
    "dissipation dissipation_remainder",
    "control": "closed_by_step closed_by_scaling left_open trials worst_residual",
    "history": "next_time last_time",
    "limits": "impacts deepest",
    "pairs": "solves iterations most_iterations unconverged worst_error",
}
_OWN_NUMBERS = ("stepping_seconds", "last_frame_time", "next_frame_time")
_NODAL = ("displacement", "velocity", "force")


def _places(simulation: Simulation) -> list[tuple[str, Any, str]]:
    system = simulation.system
    held = [(part, getattr(system, part), name) for part, names in _NUMBERS.items() for name in names.split()]
    return held + [("run", simulation, name) for name in _OWN_NUMBERS]


def capture(simulation: Simulation) -> State:
    layout, system = simulation.layout, simulation.system
    solid, limits = system.solid, system.limits
    state = {f"{part}.{name}": np.array(getattr(owner, name)) for part, owner, name in _places(simulation)}
    state |= {name: from_slots(getattr(solid, name)[solid.source], layout.node_slot) for name in _NODAL}
    previous = system.pairs.previous
    rows = layout.on_surface(layout.surface_nodes)
    node, obstacle = np.nonzero(limits.closed[rows])
    memory = [solid.memory[solid.source, places] for places in memory_places(solid, layout.cell_slot)]
    return state | {
        "internal_variables": np.concatenate([np.zeros(0), *memory]),
        "pairs.built_at": system.pairs.neighbours.built_at,
        "pairs.first": previous.first,
        "pairs.segments": previous.ends[: previous.count, p.SEGMENT],
        "pairs.impulses": previous.values[: previous.count, [p.PUSH, p.DRAG]],
        "pairs.totals": system.history.pair_impulses,
        "surface_nodes": layout.surface_nodes,
        "contact_impulse": limits.node_impulse[rows],
        "closed_gaps": np.column_stack([layout.surface_nodes[node], obstacle]),
        "obstacle_totals": limits.obstacle_totals,
        "amplitudes": system.amplitudes.over_step_before,
    }


def restore(simulation: Simulation, state: State) -> None:
    """Into a simulation of the same case that has not yet stepped."""
    layout, system = simulation.layout, simulation.system
    solid, limits = system.solid, system.limits
    to_slots(state["displacement"], layout.node_slot, solid.displacement[0])
    compute_forces(solid, 0)  # brings the ghosts along
    for name in _NODAL:
        to_slots(state[name], layout.node_slot, getattr(solid, name)[0])
    unread = state["internal_variables"]
    for places in memory_places(solid, layout.cell_slot):
        solid.memory[0, places], unread = np.split(unread, [len(places)])
    for part, owner, name in _places(simulation):
        setattr(owner, name, state[f"{part}.{name}"].item())

    limits.node_impulse[layout.on_surface(state["surface_nodes"])] = state["contact_impulse"]
    limits.closed[:] = 0
    limits.closed[layout.on_surface(state["closed_gaps"][:, 0]), state["closed_gaps"][:, 1]] = 1
    limits.obstacle_totals[:] = state["obstacle_totals"]
    system.amplitudes.over_step_before[:] = state["amplitudes"]

    previous, count = system.pairs.previous, len(state["pairs.segments"])
    hold_contacts(system.pairs, count)
    previous.count, previous.first[:] = count, state["pairs.first"]
    previous.ends[:count, p.SEGMENT] = state["pairs.segments"]
    previous.values[:count, [p.PUSH, p.DRAG]] = state["pairs.impulses"]
    system.pairs.neighbours.built_at[:] = state["pairs.built_at"]
    system.history.pair_impulses[:] = state["pairs.totals"]

    end = simulation.case.time.end  # it may have been lowered
    system.history.next_time = min(system.history.next_time, end)
    simulation.next_frame_time = min(simulation.next_frame_time, end)
