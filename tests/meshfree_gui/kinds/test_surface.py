from types import SimpleNamespace

import numpy as np
import pytest

import engine
from engine.settings import Recipe
from meshfree_gui.io import Cloud
from meshfree_gui.kinds import views
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.quantities import QUANTITIES
from meshfree_gui.operations.fitting import fit_surface
from meshfree_gui.project.layers import Project


def project_of(cloud):
    return Project.of("a", Dataset(cloud)).with_recipe(Recipe(method="rbf", kernel="cubic"))


def test_the_middle_point_does_not_depend_on_the_units():
    points = np.array([[0, 0, 0], [1, 1, 0], [0.45, 0.45, 0], [0.5, 0.9, 0]])
    assert {Dataset(Cloud(points * (unit, 1, 1))).middle_row() for unit in (1, 1e6)} == {2}


@pytest.mark.parametrize(("low", "high"), [(101_320, 101_340), (101_290, 101_400), (1, 9)])
def test_the_default_isovalue_is_near_the_median(low, high):
    sites = np.random.default_rng(0).random((41, 3))
    values = low + (high - low) * sites[:, 0]
    level = fit_surface(project_of(Cloud(sites, values=values))).isovalue
    assert level == pytest.approx(np.median(values), abs=(high - low) / 100)


def compared(names, is_pinned, is_current):
    """The surface through some of a grid's points, with that through others pinned."""
    sites = np.unique(np.indices((9, 9)).reshape(2, -1).T[:, : len(names) - 1], axis=0) / 8
    project = project_of(Cloud(np.column_stack([sites, sites[:, 0]]), tuple(names)))
    old, new = (
        project.data.cropped_to(np.flatnonzero(kept(sites[:, 0])))
        for kept in (is_pinned, is_current)
    )
    return fit_surface(project.with_data(old).with_pin(project.surface.recipe).with_data(new))


@pytest.mark.parametrize("names", ["xz", "xyz"])
def test_a_difference_ends_where_the_pinned_fit_does(names):
    surface, difference = compared(names, lambda x: x <= 0.5, np.isfinite), QUANTITIES["difference"]
    field, sites = difference.sample(surface, 20), surface.data.sites
    exported = difference.at_sites(surface, sites)
    for x, values in ((field.vertices[:, 0], field.values), (sites[:, 0], exported)):
        assert values[x <= 0.5] == pytest.approx(0, abs=1e-9)
        assert np.isnan(values[x > 0.51]).all()


def test_fits_that_lie_apart_have_no_difference():
    surface = compared("xyz", lambda x: x < 0.4, lambda x: x > 0.6)
    with pytest.raises(engine.FitError, match="do not overlap"):
        QUANTITIES["difference"].sample(surface, 20)


@pytest.mark.parametrize(
    ("set_up", "per_node", "expected"), [(0, 1e-6, 560), (60, 1e-6, 560), (0, 2e-4, 122)]
)
def test_the_last_pass_is_as_fine_as_its_cost_allows(monkeypatch, set_up, per_node, expected):
    clock = [0.0]

    def sample(resolution):
        clock[0] += per_node * resolution**2 + (set_up if clock[0] == 0 else 0)
        return resolution

    monkeypatch.setattr(views, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    passes = list(views.refine(sample, 560))
    assert passes[0] == (views.PREVIEW_RESOLUTION, False)
    assert passes[-1] == (expected, True)
