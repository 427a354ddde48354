"""Field books, loggers and laboratories: the right columns, the right way round, with their ids."""

from dataclasses import replace

import numpy as np
import pytest

from meshfree_gui.io import (
    FileError,
    ReadOptions,
    choose_columns,
    preview_pasted,
    read_cloud,
    read_locations,
    read_pasted,
)

LATITUDE, LONGITUDE = 45 + 15 / 60 + 17.4 / 3600, -(7 + 12 / 60 + 3.6 / 3600)
EVIDENT = [
    "45 15 17.4N|7 12 03.6W",
    "45 15 17.4 N|007 12 3.6 W",
    "N45°15'17.4\"|W7°12'3.6\"",
    "N 45 15 17.4|W 7 12 3.6",
    "N45 15.29|W007 12.06",
    "45° 15' 17.4\" N|7° 12' 3.6\" W",
    "45º15’17.4’’N|7º12’3.6’’W",
    "45˚15′17.4″N|7˚12′3.6″W",
    "45°15‘17.4“N|7°12´3.6”W",
    "45d15m17.4sN|7d12m3.6sW",
    "45:15:17.4N|7:12:03.6W",
    "45-15-17.4N|7-12-03.6W",
    "45.25483333333N|7.201W",
]
ONLY_IF_NAMED = [
    "45 15 17.4|-7 12 3.6",
    "45:15:17.4|-7:12:03.6",
    "45 15.29|-7 12.06",
    "4515.29N|00712.06W",
    "451517.4N|0071203.6W",
]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_angles_as_people_type_them(separator):
    for angles in EVIDENT + ONLY_IF_NAMED * (separator != " "):
        rows = "".join(f"P{i}|{angles}|{300.5 + i}\n" for i in range(3))
        for header in ["name|lat|lon|elev\n"] + [""] * (angles in EVIDENT):
            cloud = read_pasted((header + rows).replace("|", separator))
            expected = [[LONGITUDE, LATITUDE, 300.5 + i] for i in range(3)]
            np.testing.assert_allclose(cloud.points, expected, rtol=1e-11, err_msg=header + rows)


def test_an_impossible_angle_is_skipped_and_a_well_called_w12_is_no_angle():
    cloud = read_pasted("well,lat,lon,z\nW12,0°30'S,1°E,1\nN1,45°75'N,1°E,2\nS2-3,95°N,1°E,3")
    assert (cloud.points.tolist(), cloud.skipped) == ([[1, -0.5, 1]], 2)
    assert "well" not in cloud.columns


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,lat,lat_dir,lon,lon_dir,altitude", "120001,4515.2900,N,00712.0600,W,3.5"),
        ("Latitude,N/S,Longitude,E/W,Height", "45.25483333333,n,7.201,w,3.5"),
        ("NS,lat,EW,lon,alt", "N,45 15 17.4,W,7 12 3.6,3.5"),
        ("lat deg,lat min,lat sec,lon deg,lon min,lon sec,z", "45,15,17.4,-7,12,3.6,3.5"),
        ("", "4515.2900,N,00712.0600,W,3.5"),
    ],
)
def test_angles_in_several_columns(header, row):
    cloud = read_pasted(f"{header}\n{row}\n{row}\n")
    np.testing.assert_allclose(cloud.points, [[LONGITUDE, LATITUDE, 3.5]] * 2, rtol=1e-11)


def test_a_receivers_raw_log_gives_its_fixes():
    second = (
        "$GPRMC,120001,A,4515.290,N,00712.060,W,0.1,84.4,030524,,*6A\n"
        "$GPGGA,120001,4515.290,N,00712.060,W,1,08,0.9,3.5,M,46.9,M,,*47\n"
        "$GPGSV,2,1,08,01,40,083,46,02,17,308,41,12,07,344,39,14,22,228,45*75\n"
    )
    cloud = read_pasted("$GPGGA,120000,,,,,0,00,,,M,,M,,*66\n" + 3 * second)
    np.testing.assert_allclose(cloud.points, [[LONGITUDE, LATITUDE, 3.5]] * 3, rtol=1e-11)
    assert (cloud.skipped, cloud.ignored) == (1, 6)


