import numpy as np
import pytest

from meshfree_gui.project.codec import load_project
from meshfree_gui.project.layers import LineLayer
from meshfree_gui.ui.commands.draw import add_drawn
from meshfree_gui.ui.dialogs.codes_dialog import CodesDialog
from tests.meshfree_gui.clouds import bank, bank_height

pytestmark = pytest.mark.slow


def test_a_coded_survey_from_its_offer_to_its_project(window, user, tmp_path):
    session, places = window.session, np.random.default_rng(0).uniform(0, 10, (300, 2))

    def error():
        return np.abs(session.results.current.model(places) - bank_height(places[:, 1])).max()

    def press(title):
        (row,) = (r for r in window.banner.rows if r.isVisible() and r.remedy.text() == title)
        user.click(row.remedy)
        user.wait()

    window.context.show_diagnostics(False)
    user.open(bank(tmp_path), method="rbf", kernel="cubic")
    assert error() > 0.05
    press("Join them into breaklines")
    assert "cannot follow breaklines" in user.banner
    press("Let the method be chosen")
    assert error() < 1e-3

    (layer,) = session.state.project.layers_of(LineLayer)
    session.state.change(lambda project: project.without_layers(layer.id))
    user.in_next_dialog(CodesDialog.accept, CodesDialog)
    window.commands["Breaklines from Codes"].trigger()
    user.wait()
    assert "into 2 breaklines" in user.banner
    assert error() < 1e-3

    add_drawn(window.context, "Fault", "faults", np.array([[4.5, -1], [4.5, 11]]))
    user.wait()
    assert len(window.views[0].canvas.scene.field.walls)

    user.answer_next_dialog(tmp_path / "bank.meshfree")
    window.commands["Save Project As"].trigger()
    user.wait()
    saved = load_project(tmp_path / "bank.meshfree").project
    assert (len(saved.surface.breaklines), len(saved.surface.faults)) == (1, 1)
