import errno
import io
import json
import os
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from engine import surfaces
from engine.settings import Recipe
from meshfree_gui.cli import main
from meshfree_gui.io import Cloud, FileError, limits
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds import CURVE, SCAN
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.settings import MeshSettings
from meshfree_gui.operations.fitting import fit_surface
from meshfree_gui.operations.opening import synthetic_project
from meshfree_gui.project.codec import load_project, save_project
from meshfree_gui.project.layers import ROLES, LineLayer, PointLayer, Project, SurfaceLayer
from meshfree_gui.synthetic.data import SyntheticData

# Written by the first version of the format. It is never to be written again.
SAMPLE = Path(__file__).with_name("version-1.meshfree")


def rewritten(path, change=lambda tree: None, members=(), sample=SAMPLE):
    """The sample with changes made to its JSON, and with some members replaced."""
    with zipfile.ZipFile(sample) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        contents = {name: old.read(name) for name in old.namelist()}
        change(tree := json.loads(contents["project.json"]))
        for name, content in (
            contents | {"project.json": json.dumps(tree)} | dict(members)
        ).items():
            new.writestr(name, content)
    return path


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.slow
def test_the_sample_of_version_1_opens():
    project, notices = load_project(SAMPLE)
    x, y = project.data.sites.T
    assert (project.name, project.picked, notices) == ("wells.csv", 7, ())
    assert project.data.names == ("east", "north", "head")
    assert project.data.left_out.tolist() == [5]
    assert project.data.values.tolist() == (x + 10 * y).tolist()
    assert (len(x), project.data.cloud.crs, project.data.cloud.skipped) == (11, "EPSG:32617", 1)
    assert project.surface.recipe == Recipe(
        method="rbf", kernel="cubic", bounds=(0, None), anisotropy=(2, 30)
    )
    assert project.surface.mesh == MeshSettings("distance", 1.5, 64)
    assert project.views["quantities"] == ["surface", "difference"]
    assert fit_surface(project).model([[1.5, 0.5]]) == pytest.approx(6.5, abs=1e-3)
    assert fit_surface(project).pinned.model([[1.5, 0.5]]) == pytest.approx(7)


def test_the_scan_of_version_1_opens():
    project, notices = load_project(SAMPLE.with_stem("version-1-scan"))
    cloud, mesh = project.data.cloud, project.surface.mesh
    assert (project.surface.kind, project.surface.recipe.method, notices) == (SCAN, "mls", ())
    assert (mesh.fill_holes, mesh.resolution) == (True, 32)
    assert np.array_equal(cloud.points, 2 * cloud.normals)
    assert cloud.colours.tolist() == [[200, 30, 10]] * 300
    radii = np.linalg.norm(fit_surface(project).fit.scan.vertices, axis=1)
    assert radii == pytest.approx(2, abs=0.02)


@pytest.mark.slow
def test_the_sample_of_version_2_opens():
    project, notices = load_project(SAMPLE.with_stem("version-2"))  # never to be written again
    march, first, june, check, second, toe, fault, change, site = project.layers
    assert (project.surface, change.name, notices) == (change, "june − Surface", ())
    assert (change.after, change.before, change.boundaries) == (second.id, first.id, (site.id,))
    assert (second.points, second.further_points) == (june.id, (check.id,))
    assert (second.breaklines, second.faults) == ((toe.id,), (fault.id,))
    assert (project.crs, check.visible, june.accuracy) == ("EPSG:32617", False, 0.02)
    assert (march.data.cloud.ids[19], march.data.cloud.codes[19]) == ("P19", "Böschung")
    assert [part.shape for part in toe.lines.parts] == [(2, 3), (2, 2)]
    assert (site.lines.names, site.lines.holes) == (("yard", "yard"), (1,))
    assert (first.recipe, project.request(first).chosen["kernel"]) == (Recipe(), "cubic")
    surface = fit_surface(project)
    assert surfaces.mesh_report(surface.mesh(9)).area == pytest.approx(3 * 5**0.5)
    assert surface.model(np.array([[1.25, 1.5]])) == pytest.approx(2.5)


def test_the_keys_that_are_written_are_those_of_version_1(tmp_path):
    save_project(load_project(SAMPLE).project, tmp_path / "a.meshfree")
    tree = json.loads(np.load(tmp_path / "a.meshfree")["project.json"])
    sections = tree.pop("sections")
    assert tree == {"format": "meshfree-project", "version": 1, "essential": []}
    (pinned,) = sections.pop("pinned")
    assert {name: " ".join(section) for name, section in sections.items()} == {
        "document": "name picked",
        "cloud": "points names values normals colours columns skipped skipped_rows notes "
        "doubtful crs sources value_name",
        "edits": "columns left_out surface",
        "fit": "method kernel anisotropy bounds",
        "mesh": "footprint distance resolution fill_holes isovalue slice_axis slice_at",
        "views": "quantities camera points",
    }
    assert list(pinned) == ["edits", "fit", "mesh"]
    assert list(sections["cloud"]["columns"][0]) == ["name", "values"]