def test_a_track_may_cross_the_equator_and_the_meridian():
    cloud = read_pasted("lat,ns,lon,ew,z\n0000.6000,N,00001.2000,W,1\n0000.3000,S,00000.6000,E,2")
    np.testing.assert_allclose(cloud.points, [[-0.02, 0.01, 1], [0.01, -0.005, 2]])


def survey(first, second, form="{i},{a:.3f},{b:.3f},{z:.3f},GND", spread=80):
    a, b, z = np.random.default_rng(0).random((3, 12)) * [[spread], [spread], [9]]
    rows = zip(first + a, second + b, 100 + z, strict=True)
    return "".join(form.format(i=i, a=a, b=b, z=z) + "\n" for i, (a, b, z) in enumerate(rows, 101))


@pytest.mark.parametrize(
    ("content", "easting"),
    [
        (survey(362_000, 6_872_900), 362_000),
        (survey(6_872_900, 362_000), 362_000),
        (survey(362_000, 6_872_900, "T{i} {a:.2f} {b:.2f} {z:.2f} TOP EDGE"), 362_000),
        (survey(6_872_900, 362_000, "{i};{a:.3f};{b:.3f};{z:.3f}"), 362_000),
        (survey(480_000, 2_150_000), 480_000),
        (survey(740_000, 2_100_000, "{i},{a:.4f},{b:.4f},{z:.2f},EP"), 2_100_000),  # state plane
        (survey(5_000, 2_000), 2_000),
        (survey(-122, 47, "{i},{a:.7f},{b:.7f},{z:.2f},GND", 0.01), -122),
        (survey(47, -122, "{a:.7f},{b:.7f},{z:.2f}", 0.01), -122),
    ],
    ids=lambda value: str(value).partition("\n")[0],
)
def test_the_easting_is_x_and_the_other_reading_is_offered(content, easting):
    cloud = read_pasted(content)
    assert np.all(np.abs(cloud.points[:, 0] - easting) < 81)
    assert cloud.names[:2] in (("Easting", "Northing"), ("Longitude", "Latitude"))
    (offer,) = cloud.offers
    other = read_pasted(content, ReadOptions(**offer.changes))
    assert np.array_equal(other.points, cloud.points[:, [1, 0, 2]])
    assert (other.names[:2], other.offers, other.doubtful) == (("Easting", "Northing"), (), False)


def test_bare_columns_stay_x_and_y_since_a_state_plane_can_look_like_utm_northing_first():
    content = survey(7_640_000, 680_000, "{a:.3f},{b:.3f},{z:.3f}")
    cloud = read_pasted(content)
    assert cloud.points[:, 0].min() > 7e6
    assert read_pasted(content, ReadOptions(**cloud.offers[0].changes)).points[:, 0].max() < 7e5


def test_a_renamed_column_answers_to_its_former_name():
    columns = read_pasted(survey(5_000, 2_000)).columns
    assert columns["column 3"] is columns["Easting"]
    with pytest.raises(KeyError):
        columns["column 9"]


def test_names_are_believed_but_an_x_that_looks_like_a_northing_is_pointed_out():
    content = "Nr,X,Y,H,Code\n" + survey(5_872_900, 362_000)
    cloud = read_pasted(content)
    assert cloud.names == ("X", "Y", "H")
    assert read_pasted(content, ReadOptions(**cloud.offers[0].changes)).names == ("Y", "X", "H")
    assert not read_pasted("Nr,X,Y,H,Code\n" + survey(362_000, 5_872_900)).offers


@pytest.mark.parametrize("prefix", ["", "T"])
def test_old_and_new_names_choose_the_same_columns(prefix):
    content = survey(5_000, 2_000, prefix + "{i},{a:.3f},{b:.3f},{z:.3f},GND")
    cloud = read_pasted(content)
    assert cloud.names == preview_pasted(content).chosen == ("Easting", "Northing", "Elevation")
    old = ("column 3", "column 2", "column 4")
    for columns in (old, cloud.names, ("3", "2", "4")):
        assert np.array_equal(read_pasted(content, ReadOptions(columns)).points, cloud.points)
    assert np.array_equal(choose_columns(cloud, old).points, cloud.points)
    assert read_pasted(content, ReadOptions(("2", "3", "4"))).names[0] != "Northing"


