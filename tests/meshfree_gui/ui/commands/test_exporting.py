import meshio
import numpy as np
import pytest
import rasterio
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from meshfree_gui.cli import main
from meshfree_gui.operations import exporting as exports
from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.ui.commands.export import ExportDialog
from tests.meshfree_gui.ui.user import CONTROL, array_of, coloured_share


def export(user, path, kind=exports.MESH, choose=lambda dialog: None):
    def proceed(dialog):
        choose(dialog)
        dialog.ok.click()

    if kind.options:
        user.in_next_dialog(proceed, ExportDialog)
    user.answer_next_dialog(path, QFileDialog)
    if kind is exports.MESH:
        user.shortcut(Qt.Key.Key_E)
    else:
        user.window.commands["Export Mesh…" if kind is exports.MESH else kind.title].trigger()


def test_the_window_exports_the_mesh_that_the_command_line_does(window, user, tmp_path):
    user.open("hills", method="mls")
    user.type(window.mesh_panel.resolution.box, "80")
    user.wait()
    export(user, tmp_path / "window")
    user.wait()
    assert "window.ply" in window.context.status.text()

    options = ["--method", "mls", "--resolution", "80", "-o", str(tmp_path / "command.ply")]
    assert main(["fit", str(EXAMPLES["hills"].path), *options]) == 0
    mesh = meshio.read(tmp_path / "window.ply")
    assert np.array_equal(mesh.points, meshio.read(tmp_path / "command.ply").points)
    assert np.allclose(mesh.points[:, 2], window.session.results.fit.model(mesh.points[:, :2]))


def test_a_shifted_origin_is_reported(window, user, tmp_path):
    user.open("hills", method="mls")
    user.type(window.mesh_panel.resolution.box, "20")
    user.wait()
    export(user, tmp_path / "hills.stl")
    user.wait()
    assert (tmp_path / "hills.stl").exists()
    assert "origin" in user.banner


def test_an_export_survives_a_refit_and_a_cancelled_one_leaves_no_file(
    window, user, gate, monkeypatch, tmp_path
):
    monkeypatch.setattr(exports, "write_mesh", gate.guard(exports.write_mesh))
    folder = tmp_path / "out"
    folder.mkdir()
    user.open()
    gate.shut()
    export(user, folder / "cancelled.ply")
    user.wait_until(gate.reached.is_set)
    activity = window.activities[window.session.exporter]
    user.wait_until(activity.isVisible)
    user.click(activity.cancel)
    user.wait()
    assert gate.cancelled.is_set()
    assert "“cancelled.ply” was not written" in user.banner

    gate.shut()
    export(user, folder / "kept.ply")
    user.wait_until(gate.reached.is_set)
    user.choose(window.fit_panel.method, "shepard")
    user.wait_until(lambda: window.views[0].caption.text().startswith("Shepard"))
    gate.open()
    user.wait()
    assert [path.name for path in folder.iterdir()] == ["kept.ply"]


def test_an_unknown_format_is_explained(window, user, tmp_path):
    user.open()
    export(user, tmp_path / "surface.tif")
    user.wait()
    assert ".ply" in user.banner
    assert not (tmp_path / "surface.tif").exists()


def test_a_picture_holds_the_views(window, user, tmp_path):
    user.open(show=("surface", "power"))
    user.answer_next_dialog(tmp_path / "views.png")
    user.shortcut(Qt.Key.Key_E, CONTROL | Qt.KeyboardModifier.ShiftModifier)
    left, right = np.array_split(array_of(QImage(str(tmp_path / "views.png"))), 2, axis=1)
    assert coloured_share(left) > 0.05
    assert coloured_share(right) > 0.05


def test_every_kind_of_export_is_the_command_lines(window, user, tmp_path, monkeypatch):
    def dress(dialog):
        dialog.attributes["uncertainty"].click()
        user.choose(dialog.menus["colour"], "slope")

    def size_cells(dialog):
        dialog.cell_size.box.selectAll()
        QTest.keyClicks(dialog.cell_size.box, "0.05")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "at.csv").write_text("y,x\n0.2,0.7\n")
    monkeypatch.setattr(window.context, "ask_to_open", lambda *_: [tmp_path / "at.csv"])
    user.open(method="rbf", kernel="cubic")
    user.type(window.mesh_panel.resolution.box, "40")
    user.wait()
    fit = ["fit", str(EXAMPLES["franke"].path), "--method", "rbf", "--kernel", "cubic"]
    for name, choose, options in (
        ("a.ply", dress, "--attributes uncertainty --colour slope"),
        ("a.tif", size_cells, "--cell-size 0.05"),
        ("a.dxf", lambda dialog: user.choose(dialog.menus["mapped"], "slope"), "--map slope"),
        ("a.csv", lambda dialog: None, "--at at.csv"),
        ("a.html", None, ""),
    ):
        export(user, tmp_path / name, exports.export_kind(tmp_path / name), choose)
        user.wait()
        assert main([*fit, "--resolution", "40", "-o", f"command-{name}", *options.split()]) == 0
        assert (tmp_path / name).read_bytes() == (tmp_path / f"command-{name}").read_bytes()


@pytest.mark.slow
def test_a_grid_takes_a_typed_extent_and_then_the_cells_of_that_grid(window, user, tmp_path):
    def type_extent(dialog):
        dialog.extent.setText("0 1 0 1")
        dialog.ok.click()
        assert "encloses no area" in dialog.hint.text()
        dialog.extent.setText("0, 0.2, 0.5, 1")

    def choose_grid(dialog):
        dialog.extent.setText("0 0 1 1")
        dialog._ask_for_grid = lambda: [tmp_path / "a.nc"]
        dialog.like.click()
        assert not dialog.extent.isEnabled()

    user.open(method="mls")
    for name, choose in {"a.nc": type_extent, "b.tif": choose_grid}.items():
        export(user, tmp_path / name, exports.GRID, choose)
        user.wait()
        with rasterio.open(tmp_path / name) as raster:
            assert tuple(raster.bounds) == pytest.approx((0, 0.2, 0.5, 1))
