import math
from collections import Counter

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn import InputError, Mesh
from fastdyn.mesh import bar, disc, rectangle, ring

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HOUSE = [*SQUARE, [0.5, 2], [9, 9]]
ELEMENTS = ["quad", "triangle"]


def enclosed_area(mesh):
    start, end = mesh.points[mesh.boundary_edges.T]
    return np.sum(start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) / 2


def polygon_area(radius, sides):
    return sides * radius**2 * math.sin(2 * math.pi / sides) / 2


def test_mixed_clockwise_cells_are_turned_and_keep_their_order():
    mesh = Mesh(HOUSE, [[2, 3, 4], [0, 3, 2, 1]])
    assert mesh.cells.tolist() == [[2, 4, 3, -1], [0, 1, 2, 3]]
    assert mesh.cell_sizes().tolist() == [0.5, 1.0]
    assert sorted(mesh.boundary_edges.tolist()) == [[0, 1], [1, 2], [2, 4], [3, 0], [4, 3]]
    assert mesh.used_nodes.tolist() == [True] * 5 + [False]
    assert mesh.bounds().tolist() == [[0, 0], [1, 2]]


def test_bars_point_along_x():
    mesh = Mesh([3.0, 0.0, 1.0], [[0, 2], [1, 2]])
    assert mesh.dimension == 1
    assert mesh.cells.tolist() == [[2, 0, -1, -1], [1, 2, -1, -1]]
    assert mesh.cell_sizes().tolist() == [2, 1]
    assert mesh.boundary_nodes.tolist() == [0, 1]


@pytest.mark.parametrize("cell", [[0, 0, 1, 2], [0, 1, 1, 2], [0, 1, 2, 2], [0, 1, 2, 0]])
def test_a_collapsed_quadrilateral_is_a_triangle(cell):
    assert Mesh(SQUARE, [cell]).cells.tolist() == [[0, 1, 2, -1]]


def test_the_callers_arrays_are_left_alone():
    cells = np.array([[0, 3, 2, 1]], np.int32)
    Mesh(np.array(SQUARE, ">f4"), cells)
    assert cells.tolist() == [[0, 3, 2, 1]]


def test_groups_of_every_kind():
    mesh = Mesh(
        HOUSE,
        [[0, 1, 2, 3], [3, 2, 4]],
        node_groups={"low": np.array(HOUSE)[:, 1] == 0, "1": [0, 5]},
        edge_groups={"walls": [[0, 3], [2, 1]], "1": [[2, 3]]},
        cell_groups={"roof": [1]},
    )
    assert mesh.edges_of("low").tolist() == [[0, 1]]
    assert sorted(mesh.edges_of("walls").tolist()) == [[1, 2], [3, 0]]
    assert sorted(mesh.edges_of("roof").tolist()) == [[2, 4], [4, 3]]
    assert mesh.nodes_of("roof").tolist() == [2, 3, 4]
    assert mesh.nodes_of("nodes:1").tolist() == [0]
    with pytest.raises(InputError, match="'nodes:1', 'edges:1'"):
        mesh.nodes_of("1")
    with pytest.raises(InputError, match=r"Did you mean 'walls'.*'roof'"):
        mesh.edges_of("Wall")
    with pytest.raises(InputError, match="Groups of cells: 'roof'"):
        mesh.cells_of("low")


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        ([*SQUARE, [2, 0]], [[0, 1, 2], [0, 1, 4]], "cell 1 .* zero area"),
        (SQUARE, [[0, 1, 3, 2]], "cell 0 .* tangled"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "cell 0 .* overlaps cell 1"),
        ([0, 1, 2], [[0, 1], [0, 2]], "overlaps"),
        ([0, 1, 1], [[0, 1], [1, 2]], "cell 1 .* zero length"),
        (SQUARE, [[1, 2, 3, 4]], "Count nodes from 0"),
        (SQUARE, [[0, 1, 2.5]], "whole numbers"),
        (SQUARE, [[0, -1, 2]], "pad only the end"),
        (SQUARE, [[0, 1, 2], [2, 3]], "bar among plane cells"),
        (SQUARE, [[0, 2]], "Trusses"),
        (SQUARE, [], "at least one row"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 1]], [[0, 1, 2]], "surface in 3D"),
        ([[0, 0], [1, 0], [0, np.nan]], [[0, 1, 2]], "node 2"),
    ],
)
def test_bad_meshes_are_refused(points, cells, message):
    with pytest.raises(InputError, match=message):
        Mesh(points, cells)


