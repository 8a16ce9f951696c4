"""The energy step's fallback: scale what is not rigid in each piece's velocity."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.lanes import WIDTH, Lanes, load, load_xy, split_xy, spread, store_xy, total
from fastdyn.jit.records import Record, Table, add_to, clear
from fastdyn.jit.structs import Struct
from fastdyn.kernels.stepping.free_velocity import free_velocity, places
from fastdyn.kernels.storage.nodes import Nodes, Surface
from fastdyn.kernels.storage.spans import Patches, Span
from fastdyn.kernels.storage.step import Step
from fastdyn.kernels.storage.sums import FreeMotion


class RigidMotion(Record):
    """The velocity field (drift_x - spin y, drift_y + spin x)."""

    drift_x: float
    drift_y: float
    spin: float


class Pieces(Struct):
    only_axial: int  # rings move rigidly only along their axis
    free_motion: Table[FreeMotion]
    rigid_motion: Table[RigidMotion]


@subroutine
def measure_free_motion(surface: Surface, step: Step, span: Span, sums: FreeMotion) -> None:
    nodes = surface.nodes
    kinetic = px = py = angular = masses = moment_x = moment_y = polar = spread(0.0)
    for node in range(span.start, span.stop, WIDTH):
        mass = load(nodes.mass, node)
        x, y = places(nodes, node)
        if step.scales_after_contact:
            vx, vy = load_xy(surface.velocity, node - surface.first)
        else:
            vx, vy = split_xy(*free_velocity(nodes, step, node))
        kinetic += mass * (vx * vx + vy * vy)
        px += mass * vx
        py += mass * vy
        angular += mass * (x * vy - y * vx)
        masses += mass
        moment_x += mass * x
        moment_y += mass * y
        polar += mass * (x * x + y * y)
    sums.kinetic, sums.angular_momentum = 0.5 * total(kinetic), total(angular)
    sums.momentum_x, sums.momentum_y = total(px), total(py)
    sums.mass, sums.polar_moment = total(masses), total(polar)
    sums.moment_x, sums.moment_y = total(moment_x), total(moment_y)


@subroutine
def fit_rigid_motion(pieces: Pieces, spans: Table[Span], measured: Table[FreeMotion]) -> float:
    """Give each piece the rigid motion with its free velocity's momenta. Returns the energy left over."""
    for own in pieces.free_motion:
        clear(own)
    for span in range(len(spans)):
        add_to(pieces.free_motion[spans[span].piece], measured[span])
    vibration = 0.0
    for piece in range(len(pieces.free_motion)):
        own, rigid = pieces.free_motion[piece], pieces.rigid_motion[piece]
        mass = own.mass
        x, y = own.moment_x / mass, own.moment_y / mass
        vx, vy = own.momentum_x / mass, own.momentum_y / mass
        inertia = own.polar_moment - mass * (x * x + y * y)
        spin = (own.angular_momentum - mass * (x * vy - y * vx)) / inertia if inertia > 0.0 else 0.0
        if pieces.only_axial:
            vx = spin = 0.0
        rigid.drift_x, rigid.drift_y, rigid.spin = vx + spin * y, vy - spin * x, spin
        vibration += own.kinetic - 0.5 * (mass * (vx * vx + vy * vy) + inertia * spin * spin)
    return vibration


@inlined
def scaled(
    nodes: Nodes, step: Step, rigid: RigidMotion, node: int, vx: Lanes, vy: Lanes
) -> tuple[Lanes, Lanes]:
    x, y = places(nodes, node)
    return (
        vx + step.scaling * (vx - (rigid.drift_x - rigid.spin * y)),
        vy + step.scaling * (vy - (rigid.drift_y + rigid.spin * x)),
    )


@subroutine
def scale_surface_velocity(surface: Surface, step: Step, patches: Patches, pieces: Pieces) -> None:
    for span in patches.spans[patches.first_surface_span :]:
        for node in range(span.start, span.stop, WIDTH):
            vx, vy = load_xy(surface.velocity, node - surface.first)
            vx, vy = scaled(surface.nodes, step, pieces.rigid_motion[span.piece], node, vx, vy)
            store_xy(surface.velocity, node - surface.first, vx, vy)
