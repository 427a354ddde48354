import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from meshfree_gui.notices import UsageError
from meshfree_gui.synthetic.data import FUNCTIONS, LAYOUTS, TYPED, SyntheticData
from tests.engine.fields import franke

CASES = [(name, d) for name, layout in LAYOUTS.items() for d in layout.dimensions]


@pytest.mark.parametrize(("layout", "dimension"), CASES)
@pytest.mark.parametrize("count", [1, 49])
def test_a_layout_gives_distinct_points_in_the_unit_box(layout, dimension, count):
    recipe = SyntheticData(dimension, layout, count)
    points = recipe.points()
    assert points.shape == (count, dimension)
    assert 0 <= points.min() <= points.max() <= 1
    assert (pdist(points) > 0).all()
    assert (replace(recipe, seed=1).points() != points).any() == LAYOUTS[layout].is_random


def test_the_layouts_are_what_they_are_called():
    def points(layout, count, dimension=2):
        return SyntheticData(dimension, layout, count).points()

    np.testing.assert_allclose(
        points("halton", 3), [[1 / 2, 1 / 3], [1 / 4, 2 / 3], [3 / 4, 1 / 9]]
    )
    extrema = np.polynomial.chebyshev.chebpts2(9)
    np.testing.assert_allclose(2 * points("chebyshev", 9, 1)[:, 0] - 1, extrema, atol=1e-15)
    assert np.unique(points("grid", 10)).tolist() == [0, 0.5, 1]
    assert np.linalg.matrix_rank(np.diff(points("line", 9), axis=0), 1e-12) == 1
    np.testing.assert_allclose(np.hypot(*(points("circle", 9) - 0.5).T), 0.5)
    close = [np.mean(pdist(points(layout, 200)) < 0.1) for layout in ("clustered", "random")]
    assert close[0] > 3 * close[1]


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_function_is_its_shown_formula(function, dimension):
    recipe = SyntheticData(dimension, "grid", function=function)
    typed = replace(recipe, function=TYPED, formula=recipe.truth().text)
    np.testing.assert_array_equal(typed.values(), recipe.values())
    assert np.ptp(recipe.values()) > 0.4


def test_frankes_function():
    np.testing.assert_allclose(SyntheticData().values(), franke(SyntheticData().points()))


def test_noise_has_its_size_and_leaves_the_points_alone():
    clean = SyntheticData(layout="random", count=5000)
    noisy = replace(clean, noise=0.1)
    np.testing.assert_array_equal(noisy.points(), clean.points())
    errors = noisy.values() - clean.values()
    assert errors.std() == pytest.approx(0.1, rel=0.05)
    moved = clean.points()[:10] / 2
    np.testing.assert_allclose(noisy.values(moved) - noisy.truth()(moved), errors[:10])


def test_a_recipe_survives_json():
    recipe = SyntheticData(1, "clustered", np.int64(30), TYPED, "x^2", np.float32(0.5), 7)
    again = SyntheticData(**json.loads(json.dumps(asdict(recipe))))
    assert again == recipe
    np.testing.assert_array_equal(again.values(), recipe.values())


@pytest.mark.parametrize(
    "fields",
    [
        {"dimension": 3},
        {"dimension": 1, "layout": "circle"},
        {"layout": ["grid"]},
        {"count": 0},
        {"count": 2.5},
        {"noise": float("nan")},
        {"noise": "1"},
        {"seed": -1},
        {"function": "frank"},
        {"function": TYPED, "formula": "x +"},
        {"formula": None},
    ],
)
def test_an_impossible_recipe_is_refused(fields):
    with pytest.raises(UsageError):
        SyntheticData(**fields)


def test_an_undefined_value_is_refused_with_its_place():
    with pytest.raises(UsageError, match=r"at \(0, 0\)"):
        SyntheticData(layout="grid", function=TYPED, formula="log(x)").values()