def test_a_quadrilateral_is_accepted_exactly_when_its_gauss_jacobians_share_a_sign():
    signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    gradients = [(signs * (1 + signs * point)[:, ::-1]).T / 4 for point in signs / math.sqrt(3)]
    for corners in np.random.default_rng(0).normal(size=(300, 4, 2)):
        jacobians = np.array([np.linalg.det(gradient @ corners) for gradient in gradients])
        if abs(np.sign(jacobians).sum()) == 4:
            assert Mesh(corners, [[0, 1, 2, 3]]).cell_sizes()[0] == pytest.approx(abs(jacobians.sum()))
        else:
            with pytest.raises(InputError, match="tangled"):
                Mesh(corners, [[0, 1, 2, 3]])


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(ELEMENTS), st.sampled_from([3, 7, 110]))
def test_the_boundary_of_a_shuffled_mesh_with_holes_matches_a_plain_count(seed, element, side):
    random = np.random.default_rng(seed)
    full = rectangle((1, 1), (side, side), element)
    cells = random.permutation(full.cells[:, : 4 if element == "quad" else 3])[: len(full.cells) * 4 // 5]
    mesh = Mesh(full.points, np.where(random.random((len(cells), 1)) < 0.5, cells, cells[:, ::-1]))
    edges = [(cell[k - 1], cell[k]) for cell in cells.tolist() for k in range(len(cell))]
    uses = Counter(map(frozenset, edges))
    lone = [list(edge) for edge in edges if uses[frozenset(edge)] == 1]
    assert sorted(mesh.boundary_edges.tolist()) == sorted(lone)


def test_quality_of_known_shapes():
    assert Mesh([[0, 0], [2, 0], [1, math.sqrt(3)]], [[0, 1, 2]]).quality() == pytest.approx(1)
    assert rectangle((1, 1), (1, 1)).quality() == pytest.approx(1)
    assert rectangle((2, 1), (1, 1)).quality() == pytest.approx(0.8)
    assert rectangle((1, 1), (1, 1), "triangle").quality() == pytest.approx(math.sqrt(3) / 2)


def test_from_meshio_keeps_sets():
    blocks = [("line", [[1, 0]]), ("quad", [[0, 1, 2, 3]]), ("triangle", [[3, 2, 4]])]
    sets = {"floor": [[0], [], []], "roof": [[], [], [0]]}
    mesh = Mesh.from_meshio(meshio.Mesh(HOUSE, blocks, cell_sets=sets, point_sets={"top": [4]}))
    assert mesh.cells_of("roof").tolist() == [1]
    assert mesh.edges_of("floor").tolist() == [[0, 1]]
    assert mesh.nodes_of("top").tolist() == [4]
    with pytest.raises(InputError, match="tetra"):
        Mesh.from_meshio(meshio.Mesh(np.eye(4, 3), [("tetra", [[0, 1, 2, 3]])]))


def test_generated_bar():
    mesh = bar(10, 4)
    assert mesh.cell_sizes().tolist() == [2.5] * 4
    assert [mesh.points[mesh.nodes_of(end), 0].item() for end in ("left", "right")] == [0, 10]


@pytest.mark.parametrize("element", ELEMENTS)
def test_generated_rectangle(element):
    mesh = rectangle((2, 3), (4, 5), element)
    assert mesh.cell_sizes().sum() == pytest.approx(6)
    for side, direction in {"bottom": [2, 0], "right": [0, 3], "top": [-2, 0], "left": [0, -3]}.items():
        start, end = mesh.points[mesh.edges_of(side).T]
        assert (end - start).sum(axis=0) == pytest.approx(direction)


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("cell_size", [0.5, 0.21, 0.05])
def test_generated_disc_is_even_and_symmetric(element, cell_size):
    mesh = disc(2, cell_size, element)
    rim = mesh.points[mesh.nodes_of("boundary")]
    assert np.hypot(*rim.T) == pytest.approx(2)
    assert [0, -2] in rim.tolist()
    assert 4 * math.pi / len(rim) <= cell_size
    assert mesh.cell_sizes().sum() == pytest.approx(polygon_area(2, len(rim)))
    assert enclosed_area(mesh) == pytest.approx(polygon_area(2, len(rim)))
    assert mesh.quality().min() > 0.6

    def shapes(points):
        return {frozenset(map(tuple, points[cell[cell >= 0]])) for cell in mesh.cells}

    assert shapes(mesh.points) == shapes(mesh.points * [-1, 1])


@pytest.mark.parametrize("element", ELEMENTS)
def test_generated_ring(element):
    mesh = ring(1, 0.8, 0.05, element)
    sides = len(mesh.edges_of("outer"))
    assert np.hypot(*mesh.points[mesh.nodes_of("inner")].T) == pytest.approx(0.8)
    assert len(mesh.points) == 5 * sides
    assert enclosed_area(mesh) == pytest.approx(polygon_area(1, sides) - polygon_area(0.8, sides))


@pytest.mark.parametrize(
    ("generator", "arguments"),
    [(bar, (1, 10**12)), (rectangle, ((1, 1), (10**6, 10**6))), (disc, (1, 1e-300)), (ring, (1, 0.5, 1e-7))],
)
def test_absurd_sizes_are_refused(generator, arguments):
    with pytest.raises(InputError, match="limit"):
        generator(*arguments)
