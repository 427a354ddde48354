import json
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

from engine.settings import Recipe
from meshfree_gui.io import FileError, ReadOptions
from meshfree_gui.notices import UsageError
from meshfree_gui.operations import fitting
from meshfree_gui.operations.adding import POINTS, added, read_addition, reconciled
from meshfree_gui.operations.opening import open_source
from meshfree_gui.operations.overlays import overlays
from meshfree_gui.project import organising
from meshfree_gui.project.codec import save_project
from meshfree_gui.project.editing import History
from meshfree_gui.project.layers import LineLayer, PointLayer, SurfaceLayer
from meshfree_gui.project.source import Source, without_side_files
from tests.meshfree_gui.clouds import write

UTM = "EPSG:32633"
PLAN = np.mgrid[0:101:50, 0:101:50].reshape(2, -1).T + np.array([500_000.0, 5_800_000])
DEGREES = np.column_stack(Transformer.from_crs(UTM, 4326, always_xy=True).transform(*PLAN.T))
HEIGHTS = (PLAN[:, 0] - 500_000) / 10
PLANE = Recipe(method="rbf", kernel="cubic", degree=1)


def survey(folder, name="march.csv", plan=PLAN, crs=UTM):
    path = write(folder / name, "x,y,z", np.column_stack([plan, HEIGHTS]))
    return Source((path,), reading=ReadOptions(crs=crs))


def line(folder, vertices):
    geometry = {"type": "LineString", "coordinates": vertices.tolist()}
    (path := folder / "toe.geojson").write_text(json.dumps(geometry))
    return Source((path,))


def add(project, source, taken_as=None):
    return added(project, read_addition(source, project.reference.data.cloud, taken_as))


@pytest.fixture
def march(tmp_path):
    return open_source(survey(tmp_path)).project.with_recipe(PLANE)


def test_points_and_lines_are_brought_into_the_projects_system(march, tmp_path):
    source = survey(tmp_path, "june.csv", DEGREES, "EPSG:4326")
    project, (notice,) = add(march, source)
    assert "Reprojected" in notice.cause
    assert (project.crs, project.surface.name) == (UTM, "june surface")
    assert project.data.sites == pytest.approx(PLAN, abs=1e-6)
    assert reconciled(source.read(), "", project).points[:, :2] == pytest.approx(PLAN, abs=1e-6)
    project = add(project, line(tmp_path, DEGREES[:2]), "faults").project
    assert project.request(project.surface).faults[0].vertices == pytest.approx(PLAN[:2], abs=1e-6)


def test_a_layer_that_cannot_be_placed_is_refused_and_a_far_one_is_pointed_out(march, tmp_path):
    with pytest.raises(FileError, match="one coordinate system"):
        add(march, survey(tmp_path, "june.csv", DEGREES, None))
    (notice,) = add(march, survey(tmp_path, "june.csv", PLAN[:, ::-1], None)).notices
    assert "(5800050, 500050), far from" in notice.cause


def test_lines_with_heights_are_lines_unless_they_are_asked_for_as_points(march, tmp_path):
    source = line(tmp_path, np.column_stack([DEGREES, HEIGHTS]))
    assert isinstance(add(march, source).project.layers[-1], LineLayer)
    assert add(march, source, POINTS).project.data.values.tolist() == HEIGHTS.tolist()


def test_a_file_of_lines_among_those_that_are_opened_is_a_layer(tmp_path):
    source = survey(tmp_path)
    paths = (*line(tmp_path, DEGREES).paths, *source.paths, tmp_path / "toe.prj")
    project = open_source(replace(source, paths=without_side_files(paths))).project
    assert [layer.name for layer in project.layers] == ["march.csv", "Surface", "toe.geojson"]


def test_another_project_brings_all_its_layers(march, tmp_path):
    other = open_source(survey(tmp_path, plan=DEGREES, crs="EPSG:4326")).project
    other = add(other, line(tmp_path, DEGREES[:2]), "breaklines").project
    save_project(other, tmp_path / "a.meshfree")
    project = add(march, Source((tmp_path / "a.meshfree",))).project
    assert len({layer.name for layer in project.layers}) == 5
    request = project.request(project.surface)
    assert request.data.sites == pytest.approx(PLAN, abs=1e-6)
    assert request.breaklines[0].vertices == pytest.approx(PLAN[:2], abs=1e-6)


def test_a_line_without_heights_is_draped_and_hidden_layers_are_not_drawn(march, tmp_path):
    project, store = add(march, line(tmp_path, DEGREES[[0, -1]])).project, fitting.FitStore()
    surface = store.surface_of(project, project.active_id)
    (drawn,) = overlays(store, project, surface)
    x, _, z = drawn.points[np.isfinite(drawn.points[:, 0])].T
    assert len(x) > 100
    assert z == pytest.approx((x - 500_000) / 10, abs=1e-5)
    hidden = organising.shown(project, project.layers[-1].id, False)
    assert list(overlays(store, hidden, surface)) == []


def test_switching_among_ten_surfaces_and_copying_one_refits_nothing(march, tmp_path):
    project, store = march, fitting.FitStore()
    for number in range(9):
        project = add(project, survey(tmp_path, f"{number}.csv")).project.with_recipe(PLANE)
    ids = [surface.id for surface in project.layers_of(SurfaceLayer)]
    fits = [store.surface_of(project, each).fit for each in ids]
    project = organising.duplicated(organising.renamed(project, ids[0], "first"), ids[3])
    again = [store.surface_of(project, each).fit for each in (*ids, project.active_id)]
    assert (len(set(fits)), again) == (10, [*fits, fits[3]])


def test_every_change_to_the_layers_is_one_named_step_and_selecting_is_none(march, tmp_path):
    history, toe = History(march), line(tmp_path, DEGREES)
    steps = [
        ("Add Layer", lambda p: add(p, toe).project),
        ("Use of Layer", lambda p: p.with_role(p.layers[2].id, "faults")),
        ("Hide Layer", lambda p: organising.shown(p, p.layers[2].id, False)),
        ("Add Layer", lambda p: organising.duplicated(p, p.points.id)),
        ("Kernel", lambda p: p.with_recipe(PLANE.changed(kernel="linear"))),
        ("Kernel", lambda p: p.selecting(march.active_id)),
        ("Rename Layer", lambda p: organising.renamed(p, p.active_id, "March")),
        ("Remove Layer", lambda p: p.without_layers(p.layers[2].id)),
    ]
    for title, step in steps:
        history.record(step(history.present))
        assert history.undo_title == title
    assert [each.faults for each in history.present.layers_of(SurfaceLayer)] == [(), ()]
    with pytest.raises(UsageError, match="at least one surface"):
        march.without_layers(*(each.id for each in march.layers_of(PointLayer)))
    for _ in steps[1:]:
        history.undo()
    assert (history.present, history.undo_title) == (march, None)
