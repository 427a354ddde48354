import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from engine.methods import METHODS
from tests.meshfree_gui import clouds
from tests.meshfree_gui.ui.user import changed_share, coloured_share, pick_pixels, pixels

WENDLAND = {"method": "rbf", "kernel": "wendland:3,1", "radius": 0.2}


def test_a_wider_support_lowers_the_power_function_and_draws_a_wider_ring(window, user):
    user.open(show=("power",), **WENDLAND)
    view, panel = window.views[0], window.fit_panel
    high, neighbours = view.colour_bar.colour_scale.high, panel.neighbours.text()
    ring = np.ptp(pick_pixels(pixels(view))[:, 0])
    QTest.keyClick(panel.radius.slider, Qt.Key.Key_PageUp)
    user.wait()
    assert float(panel.radius.box.text()) > 0.2
    assert view.colour_bar.colour_scale.high < high
    assert int(panel.neighbours.text().split()[1]) > int(neighbours.split()[1])
    assert np.ptp(pick_pixels(pixels(view))[:, 0]) > 1.2 * ring


def test_every_method_draws_and_the_camera_colours_and_pick_stay(window, user):
    user.open()
    view = window.views[0]
    user.drag(view.canvas, (60, 10))
    user.type(window.data_panel.picked, "7")
    user.wait()
    camera, scale = view.canvas.plotter.camera_position, view.colour_bar.colour_scale
    for method in METHODS.values():
        user.choose(window.fit_panel.method, method.name)
        user.wait()
        assert view.caption.text().startswith(method.title)
        assert coloured_share(pixels(view)) > 0.1
    while user.banner:  # it takes room from the view, which is framed to fit
        window.banner.rows[0].dismiss.click()
    user.wait()
    assert view.canvas.plotter.camera_position == camera
    assert view.colour_bar.colour_scale == scale
    assert np.array_equal(
        view.canvas.scene.highlight.point, window.session.state.project.data.cloud.points[6]
    )


def test_kernel_degree_and_smoothing_each_change_the_surface(window, user):
    user.open(degree=-1, **WENDLAND)
    panel, view = window.fit_panel, window.views[0]
    for change in (
        lambda: user.choose(panel.degree, 1),
        lambda: user.choose(panel.kernel, "gaussian"),
        lambda: user.type(panel.smoothing.box, "2,5"),
    ):
        before = pixels(view)
        change()
        user.wait()
        assert changed_share(before, pixels(view)) > 0.01
    assert view.caption.text().endswith("Gaussian, radius 0.2, degree 1, smoothing 2.5")
    r, profile = panel.profile.getData()
    assert np.allclose(profile, np.exp(-(r**2)))


def test_auto_shows_the_chosen_value_and_can_be_left_and_restored(window, user):
    user.open(method="rbf", kernel="wendland:3,1")
    radius = window.fit_panel.radius
    chosen = radius.box.text()
    assert radius.auto.isChecked()
    assert np.isclose(float(chosen), window.session.results.fit.model.settings["radius"], rtol=1e-3)
    user.type(radius.box, "0.123")
    user.wait()
    assert not radius.auto.isChecked()
    user.click(radius.auto)
    user.wait()
    assert radius.box.text() == chosen


def test_a_mistyped_number_changes_nothing(window, user):
    user.open(**WENDLAND)
    fit = window.session.results.fit
    for text in ("-1", "wide", "nan", "0"):
        user.type(window.fit_panel.radius.box, text)
        assert window.fit_panel.radius.box.text() == "0.2"
    assert window.session.results.current_fit is fit


def test_a_control_that_does_not_apply_says_why(window, user):
    user.open(**WENDLAND)
    panel = window.fit_panel
    user.choose(panel.kernel, "cubic")
    user.wait()
    assert not panel.radius.slider.isEnabled()
    assert "no radius" in panel.radius.slider.toolTip()
    user.choose(panel.method, "shepard")
    user.wait()
    assert panel.radius.isEnabled()
    assert not panel.degree.isEnabled()
    assert METHODS["shepard"].unused["degree"] in panel.degree.toolTip()
    assert not panel.kernel.model().item(panel.kernel.findData("cubic")).isEnabled()
    assert not user.banner


