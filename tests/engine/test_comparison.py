import numpy as np
import pytest

import engine
from engine.comparison import compare, folds_for
from engine.data.samples import prepare
from engine.methods import METHODS
from tests.engine.fields import franke, rms, uniform
from tests.engine.selection.test_choice import CHECKS, contour_points, noise, wandering_tracks


@pytest.mark.slow
def test_the_ranking_foretells_the_true_errors_and_covers_every_method():
    points = uniform(120, 2)
    values = franke(points) + noise(120, 0.01)
    ranking = compare(points, values)
    assert {entry.settings["method"] for entry in ranking} == {"auto", *METHODS}
    foretold = np.array([entry.error for entry in ranking])
    assert (np.diff(foretold) >= 0).all()
    truth = franke(CHECKS) + noise(len(CHECKS), 0.01)
    actual = [rms(engine.fit(points, values, **e.settings)(CHECKS) - truth) for e in ranking[::4]]
    assert np.abs(np.log(foretold[::4] / actual)).max() < np.log(2)


def test_every_site_of_a_small_set_is_held_out_once():
    points = uniform(100, 2)
    folds = folds_for(prepare(points, franke(points)))
    assert sorted(np.concatenate([fold.probes.sites for fold in folds])) == list(range(100))
    assert all(fold.hidden[fold.probes.sites].all() and fold.hidden.mean() < 0.1 for fold in folds)


def test_a_probe_on_a_contour_has_its_whole_contour_hidden():
    samples = prepare(*contour_points()[:2])
    for fold in folds_for(samples):
        assert not np.isin(samples.values[fold.probes.sites], samples.values[~fold.hidden]).any()


def test_a_probe_on_a_track_has_a_stretch_of_it_hidden():
    samples = prepare(wandering_tracks(), franke(wandering_tracks()))
    assert all(fold.hidden.sum() > 4 * len(fold.probes.sites) for fold in folds_for(samples))


def test_too_few_points_are_refused():
    with pytest.raises(engine.FitError, match="too few"):
        compare(uniform(5, 2), np.arange(5.0))
