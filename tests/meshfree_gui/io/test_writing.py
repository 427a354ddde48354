"""Every export is read back by an independent library, and none can cost an existing file."""

import csv
import errno
import json
import locale
import os
import struct
import subprocess
import sys

import ezdxf
import meshio
import numpy as np
import pytest
import pyvista
import rasterio
import tifffile
import trimesh

from meshfree_gui.io import (
    CONTOUR_FORMATS,
    GRID_FORMATS,
    MESH_FORMATS,
    FileError,
    atomic_path,
    read_cloud,
    require_not_input,
    write_contours,
    write_grid,
    write_mesh,
    write_table,
)

NEAR = np.array([[0, 0, 1.1], [10.1, 0, 1.2], [0, 10.1, 1.3], [10.1, 10.1, 1 / 3]])
FAR = NEAR + np.array([500_000, 5_000_000, 0])
FACES = np.array([[0, 1, 2], [1, 3, 2]])
COLOURS = np.array([[255, 0, 0], [0, 128, 0], [0, 0, 255], [10, 20, 30]], dtype=np.uint8)
ERROR = np.array([0.1, 0.2, np.nan, 0.4])
X, Y = np.arange(3.0), np.arange(2.0)
Z = X + 10 * Y[:, None]
LINES = [(1.5, FAR[:3, :2]), (2.5, FAR[[0, 1, 3, 0], :2])]

EXPORTS = {
    **dict.fromkeys(MESH_FORMATS, lambda path, **k: write_mesh(path, FAR, FACES, **k)),
    **dict.fromkeys(GRID_FORMATS, lambda path, **k: write_grid(path, X, Y, Z + 0.5, **k)),
    **dict.fromkeys(CONTOUR_FORMATS, lambda path, **k: write_contours(path, LINES, **k)),
    ".csv": lambda path, **k: write_table(path, "xyz", FAR, **k),
}


def test_ply_keeps_everything_exactly(tmp_path):
    assert (
        write_mesh(tmp_path / "a.ply", FAR, FACES, {"error (m)": ERROR, "z": ERROR}, COLOURS) == ()
    )
    mesh = meshio.read(tmp_path / "a.ply")
    assert np.array_equal(mesh.points, FAR)
    assert np.array_equal(mesh.cells_dict["triangle"], FACES)
    np.testing.assert_array_equal(mesh.point_data["error_m"], ERROR)
    colours = trimesh.load(tmp_path / "a.ply", process=False).visual.vertex_colors
    assert np.array_equal(colours[:, :3], COLOURS)


def test_vtp_keeps_everything_exactly(tmp_path):
    write_mesh(tmp_path / "a.vtp", FAR, FACES, {'<"σ" & error>': ERROR}, COLOURS / 255)
    mesh = pyvista.read(tmp_path / "a.vtp")
    assert np.array_equal(mesh.points, FAR)
    assert np.array_equal(mesh.regular_faces, FACES)
    np.testing.assert_array_equal(mesh['<"σ" & error>'], ERROR)
    assert np.array_equal(mesh["RGB"], COLOURS)


def test_obj_keeps_coordinates_and_colours_and_says_what_it_drops(tmp_path):
    (note,) = write_mesh(tmp_path / "a.obj", FAR, FACES, {"error": ERROR}, COLOURS)
    mesh = trimesh.load(tmp_path / "a.obj", process=False)
    assert np.array_equal(mesh.vertices[mesh.faces], FAR[FACES])
    assert np.array_equal(mesh.visual.vertex_colors[:, :3], COLOURS)
    assert "no attributes" in note


def test_stl_is_written_about_a_round_origin_that_is_reported_and_stored(tmp_path):
    path = tmp_path / "a.stl"
    (note,) = write_mesh(path, FAR, FACES)
    origin = [float(word) for word in path.read_bytes()[:80].split()[-3:]]
    assert origin == [500_010, 5_000_010, 0]
    assert "(500010, 5000010, 0)" in note
    mesh = trimesh.load(path, process=False)
    np.testing.assert_allclose(mesh.triangles + origin, FAR[FACES], rtol=0, atol=1e-5)
    np.testing.assert_allclose(read_cloud(path).points, FAR, rtol=0, atol=1e-5)


