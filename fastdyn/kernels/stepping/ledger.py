"""The energy ledger. Every term is summed from its own definition; the residual is what they leave open."""

from fastdyn.jit.compiling import inlined
from fastdyn.jit.structs import Floats1, Struct
from fastdyn.jit.summation import compensated
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid


class Ledger(Struct):
    correction: float = 0.25  # the weight of dU . dF: 0 gives the trapezoid energy
    totals: Floats1  # the columns of `Solid.sums` over all spans, after the last pass

    # At the whole step; current only if the last pass wanted ENERGY
    strain_energy: float = 0.0
    dead_work: float = 0.0  # of gravity and constant tractions, from zero displacement
    gravity_work: float = 0.0  # its part of that
    first_dead_work: float = 0.0

    # Compensated sums over all kicks so far. `supplied` is their net, since they can grow and cancel.
    driving_work: float = 0.0
    driving_remainder: float = 0.0
    contact_work: float = 0.0
    contact_remainder: float = 0.0
    dissipation: float = 0.0
    dissipation_remainder: float = 0.0
    supplied: float = 0.0
    supplied_remainder: float = 0.0

    first_balance: float = 0.0
    energy_scale: float = 0.0  # the most kinetic plus strain energy so far
    linear_gradient: float = 0.0  # the largest squared displacement gradient in a small-strain material

    # The step under trial
    next_dead_work: float = 0.0
    kick_driving_work: float = 0.0
    kick_contact_work: float = 0.0
    balance: float = 0.0


@inlined
def add_up(ledger: Ledger, solid: Solid) -> None:
    """Combine the spans' sums, in order."""
    totals, sums = ledger.totals, solid.sums
    lowest, stiffening, gradient, dissipation = 1.0, 1.0, 0.0, 0.0
    for patch in range(solid.patch_count):
        lowest = min(lowest, sums[patch, s.SMALLEST_VOLUME_RATIO])
        stiffening = max(stiffening, sums[patch, s.STIFFENING])
        gradient = max(gradient, sums[patch, s.LINEAR_GRADIENT])
        dissipation += sums[patch, s.DISSIPATION]
    totals[s.SMALLEST_VOLUME_RATIO], totals[s.STIFFENING] = lowest, stiffening
    totals[s.LINEAR_GRADIENT], totals[s.DISSIPATION] = gradient, dissipation
    if solid.wanted & s.ENERGY:
        for column in range(s.STRAIN_ENERGY, s.ANGULAR_MOMENTUM + 1):
            value = 0.0
            for span in range(len(sums)):
                value += sums[span, column]
            totals[column] = value


@inlined
def strike_balance(ledger: Ledger, solid: Solid) -> None:
    """The discrete energy at the half step under trial, less all the work done on it."""
    totals = ledger.totals
    stored = 0.5 * (ledger.strain_energy + totals[s.STRAIN_ENERGY])
    correction = ledger.correction * solid.step * (totals[s.POWER_AFTER] - totals[s.POWER_BEFORE])
    dead_work = 0.5 * (ledger.dead_work + ledger.next_dead_work)
    supplied = ledger.supplied + (ledger.kick_driving_work + ledger.kick_contact_work)
    supplied -= 0.5 * totals[s.DISSIPATION]
    ledger.balance = totals[s.HALF_STEP_KINETIC] + stored + correction - dead_work - supplied
    if solid.step_before == 0.0:
        ledger.first_balance = ledger.balance


@inlined
def residual(ledger: Ledger) -> float:
    return ledger.balance - ledger.first_balance


@inlined
def energy_scale(ledger: Ledger) -> float:
    return max(ledger.energy_scale, ledger.totals[s.HALF_STEP_KINETIC] + ledger.totals[s.STRAIN_ENERGY])


@inlined
def book_step(ledger: Ledger, solid: Solid) -> None:
    driving, contact = ledger.kick_driving_work, ledger.kick_contact_work
    lost = ledger.totals[s.DISSIPATION]
    if driving != 0.0 or contact != 0.0 or lost != 0.0:
        ledger.dissipation, ledger.dissipation_remainder = compensated(
            ledger.dissipation, ledger.dissipation_remainder, lost
        )
        ledger.driving_work, ledger.driving_remainder = compensated(
            ledger.driving_work, ledger.driving_remainder, driving
        )
        ledger.contact_work, ledger.contact_remainder = compensated(
            ledger.contact_work, ledger.contact_remainder, contact
        )
        ledger.supplied, ledger.supplied_remainder = compensated(
            ledger.supplied, ledger.supplied_remainder, driving + contact - lost
        )
    if solid.wanted & s.ENERGY:
        ledger.energy_scale = energy_scale(ledger)
        ledger.strain_energy, ledger.dead_work = ledger.totals[s.STRAIN_ENERGY], ledger.next_dead_work
        ledger.gravity_work = ledger.totals[s.GRAVITY_WORK]
        ledger.linear_gradient = max(ledger.linear_gradient, ledger.totals[s.LINEAR_GRADIENT])
