"""Cases of several bodies, and a brute-force measure of how deep they are in each other."""

import numpy as np
import reference_cases as cases

import fastdyn

RUBBER = cases.material("neo_hookean", young=100.0)


def several(bodies, end, *, solid=RUBBER, analysis="plane_strain", time=None, rows=1000, frames=0, **parts):
    """`bodies` maps a name to its keys. One may bring its own material."""
    materials = {name: keys.get("material", solid) for name, keys in bodies.items()}
    return fastdyn.Case(
        analysis=analysis,
        materials=materials,
        bodies=[{**keys, "name": name, "material": name} for name, keys in bodies.items()],
        time={"end": end, **(time or {})},
        output={"frames": frames, "history_rows": rows},
        **parts,
    )


def block(cells, size=(1.0, 1.0), **keys):
    return {"mesh": cases.rectangle(*size, *cells), **keys}


def mapped(across, up, to_place):
    """A grid on the unit square, with its groups, moved by a function of x and y."""
    grid = cases.meshed(cases.rectangle(1, 1, across, up))
    groups = {name: grid.nodes_of(name) for name in ("left", "right", "bottom", "top")}
    return fastdyn.Mesh(np.column_stack(to_place(*grid.points.T)), grid.cells, node_groups=groups)


def held(body, *groups, **keys):
    return [{"body": body, "group": group, **keys} for group in groups]


def carpenter(left, right, analysis):
    """Two equal steel bars that meet head on. A pair of numbers meshes a strip."""
    length, side, speed, gap = 0.254, 0.0254, 5.13588, 0.508e-3
    size = 1 if analysis == "bar" else 2

    def body(cells, x, sign):
        mesh = cases.bar(cells, length) if size == 1 else cases.rectangle(length, side, *cells)
        keys = {"translate": [x, 0][:size], "velocity": [sign * speed, 0][:size]}
        return {"mesh": mesh, "thickness": side ** (3 - size), **keys}

    return several(
        {"a": body(left, -length - gap, 1), "b": body(right, 0.0, -1)},
        200e-6,
        solid=cases.material(young=206.8e9, poisson=0.0, density=7844.07),
        analysis=analysis,
        contact={"pairs": [{"bodies": ["a", "b"]}]},
    )


def two_cylinders(upper_cell, lower_cell):
    load = {
        "body": "upper",
        "group": "flat",
        "force": [0, -cases.HERTZ_LOAD],
        "amplitude": cases.smooth_ramp(150.0),
    }
    return several(
        {
            "upper": {"mesh": cases.half_disc(upper_cell, 0.07)},
            "lower": {"mesh": cases.half_disc(lower_cell, 0.07, True)},
        },
        200.0,
        solid=cases.material(),
        loads=[load],
        supports=[
            {"body": "lower", "group": "flat"},
            {"body": "upper", "group": "flat", "components": ["x"]},
        ],
        frames=4,
    )


def outlines(case):
    """The boundary edges of each copy of each body, in the scene's numbering."""
    found, first = [], 0
    for body in case.bodies:
        for _ in range(body.copy_count):
            found.append(body.original.boundary_edges + first)
            first += len(body.original.points)
    return found


def depth_inside(points, starts, ends):
    """By winding number and distance to every edge."""
    a, b = (starts[None] - points[:, None]) @ [1, 1j], (ends[None] - points[:, None]) @ [1, 1j]
    inside = abs(np.angle(b * a.conj()).sum(axis=1)) > np.pi
    along = np.clip(-(a * (b - a).conj()).real / abs(b - a) ** 2, 0, 1)
    return (inside * abs(a + along * (b - a)).min(axis=1)).max()


def deepest_between(places, edges):
    low, high = (np.array([pick(places[each[:, 0]], axis=0) for each in edges]) for pick in (np.min, np.max))
    meet = (low[:, None] <= high[None]).all(axis=2) & (high[:, None] >= low[None]).all(axis=2)
    pairs = [(i, k) for i, k in zip(*np.nonzero(meet), strict=True) if i != k]
    return max((depth_inside(places[edges[i][:, 0]], *places[edges[k].T]) for i, k in pairs), default=0.0)


def run_and_measure(case):
    """The result, and the deepest overlap in each frame."""
    points, edges, depths = np.concatenate([body.positions() for body in case.bodies]), outlines(case), []
    result = fastdyn.run(
        case, on_frame=lambda frame: depths.append(deepest_between(points + frame.displacement, edges))
    )
    return result, np.array(depths)
