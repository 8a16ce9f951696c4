"""Obstacles, supports and loads as the kernels take them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastdyn.errors import InputError
from fastdyn.jit.records import Table
from fastdyn.kernels.contact.conflicts import Conflict, Conflicts
from fastdyn.kernels.contact.constraints import FREE, Constraints, ObstacleTotals, Rigid
from fastdyn.kernels.contact.node_contact import Touch
from fastdyn.kernels.stepping.loads import Force, Loads, Pressure
from fastdyn.kernels.storage.amplitudes import CONSTANT, Amplitudes, Sample
from fastdyn.model import Body, Case, Load, Obstacle, Support
from fastdyn.model.amplitude import Amplitude
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.layout import Layout
from fastdyn.solver.pressures import following_pressure
from fastdyn.solver.result import Floats, Indices

TOUCHES_PER_NODE = 8  # on average over the boundary
MOST_CONFLICTS = 32  # that get a warning
_ROUND_OFF = 1e-13


def in_plane(vector: tuple[float, ...] | None) -> Floats:
    padded = np.zeros(2)
    padded[: len(vector or ())] = vector or ()
    return padded


def _body_and_offset(case: Case, assembly: Assembly, part: Support | Load) -> tuple[Body, int]:
    index = case.body_index(part.body)
    return case.bodies[index], int(assembly.scene.first_node[index])


def probed_nodes(case: Case, assembly: Assembly) -> list[int]:
    scene, nodes = assembly.scene, []
    for probe in case.probes:
        body = case.body_index(probe.body)
        own = slice(scene.first_node[body], scene.first_node[body + 1])
        distance = np.hypot(*(scene.points[own] - in_plane(probe.at)).T)
        nodes.append(int(own.start + np.where(assembly.mass[own] > 0, distance, np.inf).argmin()))
    return nodes


def surface_of(case: Case, assembly: Assembly) -> NDArray[np.bool_]:
    """The nodes that contact, supports or loads may act on, and the probes."""
    surface = assembly.boundary.copy()
    surface[probed_nodes(case, assembly)] = True  # every rank has the surface
    for parts in (case.supports, case.loads):
        for part in parts:
            body, offset = _body_and_offset(case, assembly, part)
            surface[offset + body.region.nodes_of(part.group)] = True
    return surface


class AmplitudeList:
    """Numbers the amplitudes as they come. Equal ones share a number."""

    def __init__(self) -> None:
        self._known: dict[tuple[bytes, float, float], tuple[int, Amplitude]] = {}

    def number(self, amplitude: Amplitude | None) -> int:
        if amplitude is None:
            return CONSTANT
        key = (
            b"" if amplitude.table is None else amplitude.table.tobytes(),
            amplitude.frequency,
            amplitude.phase,
        )
        return self._known.setdefault(key, (len(self._known) + 1, amplitude))[0]

    def as_struct(self) -> Amplitudes:
        amplitudes = [Amplitude(), *(amplitude for _, amplitude in self._known.values())]
        tables = [np.zeros((0, 2)) if each.table is None else each.table for each in amplitudes]
        return Amplitudes(
            first_row=np.cumsum([0, *map(len, tables)], dtype=np.int64),
            table=Sample.over(np.concatenate(tables)),
            angular_frequency=np.array([2 * math.pi * each.frequency for each in amplitudes]),
            phase=np.array([each.phase for each in amplitudes]),
            over_step_before=np.ones(len(amplitudes)),
            over_step=np.ones(len(amplitudes)),
            over_kick=np.ones(len(amplitudes)),
        )


def _rigid_obstacles(obstacles: list[Obstacle], amplitudes: AmplitudeList) -> Table[Rigid]:
    table = Rigid.table(len(obstacles))
    for row, obstacle in zip(table, obstacles, strict=True):
        if obstacle.shape == "plane":
            (row.x, row.y), (row.normal_x, row.normal_y) = in_plane(obstacle.point), in_plane(obstacle.normal)
        else:
            (row.x, row.y), row.radius = in_plane(obstacle.center), obstacle.radius or 0.0
            row.side = -1.0 if obstacle.inside else 1.0
        row.restitution, row.friction = obstacle.restitution, obstacle.friction
        row.velocity_x, row.velocity_y = in_plane(obstacle.velocity)
        row.amplitude = amplitudes.number(obstacle.amplitude)
    return table


def constraints_of(case: Case, assembly: Assembly, layout: Layout, amplitudes: AmplitudeList) -> Constraints:
    size = layout.surface_size
    held_by, held_velocity = np.full((size, 2), FREE, np.int64), np.zeros((size, 2))
    held_by[layout.on_surface(assembly.on_axis), 0] = CONSTANT
    for index, support in enumerate(case.supports):
        body, offset = _body_and_offset(case, assembly, support)
        nodes = layout.on_surface(offset + body.region.nodes_of(support.group))
        for axis in ("xy".index(component) for component in support.components):
            velocity = in_plane(support.velocity)[axis]
            amplitude = amplitudes.number(support.amplitude) if velocity else CONSTANT
            differs = (held_by[nodes, axis] != amplitude) | (held_velocity[nodes, axis] != velocity)
            if (differs & (held_by[nodes, axis] != FREE)).any():
                raise InputError(
                    f"supports[{index}]: the group {support.group!r} shares a node with "
                    f"{'the axis or ' * case.is_round}an earlier support that moves it otherwise along "
                    f"{'xy'[axis]}. Use groups that do not meet."
                )
            held_by[nodes, axis], held_velocity[nodes, axis] = amplitude, velocity

    exposed = layout.on_surface(np.flatnonzero(assembly.boundary) if case.obstacles else np.zeros(0, int))
    clearance = np.full(size, np.inf)
    clearance[exposed] = -np.inf
    watched = np.flatnonzero((clearance < 0) | (held_by != FREE).any(axis=1)).astype(np.uint32)
    obstacles = _rigid_obstacles(case.obstacles, amplitudes)
    extent = np.abs(assembly.scene.points[assembly.boundary]).max()
    room = len(exposed) * min(len(obstacles), TOUCHES_PER_NODE)
    body_of_node = np.zeros(size, np.int64)
    body_of_node[layout.on_surface(layout.surface_nodes)] = assembly.body_of_piece[
        assembly.piece[layout.surface_nodes]
    ]
    return Constraints(
        obstacles=obstacles,
        obstacle_totals=ObstacleTotals.table(len(obstacles)),
        touching_gap=_ROUND_OFF * np.abs([obstacles.x, obstacles.y, obstacles.radius]).max(initial=extent),
        interference_time=case.contact.interference_time or 0.0,
        conflicts=Conflicts(body_of_node=body_of_node, rows=Conflict.table(MOST_CONFLICTS)),
        held_by=held_by,
        held_velocity=held_velocity,
        watched=watched,
        clearance=clearance,
        seen_at=np.zeros((size, 2)),
        closed=np.ones((size, len(obstacles)), np.uint8),  # a gap that starts closed is no impact
        node_impulse=np.zeros((size, 2)),
        nodes=np.zeros(len(watched), np.int64),
        first_touch=np.zeros(len(watched) + 1, np.int64),
        touches=Touch.table(room),
    )


def _nodal_forces(
    load: Load, body: Body, node_mass: Floats, radii: Floats | None
) -> Iterator[tuple[Indices, Floats]]:
    """A load's forces on the body's own nodes, in the reference shape. `radii` is for an axisymmetric case."""
    mesh = body.region
    nodes, edges = mesh.nodes_of(load.group), mesh.edges_of(load.group)
    if load.force is not None and not np.isin(nodes, edges).all():
        # No edges to spread it over: cells take it as they take their weight, and lone nodes alike
        shares = node_mass[nodes] if load.group in mesh.cell_groups else np.ones(len(nodes))
        yield nodes, np.outer(shares / shares.sum(), body.copy_count * in_plane(load.force))
    elif mesh.dimension == 1:
        inward = np.where(np.isin(nodes, mesh.cells[:, 0]), 1.0, -1.0)
        if load.pressure is None:
            yield nodes, np.outer(np.full(len(nodes), body.thickness), in_plane(load.traction))
        else:
            yield nodes, np.outer(body.thickness * inward, (load.pressure, 0.0))
    else:
        along = mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]]
        lengths = np.hypot(*along.T)
        shares = np.full(edges.shape, 0.5 * body.thickness)
        if radii is not None:
            shares = math.pi / 3 * (radii[edges] + radii[edges].sum(axis=1, keepdims=True))
        if load.pressure is not None:
            forces = load.pressure * along[:, ::-1] * (-1.0, 1.0)
        elif load.traction is not None:
            forces = np.outer(lengths, load.traction)
        else:
            if not shares.any():  # along the axis
                shares = np.ones(edges.shape)
            forces = np.outer(
                lengths / (lengths @ shares.sum(axis=1)), body.copy_count * in_plane(load.force)
            )
        yield edges[:, 0], forces * shares[:, :1]
        yield edges[:, 1], forces * shares[:, 1:]


def loads_of(case: Case, assembly: Assembly, layout: Layout, amplitudes: AmplitudeList) -> Loads:
    """The varying loads. Constant ones have a potential, and are added to the solid's `dead_load`."""
    forces, pressures = [], []
    for load in case.loads:
        body, offset = _body_and_offset(case, assembly, load)
        amplitude = amplitudes.number(load.amplitude)
        names = body.cell_materials()[0]
        small_strain = all(
            case.materials[name].section(case.analysis, 1.0).law.small_strain for name in names
        )
        if load.pressure is not None and not small_strain:
            pressures.append(following_pressure(case, assembly, layout, load, amplitude))
            continue
        for own_nodes, values in _nodal_forces(
            load, body, assembly.mass[offset:], assembly.scene.points[offset:, 0] if case.is_round else None
        ):
            nodes = layout.on_surface(offset + own_nodes)
            if amplitude == CONSTANT:
                np.add.at(layout.solid.surface.dead_load, nodes, values)
            else:
                forces.append(
                    Force.table(len(nodes), node=nodes, amplitude=amplitude, x=values[:, 0], y=values[:, 1])
                )
    on_nodes, on_edges = Force.joined(*forces), Pressure.joined(*pressures)
    return Loads(
        dead_nodes=np.flatnonzero(layout.solid.surface.dead_load.any(axis=1)).astype(np.int64),
        forces=on_nodes,
        pressures=on_edges,
        varying_nodes=np.union1d(on_nodes.node, [on_edges.start, on_edges.end]),
        is_round=case.is_round,
        lateral=np.ones(len(on_edges)),
        pressed_blocks=np.zeros(0, np.int64),
        impulse=np.zeros((layout.surface_size, 2)),
    )