@pytest.mark.parametrize(
    "content",
    [
        '007,1.5,2.5,3.5,TOP EDGE\n8,1.5,3.5,,TOP EDGE\n9,2.5,2.5,4,"\nCP1,2.5,4.5,5,OAK 2\n',
        "007 1.5 2.5 3.5 TOP EDGE\n8 1.5 3.5 NA TOP EDGE\n9 2.5 2.5 4 ''\nCP1 2.5 4.5 5 OAK 2\n",
        "Code;E;N;Z;Point\nTOP EDGE;1;2;3;007\nTOP EDGE;1;3;;8\nTOP EDGE;2;2;4;9\nOAK 2;2;4;5;CP1",
    ],
)
def test_ids_and_codes_stay_with_their_points(content):
    cloud = read_pasted(content)
    assert cloud.ids.tolist() == ["007", "9", "CP1"]
    assert cloud.codes.tolist() == ["TOP EDGE", "TOP EDGE", "OAK 2"]


@pytest.mark.parametrize(
    "content", ["1 5 2 7\n1 6 3 8\n2 5 4 9", "station,level,rain\n0.5,1,2\n1.5,2,3"]
)
def test_coordinates_are_not_ids(content):
    assert read_pasted(content).ids is None


@pytest.mark.parametrize(
    "form", ["{i},{a:.3f},{b:.3f}", "{i},{a:.3f},{b:.3f},,PEG", "P{i} {a} {b}"]
)
def test_a_point_number_is_no_location(saved, form):
    sites = read_locations(saved(survey(6_872_900, 362_000, form)), 2)
    assert np.all(np.abs(sites - [362_000, 6_872_900]) < 81)


@pytest.mark.parametrize(
    "units",
    [
        "UTC,degrees_north,degrees_east,knots,m",
        ",°N,°E,m/s,m",
        "s,deg N,deg E,1e-3,1",
        "ISO,north,east,furlongs,fathoms",
    ],
)
def test_a_row_of_units_is_not_the_header(units):
    rows = "2020-01-01T00:00Z,40.5,-70.5,4,100.5\n2020-01-01T00:01Z,40.6,-70.4,5,101.5\n"
    cloud = read_pasted(f"time,latitude,longitude,speed,depth\n{units}\n{rows}")
    assert cloud.names == ("longitude", "latitude", "depth")
    assert (cloud.points[:, 2].tolist(), cloud.skipped, cloud.ignored) == ([100.5, 101.5], 0, 2)


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    "second",
    [
        "x,y,temp,z\n3.5,4.5,12,101",
        "Z,TEMP,Y,X\nm,degC,m,m\n101,12,4.5,3.5",
        "#x,y,temp,z\n3.5,4.5,12,101",
        "Name,Northing,Easting,Elevation,temp\nA,4.5,3.5,101,12",
        "z,x,y\n101,3.5,4.5",
    ],
)
def test_rows_are_read_by_the_header_above_them(second, separator):
    content = "x,y,z,temp\n" + "1.5,2.5,100,11\n" * 3 + second + "\nx,y,z,temp\n5.5,6.5,102,13"
    cloud = read_pasted(content.replace(",", separator))
    assert cloud.points[2:].tolist() == [[1.5, 2.5, 100], [3.5, 4.5, 101], [5.5, 6.5, 102]]
    assert "line 5" in cloud.notes[0]


def test_a_later_table_without_heights_gives_none_and_prose_is_no_header():
    cloud = read_pasted("x y z\n1 2 3\ny and x were checked\n4 5 6\n4 6 7\nx y temp\n7 8 19")
    assert cloud.points.tolist() == [[1, 2, 3], [4, 5, 6], [4, 6, 7]]
    assert cloud.doubtful


