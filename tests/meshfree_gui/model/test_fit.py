from dataclasses import replace

import numpy as np
import pytest

from engine.settings import Recipe
from meshfree_gui.io import Cloud
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.fit import Pin, fit_document
from meshfree_gui.kinds.quantities import QUANTITIES
from meshfree_gui.kinds.surface import subject_of
from meshfree_gui.operations.products import Products
from meshfree_gui.project.layers import Document
from meshfree_gui.project.source import Source


def document_of(cloud):
    return Document("a", Source(), Dataset(cloud), Recipe("rbf", "cubic", degree=1))


@pytest.mark.parametrize(("low", "high"), [(101_320, 101_340), (101_290, 101_400), (1, 9)])
def test_the_default_isovalue_is_near_the_median(low, high):
    sites = np.random.default_rng(0).random((41, 3))
    values = low + (high - low) * sites[:, 0]
    level = fit_document(document_of(Cloud(sites, values=values))).default_isovalue
    assert level == pytest.approx(np.median(values), abs=(high - low) / 100)


@pytest.mark.parametrize("names", ["xz", "xyz"])
def test_a_difference_ends_where_the_pinned_fit_does(names):
    sites = np.unique(np.indices((9, 9)).reshape(2, -1).T[:, : len(names) - 1], axis=0) / 8
    whole = document_of(Cloud(np.column_stack([sites, sites[:, 0]]), tuple(names)))
    west = whole.with_data(whole.data.without(np.flatnonzero(sites[:, 0] > 0.5)))
    document, fit = replace(whole, pin=Pin.of(fit_document(west))), fit_document(whole)
    field = QUANTITIES["difference"].sample(subject_of(fit, document), 20)
    exported = Products(fit, document).attribute("difference", sites)
    for x, values in ((field.vertices[:, 0], field.values), (sites[:, 0], exported)):
        assert values[x <= 0.5] == pytest.approx(0, abs=1e-9)
        assert np.isnan(values[x > 0.51]).all()
