from dataclasses import replace

import numpy as np

from engine.settings import Recipe
from meshfree_gui.io import Cloud
from meshfree_gui.kinds import HEIGHT, SCAN, VOLUME
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.project.editing import History
from meshfree_gui.project.layers import PINNED_NAME, Project, SurfaceLayer

TABLE = np.random.default_rng(0).random((9, 4))
CLOUD = Cloud(TABLE[:, :3], columns=dict(zip("xyzw", TABLE.T, strict=True)))
BOUNDED = Recipe(kernel="cubic", bounds=(0, 1))


def test_every_surface_follows_its_points_but_a_pin_has_its_own():
    project = Project.of("a", Dataset(CLOUD)).with_recipe(BOUNDED).with_pin(BOUNDED)
    other = SurfaceLayer("other", project.points.id, HEIGHT, BOUNDED)
    project = project.with_layers(other).with_data(project.data.with_columns("xyw"))
    requests = map(project.request, (project.surface, project.layer(other.id, SurfaceLayer)))
    assert {(each.data.roles.value, each.recipe.bounds) for each in requests} == {("w", None)}
    pinned = project.request(project.pinned)
    assert (pinned.data.roles, pinned.recipe) == ((("x", "y"), "z"), BOUNDED)


def test_another_kind_starts_afresh_with_the_columns_that_it_needs():
    project = Project.of("a", Dataset(CLOUD)).with_recipe(BOUNDED).with_pin(BOUNDED)
    assert project.with_kind(HEIGHT).has_same_work(project)
    for kind, names in ((VOLUME, "xyzw"), (SCAN, "xyz")):
        project = project.with_kind(kind)
        assert (project.surface.kind, project.data.names) == (kind, tuple(names))
        assert (project.surface.recipe, project.pinned, len(project.layers)) == (Recipe(), None, 2)


def test_unpinning_leaves_points_that_another_surface_needs():
    project = Project.of("a", Dataset(CLOUD))
    twin = SurfaceLayer(PINNED_NAME, project.points.id, HEIGHT)
    assert (
        replace(project.with_layers(twin), pinned_id=twin.id).without_pin().has_same_work(project)
    )


def test_undoing_a_change_of_kind_is_not_named_after_the_pin_that_went_with_it():
    history = History(Project.of("a", Dataset(CLOUD)).with_pin(BOUNDED))
    history.record(history.present.with_kind(SCAN))
    assert history.undo_title == "Surface"
