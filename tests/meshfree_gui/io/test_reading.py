"""The ways in, whatever the format."""

import subprocess
import sys

import numpy as np
import pytest

from meshfree_gui.io import (
    FileError,
    ReadOptions,
    choose_columns,
    preview_table,
    read_cloud,
    read_clouds,
    read_locations,
    read_pasted,
)

NAN = np.nan


def test_what_progress_raises_passes_through_untouched(sample):
    cancellation, calls = OSError("not a fault of the file"), []

    def progress(fraction):
        calls.append(fraction)
        if len(calls) == 2:
            raise cancellation

    with pytest.raises(OSError, match="not a fault") as caught:
        read_cloud(sample, progress=progress)
    assert caught.value is cancellation


def test_a_missing_file_or_a_folder_is_a_file_error(tmp_path):
    with pytest.raises(FileError, match=r"absent\.csv.*Check the name"):
        read_cloud(tmp_path / "absent.csv")
    with pytest.raises(FileError, match="not a folder"):
        read_cloud(tmp_path)


def test_several_files_are_one_cloud(saved):
    paths = [
        saved("x,y,z,grade,nx,ny,nz\n1,2,3,9,0,0,1\n", "a.csv"),
        saved("north,east,level,grade\n5,4,6,8\n5,5,,7\n", "b.csv"),
    ]
    fractions = []
    cloud = read_clouds(paths, progress=fractions.append)
    assert cloud.points.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert cloud.columns["grade"].tolist() == [9, 8]
    assert cloud.normals is None
    assert cloud.sources == tuple(paths)
    assert cloud.skipped_rows == ((3, "b.csv: level is missing or not a finite number"),)
    assert fractions == sorted(fractions)


def test_a_curve_and_a_surface_are_not_joined(saved):
    with pytest.raises(FileError, match="coordinates"):
        read_clouds([saved("1 2 3", "a.txt"), saved("1 2", "b.txt")])


def test_the_value_column_can_be_changed_without_the_file():
    cloud = read_pasted("x,y,z,zinc,r,g,b\n1,2,3,,9,9,9\n4,5,6,70,1,2,3\n7,8,,80,9,9,9")
    changed = choose_columns(cloud, ("x", "y", "zinc"))
    assert (changed.points.tolist(), changed.skipped) == ([[4, 5, 70]], 2)
    assert changed.colours.tolist() == [[1, 2, 3]]


def test_normals_follow_their_axes():
    content = "x,y,z,v,nx,ny,nz\n1,2,3,4,0,0.6,0.8"
    turned = read_pasted(content, ReadOptions(columns=("x", "z", "y")))
    assert turned.normals.tolist() == [[0, 0.8, 0.6]]
    assert read_pasted(content, ReadOptions(columns=("x", "y", "v"))).normals is None


@pytest.mark.parametrize(
    ("content", "dimension", "expected"),
    [
        ("x,y\n1,2\noops,3\n\n,\n1,2\n", 2, [[1, 2], [NAN, NAN], [NAN, NAN], [1, 2]]),
        ("x,y\n,\n1,2\n", 2, [[NAN, NAN], [1, 2]]),
        ("oops,3\n1,2\n4,5\n", 2, [[NAN, NAN], [1, 2], [4, 5]]),
        ("name,lat,lon,z\na,2,1,\nb,4,3,\n", 2, [[1, 2], [3, 4]]),
        ("id,a,b\n1,10,20\n2,30,40\n", 2, [[10, 20], [30, 40]]),
        ("1 2 9\n3 4 9\n", 2, [[1, 2], [3, 4]]),
        ("1 2 9\n3 4 9\n", 3, [[1, 2, 9], [3, 4, 9]]),
        ("t\n1.5\nNA\n2\n", 1, [[1.5], [NAN], [2]]),
        ("1\n2\n3\n", 1, [[1], [2], [3]]),
        ("1.5 7\n2.5 8\n", 1, [[1.5], [2.5]]),
    ],
)
def test_locations_keep_every_row_in_order(saved, content, dimension, expected):
    np.testing.assert_array_equal(read_locations(saved(content), dimension), expected)


def test_locations_prefer_the_names_of_the_fitted_axes(saved):
    path = saved("rate,heat\n1,2\n")
    assert read_locations(path, 2, names=("heat", "rate", "yield")).tolist() == [[2, 1]]


def test_locations_need_enough_columns(saved):
    with pytest.raises(FileError, match="needs 3 coordinates"):
        read_locations(saved("x,y\n1,2\n"), 3)


@pytest.mark.slow
def test_a_preview_shows_cells_as_written_with_the_guess(saved):
    path = saved("name;lat;lon;zinc;lead\n" + "well;2,50;1,5;7;8\n" * 50_000)
    preview = preview_table(path)
    assert preview.rows == (("well", "2,50", "1,5", "7", "8"),) * 100
    assert (preview.chosen, preview.doubtful) == (("lon", "lat", "zinc"), True)
    assert preview.numeric == preview.names[1:]
    assert not read_cloud(path, ReadOptions(columns=preview.chosen)).doubtful


def test_a_preview_survives_columns_that_cannot_be_guessed(saved):
    preview = preview_table(saved("x,y,z,a\n1,2,deep,4\n"))
    assert (preview.chosen, preview.numeric) == ((), ("x", "y", "a"))
    assert "“z”" in preview.notes[0]


def test_formats_with_fixed_columns_have_no_preview(saved):
    assert preview_table(saved("v 1 2 3\n", "a.obj")) is None


def test_a_small_table_is_read_without_any_heavy_library(saved):
    heavy = {"pandas", "rasterio", "laspy", "pye57", "scipy", "vtkmodules", "engine", "PySide6"}
    code = "import sys, meshfree_gui.io as io; io.read_cloud(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, saved("1 2 3")]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert heavy.isdisjoint(loaded)
