"""Functions of time that drive obstacles, supports and loads.

Only their means over a step are used, so a pulse shorter than the step still gives its whole impulse.
"""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.structs import Floats1, Floats2, Ints1, Struct

CONSTANT = 0  # the amplitude that is always 1


class Amplitudes(Struct):
    first_row: Ints1  # amplitude a has the rows first_row[a]:first_row[a + 1]; with none it is a sine
    table: Floats2  # time, value
    angular_frequency: Floats1
    phase: Floats1
    over_step_before: Floats1
    over_step: Floats1
    over_kick: Floats1


@inlined
def _table_mean(table: Floats2, start: float, duration: float) -> float:
    row, above = 0, len(table)  # becomes the first row after `start`
    while row < above:
        middle = (row + above) // 2
        row, above = (middle + 1, above) if table[middle, 0] <= start else (row, middle)
    integral = done = 0.0
    while done < duration:
        until = min(duration, table[row, 0] - start) if row < len(table) else duration
        if until > done:
            value = table[max(row - 1, 0), 1]
            if 0 < row < len(table):
                slope = (table[row, 1] - value) / (table[row, 0] - table[row - 1, 0])
                value += slope * ((start - table[row - 1, 0]) + 0.5 * (done + until))
            integral += value * (until - done)
            done = until
        row += 1
    return integral / duration


@subroutine
def _mean(amplitudes: Amplitudes, index: int, start: float, duration: float) -> float:
    first, stop = amplitudes.first_row[index], amplitudes.first_row[index + 1]
    if stop > first:
        return _table_mean(amplitudes.table[first:stop], start, duration)
    rate = amplitudes.angular_frequency[index]
    half_angle = 0.5 * rate * duration
    return math.sin(rate * start + half_angle + amplitudes.phase[index]) * math.sin(half_angle) / half_angle


@inlined
def evaluate(amplitudes: Amplitudes, time: float, step_before: float, step: float) -> None:
    for index in range(CONSTANT + 1, amplitudes.over_step.size):
        amplitudes.over_step[index] = _mean(amplitudes, index, time, step)
        amplitudes.over_kick[index] = _mean(
            amplitudes, index, time - 0.5 * step_before, 0.5 * (step_before + step)
        )
        if step_before == 0.0:
            amplitudes.over_step_before[index] = amplitudes.over_step[index]
