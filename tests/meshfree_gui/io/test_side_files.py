"""Writing leaves nothing stale beside a file, and harms nothing that is not its own."""

import os

import numpy as np
import pytest
import rasterio

from meshfree_gui.io import FileError, atomic_path, read_cloud, write_grid

AXIS, UTM = np.arange(16.0), "EPSG:32617"


def grid(path, height=1.0, crs=None):
    return " ".join(write_grid(path, AXIS, AXIS, np.full((16, 16), height), crs))


def their_prj(folder, code=4326):
    path = folder / "site.prj"
    path.write_text(rasterio.CRS.from_epsg(code).to_wkt())
    os.utime(path, (1e9, 1e9))
    return path, path.read_text()


def test_old_overviews_and_statistics_go_with_the_old_grid(tmp_path):
    path = tmp_path / "site.tif"
    grid(path, 100)
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(path, "r+") as old:
        old.build_overviews([4])
    with rasterio.open(path) as old:
        old.stats()
    for name in ("site.tfw", "site.aux", "site.prj", "site.tif.xml", "other.tif.ovr"):
        (tmp_path / name).write_text("1")
    assert "site.tif.ovr, site.tif.aux.xml, site.tfw" in grid(path, 200)
    left = sorted(each.name for each in tmp_path.iterdir())
    assert left == ["other.tif.ovr", "site.aux", "site.prj", "site.tif", "site.tif.xml"]
    with rasterio.open(path) as new:
        assert (new.read(1, out_shape=(4, 4)) == 200).all()


def test_a_grids_own_prj_follows_it(tmp_path):
    path = tmp_path / "site.asc"
    (tmp_path / "site.csv").touch()
    assert grid(path, crs=UTM) == grid(path, crs=UTM) == ""
    assert "Replaced site.prj" in grid(path, crs="EPSG:32618")
    with rasterio.open(path) as written:
        assert written.crs.to_epsg() == 32618
    assert "Removed site.prj" in grid(path)
    assert read_cloud(path).crs is None


@pytest.mark.parametrize("owner", ["site.shp", "SITE.FLT", "site.csv"])
def test_another_files_prj_is_never_touched(tmp_path, owner):
    (tmp_path / owner).touch()
    path, (prj, theirs) = tmp_path / "site.asc", their_prj(tmp_path, 32618)
    with pytest.raises(FileError, match=rf"site\.prj, which .* {owner}"):
        grid(path, crs=UTM)
    assert not path.exists()
    assert grid(path, crs="EPSG:32618") == ""
    assert "is kept" in grid(path)
    assert prj.read_text() == theirs


def test_a_prj_that_has_outlived_its_grid_is_removed(tmp_path):
    prj, _ = their_prj(tmp_path)
    assert "Removed site.prj" in grid(tmp_path / "site.asc")
    assert not prj.exists()


def test_a_read_only_file_is_not_replaced(saved):
    path = saved("old")
    path.chmod(0o444)
    with pytest.raises(FileError, match="read-only"), atomic_path(path) as temporary:
        temporary.write_text("new")
    assert path.read_text() == "old"
