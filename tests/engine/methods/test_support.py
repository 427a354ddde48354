"""A radius in the wrong unit is refused before the work starts, unless the work is small."""

import numpy as np
import pytest

import engine
from tests.engine.fields import uniform, wave

WENDLAND = {"kernel": "wendland:3,1", "radius": 1000}


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "mls", **WENDLAND},
        {"method": "shepard", **WENDLAND},
        {"method": "shepard", "kernel": "inverse_quadratic", "radius": 0.01},
        {"method": "approximate_mls", "radius": 1000},
        {"method": "multilevel", **WENDLAND},
        {"method": "multilevel", "base": "mls", **WENDLAND},
        {"method": "rbf", "kernel": "wendland:3,1", "radius": 2},
        {"method": "rbf", "kernel": "gaussian", "radius": 1000},
    ],
    ids=str,
)
def test_a_ruinous_radius_is_refused_with_a_remedy(settings):
    points = uniform(80_000, 2)
    values = wave(points) + np.random.default_rng(0).normal(0, 0.1, len(points))

    def watcher(stage, fraction):
        assert stage not in ("Fitting the levels", "Preparing the solver")

    with pytest.raises(engine.FitError) as refusal, engine.watch(watcher):
        engine.fit(points, values, **settings)
    assert refusal.value.remedy.settings["radius"] is None
    if settings["method"] in ("mls", "shepard"):
        model = engine.fit(points, values, **settings | refusal.value.remedy.settings)
        assert np.abs(model(points[:500]) - wave(points[:500])).mean() < 0.05


def test_modest_data_with_a_huge_radius_gives_the_least_squares_plane():
    points, x = uniform(10_000, 2), uniform(5, 2, seed=1)
    plane = np.linalg.lstsq(np.column_stack([np.ones(10_000), points]), wave(points))[0]
    model = engine.fit(points, wave(points), method="mls", degree=1, **WENDLAND)
    np.testing.assert_allclose(model(x), plane[0] + x @ plane[1:], atol=1e-4)
