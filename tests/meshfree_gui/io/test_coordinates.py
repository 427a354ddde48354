"""Systems, units and reprojection, checked against GDAL, geodesics and known places."""

import laspy
import numpy as np
import pyproj
import pytest
import rasterio.warp
from numpy.testing import assert_allclose

from meshfree_gui.io import Cloud, FileError, ReadOptions, read_cloud, read_clouds, read_pasted
from meshfree_gui.io.crs import crs_code, same_crs, system_of
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.metric import Metric
from meshfree_gui.io.placing import doubts
from meshfree_gui.io.reprojection import reconcile, reproject

US_FOOT = 1200 / 3937
SQUARE = np.array([[0, 0, 10], [100, 0, 11], [100, 100, 12], [0, 100, 13.0]])
UTM = SQUARE + np.array([500_000, 4_000_000, 0])
LAKE = SQUARE * [1e-4, 1e-4, 1] + [13, 52.3, 0]
GEOD = pyproj.Geod(ellps="WGS84")


def cloud_of(points, names="x,y,z", **fields):
    names = tuple(names.split(","))
    return Cloud(points, names, columns=dict(zip(names, points.T, strict=True)), **fields)


def by_gdal(points, source, target):
    return np.column_stack(rasterio.warp.transform(source, target, *points[:, :2].T))


def write_las(path, points, keys=None, doubles=(), wkt=None):
    header = laspy.LasHeader(point_format=1)
    header.scales, header.offsets = [0.001] * 3, points.min(axis=0).round()
    if keys:
        places = {key: (34736, v[0]) if isinstance(v, list) else (0, v) for key, v in keys.items()}
        rows = [(key, place, 1, value) for key, (place, value) in sorted(places.items())]
        content = np.array([(1, 1, 0, len(rows)), *rows], "<u2").tobytes()
        header.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", content))
    if doubles:
        header.vlrs.append(laspy.VLR("LASF_Projection", 34736, "", np.array(doubles).tobytes()))
    if wkt:
        header.vlrs.append(laspy.VLR("LASF_Projection", 2112, "", wkt.encode() + b"\0"))
    data = laspy.LasData(header)
    data.x, data.y, data.z = points.T
    data.write(path)
    return path


@pytest.mark.parametrize(
    ("keys", "crs", "units"),
    [
        ({1024: 1, 2048: 4269, 3072: 32767, 3074: 16010, 3076: 9001}, "EPSG:26910", ("m", "m")),
        ({1024: 1, 3072: 26910, 4096: 5703, 4099: 9001}, "EPSG:26910+5703", ("m", "m")),
        ({1024: 1, 3072: 26910, 4096: 6360}, "EPSG:26910+6360", ("m", "US ft")),
        ({1024: 1, 3072: 26910, 4099: 9002}, "EPSG:26910", ("m", "ft")),
        ({1024: 1, 3072: 32767, 3076: 9002}, None, ("ft", "ft")),
        ({2048: 4326}, "EPSG:4326", ("m", "m")),
    ],
)
def test_las_keys_give_the_system_and_both_units(tmp_path, keys, crs, units):
    cloud = read_cloud(write_las(tmp_path / "a.las", LAKE, keys))
    metric = Metric.of(cloud)
    assert (cloud.crs, (metric.unit, metric.height_unit)) == (crs, units)
    assert any("not understood" in note for note in cloud.notes) == (crs is None)


def test_a_unit_key_outranks_the_code(tmp_path):
    keys = {1024: 1, 3072: 26915, 3076: 9003, 4096: 5703, 4099: 9003}
    cloud = read_cloud(write_las(tmp_path / "a.las", UTM / US_FOOT, keys))
    assert crs_code(cloud.crs) is None
    assert_allclose(reproject(cloud, "EPSG:26915+5703").points, UTM, atol=1e-3, rtol=0)


def test_keys_may_define_their_own_projection(tmp_path):
    """Oregon's Lambert system, by its parameters."""
    keys = {1024: 1, 2048: 4269, 3072: 32767, 3074: 32767, 3075: 8, 3076: 9001}
    keys |= {key: [n] for n, key in enumerate((3078, 3079, 3084, 3085, 3086, 3087))}
    path = write_las(tmp_path / "a.las", SQUARE, keys, (43, 45.5, -120.5, 41.75, 4e5, 0))
    found = read_cloud(path, ReadOptions(to_crs="EPSG:4269")).points[:, :2]
    assert_allclose(found, by_gdal(SQUARE, "EPSG:2991", "EPSG:4269"), atol=1e-9, rtol=0)


