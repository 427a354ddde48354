"""The controls and findings that belong to single methods, and to scans and volumes."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from meshfree_gui.kinds.quantities import VIEWS
from meshfree_gui.notices import Notice
from meshfree_gui.project.source import Source
from tests.meshfree_gui import clouds
from tests.meshfree_gui.ui.user import changed_share, drawn_share, pixels


def open_file(user, path, *quantities, **settings):
    user.window.session.open(Source((path,), settings=settings, quantities=quantities))
    user.wait()


def test_the_levels_can_be_stepped_through(window, user):
    user.open(method="multilevel")
    options, view = window.fit_panel.options, window.views[0]
    levels, finest = options.numbers["levels"].value, pixels(view)
    misfits = [np.abs(window.session.results.fit.residuals).max()]
    for _ in range(levels - 1):
        options.steps["levels", -1].click()
        user.wait()
        misfits.append(np.abs(window.session.results.fit.residuals).max())
    assert view.caption.text().endswith("1 level")
    assert misfits == sorted(misfits)
    assert changed_share(finest, pixels(view)) > 0.02
    assert not options.numbers["tolerance"].isVisible()


def test_one_click_takes_hardys_radius_and_another_a_radius_of_the_trade_off(window, user):
    user.open(method="rbf", kernel="multiquadric")
    window.fit_panel.rules["hardy"].click()
    user.wait()
    sites = window.session.state.project.data.sites
    nearest = np.sort(np.linalg.norm(sites[:, None] - sites, axis=2), axis=1)[:, 1]
    assert float(window.fit_panel.radius.box.text()) == pytest.approx(0.815 * nearest.mean(), 0.01)
    trade_off, condition = (
        window.diagnostics_panel.trade_off,
        window.session.results.diagnostics.condition,
    )
    assert trade_off.conditions.yData[8] > trade_off.conditions.yData[0] + 2
    plot = trade_off.plots[0]
    place = QPoint(int(0.7 * plot.width()), plot.height() // 2)
    QTest.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=place)
    user.wait()
    assert window.session.state.project.surface.recipe.radius > nearest.mean()
    assert window.session.results.diagnostics.condition > 10 * condition
    assert not window.fit_panel.rules["hardy"].isChecked()


def test_patches_stand_in_for_a_global_fit_only_while_the_slider_is_held(window, user, tmp_path):
    sites = np.random.default_rng(0).random((1600, 2))
    path = clouds.write(tmp_path / "many.csv", "x,y,z", np.column_stack([sites, sites[:, 0] ** 2]))
    open_file(user, path, method="rbf", kernel="wendland:3,1", radius=0.1)
    slider, caption = window.fit_panel.radius.slider, window.views[0].caption
    slider.setSliderDown(True)
    slider.setValue(slider.value() + 6)
    user.wait()
    assert caption.text().startswith("While dragging: Partition of unity")
    slider.setSliderDown(False)
    user.wait()
    assert caption.text().startswith("Radial basis functions")
    assert window.session.results.fit.settings["radius"] > 0.1
    window.session.state.undo()
    user.wait()
    request = window.session.results.current_fit.request
    assert (request.recipe.radius, request.draft) == (0.1, None)


def test_a_named_solver_has_its_convergence_plotted(window, user):
    user.open("hills", method="rbf", kernel="thin_plate_spline")
    plot, seen = window.diagnostics_panel.convergence, []
    assert not plot.isVisible()
    window.session.results.iterated.connect(seen.append)
    user.choose(window.fit_panel.options.menus["solver"], "gmres")
    user.wait()
    assert plot.caption.text().startswith("GMRES: converged")
    assert plot.curve.yData[-1] < -8 < plot.curve.yData[0]
    assert len(seen) >= len(plot.curve.yData)


def test_findings_are_computed_only_while_they_are_shown(window, user):
    user.open(method="rbf", kernel="cubic")
    panel = window.diagnostics_panel
    assert "unisolvency" not in window.session.results.findings
    panel.analysis.show()
    user.wait_until(lambda: "bases" in window.session.results.findings)
    assert "Lebesgue constant" in panel.analysis.page.toPlainText()
    panel.analysis.close()
    window.context.show_diagnostics(False)
    window.session.state.change_settings(kernel="linear")
    user.wait()
    assert set(window.session.results.findings) == {"blunders"}
    window.context.show_diagnostics(True)
    user.wait()
    assert panel.verdict.text().startswith("Good.")


def test_slopes_are_chosen_from_columns(window, user, tmp_path):
    open_file(user, clouds.sloped(tmp_path), kernel="quintic")
    for menu, name in zip(window.fit_panel.options.columns["slopes"], ("dx", "dy"), strict=False):
        user.choose(menu, name)
    user.wait()
    project = window.session.state.project
    slopes = window.session.results.fit.model.gradient(project.data.sites)
    assert slopes[:, 0] == pytest.approx(project.data.column("dx"), abs=1e-3)
    assert "with slopes" in window.views[0].caption.text()


def test_a_scan_is_named_closed_and_switched(window, user, tmp_path):
    open_file(user, clouds.cap(tmp_path))
    panel = window.diagnostics_panel
    assert window.data_panel.surface.currentData() == "implicit"
    assert "Taken as a scan" in panel.choice.text()
    assert panel.mesh_figures["Watertight"].text() == "No, 1 rim"
    window.mesh_panel.fill_holes.click()
    user.wait()
    assert panel.mesh_figures["Watertight"].text() == "Yes"
    assert 3.3 < float(panel.mesh_figures["Volume"].text()) < 4.3
    user.choose(window.data_panel.surface, "height")
    user.wait()
    assert "A height field may not follow them" in user.banner
    next(row for row in window.banner.rows if row.notice.surface).remedy.click()
    user.wait()
    assert panel.mesh_figures["Watertight"].text() == "No, 1 rim"
    assert window.views[0].menu.findData("colours") < 0


def test_the_level_and_the_slice_of_a_volume_move(window, user, tmp_path):
    open_file(user, clouds.volume(tmp_path), "surface", "slice")
    user.type(window.mesh_panel.isovalue.box, "0.24")
    user.type(window.mesh_panel.slice_at.box, "0.5")
    user.wait()
    level, cut = (view.canvas.scene.field for view in window.views.views)
    assert np.linalg.norm(level.vertices, axis=1) == pytest.approx(0.7, abs=0.01)
    assert cut.vertices[:, 2] == pytest.approx(0.5)
    assert cut.values.min() == pytest.approx(0, abs=0.01)
    assert drawn_share(pixels(window.views[1])) > 0.05


@pytest.mark.parametrize("make", [clouds.curve, clouds.sloped, clouds.volume, clouds.ball])
def test_every_quantity_that_is_offered_can_be_sampled(make, window, user, tmp_path):
    open_file(user, make(tmp_path), **({} if make is clouds.ball else {"kernel": "cubic"}))
    surface = window.session.results.shown
    for quantity in VIEWS.values():
        if quantity.applies(surface.kind, surface.data) and not quantity.follows_pin:
            field = quantity.sample(surface, 16)
            assert len(field.values) == len(
                field.points if field.colours_points else field.vertices
            )
            assert np.isfinite(field.values).all()
    assert not any(isinstance(found, Notice) for found in window.session.results.findings.values())


def test_the_points_are_sketched_until_the_first_fit_is_ready(window, user, fit_gate, tmp_path):
    fit_gate.shut()
    window.session.open(Source((clouds.sloped(tmp_path),)))
    user.wait_until(lambda: "until the fit" in window.views[0].caption.text())
    assert drawn_share(pixels(window.views[0])) > 0.05
    fit_gate.open()
    user.wait()
    assert "until the fit" not in window.views[0].caption.text()
