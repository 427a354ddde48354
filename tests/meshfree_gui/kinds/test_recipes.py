import itertools

import numpy as np
import pytest

import engine
from engine.methods import METHODS
from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.kinds.settings import with_method
from meshfree_gui.project.source import EXAMPLES


@pytest.mark.filterwarnings("ignore::engine.FitWarning")
@pytest.mark.parametrize(("old", "new"), list(itertools.permutations([AUTO, *METHODS], 2)))
def test_switching_method_leaves_settings_that_the_engine_accepts(old, new):
    data = np.loadtxt(EXAMPLES["franke"].path, delimiter=",", skiprows=1)
    is_weighted = old != AUTO and METHODS[old].weighted
    settings = (
        Recipe(
            method=old, kernel="wendland:3,1", radius=0.4, degree=None if old == "shepard" else 2
        )
        if is_weighted
        else Recipe(method=old, kernel="gaussian", radius=0.1, degree=-1, smoothing=0.1)
    )
    model = engine.fit(data[:, :2], data[:, 2], **with_method(settings, new))
    assert new in (AUTO, model.settings["method"])


def test_automatic_smoothing_outlasts_a_change_of_method():
    assert with_method(Recipe(), "rbf").chooses_smoothing
    assert not with_method(Recipe(method="rbf"), "partition_of_unity").chooses_smoothing