@pytest.mark.parametrize("limit", ["<0.5", "< 0.5", "≤0,5", "0.5U", "<0.5µg/L"])
@pytest.mark.parametrize("separator", [";", " "])
def test_non_detects_are_counted_and_half_the_limit_is_offered(limit, separator):
    cells = [limit] * 7 + ["3.25", "80"]
    rows = [f"MW{i}|{i}.5|{i * i}.5|{cell}|7.{i}" for i, cell in enumerate(cells)]
    content = "\n".join(["well|easting|northing|benzene|ph", *rows]).replace("|", separator)
    cloud = read_pasted(content)
    assert (cloud.names[2], cloud.points[:, 2].tolist()) == ("benzene", [3.25, 80])
    assert cloud.doubtful
    assert "7 values of benzene" in cloud.offers[0].note
    assert cloud.skipped_rows[0] == (2, "benzene is beyond its limit")
    half = ReadOptions(**cloud.offers[0].changes)
    assert read_pasted(content, half).points[:, 2].tolist() == [0.25] * 7 + [3.25, 80]
    for choice, value in (("zero", 0), ("limit", 0.5)):
        assert read_pasted(content, replace(half, non_detects=choice)).points[0, 2] == value


def test_a_column_of_measurements_and_words_is_not_passed_over():
    cells = ["dry"] * 6 + ["1.5", "2.5", "3.5"]
    cloud = read_pasted("x,y,head,ph\n" + "".join(f"{i},1,{c},7.1\n" for i, c in enumerate(cells)))
    assert (cloud.names[2], cloud.skipped, cloud.doubtful) == ("head", 6, True)


@pytest.mark.parametrize(
    "row", ["1.25;20.5;123,456", "1,25;20,5;123.456", "1.25\t20.5\t123,456", "1,25 20,5 123.456"]
)
def test_columns_may_differ_in_their_decimal_mark(row):
    assert read_pasted(f"{row}\n{row}").points.tolist() == [[1.25, 20.5, 123.456]] * 2


def test_thousands_have_one_mark_throughout():
    assert read_pasted("362 127,392;6 872 921,583;1,5").points.tolist() == [
        [362127.392, 6872921.583, 1.5]
    ]


@pytest.mark.parametrize(
    "row", ['A,{},2,3,"', '",{},2,3,"', '",{},2,3,oak', 'A,{},2,3,"big oak', 'A,{},",3,"']
)
def test_ditto_marks_and_stray_quotes_swallow_no_row(row):
    rows = "".join(row.format(i) + "\n" + f'B,{i},2,3,pipe 12"\n' * (i % 2) for i in range(1, 7))
    cloud = read_pasted("name,x,y,z,note\nA,0,2,3,fence\n" + rows)
    assert cloud.points.tolist() == [[x, 2, 3] for x in (0, 1, 1, 2, 3, 3, 4, 5, 5, 6)]


def test_points_that_are_all_commented_out_are_named_as_the_cause():
    with pytest.raises(FileError, match="Only comments hold numbers"):
        read_pasted("well,x,y,z\n#1,1,2,3\n#2,4,5,6")


def test_comments_that_look_like_points_are_counted():
    cloud = read_pasted("well,x,y,z\n#1,1,2,3\nA,4,5,6\n# checked 3 May\n#MW-2,7,8,9\nB,4,6,6")
    assert (len(cloud.points), cloud.skipped, cloud.ignored) == (2, 0, 4)
    assert "2 comments with the look of a point (lines 2, 5)" in cloud.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        '<?xml version="1.0"?>\n<a>\n1 2 3\n4 5 6\n7 8 10\n</a>',
        "<points>\n1 2 3\n4 5 6\n7 8 10\n</points>",
        '{"points": [\n1, 2, 3,\n4, 5, 6\n]}',
        ("The river rose in the night.\n" * 6 + "12 14 people left.\n") * 8,
    ],
)
def test_a_file_that_is_no_table_is_refused(saved, content):
    with pytest.raises(FileError, match="not a table of points"):
        read_cloud(saved(content))
