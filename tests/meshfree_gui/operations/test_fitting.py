import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from engine.settings import Recipe
from meshfree_gui.io import Cloud
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.operations.fitting import FitStore
from meshfree_gui.operations.opening import synthetic_project
from meshfree_gui.project.layers import Project
from meshfree_gui.synthetic.data import SyntheticData


def started():
    project = synthetic_project(SyntheticData(count=20))
    return FitStore(), project.with_recipe(Recipe(method="rbf", kernel="cubic"))


def fitted(store, project):
    return store.fit(project.active_id, project.request(project.surface))


@pytest.mark.slow
def test_a_layer_is_fitted_again_only_when_its_recipe_or_its_points_change():
    store, project = started()
    first = fitted(store, project)
    assert fitted(store, replace(project, picked=3).with_mesh(footprint="box")) is first
    project = project.changed(kernel="linear")
    assert fitted(store, project) is not first
    assert len(fitted(store, project.with_data(project.data.without(np.array([0])))).points) == 19


def test_a_pinned_layer_keeps_its_fit_until_no_project_has_it():
    store, project = started()
    first = fitted(store, project)
    project = store.pin(project, first).changed(kernel="linear")
    project = project.with_data(project.data.without(np.array([0])))
    assert store.surface(project, fitted(store, project)).pinned.fit is first
    assert fitted(store, replace(project, active_id=project.pinned_id, pinned_id=None)) is first
    project, first = project.without_pin(), weakref.ref(first)
    gc.collect()
    assert (len(project.layers), first()) == (2, None)


def test_a_remedy_names_the_other_kind_and_no_option():
    wall = np.random.default_rng(0).random((200, 2))[:, [0, 0, 1]]
    with pytest.raises(UsageError) as refusal:
        fitted(FitStore(), Project.of("wall", Dataset(Cloud(wall))))
    notice = Notice.of_error(refusal.value)
    assert (notice.surface, "--" in str(notice)) == ("implicit", False)
