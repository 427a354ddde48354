"""Shapefile, GeoPackage, GeoJSON, BLN and tables, as points and as lines."""

import json
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely

from meshfree_gui.io import (
    Contents,
    FileError,
    ReadOptions,
    contents_of,
    list_layers,
    read_cloud,
    read_clouds,
    read_lines,
    read_locations,
    write_contours,
)

SHARED = Path(__file__).parents[4] / "shared" / "data" / "gis"
CORNER = np.array([500_000, 5_000_000])
YARD = shapely.box(*CORNER, *CORNER + 10) - shapely.box(*CORNER + 4, *CORNER + 6)
DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".geojson": "GeoJSON"}
by_format = pytest.mark.parametrize("ending", DRIVERS)


def by_gdal(path, shapes, layer=None, **fields):
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        [np.array(v, dtype=object if isinstance(v[0], str) else None) for v in fields.values()],
        list(fields),
        layer=layer,
        driver=DRIVERS[path.suffix],
        geometry_type=shapes[0].geom_type + " Z" * shapes[0].has_z,
        crs="EPSG:32617",
    )
    return path


def contours(path):
    lines = [shapely.LineString(CORNER + np.array([[0, y], [5, y], [9, y]])) for y in range(3)]
    return by_gdal(path, lines, ID=[1, 2, 3], Shape_Leng=[9.0, 9.1, 9.2], CONTOUR=[0.0, 5, 10])


@by_format
def test_points_keep_their_fields_ids_codes_and_system(tmp_path, ending):
    points = np.column_stack([CORNER + np.eye(3)[:, :2], [7.5, 8, 9]])
    fields = {"name": ["A", "B", "é"], "code": ["TOP", "TOE", "TOP"], "zinc": [1.0, np.nan, 3]}
    path = by_gdal(tmp_path / f"a{ending}", shapely.points(points), **fields)
    cloud = read_cloud(path)
    assert np.array_equal(cloud.points, points)
    assert (cloud.ids.tolist(), cloud.codes.tolist()) == (fields["name"], fields["code"])
    assert cloud.crs == "EPSG:32617"
    zinc = read_cloud(path, ReadOptions(columns=("x", "y", "zinc")))
    assert (zinc.points[:, 2].tolist(), zinc.skipped) == ([1, 3], 1)
    assert contents_of(path) == Contents(has_points=True, has_lines=False)


@by_format
def test_contours_take_their_height_from_the_field_named_so(tmp_path, ending):
    path = contours(tmp_path / f"a{ending}")
    assert read_cloud(path).points[:, 2].tolist() == [0] * 3 + [5] * 3 + [10] * 3
    assert [line[0, 2] for line in read_lines(path).parts] == [0, 5, 10]
    chosen = read_lines(path, ReadOptions(columns=("x", "y", "id")))
    assert [line[0, 2] for line in chosen.parts] == [1, 2, 3]
    assert contents_of(path) == Contents(has_points=True, has_lines=True)


@by_format
def test_each_polygon_keeps_its_holes_under_a_name_of_its_own(tmp_path, ending):
    far = shapely.transform(YARD, lambda xy: xy + 20)
    path = by_gdal(tmp_path / f"a{ending}", [YARD, far], name=["heap", "heap"], area=[96, 96.5])
    lines = read_lines(path)
    assert (lines.names, lines.holes) == (("heap 1", "heap 1", "heap 2", "heap 2"), (1, 3))
    assert shapely.Polygon(lines.parts[0], [lines.parts[1]]).equals(YARD)
    assert (lines.crs, lines.sources) == ("EPSG:32617", (path,))
    assert contents_of(path) == Contents(has_points=False, has_lines=True)
    with pytest.raises(FileError, match=r"no heights to fit.*boundary"):
        read_cloud(path)


def test_points_without_heights_serve_as_locations(tmp_path):
    path = by_gdal(tmp_path / "a.shp", shapely.points(CORNER + np.eye(2)), id=[1, 2])
    assert np.array_equal(read_locations(path, 2), CORNER + np.eye(2))
    with pytest.raises(FileError, match="no heights"):
        read_cloud(path)


