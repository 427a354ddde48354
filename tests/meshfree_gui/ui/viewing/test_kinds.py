"""Curves and solids, drawn from fields that are made here."""

from dataclasses import replace

import numpy as np
import pytest
import pyvista as pv
from PySide6.QtCore import QPoint

from meshfree_gui.drawing import ColourScale, Field, Highlight
from meshfree_gui.scene.display import Display
from meshfree_gui.scene.frame import ROTATIONS, guess_up
from meshfree_gui.ui.viewing.viewport import ViewContent
from meshfree_gui.ui.widgets import magnify
from tests.meshfree_gui.ui.user import array_of, coloured_share, drawn_share, pick_pixels, pixels

SCALE = ColourScale("viridis", -1.0, 1.0)


def curve():
    xs, sites = np.linspace(0, 6, 200), np.linspace(0, 6, 7)
    line, points = np.c_[xs, np.sin(xs)], np.c_[sites, np.sin(sites)]
    box = np.array([[0, -1], [6, 1.0]])
    faces = np.zeros((0, 3), int)
    return Field(line, faces, points, np.arange(7) + 10, box, ("t", "u"), line[:, 1], SCALE, "u")


def ball():
    sphere = pv.Sphere(radius=1.0)
    at, box = np.array(sphere.points, float) * (1, 2, 1), np.array([[-1, -2, -1], [1, 2, 1.0]])
    rows = np.arange(len(at))
    names = ("x", "y", "z")
    return Field(at, sphere.regular_faces, at, rows, box, names, at[:, 2], SCALE, "", is_solid=True)


@pytest.fixture
def view(window, user):
    window.pages.setCurrentWidget(window.workspace)
    user.wait()
    return window.views[0]


def show(view, field, highlight=None, **display):
    view.draw(ViewContent(field, highlight, display=Display(**display)))
    view.present_words(field, "", "")


@pytest.mark.parametrize("has_stems", [False, True])
def test_a_curve_is_a_plot_whose_points_can_be_picked(view, user, has_stems):
    field = curve()
    if has_stems:
        field = replace(field, colours_points=True, values=np.linspace(-1, 1, 7))
    show(view, field, Highlight(field.points[2], None))
    user.wait()
    plot, picked = view.viewport, []
    assert not view.canvas.isVisible()
    pin = pick_pixels(array_of(plot.grab().toImage())).mean(axis=0)
    assert np.allclose(pin, plot.scene.pixels_of(field.points)[2], atol=2)
    plot.picked.connect(picked.append)
    user.click(plot, QPoint(*pin.astype(int)))
    assert picked == [12]


def test_a_plots_axes_stay_true_when_its_type_is_enlarged(view, user):
    field = curve()
    show(view, replace(field, vertices=field.vertices / 1e4, box=field.box / 1e4))
    magnify(view, 1.5)
    for side in ("left", "bottom"):
        axis = view.curve.plot.getAxis(side)
        assert float(axis.tickStrings([1e-4], axis.autoSIPrefixScale, 1e-4)[0]) == 1e-4


def test_a_solid_is_plain_or_in_its_own_colours_and_darker_inside(view):
    field = ball()
    show(view, field)
    outside = pixels(view)
    assert drawn_share(outside) > 0.1
    assert not view.colour_bar.isVisible()
    show(view, replace(field, faces=field.faces[:, ::-1]))
    assert pixels(view).mean() < outside.mean() - 5
    red = np.tile(np.uint8([255, 0, 0]), (len(field.vertices), 1))
    show(view, replace(field, colours=red, label="Colour"))
    assert coloured_share(pixels(view)) > 0.1
    assert not view.colour_bar.isVisible()


def test_a_solid_with_no_faces_shows_its_points(view):
    field = ball()
    show(
        view, replace(field, vertices=field.vertices[:0], faces=field.faces[:0], values=np.ones(0))
    )
    with_points = drawn_share(pixels(view))
    show(view, replace(field, faces=field.faces[:0], points=field.points[:0]))
    assert with_points > drawn_share(pixels(view))


@pytest.mark.parametrize("up", ROTATIONS)
def test_any_axis_can_be_up_without_mirroring(view, up):
    show(view, ball(), up=up)
    scene = view.canvas.scene
    top = np.eye(3)["xyz".index(up[-1])] * (-1 if "-" in up else 1)
    (_, above), (_, below) = scene.pixels_of(np.array([top, -top]))
    assert above < below - 50
    assert np.linalg.det(scene.frame.to_scene(np.eye(3))) > 0
    assert np.allclose(scene.frame.to_data(scene.frame.to_scene(top)), top)


def test_a_cone_is_guessed_to_stand_on_its_base():
    height, turn = np.random.default_rng(0).random((2, 3000))
    cone = np.c_[(1 - height) * np.cos(7 * turn), (1 - height) * np.sin(7 * turn), 2 * height]
    assert guess_up(cone) == "z"
    assert guess_up(cone[:, [0, 2, 1]]) == "y"
