"""From soundings with no system and a shore in UTM to one project, as a person does it."""

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

from meshfree_gui.io import write_contours
from meshfree_gui.operations.reproduce import as_command
from meshfree_gui.project.source import Source


@pytest.mark.slow
def test_a_system_is_stated_changed_and_undone(window, user, tmp_path):
    plan = np.random.default_rng(0).random((12, 2)) * 100 + (400_000, 5_800_000)
    angles = np.column_stack(pyproj.Proj("EPSG:32633")(*plan.T, inverse=True))
    depths = np.arange(12.0)
    table = np.column_stack([angles, depths])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="x,y,depth", comments="")
    write_contours(tmp_path / "shore.geojson", [(0, plan[:3])], "EPSG:32633")
    shore, context = Source((tmp_path / "shore.geojson",)), window.context

    def choose(text):
        def act(dialog):
            dialog.system.setText("EPSG:0")
            dialog.accept()
            assert "not known" in dialog.hint.text()
            dialog.system.setText(text)
            dialog.accept()

        user.in_next_dialog(act)
        window.system.click()

    user.open(tmp_path / "a.csv")
    assert window.system.text() == "No coordinate system"
    window.session.add(shore, "lines")
    user.wait()
    assert "cannot be brought into one coordinate system" in user.banner
    assert len(context.project.layers) == 2

    choose("4326")
    window.commands["Flip Depths to Heights"].trigger()
    assert context.state.history.undo_title == "Flip Depths"
    context.state.change_settings(method="triangles")
    window.session.add(shore, "lines")
    user.wait()
    fit = context.results.current_fit
    assert fit.settings["geographic"]
    assert window.views[0].label.text() == "height (m)"
    assert {"--crs=EPSG:4326", "--depths", "--geographic"} <= set(
        as_command(context.project.without_layers(context.project.layers[-1].id), fit).split()
    )

    choose("EPSG:32633 – WGS 84 / UTM zone 33N")
    assert window.system.text() == "WGS 84 / UTM zone 33N"
    assert_allclose(context.project.data.points, np.column_stack([plan, -depths]), atol=1e-6)
    assert_allclose(context.project.layers[-1].lines.vertices[:, :2], plan[:3], atol=1e-6, rtol=0)
    context.state.undo()
    assert window.system.text() == "WGS 84"
    user.wait()