def test_a_shapefile_opens_under_any_name_and_without_its_index(tmp_path):
    expected = read_cloud(contours(tmp_path / "a.shp")).points
    (tmp_path / "a.shx").unlink()
    for part in list(tmp_path.iterdir()):
        part.rename(tmp_path / f"new! 測量;1{part.suffix.upper()}")
    assert np.array_equal(read_cloud(tmp_path / "new! 測量;1.SHP").points, expected)


def test_all_the_parts_of_a_shapefile_together_are_read_once(tmp_path):
    contours(tmp_path / "a.shp")
    assert len(read_clouds(sorted(tmp_path.iterdir())).points) == 9


def test_a_line_at_0_keeps_its_height_beside_others(tmp_path):
    lines = [shapely.LineString([[0, z, z], [9, z, z]]) for z in (0, 5)]
    assert read_lines(by_gdal(tmp_path / "a.geojson", lines)).vertices[:, 2].tolist() == [
        0,
        0,
        5,
        5,
    ]


@pytest.mark.parametrize("ending", [".shp", ".shx", ".dbf"])
def test_a_shapefile_with_a_part_cut_short_is_refused(tmp_path, ending):
    part = contours(tmp_path / "a.shp").with_suffix(ending)
    part.write_bytes(part.read_bytes()[:-16])
    with pytest.raises(FileError, match="damaged"):
        read_cloud(tmp_path / "a.shp")


def test_a_geopackage_gives_the_layer_that_suits_or_the_one_chosen(tmp_path):
    path = by_gdal(tmp_path / "a.gpkg", [YARD], "site")
    by_gdal(path, [shapely.Point(1, 2, 3)], "spots")
    by_gdal(path, [shapely.LineString([[0, 0], [1, 1]])], "kerbs")
    path = path.rename(tmp_path / "a:b! é.gpkg")
    assert list_layers(path) == ("site", "spots", "kerbs")
    assert read_cloud(path).points.tolist() == [[1, 2, 3]]
    assert read_lines(path, role="boundaries").holes == (1,)
    assert read_lines(path, role="breaklines").counts.tolist() == [2]
    assert read_lines(path, ReadOptions(layer="SITE")).holes == (1,)
    with pytest.raises(FileError, match=r"no layer “x”.*“spots”"):
        read_cloud(path, ReadOptions(layer="x"))


@by_format
def test_a_file_that_names_another_does_not_open_it(tmp_path, saved, ending):
    other = contours(tmp_path / "other.shp")
    source = f"<SrcDataSource>{other}</SrcDataSource>"
    layer = f'<OGRVRTDataSource><OGRVRTLayer name="other">{source}</OGRVRTLayer></OGRVRTDataSource>'
    for start in ("", "SQLite format 3\0"):
        with pytest.raises(FileError):
            read_lines(saved(start + layer, f"a{ending}"))


