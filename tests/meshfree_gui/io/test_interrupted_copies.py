"""A file of the right length with a stretch that was never written is not taken as sound."""

import struct

import laspy
import meshio
import numpy as np
import pytest
import rasterio

from meshfree_gui.io import FileError, read_cloud

POINTS = [451_000, 5_411_000, 300] + np.random.default_rng(0).integers(0, 400, (600, 3)) / 4


def write_lidar(path, points=POINTS):
    header = laspy.LasHeader(point_format=3)
    header.offsets = points.min(axis=0) // 1000 * 1000
    data = laspy.LasData(header)
    data.x, data.y, data.z = points.T
    data.write(path)
    return path


def blanked(path, start=0.5, stop=1.0, byte=0):
    content = np.fromfile(path, np.uint8)
    content[int(start * len(content)) : int(stop * len(content))] = byte
    content.tofile(path)
    return path


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize("stretch", [(0.5, 1, 0), (0.4, 0.6, 0), (0.5, 1, 255)], ids=str)
def test_lidar_that_leaves_its_own_bounds_there_is_refused(tmp_path, name, stretch):
    with pytest.raises(FileError, match="damaged"):
        read_cloud(blanked(write_lidar(tmp_path / name), *stretch))


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_a_header_that_is_only_out_of_date_loses_no_point(tmp_path, saved, name):
    content = bytearray(write_lidar(tmp_path / name).read_bytes())
    struct.pack_into("<d", content, 179, 451_050)  # the greatest x
    cloud = read_cloud(saved(content, name))
    assert cloud.points == pytest.approx(POINTS, abs=0.01)
    assert cloud.doubtful
    assert f"{(POINTS[:, 0] > 451_050).sum()} of its 600 points lie outside" in cloud.notes[0]


def write_mesh(path, points):
    faces = np.arange(len(points), dtype="i4").reshape(-1, 3)
    meshio.write_points_cells(path, points, [("triangle", faces)], binary=True)


def write_pcd(path, points):
    header = "FIELDS x y z\nSIZE 8 8 8\nTYPE F F F\nPOINTS 600\nDATA binary\n"
    path.write_bytes(header.encode() + points.tobytes())


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.ply", write_mesh),
        ("a.stl", write_mesh),
        ("a.pcd", write_pcd),
        ("a.npy", np.save),
        ("a.las", write_lidar),
    ],
)
def test_where_zeros_could_be_points_they_are_left_out_with_a_doubt(tmp_path, name, write):
    points = POINTS - POINTS.min(axis=0)
    write(tmp_path / name, points)
    assert not read_cloud(tmp_path / name).doubtful
    cloud = read_cloud(blanked(tmp_path / name))
    assert cloud.doubtful
    assert "incomplete copy. Left out its last" in " ".join(cloud.notes)
    assert len(cloud.points) > 250
    assert cloud.points == pytest.approx(points[: len(cloud.points)])


@pytest.mark.parametrize("driver", ["GSBG", "GS7BG"])
def test_a_surfer_grid_that_leaves_its_own_range_there_is_refused(tmp_path, driver):
    path, transform = tmp_path / "a.grd", rasterio.Affine(2, 0, 0, 0, -2, 0)
    with rasterio.open(path, "w", driver, 30, 20, 1, None, transform, "float32") as out:
        out.write(POINTS[:, 2].reshape(20, 30).astype("f4"), 1)
    with pytest.raises(FileError, match="ends in zeros"):
        read_cloud(blanked(path))


LISTED = "ply\nformat ascii 1.0\nelement vertex 1\nproperty list uchar int near\n"
LISTED += "".join(f"property float {axis}\n" for axis in "xyz") + "end_header\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("DSAA\n", "ends within its header"),
        ("DSAA\nnan 2\n0 1\n0 1\n0 1\n1 2 3 4\n", "does not give its columns and rows"),
        (LISTED + "1.5 7 1 2 3\n", "where a list's length should"),
        (LISTED + "1 7 1 two 3\n", "where a number should"),
        (b"\x93NUMPY\x01\x00\x0b\x00{'descr': \n", "not as its header describes"),
        (b"LASF" + bytes(400), "header cannot be understood"),
        ("solid\nvertex\nendsolid\n", "3 numbers are expected"),
    ],
    ids=range(7),
)
def test_a_broken_header_or_record_is_explained_in_plain_words(saved, recwarn, content, cause):
    with pytest.raises(FileError, match=cause):
        read_cloud(saved(content, "a.stl"))  # the others are known by their signatures
    assert not recwarn.list
