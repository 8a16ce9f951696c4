"""Tools, and the stresses that engineers read, with known answers. The tests and benchmarks/tools.py share them."""

import math

import numpy as np
import reference_cases as cases
import solid_cases

import fastdyn

DAMPED = cases.material("neo_hookean", damping={"mass": 0.5})


def polygon(count, radius=1.0, centre=(0.0, 0.0), first=0.0):
    angles = first + 2 * np.pi * np.arange(count) / count
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def polyline(points, name="tool", **keys):
    return {"name": name, "shape": "polyline", "points": points, **keys}


def hammer_on_a_bar(mass=1.0, cells=400):
    """The force on the bar over Saint-Venant's, from time 0.1 until the wave returns."""
    hammer = {
        "name": "hammer",
        "shape": "plane",
        "point": [0.0],
        "normal": [1.0],
        "mass": mass,
        "velocity": [0.01],
    }
    case = cases.one_body(
        cases.bar(cells, 1.0),
        cases.material(),
        1.8,
        analysis="bar",
        obstacles=[hammer],
        supports=[{"group": "right"}],
        rows=18,
    )
    history = fastdyn.run(case).history
    impulse = -0.01 * mass * np.diff(np.exp(-history["time"] / mass))
    return (history["hammer.force_x"][1:] * np.diff(history["time"]) / impulse)[1:]


def disc_in_a_v(degrees):
    """The resultant over the weight, and the two faces' normal forces together over their exact value."""
    angle = math.radians(degrees)
    points = [[-3 * math.cos(angle), 3 * math.sin(angle)], [0, 0], [3 * math.cos(angle), 3 * math.sin(angle)]]
    case = cases.one_body(
        cases.disc(0.1),
        DAMPED,
        250.0,
        body={"translate": [0.0, 1 / math.cos(angle)]},
        gravity=[0.0, -1e-4],
        obstacles=[polyline(points)],
    )
    result = fastdyn.run(case)
    weight, last = (
        1e-4 * result.summary["mass"],
        {name: values[-20:].mean() for name, values in result.history.items()},
    )
    return complex(last["tool.force_x"], last["tool.force_y"]) / weight, last["tool.force"] * math.cos(
        angle
    ) / weight


def rebound(obstacle, offset=0.4, **keys):
    """The velocity with which a disc leaves an obstacle of radius 1 about the origin."""
    case = cases.one_body(
        cases.disc(0.1),
        cases.material("neo_hookean"),
        25.0,
        body={"translate": [offset, 2.05], "velocity": [0.0, -0.05]},
        obstacles=[obstacle | keys],
    )
    result = fastdyn.run(case)
    return (
        complex(result.history["momentum_x"][-1], result.history["momentum_y"][-1]) / result.summary["mass"]
    )


CIRCLE = {"name": "tool", "shape": "circle", "center": [0.0, 0.0], "radius": 1.0}


def disc_on_rollers(roller):
    """The surface speed that a disc reaches between two turning rollers, over theirs."""
    rollers = [
        roller((x, 0.0)) | {"name": name, "spin": 0.004, "pivot": [x, 0.0], "friction": 0.6}
        for name, x in (("a", -1.1), ("b", 1.1))
    ]
    case = cases.one_body(
        cases.disc(0.07),
        cases.material("neo_hookean", damping={"stiffness": 0.02}),
        300.0,
        body={"translate": [0.0, math.sqrt(4 - 1.1**2)]},
        gravity=[0.0, -3e-4],
        obstacles=rollers,
    )
    result = fastdyn.run(case)
    inertia = result.summary["mass"] / 2
    history = result.history
    own = history["angular_momentum"] + math.sqrt(4 - 1.1**2) * history["momentum_x"]
    return -own[-300:].mean() / inertia / 0.004


def root_stress(deep, analysis="plane_stress", along=None, **body):
    """At the surface of a cantilever's root, over beam theory's: by a probe, and in the last frame."""
    case = cases.one_body(
        cases.rectangle(10.0, 1.0, along or 10 * deep, deep),
        cases.material("neo_hookean", damping={"mass": 0.02}),
        2000.0,
        analysis=analysis,
        body=body,
        supports=[{"group": "left"}],
        loads=[{"group": "right", "force": [0.0, -1e-6], "amplitude": cases.smooth_ramp(600.0)}],
        probes=[{"name": "root", "at": [0.0, 1.0], "stress": True}],
    )
    result = fastdyn.run(case.replace(output={"frames": 0, "fields": ["nodal_stress"]}))
    exact = 6e-5 / body.get("thickness", 1.0)
    return result.history["root.sxx"][-1] / exact, result.final.nodal_stress[:, 0].max() / exact


