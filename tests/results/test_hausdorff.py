import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn.errors import InputError
from fastdyn.results.hausdorff import hausdorff_distance


def test_a_late_jump_costs_its_delay_and_not_its_height():
    steps = [0, 0, 5, 5]
    assert hausdorff_distance([0, 1, 1, 2], steps, [0, 1.01, 1.01, 2], steps) == pytest.approx(0.01)


def test_a_jump_is_filled_in():
    # The corners of the jump are furthest from the ramp.
    distance = hausdorff_distance([0, 1, 1, 2], [0, 0, 5, 5], [0, 0.75, 1.25, 2], [0, 0, 5, 5])
    assert distance == pytest.approx(0.25 * 5 / np.hypot(5, 0.5), rel=1e-9)


def test_the_furthest_point_may_lie_between_samples():
    # Every sample lies on the other graph, but the middle of the plateau is 5 from its uprights.
    a = np.array([[0, 0], [0, 10], [10, 10], [10, 0], [20, 0], [20, 10]]).T
    b = np.array([[0, 0], [0, 10], [10, 0], [10, 10], [20, 0], [20, 10]]).T
    assert hausdorff_distance(*a, *b) == pytest.approx(5.0, rel=1e-9)


def test_scales_divide_the_axes():
    assert hausdorff_distance([0], [0], [6], [40], time_scale=2, value_scale=10) == pytest.approx(5.0)


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
def test_parallel_lines_with_many_samples(size):
    t_a, t_b = np.linspace(0, size, 100_000), np.linspace(0, size, 77_777)
    distance = hausdorff_distance(t_a, t_a, t_b - 0.01 * size, t_b + 0.01 * size)
    assert distance / size == pytest.approx(0.01 * np.sqrt(2), rel=1e-9)


def test_more_samples_on_the_same_graph_change_nothing():
    t = np.linspace(0, 10, 1000)
    finer = np.union1d(t, np.random.default_rng(0).uniform(0, 10, 5000))
    assert hausdorff_distance(t, np.sin(t), finer, np.interp(finer, t, np.sin(t))) < 1e-13


def sampled_distance(a, b, samples):
    share = np.linspace(0, 1, samples)[:, None, None]
    points = (a[:-1] + share * np.diff(a, axis=0)).reshape(-1, 1, 2) - b[:-1]
    edges = np.diff(b, axis=0)
    feet = np.clip((points * edges).sum(-1) / np.maximum((edges**2).sum(-1), 1e-300), 0, 1)
    return np.linalg.norm(points - feet[..., None] * edges, axis=-1).min(axis=1).max()


graphs = st.lists(st.tuples(st.integers(0, 3), st.integers(-9, 9)), min_size=2, max_size=12).map(
    lambda rows: np.column_stack([np.cumsum([row[0] for row in rows]), [row[1] for row in rows]]) / 7
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(graphs, graphs)
def test_agrees_with_dense_sampling(a, b):
    sampled = max(sampled_distance(a, b, 1001), sampled_distance(b, a, 1001))
    assert sampled - 1e-9 <= hausdorff_distance(*a.T, *b.T) <= sampled + 0.5 * 3 / 1000


@pytest.mark.parametrize(
    ("t", "y", "options", "cause"),
    [
        ([0, 1], [0, 1, 2], {}, "shapes"),
        ([], [], {}, "one or more"),
        ([0, 2, 1], [0, 0, 0], {}, "decreases after index 1"),
        ([0, 1], [0, np.nan], {}, "NaN"),
        ([0, 1], ["a", "b"], {}, "numbers"),
        ([0, 1], [0, 1], {"value_scale": 0}, "value_scale"),
    ],
)
def test_bad_input_names_its_cause(t, y, options, cause):
    with pytest.raises(InputError, match=cause):
        hausdorff_distance(t, y, [0, 1], [0, 1], **options)
