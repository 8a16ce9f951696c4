"""Cases with exact solutions, shared by the tests and by the verification plots."""

import math
from itertools import pairwise

import numpy as np

import fastdyn

FLOOR = {"name": "floor", "shape": "plane", "point": [0.0, 0.0], "normal": [0.0, 1.0]}
WALL = {"name": "floor", "shape": "plane", "point": [0.0], "normal": [1.0]}


def material(model="linear_elastic", young=1.0, poisson=0.3, density=1.0, **more):
    return {"model": model, "young": young, "poisson": poisson, "density": density, **more}


MOONEY = {"model": "mooney_rivlin", "c10": 0.8, "c01": 0.3, "bulk": 40.0, "density": 1.0}
YEOH = {"model": "yeoh", "c10": 1.0, "c20": -0.1, "c30": 0.05, "bulk": 40.0, "density": 1.0}


def integrated_fully(case):
    return case.replace(bodies=[body.replace(integration="full") for body in case.bodies])


def one_body(
    mesh, solid, end, *, analysis="plane_strain", body=None, time=None, rows=1000, frames=0, **parts
):
    return fastdyn.Case(
        analysis=analysis,
        materials={"solid": solid},
        bodies=[{"name": "body", "mesh": mesh, "material": "solid", **(body or {})}],
        time={"end": end, **(time or {})},
        output={"frames": frames, "history_rows": rows},
        **parts,
    )


def rectangle(width, height, nx, ny, element="quad"):
    return {"shape": "rectangle", "size": [width, height], "cells": [nx, ny], "element": element}


def disc(cell_size, radius=1.0, element="quad"):
    return {"shape": "disc", "radius": radius, "cell_size": cell_size, "element": element}


def bar(cells, length=10.0):
    return {"shape": "bar", "length": length, "cells": cells}


def meshed(shape):
    return fastdyn.Body(name="body", mesh=shape, material="solid").mesh


def distorted(kind, side=6, amount=0.25, seed=1):
    """The unit square with its inner nodes moved at random. "mixed" splits every third cell."""
    grid = meshed(rectangle(1.0, 1.0, side, side, "triangle" if kind == "triangle" else "quad"))
    points, cells = grid.points.copy(), grid.cells.copy()
    inner = np.setdiff1d(np.arange(len(points)), grid.boundary_nodes)
    points[inner] += np.random.default_rng(seed).uniform(-amount, amount, (len(inner), 2)) / side
    if kind == "mixed":
        halves = cells[::3][:, [0, 2, 3, 3]]
        halves[:, 3] = cells[::3, 3] = -1
        cells = np.concatenate([cells, halves])
    groups = {name: grid.nodes_of(name) for name in ("left", "right", "bottom", "top")}
    return fastdyn.Mesh(points, cells, node_groups=groups)


def mean_between(history, column, start, stop):
    """The mean of a column that holds means since the row before."""
    time = history["time"]
    inside = (time[:-1] >= start) & (time[1:] <= stop)
    return np.average(history[column][1:][inside], weights=np.diff(time)[inside])


def contact_spells(history, column="floor.force", pause=0.05):
    """The start and end of each contact. Pauses shorter than `pause` do not end one."""
    times = history["time"][history[column] > 0]
    cuts = [0, *(np.flatnonzero(np.diff(times) > pause) + 1), len(times)]
    return np.array([(times[first], times[stop - 1]) for first, stop in pairwise(cuts)])


def falling_bar(cells, end, velocity, gravity, restitution=0.0, rows=100_000, **time):
    return one_body(
        bar(cells),
        material(young=900.0, poisson=0.0),
        end,
        analysis="bar",
        body={"translate": [5.0], "velocity": [velocity]},
        gravity=[gravity],
        obstacles=[WALL | {"restitution": restitution}],
        probes=[{"name": "foot", "at": [5.0]}],
        time=time,
        rows=rows,
    )


def bar_impact(cells):
    return falling_bar(cells, 1.5, -10.0, 0.0)


def bar_bounces(cells, **options):
    """Doyen, Ern and Piperno's bar, over one period."""
    return falling_bar(cells, 16 / 3, 0.0, -10.0, **options)


def exact_bounce_force():
    """The corners of the force's graph, with each jump as two points at one time."""
    times = np.array([0, 3, 3, 5, 5, 11, 11, 13, 13, 16]) / 3
    return times, np.array([0, 0, 300, 500, 0, 0, 500, 300, 0, 0.0])