@pytest.mark.parametrize("extension", [".glb", ".gltf"])
def test_gltf_is_written_upright_about_a_stored_origin(tmp_path, extension):
    path = tmp_path / f"a{extension}"
    notes = write_mesh(path, FAR, FACES, {"height": FAR[:, 2], "error": ERROR}, COLOURS)
    content = path.read_bytes()
    if extension == ".glb":
        content = content[20 : 20 + struct.unpack_from("<I", content, 12)[0]]
    origin = json.loads(content)["asset"]["extras"]["origin"]
    scene = trimesh.load(path, process=False)
    (mesh,) = scene.geometry.values()
    np.testing.assert_allclose(mesh.triangles + origin, FAR[FACES], rtol=0, atol=1e-5)
    np.testing.assert_allclose(mesh.vertex_attributes["_HEIGHT"].ravel(), FAR[:, 2], rtol=1e-6)
    assert scene.extents.argmin() == 1
    assert "(500010, 5000010, 0)" in notes[0]
    assert "error is left out" in notes[1]


@pytest.mark.parametrize("extension", [".stl", ".glb"])
def test_a_mesh_that_float32_can_hold_is_not_shifted(tmp_path, extension):
    assert write_mesh(tmp_path / f"a{extension}", NEAR + 100, FACES) == ()
    (mesh,) = trimesh.load_scene(tmp_path / f"a{extension}", process=False).geometry.values()
    np.testing.assert_allclose(mesh.triangles, NEAR[FACES] + 100, rtol=1e-7)


@pytest.mark.parametrize("extension", GRID_FORMATS)
@pytest.mark.parametrize("step", [1, -1])
def test_a_raster_begins_at_its_northern_row_and_keeps_its_crs(tmp_path, extension, step):
    path = tmp_path / f"a{extension}"
    assert write_grid(path, X[::step], Y[::step], Z[::step, ::step], "EPSG:32617") == ()
    with rasterio.open(path) as raster:
        assert raster.read(1).tolist() == [[10, 11, 12], [0, 1, 2]]
        assert tuple(raster.bounds) == (-0.5, -0.5, 2.5, 1.5)
        assert raster.crs.to_epsg() == 32617
    if extension == ".asc":
        assert path.read_text().splitlines()[6] == "10 11 12"
    elif extension != ".nc":
        assert tifffile.imread(path).tolist() == [[10, 11, 12], [0, 1, 2]]


@pytest.mark.parametrize("extension", GRID_FORMATS)
def test_empty_cells_are_no_data_and_no_height_is(tmp_path, extension):
    path = tmp_path / f"a{extension}"
    write_grid(path, X, 2 * Y, np.array([[0, -9999, 1.5], [np.nan, 2, np.inf]]))
    with rasterio.open(path) as raster:
        assert raster.read(1, masked=True).tolist() == [[None, 2, None], [0, -9999, 1.5]]
        assert raster.res == (1, 2)


def test_dxf_holds_each_contour_at_its_level(tmp_path):
    write_contours(tmp_path / "a.dxf", LINES)
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    assert not drawing.audit().has_errors
    for polyline, (level, points) in zip(drawing.modelspace(), LINES, strict=True):
        assert [list(p) for p in polyline.points()] == [[x, y, level] for x, y in points[:3]]
        assert polyline.is_closed == (len(points) == 4)


def test_geojson_holds_each_contour_and_the_crs(tmp_path):
    write_contours(tmp_path / "a.geojson", LINES, "EPSG:32617")
    collection = json.loads((tmp_path / "a.geojson").read_text())
    assert rasterio.CRS.from_user_input(collection["crs"]["properties"]["name"]).to_epsg() == 32617
    for feature, (level, points) in zip(collection["features"], LINES, strict=True):
        assert feature["properties"] == {"level": level}
        assert feature["geometry"] == {"type": "LineString", "coordinates": points.tolist()}