def layered():
    """The sample, with a layer of every type beyond it."""
    project = load_project(SAMPLE).project
    made = PointLayer("made", synthetic_project(SyntheticData(1, count=5)).data)
    parts = [np.eye(2), np.eye(3)]
    fences = Lines.of(parts, names=("a", "b"), holes=(1,), crs="EPSG:32617", sources=(SAMPLE,))
    project = project.with_lines("fences", fences, "faults")
    return project.with_role(project.pinned.points, "further_points").with_layers(
        LineLayer("none yet", Lines(np.zeros((0, 3)), np.zeros(0, int)), visible=False),
        SurfaceLayer("wave", made.id, CURVE, Recipe(kernel="cubic"), MeshSettings(resolution=9)),
        made,
    )


def contents(project):
    """All that a project holds, with each id replaced by its layer's place."""
    places = {layer.id: place for place, layer in enumerate(project.layers)}

    def of(layer):
        if isinstance(layer, SurfaceLayer):
            roles = [[places[each] for each in getattr(layer, role)] for role in ROLES]
            return places[layer.points], layer.kind.name, dict(layer.recipe), layer.mesh, roles
        if isinstance(layer, LineLayer):
            return vars(layer.lines)
        data = layer.data
        return vars(data.cloud), data.columns, data.left_out, data.synthetic

    about = places[project.active_id], places.get(project.pinned_id), project.picked, project.views
    return about, [(layer.name, layer.visible, of(layer)) for layer in project.layers]


@pytest.mark.parametrize(
    ("change", "essential"),
    [
        (lambda project: project, []),
        (lambda project: project.without_pin().with_pin(Recipe(method="mls")), []),
        (lambda project: synthetic_project(SyntheticData(count=9)).with_pin(Recipe()), []),
        (lambda project: project.with_layers(replace(project.pinned, name="March")), ["layers"]),
        (lambda project: replace(project, pinned_id=None), ["layers"]),
        (lambda project: layered(), ["layers"]),
    ],
)
def test_a_project_is_saved_whole_and_lists_its_layers_only_if_it_must(tmp_path, change, essential):
    project, path = change(load_project(SAMPLE).project), tmp_path / "a.meshfree"
    save_project(project, path)
    tree = json.loads(np.load(path)["project.json"])
    assert (tree["essential"], tree["version"]) == (essential, 2 if essential else 1)
    opened, notices = load_project(path)
    np.testing.assert_equal(contents(opened), contents(project))
    assert (notices, opened.unknown_sections) == ((), project.unknown_sections)


@pytest.mark.parametrize(
    "change",
    [
        lambda layers: layers.update(active=0),
        lambda layers: layers.update(pinned=4),
        lambda layers: layers["items"][1].update(points=4),
        lambda layers: layers["items"][1].update(surface="curve"),
        lambda layers: layers["items"][1].update(faults=[0]),
        lambda layers: layers["items"][1].update(further_points=[0]),
        lambda layers: layers["items"][4].update(holes=[2]),
        lambda layers: layers["items"][0].update(cloud=-1),
        lambda layers: layers["items"][4].update(counts=[2, 2]),
        lambda layers: layers["items"][4].update(type="raster"),
    ],
)
def test_layers_that_do_not_fit_together_are_refused(tmp_path, change):
    save_project(layered(), sample := tmp_path / "a.meshfree")
    path = rewritten(tmp_path / "b.meshfree", lambda t: change(t["sections"]["layers"]), (), sample)
    with pytest.raises(FileError, match="damaged"):
        load_project(path)


