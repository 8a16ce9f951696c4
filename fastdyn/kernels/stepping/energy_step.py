"""What the step controller needs to know of a mesh."""

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.kernels.stepping.ledger import Ledger, energy_scale, residual
from fastdyn.kernels.stepping.motion import kick_duration, measure_free_motion
from fastdyn.kernels.stepping.step_control import SCALING_LIMIT, TOLERANCE, StepControl, accepts
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid


@subroutine
def _fit_rigid_motion(solid: Solid) -> float:
    """Give each piece the rigid motion with its free velocity's momenta. Returns the energy left over."""
    pieces, sums = solid.piece_sums, solid.sums
    for piece in range(len(pieces)):
        for column in range(s.FREE_KINETIC, s.SUM_COLUMNS):
            pieces[piece, column] = 0.0
    for span in range(len(sums)):
        for column in range(s.FREE_KINETIC, s.SUM_COLUMNS):
            pieces[solid.spans[span, s.PIECE], column] += sums[span, column]
    vibration = 0.0
    for piece in range(len(pieces)):
        own, rigid = pieces[piece], solid.rigid_motion[piece]
        mass = own[s.MASS]
        x, y = own[s.MOMENT_X] / mass, own[s.MOMENT_Y] / mass
        vx, vy = own[s.FREE_MOMENTUM_X] / mass, own[s.FREE_MOMENTUM_Y] / mass
        inertia = own[s.POLAR_MOMENT] - mass * (x * x + y * y)
        spin = (own[s.FREE_ANGULAR_MOMENTUM] - mass * (x * vy - y * vx)) / inertia if inertia > 0.0 else 0.0
        rigid[s.DRIFT_X], rigid[s.DRIFT_Y], rigid[s.SPIN] = vx + spin * y, vy - spin * x, spin
        vibration += own[s.FREE_KINETIC] - 0.5 * (mass * (vx * vx + vy * vy) + inertia * spin * spin)
    return vibration


@inlined
def _quadrature_error(solid: Solid, ledger: Ledger) -> float:
    """By how much the trapezoid rule misses the work of the forces over the trial."""
    totals = ledger.totals
    traction_work = (ledger.next_dead_work - totals[s.GRAVITY_WORK]) - (
        ledger.dead_work - ledger.gravity_work
    )
    work = 0.5 * solid.step * (totals[s.POWER_BEFORE] + totals[s.POWER_AFTER])
    return totals[s.STRAIN_ENERGY] - ledger.strain_energy + totals[s.DISSIPATION] - traction_work + work


@inlined
def trial_stands(control: StepControl, solid: Solid, ledger: Ledger) -> bool:
    """Judge the trial just taken. If it does not stand, set the solid up for the next."""
    totals = ledger.totals
    scaling_slope = 0.0
    if solid.wanted & s.RIGID_MOTION:
        scaling_slope = 2.0 * _fit_rigid_motion(solid) - 0.5 * kick_duration(solid) * totals[s.POWER_BEFORE]
        if abs(residual(ledger)) > max(0.5 * SCALING_LIMIT * scaling_slope, TOLERANCE * energy_scale(ledger)):
            # A quiet body that lands has no vibration but what this very kick gives it
            solid.scales_after_contact = 1
            for span in range(solid.first_surface_span, len(solid.spans)):
                measure_free_motion(solid, span, solid.scales_after_contact)
            scaling_slope = 2.0 * _fit_rigid_motion(solid)
        solid.wanted -= s.RIGID_MOTION
    power_change = totals[s.POWER_AFTER] - totals[s.POWER_BEFORE]
    step_slope = -0.25 * totals[s.FORCE_ON_KICK] + (2.0 * ledger.correction - 0.5) * power_change
    step_slope += (
        1.5 * _quadrature_error(solid, ledger) / solid.step
    )  # half of it counts, and it goes as step^3
    if accepts(control, residual(ledger), energy_scale(ledger), step_slope, scaling_slope):
        return True
    solid.step, solid.scaling = control.step, control.scaling
    return False
