"""LandXML surfaces, points and figures, in and out."""

from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import shapely

from meshfree_gui.io import (
    FileError,
    ReadOptions,
    Tin,
    limits,
    list_layers,
    read_cloud,
    read_clouds,
    read_lines,
    write_tin,
)

POINTS = [[100, 500, 1], [110, 500, 2], [110, 520, 3], [100, 520, 4]]
NODES = "".join(f'<P id="{7 * n}">{y} {x} {z}</P>' for n, (x, y, z) in enumerate(POINTS, 1))
SURFACE = f"""<Surface name="ground"><SourceData><Breaklines>
<Breakline name="kerb"><PntList3D>500 100 1 520 110 3</PntList3D></Breakline>
<Breakline><PntList2D>500 110 520 110</PntList2D></Breakline></Breaklines></SourceData>
<Definition surfType="TIN"><Pnts>{NODES}</Pnts>
<Faces><F>7 14 21</F><F i="1">7 21 28</F></Faces></Definition></Surface>"""
UNBUILT = """<Surface name="pad"><SourceData><Boundaries>
<Boundary bndType="outer"><PntList2D>0 0 0 9 9 9</PntList2D></Boundary>
<Boundary bndType="void"><PntList2D>1 5 1 6 2 6</PntList2D></Boundary></Boundaries>
<Contours><Contour elev="5"><PntList2D>1 2 3 4</PntList2D></Contour></Contours>
<DataPoints><PntList3D>5 6 7</PntList3D></DataPoints></SourceData></Surface>"""


def document(body, unit="meter", code=32617):
    return (
        '<?xml version="1.0"?>\n<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2">'
        f'<Units><Metric linearUnit="{unit}"/></Units><CoordinateSystem epsgCode="{code}"/>'
        f"{body}</LandXML>"
    )


def test_a_surface_keeps_its_breaklines_and_the_outline_of_its_visible_faces(saved):
    path = saved(document(f"<Surfaces>{SURFACE}</Surfaces>"), "a.landxml")
    cloud = read_cloud(path)
    assert (cloud.points.tolist(), cloud.crs, cloud.doubtful) == (POINTS, "EPSG:32617", False)
    breaklines = [part.tolist() for part in cloud.lines["breaklines"].parts]
    assert breaklines == [[POINTS[0], POINTS[2]], [[110, 500], [110, 520]]]
    (outline,) = read_lines(path, role="boundaries").parts
    assert shapely.Polygon(outline).equals(shapely.Polygon(POINTS[:3]))
    both = read_clouds([path, saved("x,y,z\n0,0,0\n")])
    assert list(both.lines) == ["breaklines"]


def test_the_first_surface_is_read_and_another_is_offered(saved):
    path = saved(document(f"<Surfaces>{SURFACE}{UNBUILT}</Surfaces>"), "a.xml")
    assert list_layers(path) == ("ground", "pad")
    (offer,) = read_cloud(path).offers
    pad = read_cloud(path, ReadOptions(**offer.changes))
    assert pad.points.tolist() == [[6, 5, 7], [2, 1, 5], [4, 3, 5]]
    assert (pad.lines["boundaries"].counts.tolist(), pad.lines["boundaries"].holes) == (
        [4, 4],
        (1,),
    )


def test_points_keep_ids_and_codes_and_figures_join_them(saved):
    body = """<CgPoints><CgPoint name="1" code="TOP">0 10 5</CgPoint>
    <CgPoint name="北" desc="TOE">10 0 6</CgPoint><CgPoint name="3">4 4</CgPoint>
    <CgPoints name="group"><CgPoint pntRef="1"/></CgPoints></CgPoints>
    <PlanFeatures><PlanFeature name="bend"><CoordGeom>
    <Curve rot="cw"><Start pntRef="1"/><Center>0 0</Center><End pntRef="北"/></Curve>
    <Line><Start pntRef="北"/><End pntRef="1"/></Line></CoordGeom></PlanFeature></PlanFeatures>"""
    text = document(body).replace('"1.0"', '"1.0" encoding="Shift_JIS"')
    cloud = read_cloud(path := saved(text.encode("shift_jis"), "a.xml"))
    assert (cloud.points.tolist(), cloud.skipped) == ([[10, 0, 5], [0, 10, 6]], 1)
    assert (cloud.ids.tolist(), cloud.codes.tolist()) == (["1", "北"], ["TOP", "TOE"])
    (ring,) = read_lines(path).parts
    assert shapely.Polygon(ring).area == pytest.approx(75 * np.pi + 50, rel=1e-3)


@pytest.mark.parametrize(
    ("unit", "code", "metres"),
    [("foot", 32617, 0.3048), ("foot", 2263, 1200 / 3937), ("meter", 2263, 1)],
)
def test_the_unit_of_the_file_outranks_that_of_its_code(saved, unit, code, metres):
    cloud = read_cloud(saved(document(f"<Surfaces>{SURFACE}</Surfaces>", unit, code), "a.xml"))
    assert cloud.points.tolist() == POINTS
    assert pyproj.CRS(cloud.crs).axis_info[0].unit_conversion_factor == pytest.approx(metres, 1e-9)


def test_entities_and_excess_are_refused(saved, monkeypatch):
    other = saved("1 2 3", "other.txt")
    for entity in ('"1 2 3"', f'SYSTEM "{other.as_uri()}"'):
        text = f"<!DOCTYPE LandXML [<!ENTITY a {entity}>]><LandXML><CgPoint>&a;</CgPoint></LandXML>"
        with pytest.raises(FileError, match="entities"):
            read_cloud(saved(text, "a.xml"))
    with pytest.raises(FileError, match="nested 100 deep"):
        read_cloud(saved(document("<a>" * 200 + "</a>" * 200), "a.xml"))
    with pytest.raises(FileError, match="names a point that it lacks"):
        read_cloud(saved(document(SURFACE.replace("7 14 21", "7 14 99")), "a.xml"))
    monkeypatch.setattr(limits, "MAX_XML_ELEMENTS", 10)
    with pytest.raises(FileError, match="limit of 10 elements"):
        read_cloud(saved(document(SURFACE), "a.xml"))


def test_a_written_surface_gives_the_northing_first_in_one_unit(tmp_path):
    vertices, faces = np.array(POINTS, float), np.array([[0, 1, 2], [0, 3, 2]])
    tin = Tin(vertices, faces, 'a<"b', "EPSG:2263", "us-ft", "m", [vertices[[0, 2]]])
    notes = write_tin(path := tmp_path / "a.xml", tin)
    assert "converted from metres" in " ".join(notes)
    root = ElementTree.parse(path).getroot()
    assert root.find("{*}Units/{*}Imperial").get("linearUnit") == "USSurveyFoot"
    assert root.find("{*}CoordinateSystem").get("epsgCode") == "2263"
    assert root.find(".//{*}Surface").get("name") == 'a<"b'
    rows = [list(map(float, node.text.split())) for node in root.findall(".//{*}P")]
    np.testing.assert_allclose(rows, vertices[:, [1, 0, 2]] * [1, 1, 3937 / 1200])
    assert [face.text for face in root.findall(".//{*}F")] == ["1 2 3", "3 4 1"]
    cloud = read_cloud(path)
    assert np.array_equal(cloud.lines["breaklines"].vertices, cloud.points[[0, 2]])
    with pytest.raises(FileError, match="Reproject"):
        write_tin(path, Tin(vertices, faces, crs="EPSG:4326", xy_unit="degree"))
