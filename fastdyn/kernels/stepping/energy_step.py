"""What the step controller needs to know of a mesh."""

from fastdyn.jit.compiling import inlined
from fastdyn.kernels.stepping.ledger import Ledger, energy_scale, residual
from fastdyn.kernels.stepping.scaling import fit_rigid_motion, measure_free_motion
from fastdyn.kernels.stepping.solid import Solid
from fastdyn.kernels.stepping.step_control import SCALING_LIMIT, TOLERANCE, StepControl, accepts
from fastdyn.kernels.storage.step import RIGID_MOTION, Step, kick_duration


@inlined
def _quadrature_error(step: Step, ledger: Ledger) -> float:
    """By how much the trapezoid rule misses the work of the forces over the trial."""
    totals = ledger.totals
    traction_work = (ledger.next_dead_work - totals.gravity_work) - (ledger.dead_work - ledger.gravity_work)
    work = 0.5 * step.length * (totals.power_before + totals.power_after)
    return totals.strain_energy - ledger.strain_energy + totals.dissipation - traction_work + work


@inlined
def _plastic_error(step: Step, ledger: Ledger) -> float:
    """While metal flows, that miss is the return's error. To close it would be to turn it into motion."""
    return _quadrature_error(step, ledger) if ledger.extremes.flow > 0.0 else 0.0


@inlined
def _open_residual(step: Step, ledger: Ledger) -> float:
    if step.before == 0.0:
        return 0.0
    return residual(ledger) - (ledger.plastic_error + 0.5 * _plastic_error(step, ledger))


@inlined
def _scaling_slope(solid: Solid, ledger: Ledger) -> float:
    """The residual's slope with the scaling. Also decides whether that comes before contact or after it."""
    step, spans, measured = solid.step, solid.patches.spans, solid.sums.free_motion
    vibration = fit_rigid_motion(solid.pieces, spans, measured)
    slope = 2.0 * vibration - 0.5 * kick_duration(step) * ledger.totals.power_before
    if abs(_open_residual(step, ledger)) > max(0.5 * SCALING_LIMIT * slope, TOLERANCE * energy_scale(ledger)):
        # A quiet body that lands has no vibration but what this very kick gives it
        step.scales_after_contact = 1
        for span in range(solid.patches.first_surface_span, len(spans)):
            measure_free_motion(solid.surface, step, spans[span], measured[span])
        slope = 2.0 * fit_rigid_motion(solid.pieces, spans, measured)
    return slope


@inlined
def trial_stands(control: StepControl, solid: Solid, ledger: Ledger) -> bool:
    """Judge the trial just taken. If it does not stand, plan the next."""
    step, totals, scaling_slope = solid.step, ledger.totals, 0.0
    if step.wanted & RIGID_MOTION:
        scaling_slope = _scaling_slope(solid, ledger)
        step.wanted -= RIGID_MOTION
    power_change = totals.power_after - totals.power_before
    step_slope = -0.25 * totals.force_on_kick + (2.0 * ledger.correction - 0.5) * power_change
    step_slope += (
        1.5 * (_quadrature_error(step, ledger) - _plastic_error(step, ledger)) / step.length
    )  # half of it counts, and it goes as step^3
    if accepts(control, _open_residual(step, ledger), energy_scale(ledger), step_slope, scaling_slope):
        if step.before == 0.0:  # the residual counts from this half step
            ledger.plastic_error -= 0.5 * _plastic_error(step, ledger)
        ledger.plastic_error += _plastic_error(step, ledger)
        return True
    step.length, step.scaling = control.step, control.scaling
    return False
