"""A file's marks on its points are obeyed, and an option either acts or is said not to."""

import laspy
import meshio
import numpy as np
import pytest
import pyvista
import rasterio

from meshfree_gui.io import FileError, ReadOptions, read_cloud, read_clouds
from meshfree_gui.io.formats import identify, vtk

X, Y = np.random.default_rng(0).integers(0, 10_000, (2, 40)) / 100
Z = 100 + np.arange(40) / 4
FIRST = np.arange(40) < 10


@pytest.fixture(autouse=True)
def vtk_in_this_process(monkeypatch):
    monkeypatch.setattr(vtk, "_convert_apart", lambda asked, to: vtk.convert(asked.path, to))


def lidar(path, z=Z, extra=None, point_format=6, **fields):
    header = laspy.LasHeader(point_format=point_format, version="1.4")
    header.offsets = [0, 0, 50]
    if extra:
        header.add_extra_dim(extra)
    data = laspy.LasData(header)
    data.x, data.y, data.z = X, Y, z
    for name, values in fields.items():
        data[name] = values
    data.write(path)
    return path


def exported(path, **fields):
    """Lidar's fields in any format, under the names that PDAL and CloudCompare give them."""
    points, fields = np.c_[X, Y, Z], {name: v.astype("u1") for name, v in fields.items()}
    if path.suffix in (".las", ".laz"):
        lidar(path, point_format=3 if path.suffix == ".las" else 6, **fields)
    elif path.suffix == ".csv":
        header = ",".join(["X,Y,Z", *map(str.title, fields)])
        np.savetxt(path, np.c_[points, *fields.values()], "%g", ",", header=header, comments="")
    else:
        named = {f"scalar_{name.title()}": values for name, values in fields.items()}
        meshio.write_points_cells(path, points, [("triangle", np.int32([[0, 1, 2]]))], named)
    return path


WITH_FIELDS = pytest.mark.parametrize("name", ["a.las", "a.laz", "a.csv", "a.ply", "a.vtu"])


@WITH_FIELDS
def test_withheld_points_are_left_out_and_counted(tmp_path, name):
    classes = 2 + np.arange(40) % 2
    path = exported(tmp_path / name, withheld=FIRST, classification=classes)
    cloud, ground = read_cloud(path), read_cloud(path, ReadOptions(classes=(2,)))
    assert cloud.points[:, 2] == pytest.approx(Z[10:])
    assert "Left out 10 points that the file marks as withheld." in cloud.notes
    assert ground.points[:, 2] == pytest.approx(Z[10::2])
    assert cloud.skipped == ground.skipped == 0


@WITH_FIELDS
def test_noise_is_named_and_the_offer_drops_it(tmp_path, name):
    path = exported(tmp_path / name, classification=np.r_[7, 7, 18, np.ones(37)])
    cloud = read_cloud(path)
    (offer,) = cloud.offers
    assert len(cloud.points) == 40
    assert "2 points of class 7 (low noise) and 1 point of class 18" in offer.note
    again = read_cloud(path, ReadOptions(**offer.changes))
    assert again.points[:, 2] == pytest.approx(Z[3:])
    assert not again.offers


@pytest.mark.parametrize(
    ("kind", "scaling"),
    [("f4", {}), ("i2", {}), ("i2", {"scales": np.array([0.1]), "offsets": np.array([3.0])})],
)
def test_an_extra_dimensions_declared_mark_is_no_data(tmp_path, kind, scaling):
    path = lidar(tmp_path / "a.las", extra=laspy.ExtraBytesParams("d", kind, **scaling))
    data = laspy.read(path)
    data.points.array["d"] = np.where(FIRST, -9999, np.arange(40))
    data.header.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs[0].no_data = [-9999]
    data.write(path)
    cloud = read_cloud(path, ReadOptions(columns=("x", "y", "d")))
    assert cloud.points[:, 2] == pytest.approx(np.array(data["d"])[10:])
    assert cloud.skipped_rows[0] == (1, "d is a no-data mark")
    assert len(read_cloud(path).points) == 40


def test_no_data_works_on_every_format(sample, sample_points):
    mark = sample_points[7, 2]
    cloud = read_cloud(sample, ReadOptions(no_data=(mark,)))
    expected = sample_points[sample_points[:, 2] != mark]
    assert sorted(cloud.points.tolist()) == sorted(expected.tolist())


def test_an_option_that_a_format_does_not_honour_is_named(sample):
    given = {"separator": ";", "decimal": ".", "encoding": "utf-8", "sheet": "1", "classes": (0,)}
    honoured = identify(sample).options
    ignored = {name: value for name, value in given.items() if name not in honoured}
    cloud = read_cloud(sample, ReadOptions(**ignored))
    named = [note.split("“")[1].split("”")[0] for note in cloud.notes if "does not apply" in note]
    assert (sorted(named), len(cloud.points)) == (sorted(ignored), 30)


def scaled_tiff(path):
    shape = {"width": 8, "height": 5, "count": 1, "transform": rasterio.Affine(1, 0, 0, 0, -1, 5)}
    with rasterio.open(path, "w", "GTiff", dtype="int16", **shape) as out:
        out.write(np.where(FIRST, -9999, np.arange(40)).reshape(5, 8).astype("i2"), 1)
        out.scales, out.offsets = [0.01], [50]
    return path