def plate_with_a_hole(around, element="quad"):
    """A quarter, 20 radii wide, with square cells."""

    def place(s, t):
        return 20.0**s * np.sin(np.pi / 2 * (1 - t)), 20.0**s * np.sin(np.pi / 2 * t)

    return solid_cases.mapped(place, 2 * around, around, element)


def stress_beside_a_hole(mesh, analysis="plane_stress"):
    """Over the far stress, which is along y. The outer arc carries that field's traction."""
    edges = mesh.edges_of("right")
    groups = {name: mesh.edges_of(name) for name in ("bottom", "top")} | {
        str(k): edge[None] for k, edge in enumerate(edges)
    }
    widths = abs(np.diff(mesh.points[edges, 0], axis=1)).ravel()
    case = cases.one_body(
        fastdyn.Mesh(mesh.points, mesh.cells, edge_groups=groups),
        cases.material("neo_hookean", damping={"mass": 0.15}),
        200.0,
        analysis=analysis,
        supports=[{"group": "bottom", "components": ["y"]}, {"group": "top", "components": ["x"]}],
        loads=[{"group": str(k), "force": [0.0, 1e-6 * width]} for k, width in enumerate(widths)],
        probes=[{"name": "hole", "at": [1.0, 0.0], "stress": True}],
    )
    return fastdyn.run(case).history["hole.syy"][-1] / 1e-6


def thrown_at_a_star(seed):
    """The deepest overlap that Shapely finds between a body and a jagged, turning tool, and what a step allows."""
    import shapely

    random = np.random.default_rng(seed)
    count = random.choice([5, 9, 24, 200])
    star = polygon(count, first=random.uniform(0, 7)) * random.uniform(
        random.choice([0.3, 0.9]) if count < 99 else 0.97, 1.0, (count, 1)
    )
    keys = {
        "friction": random.choice([0.0, 0.4]),
        "restitution": random.choice([0.0, 0.0, 0.5]),
        "spin": random.uniform(-0.02, 0.02),
    }
    if random.random() < 0.5:
        keys |= {"mass": 10 ** random.uniform(-1, 2), "pivot": [0.0, 0.0]}
        keys["inertia"] = keys["mass"] / 2
    mesh = (
        cases.disc(random.uniform(0.1, 0.3), 0.7)
        if random.random() < 0.5
        else cases.rectangle(1.0, 1.0, *random.integers(3, 9, 2).tolist())
    )
    body = {
        "translate": [random.uniform(-0.9, 0.4), 1.75 if "radius" in mesh else 1.05],
        "velocity": [0.0, -0.04],
        "spin": random.uniform(-0.02, 0.02),
    }
    obstacle = polyline(star, closed=True, **keys)
    case, frames = (
        cases.one_body(
            mesh, cases.material("neo_hookean"), 50.0, body=body, obstacles=[obstacle], frames=100
        ),
        [],
    )
    result = fastdyn.run(case, on_frame=frames.append)
    edges, deepest = case.bodies[0].region.boundary_edges, 0.0
    for frame in frames:
        tool = (star @ [1, 1j]) * np.exp(1j * frame.obstacle_angle[0]) + frame.obstacle_displacement[0] @ [
            1,
            1j,
        ]
        (own,) = shapely.polygonize(
            shapely.linestrings((result.scene.points + frame.displacement)[edges])
        ).geoms
        both = own, shapely.Polygon(np.column_stack([tool.real, tool.imag]))
        for guest, host in (both, both[::-1]):
            points = shapely.points(shapely.get_coordinates(guest))
            deepest = max(
                deepest,
                shapely.distance(points[shapely.contains(host, points)], host.boundary).max(initial=0),
            )
    edge = np.median(np.hypot(*np.diff(result.scene.points[edges], axis=1)[:, 0].T))
    history = result.history
    speed = max(np.hypot(*frame.velocity.T).max() for frame in frames) + abs(history["tool.spin"]).max()
    speed += np.hypot(history["tool.vx"], history["tool.vy"]).max() if "mass" in keys else 0.0
    return deepest, speed * result.summary["largest_step"] + 0.02 * edge
