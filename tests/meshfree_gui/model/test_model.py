import itertools
import runpy
from types import SimpleNamespace

import numpy as np
import pytest

import engine
from engine.methods import METHODS
from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.formatting import round_ticks, short, to_step
from meshfree_gui.kinds import surface as subject
from meshfree_gui.kinds.settings import with_method
from meshfree_gui.project.layers import middle_row
from meshfree_gui.project.source import EXAMPLES, RESOURCES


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


def test_the_middle_point_does_not_depend_on_the_units():
    sites = np.array([[0, 0], [1, 1], [0.45, 0.45], [0.5, 0.9]])
    assert middle_row(sites) == middle_row(sites * (1e6, 1)) == 2


@pytest.mark.parametrize(
    ("set_up", "per_node", "expected"), [(0, 1e-6, 560), (60, 1e-6, 560), (0, 2e-4, 122)]
)
def test_the_last_pass_is_as_fine_as_its_cost_allows(monkeypatch, set_up, per_node, expected):
    clock = [0.0]

    def sample(resolution):
        clock[0] += per_node * resolution**2 + (set_up if clock[0] == 0 else 0)
        return resolution

    monkeypatch.setattr(subject, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    passes = list(subject.refine(sample, 560))
    assert passes[0] == (subject.PREVIEW_RESOLUTION, False)
    assert passes[-1] == (expected, True)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.01234, "0.0123"), (-45.67, "−45.7"), (12345.6, "12,346"), (3.21e7, "3.2e7")],
)
def test_short_numbers(value, text):
    assert short(value) == text


@pytest.mark.parametrize(
    ("low", "high"), [(5e6, 5e6 + 0.9), (-3e-9, 3e-9), (0, 4e12), (-7708, -9), (1, 1 + 1e-9)]
)
def test_tick_labels_give_their_values(low, high):
    ticks, step = round_ticks(low, high, 6)
    texts = [to_step(tick, step).replace(",", "").replace("−", "-") for tick in ticks]
    assert 2 <= len(ticks) <= 7
    assert np.allclose([float(text) for text in texts], ticks, rtol=0, atol=step / 100)


def test_the_examples_are_what_their_generator_makes():
    generated = runpy.run_path(str(RESOURCES / "examples" / "generate.py"))["EXAMPLES"]
    assert {make.__name__ for make, _, _ in generated} == set(EXAMPLES)
    for make, _, _ in generated:
        bundled = np.loadtxt(EXAMPLES[make.__name__].path, delimiter=",", skiprows=1)
        assert np.allclose(bundled, make(), rtol=0, atol=0.006)
