"""The creep spectrum that a Prony series of relaxation implies."""

import math
from collections.abc import Iterable

import numpy as np


def creep_spectrum(terms: Iterable[tuple[float, float]]) -> dict[float, float]:
    """Turn 1 - sum g (1 - exp(-t / tau)), given as (g, tau), into 1 + sum c (1 - exp(-t / T)), as {T: c}.

    The two are reciprocal under the Laplace-Carson transform, so each T solves
    sum g tau / (T - tau) = 1 - sum g, and c is the residue there. One root lies above each tau and below the
    next. Bisection finds them at any spread of times, where the roots of the polynomial would be lost.
    """
    merged: dict[float, float] = {}
    terms = [(share, time) for share, time in terms if share > 0]
    for share, time in sorted(terms, key=lambda term: term[1]):
        merged[time] = merged.get(time, 0.0) + share
    if not merged:
        return {}
    tau, g = np.array(list(merged)), np.array(list(merged.values()))
    remaining = math.fsum([1.0, *(-share for share, _ in terms)])
    half_gap = np.append(np.diff(tau) / 2, tau[-1] / remaining)

    def is_below_root(distances: np.ndarray) -> np.ndarray:
        return (g * (tau / distances)).sum(axis=1) > remaining

    with np.errstate(over="ignore", divide="ignore"):
        # A root may all but touch a tau, so the unknown is its distance from the nearer one.
        from_above = is_below_root(tau[:, None] - tau + half_gap[:, None])
        from_above[-1] = False
        origin, sign = np.where(from_above, np.roll(tau, -1), tau), np.where(from_above, -1.0, 1.0)
        offsets = origin[:, None] - tau
        # Positive floats sort as their bits do, so halving those ends on neighbours in 63 rounds.
        near, far = np.zeros(len(tau), np.int64), half_gap.view(np.int64)
        while (far - near > 1).any():
            middle = far - (far - near) // 2
            too_near = is_below_root(offsets + (sign * middle.view(np.float64))[:, None]) != from_above
            near, far = np.where(too_near, middle, near), np.where(too_near, far, middle)
        shift = sign * far.view(np.float64)
        times, distances = origin + shift, offsets + shift[:, None]
        weights = 1 / (g * (tau / distances) * (times[:, None] / distances)).sum(axis=1)
    spectrum: dict[float, float] = {}
    for time, weight in zip(times.tolist(), weights.tolist(), strict=True):
        spectrum[time] = spectrum.get(time, 0.0) + weight
    return spectrum
