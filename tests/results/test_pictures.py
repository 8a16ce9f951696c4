"""Plots and animations of made-up motions, checked on their pixels."""

import numpy as np
import pytest
from PIL import Image, ImageSequence

from fastdyn import mesh as meshes
from fastdyn.errors import InputError
from fastdyn.model.obstacle import Obstacle
from fastdyn.results.animation import animate
from fastdyn.results.obstacle_outlines import Surface
from fastdyn.results.painting import OBSTACLE_GREY, Painter
from fastdyn.results.plots import plot_history
from fastdyn.results.results_folder import ResultsFolder
from fastdyn.solver.result import Frame, Scene

SQUARE_VIEW = np.array([[-2.0, -2.0], [2.0, 2.0]])
RED = (255, 0, 0)


def write_motion(path, mesh, obstacles=(), columns=("time",), frames=3, stretch_last=0.0):
    """The body moves along x, and the obstacles up, by 1 a frame."""
    nodes, cells = len(mesh.points), len(mesh.cells)
    scene = Scene(mesh.dimension, mesh.points, mesh.cells, ("a",), np.array([0, nodes]), np.array([0, cells]))
    folder = ResultsFolder(path, scene, obstacles, columns, overwrite=True)
    for time in range(frames):
        moved = np.zeros((nodes, mesh.dimension))
        moved[:, 0] = time + stretch_last * (time == frames - 1) * mesh.points[:, 0]
        lift = np.tile([0.0, time], (len(obstacles), 1))
        folder.add_frame(Frame(time, moved, moved, moved, np.zeros((cells, 6)), np.ones(cells), lift))
        folder.add_rows(np.full((1, len(columns)), time))


def pixels_of(picture, colour):
    """The rows and columns of that colour, to the left of the colour bar."""
    pixels = np.asarray(picture.convert("RGB"), dtype=int)[:, :-100]
    return np.nonzero(np.abs(pixels - colour).max(axis=2) < 6)


def film(path):
    with Image.open(animate(path)) as gif:
        return [picture.convert("RGB") for picture in ImageSequence.Iterator(gif)]


TOP_COLOUR = (122, 4, 3)  # the end of the turbo colour map


@pytest.mark.parametrize("cell_size", [0.1, 0.006], ids=["as polygons", "as dots"])
def test_a_painted_disc_has_its_area_and_no_holes(cell_size):
    disc = meshes.disc(1.0, cell_size)
    colours = np.full((len(disc.cells), 3), RED, dtype=np.uint8)
    picture = Painter(SQUARE_VIEW, (400, 400)).paint(disc.points[disc.cells.T], colours, [])
    red = (np.asarray(picture) == RED).all(axis=2)
    assert red.sum() == pytest.approx(np.pi * 100**2, rel=0.02)
    assert red[135:265, 135:265].all()


@pytest.mark.parametrize(
    ("surface", "area", "solid_pixel"),
    [
        (Surface(0, -1, 0, 1, 0), 4, (200, 390)),
        (Surface(1, 1, 0, 0, 0.5), np.pi / 4, (300, 100)),
        (Surface(0, 0, 0, 0, -2), 16 - 4 * np.pi, (5, 5)),
    ],
)
def test_the_solid_side_of_an_obstacle_is_painted(surface, area, solid_pixel):
    no_cells = np.empty((4, 0, 2)), np.empty((0, 3), dtype=np.uint8)
    picture = Painter(SQUARE_VIEW, (400, 400)).paint(*no_cells, [surface])
    assert (np.asarray(picture) == OBSTACLE_GREY).all(axis=2).sum() == pytest.approx(area * 100**2, rel=0.02)
    assert picture.getpixel(solid_pixel) == OBSTACLE_GREY


@pytest.mark.parametrize("mesh", [meshes.bar(1.0, 5), meshes.rectangle((1.0, 1.0), (3, 3), "triangle")])
def test_a_body_moves_by_its_own_length_each_frame(tmp_path, mesh):
    write_motion(tmp_path, mesh)
    columns = [pixels_of(picture, TOP_COLOUR)[1] for picture in film(tmp_path)]
    assert np.diff([np.mean(found) for found in columns]) == pytest.approx([np.ptp(columns[0])] * 2, abs=3)


def test_a_moving_obstacle_moves_in_the_film(tmp_path):
    peg = Obstacle(name="peg", shape="circle", center=[-1.0, 0.0], radius=0.5)
    write_motion(tmp_path, meshes.rectangle((1.0, 1.0), (2, 2)), [peg])
    pictures = film(tmp_path)
    unit = np.ptp(pixels_of(pictures[0], TOP_COLOUR)[0])
    heights = [np.median(pixels_of(picture, OBSTACLE_GREY)[0]) for picture in pictures]
    assert np.diff(heights) == pytest.approx([-unit] * 2, abs=3)


def test_a_last_frame_that_blew_up_does_not_hide_the_others(tmp_path):
    write_motion(tmp_path, meshes.rectangle((1.0, 1.0), (2, 2)), stretch_last=1e200)
    assert np.ptp(pixels_of(film(tmp_path)[0], TOP_COLOUR)[1]) > 200


def test_plots_take_any_name_and_spare_the_users_pictures(tmp_path):
    bar, columns = meshes.bar(1.0, 2), ["time", "kinetic_energy", r"$\frac$.force", "_tip.ux"]
    write_motion(tmp_path, bar, columns=columns)
    (tmp_path / "energy.png").write_text("mine")
    for _ in range(2):
        assert [path.name for path in plot_history(tmp_path)] == ["energy-2.png", "forces.png", "probes.png"]
    animate(tmp_path)
    write_motion(tmp_path, bar)
    assert [path.read_text() for path in tmp_path.iterdir() if path.suffix in (".png", ".gif")] == ["mine"]


def test_missing_and_damaged_results_are_named(tmp_path):
    with pytest.raises(InputError, match=r"history\.csv"):
        plot_history(tmp_path)
    with pytest.raises(InputError, match="no frames"):
        animate(tmp_path)
    write_motion(tmp_path, meshes.bar(1.0, 50))
    frame = tmp_path / "frames" / "fields_000001.vtu"
    frame.write_bytes(frame.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"fields_000001\.vtu.*cut short"):
        animate(tmp_path)