def test_any_kernel_can_be_typed(window, user):
    user.open(**WENDLAND)
    for spec in ("wendland:5,2", "wobbly"):
        user.answer_next_dialog(spec)
        user.choose(window.fit_panel.kernel, "other")
        user.wait()
        assert window.fit_panel.kernel.currentData() == "wendland:5,2"
    assert "5-D" in window.views[0].caption.text()
    assert "wobbly" in user.banner


def test_a_failed_fit_keeps_the_last_surface_and_one_click_mends_it(window, user, tmp_path):
    (tmp_path / "five.csv").write_text("x,y,z\n0,0,0\n1,0,1\n0,1,2\n1,1,0\n0.4,0.5,3\n")
    user.open(tmp_path / "five.csv", method="rbf", kernel="cubic", degree=1)
    view = window.views[0]
    good = view.canvas.scene.field
    user.choose(window.fit_panel.degree, 3)
    user.wait()
    assert "degree 3" in user.banner.lower()
    assert view.canvas.scene.field is good
    assert view.state.text() == "Previous fit"
    assert coloured_share(pixels(view)) > 0.15
    assert not window.commands["Export Mesh…"].isEnabled()

    user.click(window.banner.rows[0].remedy)
    user.wait()
    assert not user.banner
    assert window.fit_panel.degree.currentData() != 3
    assert window.commands["Export Mesh…"].isEnabled()


def test_a_ruined_solve_is_never_shown_as_a_good_one(window, user):
    user.open(method="rbf", kernel="matern:10", radius=0.02)
    user.type(window.fit_panel.radius.box, "100")
    user.wait()
    assert "digits" in user.banner
    assert not window.diagnostics_panel.verdict.text().startswith("Good.")


def test_the_footprint_sets_where_the_surface_ends(window, user):
    user.open()
    panel, view = window.mesh_panel, window.views[0]
    hull = coloured_share(pixels(view))
    assert not panel.distance.isEnabled()
    user.choose(panel.footprint, "box")
    user.wait()
    assert coloured_share(pixels(view)) > hull
    user.choose(panel.footprint, "distance")
    user.wait()
    assert float(panel.distance.box.text()) > 0
    user.type(panel.distance.box, "0.04")
    user.wait()
    assert 0.02 < coloured_share(pixels(view)) < 0.6 * hull


def test_triangles_disable_the_controls_that_they_have_no_use_for(window, user):
    user.open(**WENDLAND)
    panel = window.fit_panel
    user.choose(panel.method, "triangles")
    user.wait()
    controls = {
        "kernel": panel.kernel,
        "radius": panel.radius.slider,
        "degree": panel.degree,
        "smoothing": panel.smoothing.slider,
    }
    for name, control in controls.items():
        assert not control.isEnabled()
        assert METHODS["triangles"].unused[name] in control.toolTip()
    assert window.views[0].caption.text() == "Triangles (TIN)"
    assert not panel.formula.text()
    assert not user.banner
    user.choose(panel.method, "rbf")
    user.choose(panel.kernel, "gaussian")
    user.wait()
    assert all(control.isEnabled() for control in controls.values())


def test_the_fill_of_gaps_has_controls_only_where_there_are_gaps(window, user, tmp_path):
    menus = window.fit_panel.options.menus
    user.open()
    assert not menus["gaps"].isVisibleTo(window)
    user.open(clouds.lake(tmp_path), method="partition_of_unity")
    assert menus["gaps"].isVisibleTo(window)
    assert menus["gaps"].currentText().startswith("Auto: ")
    filled = window.session.results.fit.model([[0.5, 0.5]])
    user.choose(menus["gaps"], "off")
    user.wait()
    assert abs(window.session.results.fit.model([[0.5, 0.5]]) - filled) > 0.01
    user.choose(window.fit_panel.method, "mls")
    user.wait()
    assert menus["gaps"].currentText() == "Not filled"
