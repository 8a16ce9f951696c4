import numpy as np
import pytest
import reference_cases as cases
from probing import Probe

import fastdyn

SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
HOURGLASS = np.array([[1.0], [-1.0], [1.0], [-1.0]])


def corner_areas(points):
    (ax, ay), (bx, by) = (np.roll(points, -1, axis=0) - points).T, (np.roll(points, 1, axis=0) - points).T
    return ax * by - ay * bx


def cells(random):
    """From a square to a needle, and to a corner that is nearly straight."""
    for aspect, shear, dent in [(1, 0, 0), (20, 0, 0), (1, 3, 0.1), (0.1, 0, 0.3), (1, 0, 0.485)]:
        points = SQUARE - [[0, 0], [0, 0], [dent, dent], [0, 0]]
        yield points @ [[aspect, 0], [shear, 1]] * 10 ** random.uniform(-3, 3)


@pytest.mark.parametrize("model", ["linear_elastic", "neo_hookean"])
def test_a_block_that_skips_its_second_pass_has_no_spring_no_short_fibre_and_no_fold(model):
    random, folded = np.random.default_rng(0), []
    for points in cells(random):
        case = cases.one_body(fastdyn.Mesh(points, [[0, 1, 2, 3]]), cases.material(model), 1e-9)
        screened, thorough = Probe(case), Probe(case)
        thorough.solid.elements.blocks.free_hourglass = -1.0
        width = corner_areas(points).mean() / np.ptp(points, axis=0).max()
        for _ in range(400):
            strain, bending = random.normal(size=(2, 2)), width * random.normal(size=2)
            moved = 0.3 * random.random() * points @ strain + 0.4 * random.random() ** 2 * HOURGLASS * bending
            if corner_areas(points + moved).sum() > 0:
                np.testing.assert_equal(screened.at(moved), thorough.at(moved))
                extremes = screened.solid.sums.extremes[0]
                assert extremes.stiffening == thorough.solid.sums.extremes[0].stiffening
                folded.append(corner_areas(points + moved).min() < 0)
                assert (extremes.fold > 0) == folded[-1]
    assert 0.05 < np.mean(folded) < 0.5