def test_tiles_join_across_zones_dialects_and_units_of_height(tmp_path):
    east = np.column_stack([by_gdal(UTM, "EPSG:26910", "EPSG:26911"), UTM[:, 2] / US_FOOT])
    paths = [
        write_las(tmp_path / "a.las", UTM, {1024: 1, 3072: 26910, 4096: 5703}),
        write_las(tmp_path / "b.las", UTM, wkt=pyproj.CRS("EPSG:26910+5703").to_wkt("WKT1_GDAL")),
        write_las(tmp_path / "c.las", east, {1024: 1, 3072: 26911, 4096: 6360}),
        write_las(tmp_path / "d.las", UTM),
    ]
    cloud = read_clouds(paths)
    assert cloud.crs == "EPSG:26910+5703"
    assert_allclose(cloud.points, np.tile(UTM, (4, 1)), atol=2e-3, rtol=0)
    assert [note[:5] for note in cloud.notes] == ["c.las", "c.las"]


def test_a_given_system_is_for_the_files_that_lack_one(tmp_path):
    (tmp_path / "b.csv").write_text("x,y,z\n13,52.3,5\n")
    paths = [write_las(tmp_path / "a.las", UTM, {1024: 1, 3072: 32633}), tmp_path / "b.csv"]
    cloud = read_clouds(paths, ReadOptions(crs="EPSG:4326"))
    assert_allclose(cloud.points[:4], UTM)
    assert_allclose(cloud.points[4:, :2], by_gdal(LAKE[:1], "EPSG:4326", "EPSG:32633"))


@pytest.mark.parametrize(
    ("files", "joined"),
    [
        ([[179, -179]], [179, 181]),
        ([[359, 1]], [-1, 1]),
        ([[200, 201], [-158, -157]], [200, 201, 202, 203]),
        ([[-158, -157], [200, 201]], [-158, -157, -160, -159]),
        ([[178, 179], [-179, -178]], [178, 179, 181, 182]),
        ([[-170, -100, -30, 40, 110, 175]], [-170, -100, -30, 40, 110, 175]),
    ],
)
def test_longitudes_make_one_survey(tmp_path, files, joined):
    paths = [tmp_path / f"{number}.csv" for number in range(len(files))]
    for path, longitudes in zip(paths, files, strict=True):
        path.write_text("lon,lat,z\n" + "".join(f"{x},-17,5\n" for x in longitudes))
    cloud = read_clouds(paths)
    assert (cloud.points[:, 0].tolist(), cloud.crs) == (joined, None)


def test_lines_follow_points_whose_degrees_state_no_datum():
    shore = Lines.of([by_gdal(LAKE, "EPSG:4258", "EPSG:25833")], crs="EPSG:25833")
    found = reconcile(shore, "shore.shp", cloud_of(LAKE, "lon,lat,depth"))
    assert_allclose(found.vertices, LAKE[:, :2], atol=1e-9, rtol=0)
    assert found.crs is None
    with pytest.raises(FileError, match=r"look like longitude and latitude.*EPSG:4258"):
        reconcile(shore, "shore.shp", cloud_of(LAKE))


@pytest.mark.parametrize(
    ("item", "like", "cause"),
    [
        (cloud_of(UTM, crs="EPSG:26910+5703"), "EPSG:26910+5702", "above North American"),
        (cloud_of(UTM), "EPSG:4326", "in degrees"),
        (cloud_of(UTM, crs="EPSG:4326"), "EPSG:32633", "has no place"),
        (cloud_of(UTM, crs='LOCAL_CS["Pit",UNIT["metre",1]]'), "EPSG:32633", "no known way"),
        (cloud_of(UTM, crs="EPSG:1"), "EPSG:32633", "not understood"),
    ],
)
def test_what_cannot_be_reconciled_is_refused_by_name(item, like, cause):
    with pytest.raises(FileError, match=f"b.las and the project cannot be brought.*{cause}"):
        reconcile(item, "b.las", cloud_of(LAKE, crs=like))


def test_heights_keep_their_unit_when_only_the_plan_is_reprojected():
    cloud = reproject(cloud_of(SQUARE + 6e5 * np.array([1, 1, 0]), crs="EPSG:2236"), "EPSG:26917")
    assert cloud.points[:, 2].tolist() == SQUARE[:, 2].tolist()
    assert Metric.of(cloud).height_scale == pytest.approx(US_FOOT)


