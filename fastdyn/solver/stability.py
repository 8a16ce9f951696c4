"""The stable step of the undeformed mesh."""

import math

import numpy as np

from fastdyn.kernels.stepping import lanczos
from fastdyn.kernels.stepping.evaluation import compute_forces
from fastdyn.kernels.storage.solid import Solid
from fastdyn.solver.assembly import Assembly

ITERATIONS = (36, 200)  # a small mesh can afford more, and gets a sharper limit
ELEMENT_PASSES = 2_000_000
CHANCE_OF_A_MISS = 1e-6
_PROBING_STRAIN = 1e-20


def highest_frequency_squared(solid: Solid, assembly: Assembly) -> float:
    """An upper estimate: the lesser of the worst element's bound and Lanczos' value with a margin.

    Lanczos approaches from below. By Kuczynski and Wozniakowski (1992), from a random start in n dimensions
    k iterations fall short by the share e with a chance under 1.648 sqrt(n) exp(-(2k - 1) sqrt(e)).
    """
    element_bound = float(assembly.frequency_bound.max())
    iterations = int(np.clip(ELEMENT_PASSES // len(assembly.scene.cells), *ITERATIONS))
    shortest = math.sqrt(min(section.wave_bound for section in assembly.sections) / element_bound)
    size = _PROBING_STRAIN * shortest / math.sqrt(solid.inverse_mass.max())
    lanczos.start(solid, assembly.scene.dimension, shortest / math.pi, size)

    diagonal, off_diagonal = [], [0.0]
    unknowns = assembly.scene.dimension * np.count_nonzero(assembly.mass)
    shortfall = (math.log(1.648 * math.sqrt(unknowns) / CHANCE_OF_A_MISS) / (2 * iterations - 1)) ** 2
    for _ in range(iterations):
        compute_forces(solid, 0)
        on, off = lanczos.iterate(solid, off_diagonal[-1], size)
        diagonal.append(on)
        off_diagonal.append(off)
        if off < 1e-7 * max(diagonal):  # every frequency has been found
            shortfall = 1e-6
            break
    solid.displacement[0] = solid.velocity[0] = 0.0
    highest = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(off_diagonal[1:-1], -1))[-1]
    return min(element_bound, float(highest) / (1.0 - shortfall))