def test_every_array_setting_and_unknown_section_survives(tmp_path):
    random = np.random.default_rng(0)
    points = random.random((9, 3)) + np.array([5e5, 5e6, 0])
    columns = {"$array": np.arange(9, dtype=np.uint16), "gappy": np.r_[np.nan, np.ones(8)]}
    cloud = Cloud(
        points,
        values=random.random(9),
        value_name="grade",
        ids=np.array(["", "測点", *"1234567"]),
        codes=np.array([""] * 9),
        ignored=2,
        z_unit="ft",
        normals=random.random((9, 3)),
        colours=random.integers(0, 256, (9, 3), np.uint8),
        columns=dict(zip("xyz", points.T, strict=True)) | columns,
    )
    settings = Recipe.of({"pooling": 0.5, "blend": [(0.25, {"kernel": "linear"})]})
    lesson = {"notes": "測量", "path": np.eye(2)}
    saved = Project.of("a", Dataset(cloud)).with_recipe(settings)
    saved = replace(saved, unknown_sections={"lesson": lesson})
    save_project(saved, tmp_path / "a.meshfree")
    opened = load_project(tmp_path / "a.meshfree").project
    np.testing.assert_equal(vars(opened.data.cloud), vars(cloud))
    np.testing.assert_equal(opened.unknown_sections, {"lesson": lesson})
    assert opened.data.cloud.columns["$array"].dtype == np.uint16
    assert opened.surface.recipe == settings
    assert np.array_equal(np.load(tmp_path / "a.meshfree", allow_pickle=False)["arrays/0"], points)


@pytest.mark.parametrize("setting", [{"warp": 9}, {"kernel": "future"}, {"method": "future"}])
def test_a_setting_from_the_future_is_dropped_with_a_warning(tmp_path, setting):
    path = rewritten(tmp_path / "a.meshfree", lambda tree: tree["sections"]["fit"].update(setting))
    (notice,) = load_project(path).notices
    assert notice.severity == "warning"
    assert next(iter(setting)) in notice.cause


@pytest.mark.parametrize(
    ("change", "members", "cause"),
    [
        (lambda tree: tree.update(version=3), {}, "version 3"),
        (lambda tree: tree.update(essential=["scan"]), {}, "scan"),
        (lambda tree: tree.update(format="other"), {}, "not a Meshfree project"),
        (lambda tree: tree["sections"].pop("cloud"), {}, "damaged"),
        (lambda tree: tree["sections"]["edits"].update(left_out=[12]), {}, "left out"),
        (lambda tree: tree["sections"]["mesh"].update(resolution=10**9), {}, "mesh"),
        (lambda tree: None, {"arrays/0.npy": npy(np.array([print]))}, "other than numbers"),
        (lambda tree: None, {"arrays/0.npy": npy(np.ones((99, 3)))[:200]}, "header claims"),
        (lambda tree: None, {"arrays/0.npy": npy(np.full((12, 3), np.nan))}, "points"),
    ],
)
def test_what_cannot_be_trusted_is_refused(tmp_path, change, members, cause):
    with pytest.raises(FileError, match=cause):
        load_project(rewritten(tmp_path / "a.meshfree", change, members))


@pytest.mark.parametrize("limit", ["MAX_PROJECT_BYTES", "MAX_PROJECT_INDEX_BYTES"])
def test_a_project_past_a_limit_is_refused_before_it_is_unpacked(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 500)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(FileError, match="limit"):
        load_project(SAMPLE)


def test_a_damaged_project_is_refused_or_unharmed(tmp_path):
    whole, path, random = SAMPLE.read_bytes(), tmp_path / "a.meshfree", np.random.default_rng(0)
    expected = load_project(SAMPLE).project
    for place in random.integers(len(whole), size=100):
        path.write_bytes(whole[:place])
        with pytest.raises(FileError):
            load_project(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            opened = load_project(path).project
        except FileError:
            continue
        assert np.array_equal(opened.data.points, expected.data.points)
        assert opened.surface.recipe == expected.surface.recipe


def test_a_full_disk_leaves_the_old_project(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = shutil.copy(SAMPLE, tmp_path / "a.meshfree")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(FileError, match="No space"):
        save_project(replace(load_project(path).project, picked=0), path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [SAMPLE.read_bytes()]


def test_the_command_line_writes_reads_and_overrides_a_project(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("x,y,z,w\n0,0,1,5\n1,0,2,5\n0,1,0,5\n1,1,4,5\n.4,.5,3,5\n")
    Path("at.csv").write_text("x,y\n0.3,0.6\n")

    def run(command):
        return main(["fit", *command.split(), "--at", "at.csv"])

    assert run("a.csv --method rbf --kernel gaussian --radius 0.7 -o a.meshfree -o one.csv") == 0
    assert run("a.meshfree -o a.csv") == 2
    Path("a.csv").unlink()
    assert run("a.meshfree -o two.csv") == 0
    assert Path("one.csv").read_text() == Path("two.csv").read_text()
    assert run("a.meshfree --columns x,y,w --method shepard -o two.csv") == 0
    assert np.loadtxt("two.csv", delimiter=",", skiprows=1)[2] == pytest.approx(5)
    capsys.readouterr()
    assert main(["info", str(SAMPLE), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["points"], facts["left_out"], facts["bounds"][1]) == (11, 1, [3, 2, 23])
