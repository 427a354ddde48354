import json

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit

import engine
from meshfree_gui.drawing import ORANGE
from meshfree_gui.operations.overlays import ROLE_COLOURS
from meshfree_gui.project.layers import LineLayer
from meshfree_gui.ui.dialogs.difference_dialog import DifferenceDialog
from tests.meshfree_gui.ui.user import pixels

pytestmark = pytest.mark.slow


def survey(path, west, rise):
    x, y = np.mgrid[0:11:2.5, 0:11:2.5].reshape(2, -1) + np.array([[west], [0]])
    rows = (f"{path.stem}{n},{x[n]},{y[n]},{0.1 * y[n] + rise * x[n]}" for n in range(len(x)))
    path.write_text("\n".join(["id,x,y,z", *rows]))
    return path


def count_of(colour, view):
    wanted = np.frombuffer(bytes.fromhex(colour[1:]), np.uint8)
    return int((np.abs(pixels(view) - wanted).max(axis=2) < 25).sum())


@pytest.fixture
def fits(monkeypatch):
    made, fit = [], engine.fit

    def counting(sites, *others, **settings):
        made.append(len(sites))
        return fit(sites, *others, **settings)

    monkeypatch.setattr(engine, "fit", counting)
    return made


def test_two_surveys_and_a_fence_from_dropping_to_reopening(window, user, tmp_path, fits):
    panel, state, view = window.context.layers, window.session.state, window.views[0]

    def names():
        return [layer.name for layer in state.project.layers]

    def click(name):
        item = panel.item(state.project.layers[names().index(name)].id)
        user.click(panel.tree.viewport(), panel.tree.visualItemRect(item).center())
        user.wait()
        return item

    def add(path):
        user.press_in_next_question("Add")
        user.drop(view.canvas, path)
        user.wait()

    window.context.show_diagnostics(False)
    user.open(survey(tmp_path / "march.csv", 0, 0.0))
    assert not panel.isVisible()
    add(survey(tmp_path / "june.csv", 4, 0.2))
    assert names() == ["march.csv", "march surface", "june.csv", "june surface"]
    assert (panel.isVisible(), window.data_panel.name.text()) == (True, "june.csv")

    picked = window.data_panel.picked
    for typed in ("june7", "march3"):  # the second is no point of this survey
        user.type(picked, typed)
        assert (state.project.picked, picked.text()) == (7, "june7")
    user.wait()
    assert view.canvas.scene.field.point_reading(3).startswith("point june3: ")

    click("march surface")
    assert count_of(ORANGE, view) > 100
    assert (len(fits), state.history.undo_title) == (2, "Add Layer")
    user.choose(window.fit_panel.method, "triangles")
    user.wait()
    assert [state.project.layers[place].recipe.method for place in (1, 3)] == ["triangles", "auto"]

    ring = [[5, 2], [9, 2], [9, 8], [5, 8], [5, 2]]
    (tmp_path / "fence.bln").write_text("5,0\n" + "".join(f"{x},{y}\n" for x, y in ring))
    add(tmp_path / "fence.bln")
    assert isinstance(panel.current, LineLayer)
    assert count_of(ROLE_COLOURS[None], view) > 100
    user.choose(panel.role, "boundaries")
    click("fence.bln").setCheckState(0, Qt.CheckState.Unchecked)
    user.wait()
    assert count_of(ROLE_COLOURS["boundaries"], view) == 0
    assert state.project.surface.boundaries == (panel.current.id,)

    window.commands["Show Beside"].menu().aboutToShow.emit()
    window.commands["Show Beside"].menu().actions()[0].trigger()
    user.wait()
    left, right = (each.canvas.scene for each in window.views.views)
    assert left.field.scale == right.field.scale
    assert (left.field.scale.low, left.field.scale.high) == pytest.approx((0, 3.8))
    assert left.frame.exaggeration == right.frame.exaggeration
    window.commands["Unpin"].trigger()

    user.in_next_dialog(DifferenceDialog.accept)
    window.commands["Difference…"].trigger()
    user.wait()
    x, _, change = view.canvas.scene.field.vertices.T
    assert (x.min(), x.max()) == pytest.approx((5, 9))
    assert change == pytest.approx(0.2 * x, abs=1e-4)
    assert not window.fit_panel.isVisible()
    window.commands["Rename Layer"].trigger()
    user.type(panel.tree.findChild(QLineEdit), "Heap")
    user.wait()
    assert (names()[-1], len(fits)) == ("Heap", 3)

    whole = names()
    click("june.csv")
    window.commands["Remove"].trigger()
    assert names() == ["march.csv", "march surface", "fence.bln"]
    assert "“june surface”, “Heap”" in user.banner
    window.commands["Undo"].trigger()
    click("june surface")
    assert (names(), len(fits)) == (whole, 3)

    window.context.file.save(path := tmp_path / "site.meshfree")
    user.wait()
    assert not window.isWindowModified()
    assert "chosen" in json.loads(np.load(path)["project.json"])["sections"]["layers"]["items"][3]
    window.open_path(path)
    user.wait()
    assert names() == whole
    assert not window.diagnostics_panel.choose_again.isHidden()
    window.diagnostics_panel.choose_again.click()
    user.wait()
    assert state.history.undo_title == "Choose Again"
    assert window.diagnostics_panel.choose_again.isHidden()