@pytest.mark.parametrize("mark", [-9999, -49.99])
def test_a_mark_may_be_given_as_stored_or_as_scaled(tmp_path, mark):
    las = lidar(tmp_path / "a.las", np.where(FIRST, -49.99, Z))
    for path in (las, scaled_tiff(tmp_path / "a.tif")):
        heights = read_cloud(path, ReadOptions(no_data=(mark,))).points[:, 2]
        assert (len(heights), heights.min() > 50) == (30, True)


def test_an_undeclared_mark_is_found_before_it_is_scaled(tmp_path):
    cloud = read_cloud(scaled_tiff(tmp_path / "a.tif"))
    assert cloud.points[:, 2] == pytest.approx(50 + np.arange(10, 40) / 100)


def test_a_tile_with_no_points_is_passed_over_unless_all_are_so(tmp_path, saved):
    land = lidar(tmp_path / "land.las", classification=np.full(40, 2))
    lake = lidar(tmp_path / "lake.las", classification=np.full(40, 9))
    struck = lidar(tmp_path / "struck.las", classification=np.full(40, 2), withheld=Z > 0)
    header = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    sea = saved(header + "nodata -9999\n-9999 -9999\n", "sea.asc")
    paths = [lake, land, struck, sea, saved(header + "-9999 -9999\n", "unmarked.asc")]
    cloud = read_clouds(paths, ReadOptions(classes=(2,)))
    assert cloud.points[:, 2] == pytest.approx(Z)
    assert sum("passed over" in note for note in cloud.notes) == 4
    assert set(cloud.sources) == set(paths)
    with pytest.raises(FileError, match=r"Choose among 9 \(water\)"):
        read_clouds([lake, lake], ReadOptions(classes=(2,)))


def terrain(at):
    return 100 + at[:, 0] + 0.1 * at[:, 1]


def image():
    return pyvista.ImageData(dimensions=(5, 4, 1), spacing=(10, 5, 1), origin=(200, 300, 0))


@pytest.mark.parametrize(
    ("name", "cast"),
    [
        ("a.vti", lambda grid: grid),
        ("a.vtk", lambda grid: grid),
        ("a.vtr", pyvista.ImageData.cast_to_rectilinear_grid),
        ("a.vts", pyvista.ImageData.cast_to_structured_grid),
    ],
)
@pytest.mark.parametrize("where", ["point_data", "cell_data"])
def test_a_flat_vtk_grid_has_its_heights_in_an_array(tmp_path, name, cast, where):
    grid = cast(image())
    at = grid.points if where == "point_data" else grid.cell_centers().points
    getattr(grid, where)["Shade"] = at[:, 0]
    getattr(grid, where)["Elevation"] = np.r_[-9999, terrain(at[1:])]
    grid.save(tmp_path / name)
    cloud = read_cloud(tmp_path / name)
    assert cloud.names == ("x", "y", "Elevation")
    assert cloud.points == pytest.approx(np.c_[at[1:, :2], terrain(at[1:])])


def test_other_flat_files_offer_a_column_that_is_named_as_a_height(tmp_path):
    path = lidar(tmp_path / "a.las", 0 * Z, laspy.ExtraBytesParams("Depth", "f8"), Depth=Z)
    (offer,) = read_cloud(path).offers
    assert read_cloud(path, ReadOptions(**offer.changes)).points[:, 2] == pytest.approx(Z)


@pytest.mark.parametrize("name", ["a.vts", "a.vtk"])
@pytest.mark.parametrize("how", ["points", "cells", "mask"])
def test_blanked_vtk_points_are_left_out(tmp_path, name, how):
    grid = image().cast_to_structured_grid()
    grid.points[:, 2] = terrain(grid.points)
    if how == "mask":
        grid["vtkValidPointMask"] = np.int8(np.arange(20) >= 5)
    else:  # the first row of points, or of cells
        grid.hide_points(range(5)) if how == "points" else grid.hide_cells(range(4), inplace=True)
    grid.save(tmp_path / name)
    cloud = read_cloud(tmp_path / name)
    assert cloud.points == pytest.approx(grid.points[5:])
    assert cloud.notes == ("Left out 5 points that the file marks as blanked.",)


def test_a_legacy_vtk_array_may_have_any_name_and_type(tmp_path):
    points = pyvista.PolyData(np.c_[X, Y, Z])
    names = ["Intensity", "PointSourceId", "POINTS", "Scalars", "Vectors", "z"]
    for name, kind in zip(names, ["f8", "u2", "i1", "u8", "f4", "i2"], strict=True):
        points[name] = np.arange(40).astype(kind)
    points["label"] = ["Points1"] * 40
    points.save(tmp_path / "a.vtk", binary=False)
    cloud = read_cloud(tmp_path / "a.vtk")
    assert cloud.points == pytest.approx(np.c_[X, Y, Z])
    assert [column.tolist() for column in cloud.columns.values()][3:] == [list(range(40))] * 6


@pytest.mark.parametrize(
    "header",
    [
        "FIELDS X Y Z RGB\nSIZE 8 8 8 4\nTYPE F F F U\nPOINTS 1\nDATA ascii\n1 2 3 66051",
        "PLY\nFORMAT ASCII 1.0\nELEMENT VERTEX 1\n"
        + "".join(f"PROPERTY FLOAT {name}\n" for name in "XYZ")
        + "".join(f"Property UChar {name}\n" for name in ("Red", "Green", "Blue"))
        + "END_HEADER\n1 2 3 1 2 3",
    ],
    ids=["pcd", "ply"],
)
def test_fields_match_in_any_letter_case(saved, header):
    cloud = read_cloud(saved(header + "\n"))
    assert cloud.points.tolist() == cloud.colours.tolist() == [[1, 2, 3]]
