import numpy as np
import pytest
from PySide6.QtWidgets import QAbstractButton

from meshfree_gui.ui.widgets import chosen
from tests.meshfree_gui.clouds import write

pytestmark = pytest.mark.slow


def pick(user, menu, title):
    menu.setCurrentIndex(menu.findText(title))
    menu.activated.emit(menu.currentIndex())
    user.wait()


def test_a_logarithm_a_covariate_and_a_second_survey(window, user, tmp_path):
    def rows(x):
        depth = np.sin(x[:, 0] * 3) * np.cos(x[:, 1] * 2)
        return np.c_[
            x, np.exp(6 * np.sin(x[:, 0] / 30) * np.sin(x[:, 1] / 25) + 0.2 * depth), depth
        ]

    panel, state, results = window.knowledge_panel, window.session.state, window.session.results
    x = np.random.default_rng(0).uniform(0, 100, (150, 2))
    user.drop(window, write(tmp_path / "soil.csv", "x,y,z,cover", rows(x[:100])))
    user.wait()
    assert not panel.transform.isVisible()
    (offer,) = (b for b in window.findChildren(QAbstractButton) if "logarithm" in b.text())
    user.click(offer)
    user.wait()
    assert panel.transform.isVisible()
    assert chosen(panel.transform) == results.fit.settings["transform"] == "log"

    pick(user, panel.adder, "cover")
    assert panel.effects.text().startswith("cover: +0.")
    user.press_in_next_question("Add")
    user.drop(window, write(tmp_path / "more.csv", "x,y,z,cover", rows(x[50:])))
    user.wait()
    first, surface, second, _ = state.project.layers
    state.edit(state.project.selecting(surface.id))
    user.wait()
    panel.layers[second.id].click()
    for layer, accuracy in ((first, 0.001), (second, 0.01)):
        panel.accuracies[layer.id].changed.emit(accuracy)
    user.wait()
    assert results.fit.settings["errors"].tolist() == [0.001] * 100 + [0.01] * 100
    assert panel.minimumSizeHint().width() <= panel.parent().parent().width()

    panel.removers["cover"].click()
    user.wait()
    assert not results.fit.model.effects
    state.undo()
    assert state.project.surface.recipe["covariates"] == ("cover",)
