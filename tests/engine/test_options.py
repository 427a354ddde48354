import inspect
import json
import warnings

import numpy as np
import pytest

import engine
from engine.methods import METHODS, OPTIONS
from engine.selection.validity import is_usable
from engine.settings import Recipe

POINTS = np.random.default_rng(0).random((60, 2))
VALUES = np.sin(4 * POINTS[:, 0]) + POINTS[:, 1]


def test_every_keyword_of_fit_is_an_option():
    parameters = inspect.signature(engine.fit).parameters.values()
    keywords = {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}
    assert keywords - set(OPTIONS) == {"method", "breaklines", "faults"}  # lines are data


def test_no_two_options_share_a_name():
    for method in METHODS.values():
        for option in method.options:
            assert OPTIONS[option.name] is option
            assert {*option.excludes, *option.resets} <= set(OPTIONS)


def test_a_keyword_that_no_method_declares_is_a_type_error():
    with pytest.raises(TypeError, match="smothing"):
        engine.fit(POINTS, VALUES, smothing=0.1)


@pytest.mark.parametrize("name", OPTIONS)
def test_an_impossible_value_is_refused_with_a_remedy_that_drops_it(name):
    with pytest.raises(engine.FitError) as refusal:
        engine.fit(POINTS, VALUES, **{name: object()})
    assert name in refusal.value.remedy.settings
    assert not is_usable(name, [object()], 2)


@pytest.mark.filterwarnings("ignore::engine.FitWarning")
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_recipe_survives_json_and_makes_the_same_fit(method):
    model = engine.fit(POINTS, VALUES, method=method, bounds=(0, None))
    recipe = Recipe.of(model.settings)
    stored = json.loads(json.dumps(dict(recipe)))
    assert Recipe.of(stored) == recipe
    assert hash(Recipe.of(stored)) == hash(recipe)
    assert all(is_usable(name, value, 2) for name, value in stored.items())
    again = engine.fit(POINTS, VALUES, **stored)
    np.testing.assert_allclose(again(POINTS + 0.01), model(POINTS + 0.01), rtol=1e-12)


def test_a_recipe_keeps_a_rule_apart_from_a_radius():
    recipe = Recipe(radius="hardy", degree=0, kernel=None)
    assert (recipe.radius, recipe.rule, recipe.degree) == (None, "hardy", 0)
    assert dict(recipe.changed(radius=2.0, degree=None)) == {"method": "auto", "radius": 2.0}


@pytest.mark.slow
def test_comparing_leaves_the_filters_of_warnings_alone():
    """They belong to the whole process, and the window compares on a worker."""
    before, seen = list(warnings.filters), []
    with engine.watch(lambda stage, fraction: seen.append(warnings.filters == before)):
        engine.compare(POINTS[:12], VALUES[:12])
    assert seen
    assert all(seen)