def test_a_table_is_exact_and_its_names_stay_text(tmp_path):
    rows = np.column_stack([FAR, ERROR])
    write_table(tmp_path / "a.csv", ["x", 'a,"b"', "=1+1", "Höhe"], rows)
    header, *cells = csv.reader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines())
    assert header == ["x", 'a,"b"', "'=1+1", "Höhe"]
    np.testing.assert_array_equal(np.array(cells, dtype=float), rows)


@pytest.fixture
def german_locale():
    usual = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
    except locale.Error:
        pytest.skip("no German locale is installed")
    yield
    locale.setlocale(locale.LC_NUMERIC, usual)


@pytest.mark.parametrize("extension", [".obj", ".asc", ".dxf", ".geojson", ".csv"])
def test_a_german_locale_changes_nothing(tmp_path, request, extension):
    EXPORTS[extension](tmp_path / f"usual{extension}")
    request.getfixturevalue("german_locale")
    EXPORTS[extension](tmp_path / f"german{extension}")
    usual, german = ((tmp_path / (n + extension)).read_bytes() for n in ("usual", "german"))
    assert german == usual
    (tmp_path / "a.txt").write_text("1,5;2,25;3,75")
    assert read_cloud(tmp_path / "a.txt").points.tolist() == [[1.5, 2.25, 3.75]]


@pytest.mark.parametrize("extension", EXPORTS)
def test_an_export_has_exactly_its_name(tmp_path, extension):
    name = f"relevé 測量 1{extension.upper()}"
    EXPORTS[extension](tmp_path / name)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize("extension", EXPORTS)
def test_a_full_disk_or_a_cancellation_leaves_the_old_file(tmp_path, monkeypatch, extension):
    def cancel(_):
        raise LookupError("cancelled")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / f"a{extension}"
    path.write_text("old")
    with pytest.raises(LookupError, match="cancelled"):
        EXPORTS[extension](path, progress=cancel)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FileError, match="Free some space"):
        EXPORTS[extension](path)
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == [path.name]


def test_a_process_that_dies_while_writing_leaves_the_old_file(saved):
    path = saved("old")
    code = (
        "import os, sys; from meshfree_gui.io import atomic_path\n"
        "with atomic_path(sys.argv[1]) as part: part.write_text('new'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", code, path], check=False).returncode == 9
    assert path.read_text() == "old"


def test_replacing_keeps_a_files_mode_and_the_links_to_it(saved, tmp_path):
    path = saved("old")
    path.chmod(0o640)
    (tmp_path / "link.txt").symlink_to(path)
    with atomic_path(tmp_path / "link.txt") as temporary:
        temporary.write_text("new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_an_input_is_recognised_under_another_name(saved, tmp_path):
    source = saved("1 2 3")
    (tmp_path / "link.csv").symlink_to(source)
    require_not_input(tmp_path / "other.csv", [source])
    with pytest.raises(FileError, match="is an input"):
        require_not_input(tmp_path / "link.csv", [tmp_path / "gone.csv", source])


@pytest.mark.parametrize(
    ("export", "message"),
    [
        (lambda folder: write_mesh(folder / "a.doc", FAR, FACES), r"one of \.ply"),
        (lambda folder: write_mesh(folder / "no" / "a.ply", FAR, FACES), "Check the name"),
        (lambda folder: write_mesh(folder / "a.ply", FAR, FACES[:0]), "no triangles"),
        (lambda folder: write_mesh(folder / "a.ply", FAR, FACES + 2), "do not fit"),
        (lambda folder: write_grid(folder / "a.tif", X**2, Y, Z), "evenly spaced"),
        (lambda folder: write_grid(folder / "a.tif", X, Y, Z.T), "do not fill"),
    ],
)
def test_an_impossible_export_is_refused_and_leaves_nothing(tmp_path, export, message):
    with pytest.raises(FileError, match=message):
        export(tmp_path)
    assert not os.listdir(tmp_path)
