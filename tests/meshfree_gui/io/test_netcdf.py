"""NetCDF made by xarray is read right, and ours opens in GDAL and xarray."""

import h5py
import numpy as np
import pyproj
import pytest
import rasterio
import xarray
from scipy.io import netcdf_file

from meshfree_gui.io import FileError, ReadOptions, list_layers, read_cloud, write_grid

X, Y = np.array([10.0, 12, 14]), np.array([50.0, 51])
Z = X + 100 * Y[:, None]


def assert_holds(cloud, x, y, z):
    expected = np.column_stack([np.broadcast_to(each, z.shape).ravel() for each in (x, y, z)])
    expected = expected[np.isfinite(expected[:, 2])]
    np.testing.assert_allclose(sorted(cloud.points.tolist()), sorted(expected.tolist()))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_packed_heights_with_a_gap_and_x_as_their_first_axis(tmp_path, engine):
    z = np.where(Z.max() == Z, np.nan, Z + 0.1)
    data = xarray.Dataset({"count": (("lat", "lon"), Z), "elevation": (("lon", "lat"), z.T)})
    data = data.assign_coords(lon=X, lat=Y)
    packing = {"dtype": "i2", "scale_factor": 0.1, "add_offset": 5000, "_FillValue": -1}
    data.to_netcdf(path := tmp_path / "a.grd", engine=engine, encoding={"elevation": packing})
    assert_holds(cloud := read_cloud(path), X, Y[:, None], z)
    assert (cloud.xy_unit, cloud.crs) == ("degree", None)
    assert sorted(list_layers(path)) == ["count", "elevation"]
    assert_holds(read_cloud(path, ReadOptions(layer="count")), X, Y[:, None], Z)


def test_kilometres_and_their_false_origin_become_metres(tmp_path):
    utm = pyproj.CRS("EPSG:32617")
    mapping = {k: v for k, v in utm.to_cf().items() if k != "crs_wkt"} | {"false_easting": 500.0}
    data = xarray.Dataset(
        {"rain": (("y", "x"), Z, {"grid_mapping": "map", "units": "mm"}), "map": ((), 0, mapping)},
        {"x": ("x", X, {"units": "km"}), "y": ("y", Y, {"units": "km"})},
    )
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert_holds(cloud := read_cloud(tmp_path / "a.nc"), 1000 * X, 1000 * Y[:, None], Z)
    moved = pyproj.Transformer.from_crs(cloud.crs, utm, always_xy=True).transform(10_000, 50_000)
    assert moved == pytest.approx((10_000, 50_000))
    assert cloud.z_unit is None


def test_a_step_in_time_of_a_curved_grid(tmp_path):
    lon, lat = X + 0.1 * Y[:, None], Y[:, None] + 0.1 * X
    places = {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}
    data = xarray.Dataset({"t": (("time", "j", "i"), [Z, 2 * Z], {"valid_max": 10_225.0})}, places)
    data.to_netcdf(path := tmp_path / "a.nc", engine="scipy", unlimited_dims=["time"])
    assert_holds(cloud := read_cloud(path), lon, lat, Z)
    assert "time 1 of 2" in " ".join(cloud.notes)
    later = np.where(2 * Z > 10_225, np.nan, 2 * Z)
    assert_holds(read_cloud(path, ReadOptions(layer="t:2")), lon, lat, later)
    with pytest.raises(FileError, match="time from 1 to 2"):
        read_cloud(path, ReadOptions(layer="t:3"))


def test_scattered_points_keep_all_their_variables(tmp_path):
    columns = {"salt": X / 2, "lon": X, "lat": X + 1, "depth": -X}
    data = xarray.Dataset({name: ("obs", column) for name, column in columns.items()})
    data.to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert_holds(cloud := read_cloud(tmp_path / "a.nc"), X, X + 1, -X)
    assert np.array_equal(cloud.columns["salt"], X / 2)


@pytest.mark.parametrize(
    ("offset", "ranges"), [(0, [[10, 14], [50, 51]]), (1, [[9, 15], [49.5, 51.5]])]
)
def test_the_old_form_of_gmt_in_both_registrations(tmp_path, offset, ranges):
    with netcdf_file(tmp_path / "a.grd", "w") as file:
        file.createDimension("side", 2)
        file.createDimension("xysize", 6)
        for name, pair in zip(("x_range", "y_range", "dimension"), [*ranges, [3, 2]], strict=True):
            file.createVariable(name, "d", ("side",))[:] = pair
        z = file.createVariable("z", "f", ("xysize",))
        z[:], z.node_offset = Z[::-1].ravel(), offset
    assert_holds(read_cloud(tmp_path / "a.grd"), X, Y[:, None], Z)


@pytest.mark.parametrize("way", ["link", "storage"])
def test_a_file_that_draws_on_another_is_refused(tmp_path, way):
    Z.tofile(other := tmp_path / "other")
    with h5py.File(tmp_path / "a.nc", "w") as file:
        if way == "link":
            file["z"] = h5py.ExternalLink(other, "z")
        else:
            file.create_dataset("z", Z.shape, "f8", external=[(other, 0, Z.nbytes)])
    with pytest.raises(FileError, match="other files"):
        read_cloud(tmp_path / "a.nc")


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:2263"])
def test_a_written_grid_opens_in_gdal_and_xarray(tmp_path, crs):
    z = np.where(Z.min() == Z, np.nan, Z + 1 / 3)
    write_grid(path := tmp_path / "a.nc", X, Y, z, crs)
    with rasterio.open(path) as raster:
        assert tuple(raster.bounds) == (9, 49.5, 15, 51.5)
        assert (raster.crs and raster.crs.to_string()) == crs
        np.testing.assert_array_equal(raster.read(1, masked=True).filled(np.nan), z[::-1])
    np.testing.assert_array_equal(xarray.load_dataset(path, engine="scipy").z, z)
    assert_holds(cloud := read_cloud(path), X, Y[:, None], z)
    assert cloud.crs == crs
