"""Random polygons thrown at each other and at pegs, with their overlap measured by Shapely."""

import itertools
from typing import NamedTuple

import numpy as np
import pair_cases as pairs
import reference_cases as cases
import shapely

import fastdyn

SHARPEST = np.radians(10)
SPARE = 0.02  # of an edge
SOLID = cases.material("neo_hookean", young=1e4)


def corner_angles(corners):
    """The inner angles of an anticlockwise polygon, given as complex numbers."""
    return np.angle((np.roll(corners, 1) - corners) / (np.roll(corners, -1) - corners)) % (2 * np.pi)


def random_polygon(chance):
    """Star-shaped about 0, and within the unit circle: a wedge, a block with a notch, or a star."""
    while True:
        kind, half = chance.integers(4), SHARPEST / 2 * chance.choice([1.0, chance.uniform(1, 6)])
        if kind == 0:
            corners = np.array([1.0, -0.5 + 1.5j * np.tan(half), -0.5 - 1.5j * np.tan(half)])
        elif kind == 1:
            mouth = 0.7 + 0.45j * np.tan(half)
            corners = np.array(
                [0.25, mouth, 0.7 + 0.6j, -0.7 + 0.6j, -0.7 - 0.6j, 0.7 - 0.6j, mouth.conjugate()]
            )
        else:
            count = chance.integers(3, 10)
            angles = (np.arange(count) + chance.uniform(-0.3, 0.3, count)) * 2 * np.pi / count
            corners = np.exp(1j * angles) * (chance.uniform(0.15, 1, count) if kind == 2 else 1.0)
        angles, fan = corner_angles(corners), (corners.conj() * np.roll(corners, -1)).imag
        if min(angles.min(), 2 * np.pi - angles.max()) > 0.999 * SHARPEST and fan.min() > 0.005:
            return corners * chance.uniform(0.6, 1.0) * np.exp(1j * chance.uniform(0, 2 * np.pi))


def fan_mesh(corners, divisions):
    """A triangle from 0 to each side, cut into `divisions` squared."""
    numbers, cells = {}, []

    def node(a, b, i, k):
        point = (i * a + k * b) / divisions
        return numbers.setdefault((round(point.real, 11), round(point.imag, 11)), len(numbers))

    for a, b in zip(corners, np.roll(corners, -1), strict=True):
        for i, k in itertools.product(range(divisions), repeat=2):
            if i + k < divisions:
                cells.append([node(a, b, i, k), node(a, b, i + 1, k), node(a, b, i, k + 1)])
            if i + k < divisions - 1:
                cells.append([node(a, b, i + 1, k), node(a, b, i + 1, k + 1), node(a, b, i, k + 1)])
    return fastdyn.Mesh(list(numbers), cells)


def random_scene(seed, frames=150):
    """Two to five polygons converge on one point, where half of the scenes have pegs. Also gives the approach speed."""
    chance, bodies = np.random.default_rng(seed), {}
    count, speed = chance.integers(2, 6), chance.choice([0.3, 1.0, 2.0])
    pegs = [
        {"center": list(chance.uniform(-0.35, 0.35, 2)), "radius": 10 ** chance.uniform(-2, -0.7)}
        for _ in range(chance.integers(1, 4) * chance.integers(2))
    ]
    for index in range(count):
        place = 1.8 * np.exp(2j * np.pi * index / count)
        velocity = -speed * place / 1.8 * np.exp(1j * chance.uniform(-0.1, 0.1))
        corners = random_polygon(chance)
        if chance.integers(2):  # the sharpest corner or notch leads
            lead = corners[abs(corner_angles(corners) - np.pi).argmax()]
            corners = corners * velocity / speed * abs(lead) / lead
        bodies[f"body {index}"] = {
            "mesh": fan_mesh(corners, chance.integers(1, 5)),
            "translate": [place.real, place.imag],
            "velocity": [velocity.real, velocity.imag],
            "spin": speed * chance.uniform(-0.5, 0.5) * chance.integers(2),
        }
    law = {"friction": chance.choice([0.0, 0.3]), "restitution": chance.choice([0.0, 0.0, 0.5, 1.0])}
    obstacles = [{"name": f"peg {index}", "shape": "circle", **peg, **law} for index, peg in enumerate(pegs)]
    case = pairs.several(
        bodies, 3.0 / speed, solid=SOLID, contact=law, obstacles=obstacles, frames=frames, rows=50
    )
    return case, 2 * max(np.hypot(*body.velocity) + abs(body.spin) for body in case.bodies)


def overlap(one, other):
    """The deepest corner of either polygon in the other, or the width of what they share, whichever is more."""
    shared = shapely.intersection(one, other)
    if shared.area == 0:
        return 0.0
    corners = shapely.points(shapely.get_coordinates(shared))
    parts = [part for part in shapely.get_parts(shared) if part.area > 0]
    width = 2 * max(shapely.maximum_inscribed_circle(part).length for part in parts)
    return max(width, *(shapely.distance(corners, each.boundary).max() for each in (one, other)))


def peg_depth(polygon, peg):
    centre = shapely.Point(peg.center)
    return peg.radius + polygon.boundary.distance(centre) * (1 if polygon.contains(centre) else -1)


def polygons_of(case, displacement):
    places = np.concatenate([body.positions() for body in case.bodies]) + displacement
    return [shapely.build_area(shapely.multilinestrings(places[edges])) for edges in pairs.outlines(case)]


def deepest(case, displacement):
    polygons = polygons_of(case, displacement)
    pegs = [obstacle for obstacle in case.obstacles if obstacle.shape == "circle"]
    return max(
        0.0,
        *(overlap(*two) for two in itertools.combinations(polygons, 2)),
        *(peg_depth(polygon, peg) for polygon in polygons for peg in pegs),
    )


class Verdict(NamedTuple):
    depth: float
    allowed: float
    summary: dict


def judge(seed):
    case, approach = random_scene(seed)
    depths = []
    summary = fastdyn.run(
        case, on_frame=lambda frame: depths.append(deepest(case, frame.displacement))
    ).summary
    edges = np.concatenate(
        [np.diff(body.mesh.points[body.mesh.boundary_edges], axis=1)[:, 0] for body in case.bodies]
    )
    allowed = approach * summary["largest_step"] + SPARE * np.median(np.hypot(*edges.T))
    return Verdict(max(depths), allowed, summary)