def test_a_likeness_is_not_taken_for_a_code():
    no_datum = "+proj=utm +zone=17 +ellps=GRS80"
    assert crs_code(no_datum) is None
    assert not same_crs(no_datum, "EPSG:26917")
    assert same_crs(pyproj.CRS(2193).to_wkt("WKT1_GDAL"), "EPSG:2193")
    assert [system_of(text) for text in ("Amersfoort", "a.prj", "EPSG:0")] == [None] * 3


def test_the_network_stays_off():
    pyproj.network.set_network_enabled(True)
    reproject(cloud_of(LAKE, crs="EPSG:4326"), "EPSG:32633")
    assert not pyproj.network.is_network_enabled()


def test_degrees_are_measured_as_geodesics_are():
    metric, corners = Metric.of(cloud_of(LAKE, "lon,lat,z")), LAKE[:, :2]
    x, y = metric.true_points(corners).T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert area == pytest.approx(GEOD.polygon_area_perimeter(*corners.T)[0], rel=1e-7)
    lengths = GEOD.line_lengths(*corners.T)
    assert_allclose(np.diff(metric.distances(corners)), lengths, rtol=1e-7)
    whole = np.ptp(metric.true_points(np.array([[-180, -90], [180, 90]])), axis=0).prod()
    assert whole == pytest.approx(5.10065622e14)


@pytest.mark.parametrize(
    ("names", "units"),
    [
        ("x_ft,y_ft,z_m", ("ft", "ft", "m")),
        ("Easting (m),Northing (m),Elev (US ft)", ("m", "m", "US ft")),
        ("lon,lat,rain", ("°", "m", "")),
        ("x_m,y_m,flow m/s", ("m", "m", "")),
        ("x,y,z", ("", "", "")),
    ],
)
def test_column_names_give_units(names, units):
    metric = Metric.of(cloud_of(LAKE, names))
    assert (metric.xy_unit, metric.unit, metric.height_unit) == units


def test_depths_are_flipped_and_renamed():
    cloud = read_pasted("x,y,depth_ft\n1,2,3\n4,5,0", ReadOptions(depths=True))
    assert (cloud.names[2], cloud.points[:, 2].tolist()) == ("height (ft)", [-3, 0])
    assert cloud.columns["height (ft)"].tolist() == [-3, 0]
    cloud = read_pasted("lon,lat,value\n1,2,3\n4,5,0", ReadOptions(depths=True))
    assert (cloud.names[2], Metric.of(cloud).height_unit) == ("height", "m")


def test_a_system_that_misleads_is_doubted():
    at_sixty = np.array([[0, 8_399_738.0]])
    assert "2 times" in doubts(cloud_of(UTM, crs="EPSG:3857"), at_sixty)[0]
    assert "cannot be" in doubts(cloud_of(UTM, crs="EPSG:4326"), UTM)[0]
    assert doubts(cloud_of(UTM, crs="EPSG:32617"), UTM) == []
    assert doubts(cloud_of(UTM, crs="EPSG:2236"), UTM / 10) == []


def test_numbers_that_look_like_degrees_are_only_offered_as_those():
    text = "x,y,z\n13.001,52.301,2\n13.002,52.303,7\n13.004,52.302,4"
    cloud = read_pasted(text)
    assert (Metric.of(cloud).unit, cloud.offers[0].changes) == ("", {"xy_unit": "degree"})
    cloud = read_pasted(text, ReadOptions(**cloud.offers[0].changes))
    assert (Metric.of(cloud).unit, cloud.crs, cloud.notes) == ("m", None, ())
    assert read_pasted("x,y,z\n0,0,2\n1,0,70\n0,1,4").offers == ()


def test_typed_angles_are_degrees():
    cloud = read_pasted("x;y;z\n13°0'1\"E;52°20'0\"N;2\n13°0'9\"E;52°20'5\"N;7")
    assert (Metric.of(cloud).is_angular, cloud.crs) == (True, None)


def test_heights_of_no_stated_unit_say_what_they_are_taken_for():
    like = cloud_of(UTM, crs="EPSG:26910+6360")
    angles = np.column_stack([by_gdal(UTM, "EPSG:26910", "EPSG:4269"), UTM[:, 2]])
    found = reconcile(cloud_of(angles, crs="EPSG:4269"), "b.csv", like)
    assert_allclose(found.points[:, 2], UTM[:, 2] / US_FOOT)
    assert "taken to be in metres" in found.notes[1]
    found = reconcile(cloud_of(UTM), "b.csv", like)
    assert found.points.tolist() == UTM.tolist()
    assert "taken to be in US survey feet" in found.notes[0]