def clamped_bar(cells):
    return one_body(
        bar(cells, 1.0),
        material(poisson=0.0),
        3.0,
        analysis="bar",
        body={"displacement": lambda x: (1 - x) / 2},
        obstacles=[WALL],
        supports=[{"group": "right"}],
        probes=[{"name": "tip", "at": [0.0]}],
        rows=100_000,
    )


def block_on_slope(angle, friction):
    """Gravity is tilted in place of the floor."""
    return one_body(
        rectangle(1.0, 0.25, 12, 3),
        material("neo_hookean", young=1e6),
        1.0,
        gravity=[10 * math.sin(angle), -10 * math.cos(angle)],
        obstacles=[FLOOR | {"friction": friction}],
    )


def thrown_disc(cell_size=0.05):
    return one_body(
        disc(cell_size),
        material("neo_hookean", young=2e5),
        1.0,
        body={"translate": [0.0, 1.0], "velocity": [3.0, 0.0]},
        gravity=[0.0, -10.0],
        obstacles=[FLOOR | {"friction": 0.2}],
    )


def half_disc(finest, fine_width, flip=False):
    """The lower half of a unit disc that rests on (0, 0), with cells of size `finest` around that point."""

    def graded(length):
        ticks = [0.0]
        while ticks[-1] < length:
            ticks.append(ticks[-1] + finest + 0.2 * max(0.0, ticks[-1] - fine_width))
        ticks = np.array(ticks)
        excess = np.maximum(0.0, ticks - fine_width)
        return ticks - excess * (ticks[-1] - length) / excess[-1]

    across, up = graded(0.8), graded(1.0)
    across = np.concatenate([-across[:0:-1], across])
    x, rise = np.meshgrid(across, up)
    rim = 1 - np.sqrt(1 - x**2)
    grid = meshed(rectangle(1.0, 1.0, len(across) - 1, len(up) - 1))
    column, row = np.rint(grid.points * (len(across) - 1, len(up) - 1)).astype(int).T
    y = (rim + rise * (1 - rim))[row, column]
    points = np.column_stack([x[row, column], -y if flip else y])
    groups = {"flat": grid.nodes_of("top"), "rim": grid.nodes_of("bottom")}
    return fastdyn.Mesh(points, grid.cells, node_groups=groups)


def smooth_ramp(duration):
    share = np.linspace(0, 1, 201)
    return np.column_stack([duration * share, share - np.sin(2 * np.pi * share) / (2 * np.pi)])


HERTZ_LOAD = 2e-3


def hertz_cylinder(finest=0.003):
    return one_body(
        half_disc(finest, 0.07),
        material(),
        160.0,
        obstacles=[FLOOR],
        loads=[{"group": "flat", "force": [0.0, -HERTZ_LOAD], "amplitude": smooth_ramp(120.0)}],
        frames=4,
    )


def hertz_exact(load=HERTZ_LOAD, modulus=1 / (1 - 0.3**2), radius=1.0):
    """The half-width and the peak pressure."""
    width = math.sqrt(4 * load * radius / (math.pi * modulus))
    return width, 2 * load / (math.pi * width)


def rim_pressure(case, result):
    """The position and the contact pressure of each node on the first body's rim."""
    rim = case.bodies[0].mesh.nodes_of("rim")
    x = result.scene.points[rim, 0]
    return x, result.final.contact_force[rim, 1] / np.gradient(x)


def fitted_half_width(x, pressure):
    """For an elliptic profile the squared pressure is linear in x squared."""
    loaded = pressure > 0.3 * pressure.max()
    slope, peak = np.polyfit(x[loaded] ** 2, pressure[loaded] ** 2, 1)
    return math.sqrt(-peak / slope)


def vibrating_bar(cells):
    """The first free-free mode; the exact displacement is `vibration(x, t)`."""
    body = {"displacement": lambda x: vibration(x, 0.0)}
    return one_body(bar(cells, 1.0), material(), 0.75, analysis="bar", body=body, time={"step": 0.5 / cells})


def vibration(x, time):
    return 1e-3 * np.cos(np.pi * x) * np.cos(np.pi * time)