@pytest.mark.parametrize(
    ("member", "x", "crs"),
    [
        ({}, 13, "EPSG:4326"),
        ({}, 500_000, None),
        ({"crs": None}, 13, None),
        ({"crs": {"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}}, 13, "EPSG:4326"),
        ({"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG:6.3:26986"}}}, 13, "EPSG:26986"),
        ({"crs": {"properties": {"name": "EPSG:2263"}}}, 13, "EPSG:2263"),
        ({"crs": {"type": "link", "properties": {"href": "other.prj"}}}, 13, None),
    ],
)
def test_the_system_of_geojson(saved, member, x, crs):
    line = {"type": "LineString", "coordinates": [[x, 50], [x, 51]]}
    assert read_lines(saved(json.dumps(line | member), "a.json")).crs == crs


def test_a_bln_ring_flagged_1_is_a_hole_in_the_ring_round_it(saved):
    def ring(low, high, header):
        corners = shapely.get_coordinates(shapely.box(low, low, high, high))
        return header + "\n" + "".join(f"{x},{y}\n" for x, y in corners)

    text = ring(0, 9, '5,0,"west yard"') + ring(20, 29, "5 0") + ring(22, 24, '5,1 "pond"')
    lines = read_lines(saved(text, "a.bln"))
    assert (lines.names, lines.holes) == (("west yard", "1", "1"), (2,))
    with pytest.raises(FileError, match="promises 5 vertices, and 4 follow"):
        read_lines(saved(text[:-10], "a.bln"))


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n1 0\n1 2\n\n5 5\n6 7\n",
        "> a\n0 0\n1 0\n1 2\n> b\n5 5\n6 7\n",
        "x,y\n0,0\n1,0\n1,2\nnan,nan\n5,5\n6,7\n",
        "line,north,east\n7,0,0\n7,0,1\n7,2,1\n9,5,5\n9,7,6\n",
        "x,y,name\n0,0,a\n1,0,a\n1,2,a\n5,5,b\n6,7,b\n",
        "line,x,y\nkerb,0,0\nkerb,1,0\nkerb,1,2\nwall,5,5\nwall,6,7\n",
        "1 0 0\n1 1 0\n1 1 2\n2 5 5\n2 6 7\n",
    ],
)
def test_a_table_of_vertices_is_split_into_its_lines(saved, text):
    parts = read_lines(saved(text)).parts
    assert [part.tolist() for part in parts] == [[[0, 0], [1, 0], [1, 2]], [[5, 5], [6, 7]]]


@pytest.mark.parametrize(
    "text",
    [
        "1,5000010.5,500020.5,9.5,TOE\n2,5000011.5,500021.5,9.7,TOE\n3,5000013.5,500021.5,9.1,TOE\n",
        "0,0,5\n0,10,5\n1,10,6\n1,0,7\n",
        "lat,lon,depth\n52,13,1\n52.1,13,2\n52,13.1,3\n",
    ],
)
def test_a_table_gives_the_same_coordinates_as_lines_and_as_points(saved, text):
    (line,) = read_lines(saved(text)).parts
    assert np.array_equal(line, read_cloud(saved(text)).points)


def test_contours_in_a_geopackage_open_in_gdal(tmp_path):
    lines = [(level, CORNER + np.array([[0, level], [1, level]])) for level in (4.0, 5.0, 6.0)]
    write_contours(tmp_path / "a.gpkg", lines, "EPSG:32617", interval=1)
    meta, _, shapes, (levels, are_index) = pyogrio.raw.read(tmp_path / "a.gpkg")
    assert (meta["crs"], levels.tolist()) == ("EPSG:32617", [4, 5, 6])
    assert are_index.tolist() == [False, True, False]
    assert shapely.from_wkb(shapes[0]).coords[1] == (500_001, 5_000_004, 4)
    write_contours(tmp_path / "bare.gpkg", lines)
    assert read_lines(tmp_path / "bare.gpkg").crs is None


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the published files")
@pytest.mark.parametrize(
    ("name", "points", "lines"),
    [
        ("baltim.shp", 211, 0),
        ("pointZ.shp", 400, 0),
        ("faults.shp", 0, 13),
        ("faults.bln", 0, 13),
        ("isolines.shp", 1820, 121),
        ("isolines.bln", 1820, 121),
        ("waterbody.shp", 0, 1),
        ("zion_boundary.gpkg", 0, 1),
        ("tinytin_binary.dxf", 6, 0),
        ("three_surfaces.xml", 29, 1),
        ("partridge_cgpoints.xml", 2896, 118),
        ("tut_bathy.nc", 4453, 0),
        ("earth_relief_20m_holes.grd", 790, 0),
    ],
)
def test_published_files(name, points, lines):
    held = contents_of(SHARED / name)
    assert (held.has_points and len(read_cloud(SHARED / name).points)) == points
    assert (held.has_lines and len(read_lines(SHARED / name).counts)) == lines
