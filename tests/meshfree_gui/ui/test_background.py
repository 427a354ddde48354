"""Races, staged with a gate that holds the background work at a known place."""

import threading

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QStyle

import engine
from meshfree_gui.jobs import session as sessions
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.views import PREVIEW_RESOLUTION
from meshfree_gui.project.source import EXAMPLES
from tests.meshfree_gui.ui.user import PLAIN, changed_share, coloured_share, pixels

WENDLAND = {"method": "rbf", "kernel": "wendland:3,1", "radius": 0.5}


def radii_fitted(window):
    session, radii = window.session, []
    session.results.fit_changed.connect(
        lambda: radii.append(session.results.fit.model.settings["radius"])
    )
    return radii


def test_the_window_lives_during_a_fit_which_can_be_cancelled_and_resumed(window, user, fit_gate):
    user.open(**WENDLAND)
    view, activity = window.views[0], window.activities[window.session.results.worker]
    fit_gate.shut()
    user.type(window.fit_panel.radius.box, "0.1")
    user.wait_until(lambda: activity.stage.text() == "Held…")
    assert activity.bar.value() == activity.bar.maximum() / 2
    before = pixels(view)
    user.drag(view.canvas, (80, 0))
    assert changed_share(before, pixels(view)) > 0.05

    user.click(activity.cancel)
    user.wait_until(fit_gate.cancelled.is_set)
    assert not activity.isVisible()
    assert "Cancelled" in user.banner
    assert "radius 0.5" in view.caption.text()
    assert view.state.text() == "Previous fit"
    assert coloured_share(pixels(view)) > 0.15

    fit_gate.open()
    user.click(window.banner.rows[0].remedy)
    user.wait()
    assert "radius 0.1" in view.caption.text()
    assert "Cancelled" not in user.banner


def test_the_newest_change_wins_over_a_fit_that_cannot_be_stopped(window, user, fit_gate):
    user.open(**WENDLAND)
    radii = radii_fitted(window)
    fit_gate.heeds_cancel = False
    fit_gate.shut()
    user.type(window.fit_panel.radius.box, "0.1")
    user.wait_until(fit_gate.reached.is_set)
    user.type(window.fit_panel.radius.box, "0.2")
    user.type(window.fit_panel.radius.box, "0.3")
    fit_gate.open()
    user.wait()
    assert radii == [0.3]
    assert "radius 0.3" in window.views[0].caption.text()


def test_a_pick_or_a_new_view_during_a_fit_is_served_without_restarting_it(window, user, fit_gate):
    user.open(show=("cardinal",), **WENDLAND)
    view = window.views[0]
    user.choose(view.menu, "surface")
    user.wait()
    fit_gate.shut()
    user.type(window.fit_panel.radius.box, "0.3")
    user.wait_until(fit_gate.reached.is_set)
    user.type(window.data_panel.picked, "5")
    user.choose(view.menu, "cardinal")
    fit_gate.open()
    user.wait()
    assert not fit_gate.cancelled.is_set()
    assert "point 5." in view.caption.text()
    field = view.canvas.scene.field
    expected = window.session.results.current_fit.model.cardinal(field.vertices[::50, :2])[:, 4]
    assert np.allclose(field.values[::50], expected)


def test_a_drag_shows_each_fit_that_it_starts_and_ends_on_the_last(window, user, fit_gate):
    user.open(**WENDLAND)
    radii, slider = radii_fitted(window), window.fit_panel.radius.slider
    width = slider.style().pixelMetric(QStyle.PixelMetric.PM_SliderLength)
    along = QStyle.sliderPositionFromValue(0, 200, slider.value(), slider.width() - width)
    handle = QPoint(along + width // 2, slider.height() // 2)
    fit_gate.shut()
    user.press(slider, handle)
    for shift in (10, 20, 30):
        user.move(slider, handle + QPoint(shift, 0))
        user.wait_until(fit_gate.reached.is_set)
    fit_gate.open()
    user.wait()
    assert not fit_gate.cancelled.is_set()
    assert len(radii) == 2
    assert 0.5 < radii[0] < radii[1]
    user.release(slider, handle + QPoint(30, 0))
    user.wait()
    assert window.session.results.current_fit.model.settings["radius"] == radii[1]


def test_a_preview_is_drawn_before_the_full_surface(window, user, gate, monkeypatch):
    mesh, held = HeightField.mesh, gate.guard(HeightField.mesh)
    monkeypatch.setattr(
        HeightField, "mesh", lambda self, n: (held if n > PREVIEW_RESOLUTION else mesh)(self, n)
    )
    gate.shut()
    view = window.views[0]
    window.open_path(EXAMPLES["franke"].path)
    user.wait_until(lambda: view.state.text() == "Preview")
    coarse = len(view.canvas.scene.field.faces)
    assert coloured_share(pixels(view)) > 0.15
    gate.open()
    user.wait()
    assert len(view.canvas.scene.field.faces) > 3 * coarse
    assert view.state.text() != "Preview"


def test_escape_cancels_reading(window, user, gate, monkeypatch):
    monkeypatch.setattr(sessions, "open_source", gate.guard(sessions.open_source))
    gate.shut()
    window.open_path(EXAMPLES["franke"].path)
    user.wait_until(gate.reached.is_set)
    user.shortcut(Qt.Key.Key_Escape, PLAIN)
    user.wait_until(gate.cancelled.is_set)
    assert window.start_screen.isVisible()
    assert window.session.state.project is None


def test_closing_during_a_fit_stops_it_and_its_thread(window, user, fit_gate):
    fit_gate.shut()
    window.open_path(EXAMPLES["franke"].path)
    user.wait_until(fit_gate.reached.is_set)
    user.shortcut(Qt.Key.Key_Q)
    assert not window.isVisible()
    window.join()
    assert fit_gate.cancelled.is_set()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("fit")]


def test_a_bug_in_the_background_is_reported_and_the_window_lives(
    window, user, monkeypatch, caplog
):
    user.open(**WENDLAND)
    with monkeypatch.context() as patch:
        patch.setattr(engine, "fit", lambda *_, **__: 1 / 0)
        user.type(window.fit_panel.radius.box, "0.3")
        user.wait()
    assert "ZeroDivisionError" in user.banner
    assert "Traceback" in caplog.text
    user.type(window.fit_panel.radius.box, "0.4")
    user.wait()
    assert "radius 0.4" in window.views[0].caption.text()