def standing_wave(cells, element):
    """A pressure wave in a square on rollers; the exact displacement is `wave(x, t)`."""
    rollers = [{"group": group, "components": [axis]} for group, axis in ROLLERS]
    return one_body(
        rectangle(1.0, 1.0, cells, cells, element),
        material(),
        0.5,
        body={"displacement": lambda x: wave(x, 0.0)},
        supports=rollers,
        time={"step": 0.25 / cells},
    )


ROLLERS = [("left", "x"), ("right", "x"), ("bottom", "y"), ("top", "y")]


def wave(points, time):
    x, y = np.pi * points.T
    speed = math.sqrt(0.7 / (1.3 * 0.4))
    shape = np.column_stack([np.sin(x) * np.cos(y), np.cos(x) * np.sin(y)])
    return 1e-3 * shape * math.cos(math.sqrt(2) * math.pi * speed * time)


DRUM = {"name": "drum", "shape": "circle", "center": [0.0, 0.0], "radius": 1.1, "inside": True}


def ring_in_drum(end, cell_size=0.1, rows=1000, **time):
    ring = {"shape": "ring", "radius": 1.0, "inner_radius": 0.7, "cell_size": cell_size}
    return one_body(
        ring,
        material("neo_hookean", young=100.0),
        end,
        body={"velocity": [1.0, 0.3], "spin": 1.0},
        obstacles=[DRUM | {"restitution": 1.0}],
        time={"step": "energy", **time},
        rows=rows,
    )


def rolling_disc(end):
    """A small disc that rolls to and fro in a drum, which sways to keep it going."""
    sway = {"velocity": [0.02, 0.0], "amplitude": {"shape": "cosine", "frequency": 0.135}}
    return one_body(
        disc(0.07, radius=0.3),
        material("neo_hookean", young=50.0),
        end,
        body={"translate": [0.0, -0.8], "velocity": [0.5, 0.0], "spin": -0.5 / 0.3},
        gravity=[0.0, -1.0],
        obstacles=[DRUM | {"friction": 0.5} | sway],
        frames=1000,
    )


def sliding_disc(end, restitution=0.0):
    """Without friction or gravity, a small disc slides round and round a drum."""
    return one_body(
        disc(0.15, radius=0.3),
        material("neo_hookean", young=50.0),
        end,
        body={"translate": [0.0, -0.8], "velocity": [1.2, 0.0], "spin": 1.5},
        obstacles=[DRUM | {"restitution": restitution}],
        frames=1000,
    )


def deepest_in_drum(case):
    """The deepest node of each frame, measured apart from the solver's own gaps."""
    points, depths = case.bodies[0].positions(), []

    def measure(frame):
        depths.append(np.hypot(*(points + frame.displacement - frame.obstacle_displacement[0]).T).max())

    result = fastdyn.run(case, on_frame=measure)
    return np.array(depths) - DRUM["radius"], result


def exact_bounce_height():
    """The height of the bar's foot, by d'Alembert's solution."""
    time = np.linspace(0, 16 / 3, 16_001)
    mirrored = np.minimum(time, 16 / 3 - time)
    flight = np.maximum(mirrored - 5 / 3, 0.0)
    # Between the bounces it flies a parabola, and rings from twice its static compression
    phase = flight % (2 / 3)
    ringing = 10 * phase * (phase - 2 / 3)
    return time, np.where(mirrored < 1, 5 - 5 * mirrored**2, 10 * flight - 5 * flight**2 + ringing)


def bounce_distance(result):
    time, height = result.history["time"], 5 + result.history["foot.ux"]
    return fastdyn.hausdorff_distance(time, height, *exact_bounce_height())


def packed_discs(across, deep, end, step="auto"):
    """They just touch, and a floor drives up into them."""
    packing = {"count": [across, deep], "spacing": [1.0, 0.8661], "stagger": True}
    mesh = {"shape": "disc", "radius": 0.5, "cell_size": 0.18}
    return fastdyn.Case(
        analysis="plane_strain",
        gravity=[0.0, -1.0],
        materials={"solid": material("neo_hookean", young=2000.0)},
        bodies=[
            {"name": "discs", "mesh": mesh, "material": "solid", "translate": [0, 0.5], "copies": packing}
        ],
        contact={"friction": 0.2},
        obstacles=[FLOOR | {"velocity": [0.0, 0.6], "friction": 0.2}],
        time={"end": end, "step": step},
        output={"frames": 0, "history_rows": 20},
    )
