"""Text as people save it gives the points of a clean file, or a message that names the cause."""

import bz2
import lzma

import numpy as np
import pytest

from meshfree_gui.io import FileError, ReadOptions, read_cloud, read_pasted

POINTS = [[1.5, 2.25, 3.75], [4.5, 5.25, -6.5], [1007.5, 8.5, 9.75]]
SPACED = "1.5 2.25 3.75\n4.5 5.25 -6.5\n1007.5 8.5 9.75\n"
CSV = SPACED.replace(" ", ",")
SWAPPED = "2.25,1.5,3.75\n5.25,4.5,-6.5\n8.5,1007.5,9.75\n"


def each_line(template, content=CSV):
    return "".join(template.format(line) + "\n" for line in content.splitlines())


SPELLINGS = {
    "spaces": SPACED,
    "tabs": SPACED.replace(" ", "\t"),
    "tabs that align": "1.5\t\t2.25\t3.75\n4.5\t\t5.25\t-6.5\n1007.5\t8.5\t9.75\n",
    "comma and space": SPACED.replace(" ", ", "),
    "decimal commas": SPACED.replace(" ", ";").replace(".", ","),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "quoted decimal commas": each_line('"{}"', SPACED.replace(".", ",").replace(" ", '","')),
    "whole lines quoted": each_line('"{}"'),
    "tuples": each_line("({})"),
    "thousands commas": CSV.replace("1007.5", '"1,007.5"'),
    "thousands points": "1,5;2,25;3,75\n4,5;5,25;-6,5\n1.007,5;8,5;9,75\n",
    "thousands spaces": "1,5\t2,25\t3,75\n4,5\t5,25\t-6,5\n1 007,5\t8,5\t9,75\n",
    "true minus": CSV.replace("-", "−"),
    "accountant's minus": CSV.replace("-6.5", "(6.5)"),
    "Fortran exponent": SPACED.replace("1007.5", "1.0075D+03"),
    "carriage returns": CSV.replace("\n", "\r"),
    "end-of-file mark": CSV.replace("\n", "\r\n") + "\x1a",
    "blank and empty rows": "\n" + CSV.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": "x,y,z,\n" + each_line("{},"),
    "comments": "# 1 2 3\n" + CSV.replace("\n", " # checked\n% 4,5,6\n", 1),
    "titles": "Survey of 2020, 3 March\nOrigin,100,200\n\nx,y,z\nm,m,m\n" + CSV,
    "declared separator": "sep=:\n" + CSV.replace(",", ":"),
    "count line": "3\n" + SPACED,
    "count among other numbers": "3 3 16\n" + SPACED,
    "numbered columns": "0,1,2\n" + CSV,
    "latitude first": "lat,lon,depth\n" + SWAPPED,
    "northing first": "Northing,Easting,Elev\n" + SWAPPED,
    "German names": "Hochwert,Rechtswert,Höhe\n" + SWAPPED,
    "commented names": "# Y X Z\n" + SWAPPED.replace(",", " "),
    "names with units": "Y (m) X (m) Z (m)\n" + SWAPPED.replace(",", " "),
    "names of two words": "Point ID North East RL\n" + each_line("7 {}", SWAPPED.replace(",", " ")),
    "y as the value": "x1,x2,y\n" + CSV,
    "lookalike names": "wind_east,wind_north,lat,lon,z\n" + each_line("1,2,{}", SWAPPED),
    "row names from R": '"y","x","z"\n' + each_line('"a",{}', SWAPPED),
    "GeoEAS": "Title\n3\nnorth\neast\ngrade\n" + SWAPPED.replace(",", " "),
    "Markdown": "| y | x | z |\n|---|---|---|\n" + each_line("|{}|", SWAPPED.replace(",", "|")),
    "line break in a cell": "note,x,y,z\n" + each_line('"a,\n1,2,3,b",{}'),
    "inch marks": "note,x,y,z\n" + each_line('12" pipe,{}'),
    "descriptions": "y x z what\n2.25 1.5 3.75 CP 1\n5.25 4.5 -6.5\n8.5 1007.5 9.75 TOP OF BANK\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_points(spelling):
    cloud = read_pasted(SPELLINGS[spelling])
    assert cloud.points.tolist() == POINTS
    assert cloud.skipped == 0


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Höhe"),
        ("utf-16", "高程"),
        ("utf-16-be", "Höhe"),
        ("utf-32", "Höhe"),
        ("cp1252", "Höhe"),
        ("cp1251", "Высота над уровнем моря"),
        ("cp932", "標高メートル"),
        ("gbk", "高程"),
    ],
)
def test_encodings_are_detected(saved, encoding, name):
    cloud = read_cloud(saved(f"x,y,{name}\r\n{CSV}".encode(encoding)))
    assert cloud.names == ("x", "y", name)
    assert cloud.points.tolist() == POINTS


def test_an_encoding_can_be_given(saved):
    path = saved(f"x,y,Głębokość\n{CSV}".encode("cp1250"))
    assert read_cloud(path, ReadOptions(encoding="cp1250")).names[2] == "Głębokość"


@pytest.mark.parametrize("line", ["1,5;2,25;3,75", "1.5 2.25 3.75"])
def test_a_single_row_is_enough(line):
    assert read_pasted(line).points.tolist() == [[1.5, 2.25, 3.75]]


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("position", [0, 2, 4])
@pytest.mark.parametrize(
    "cell", ["", "NULL", "NA", "nan", "inf", "#N/A", "-9999", "-999.25", "-32768", "1.70141e38"]
)
def test_a_row_without_a_height_is_skipped_by_line(cell, position, separator):
    rows = ["0,0,7", "1,0,7", "0,1,7", "1,1,7"]
    rows.insert(position, f"0.5,0.5,{cell}")
    cloud = read_pasted("\n".join(["x,y,z", *rows]).replace(",", separator))
    assert cloud.points[:, 2].tolist() == [7] * 4
    assert cloud.skipped == 1
    assert [line for line, _ in cloud.skipped_rows] == [position + 2]


def test_a_depth_that_looks_like_a_mark_is_kept():
    depths = [-12, -640, -999, -985, -99]
    cloud = read_pasted("".join(f"{i} {i * i} {depth}\n" for i, depth in enumerate(depths)))
    assert cloud.points[:, 2].tolist() == depths


@pytest.mark.parametrize(("marks", "heights"), [((), [7, 0, -9999]), ((0.0,), [7, -9999])])
def test_given_marks_replace_the_guess(marks, heights):
    cloud = read_pasted("1 1 7\n1 2 0\n2 1 -9999", ReadOptions(no_data=marks))
    assert cloud.points[:, 2].tolist() == heights


@pytest.mark.parametrize(
    "content",
    [
        "x,y,i,z\n1,2,,4\n5,6,7,8\n5,7,7,8",
        "x\ty\ti\tz\n1\t2\t\t4\n5\t6\t7\t8\n5\t7\t7\t8",
        "x y i z\n1 2  4\n5 6 7 8\n5 7 7 8",
        "   x   y   i   z\n   1   2       4\n   5   6  77   8\n   5   7   7   8",
    ],
)
def test_an_empty_field_does_not_shift_later_ones(content):
    cloud = read_pasted(content)
    assert cloud.points[0].tolist() == [1, 2, 4]
    assert np.isnan(cloud.columns["i"][0])


def test_a_stray_separator_costs_its_row_and_misplaces_nothing():
    cloud = read_pasted("name,x,y,z\nA,1,2,3\nB,2,4,5,6\nC,7,8,9")
    assert cloud.points.tolist() == [[1, 2, 3], [7, 8, 9]]
    assert cloud.skipped_rows == ((3, "5 fields where 4 are expected"),)


@pytest.mark.parametrize("extension", [".txt", ".csv", ".asc"])
def test_a_surveyors_file_is_read_northing_first(saved, extension):
    path = saved("101,5012.30,2044.10,98.7,TOP OF BANK\n", "site" + extension)
    cloud = read_cloud(path)
    assert cloud.points.tolist() == [[2044.10, 5012.30, 98.7]]
    assert cloud.doubtful
    assert "PNEZD" in cloud.notes[0]
    changed = read_cloud(path, ReadOptions(columns=("2", "3", "4")))
    assert changed.points.tolist() == [[5012.30, 2044.10, 98.7]]
    assert not changed.doubtful


def test_colours_are_not_normals():
    cloud = read_pasted(each_line("{} 117 73 49", SPACED))
    assert cloud.normals is None
    assert cloud.colours.tolist() == [[117, 73, 49]] * 3


def test_a_pts_file_without_a_count_is_read_by_its_content(saved):
    cloud = read_cloud(saved(each_line("{} 0 0.6 0.8", SPACED), "scan.pts"))
    assert cloud.points.tolist() == POINTS
    assert cloud.normals.tolist() == [[0, 0.6, 0.8]] * 3
    assert cloud.colours is None


def test_a_count_line_of_three_numbers_is_not_a_point():
    points = np.random.default_rng(0).uniform(5, 20, (45, 3)).round(3)
    rows = "".join(f"{x} {y} {z}\n" for x, y, z in points)
    assert np.array_equal(read_pasted(f"3 45 16\n{rows}").points, points)


def test_count_lines_are_summed_and_checked():
    assert not read_pasted(2 * ("3\n" + SPACED)).notes
    assert "gives 5 points" in read_pasted("5\n" + SPACED).notes[0]


def test_a_first_point_of_whole_numbers_is_kept():
    assert len(read_pasted("0 0 4\n1 0 0\n0 1 0\n1 1 0\n0.5 0.5 1").points) == 5


def test_a_file_cut_within_its_last_number_says_so(saved):
    content = "".join(f"{i}.00,{i * i}.00,123.45\n" for i in range(20))
    assert not read_cloud(saved(content[:-1])).doubtful
    assert "incomplete" in read_cloud(saved(content[:-5])).notes[0]


def test_two_columns_are_a_curve():
    cloud = read_pasted("time,level\n0,1\n1,3\n2,5")
    assert cloud.names == ("time", "level")
    assert cloud.points.tolist() == [[0, 1], [1, 3], [2, 5]]


def test_degrees_minutes_and_hemispheres():
    assert read_pasted("lat,lon,z\n51°30'N,0°15'W,3").points.tolist() == [[-0.25, 51.5, 3]]


@pytest.mark.parametrize("header", ["", "V1,V2,V3,V4,V5,V6\n"])
def test_a_bare_matrix_is_heights(header):
    heights = np.add.outer(10 * np.arange(5), np.arange(6))
    content = header + "\n".join(",".join(map(str, row)) for row in heights)
    row, column, height = read_pasted(content).points.T
    assert len(height) == 30
    assert np.array_equal(height, 10 * row + column)
    assert len(read_pasted(content, ReadOptions(matrix=False)).points) == 5


def test_a_matrix_takes_its_coordinates_from_its_margins():
    cloud = read_pasted(",0,10,20,30\n5,1,2,3,4\n15,2,3,4,5\n25,3,4,5,6")
    assert cloud.points[[0, 1, -1]].tolist() == [[0, 5, 1], [10, 5, 2], [30, 25, 6]]


@pytest.mark.parametrize("width", [4, 6, 9, 20])
def test_a_table_of_many_columns_is_no_matrix(width):
    rows = np.random.default_rng(width).uniform(0, 100, (200, width))
    rows[:, :2] += 500_000, 4_000_000
    cloud = read_pasted("\n".join(" ".join(map(repr, row)) for row in rows.tolist()))
    assert np.array_equal(cloud.points, rows[:, :3])


def test_an_ambiguous_comma_is_stated_and_can_be_settled():
    content = "1,234\t2,345\t3,456\n1,334\t2,445\t3,556"
    guessed = read_pasted(content)
    assert guessed.doubtful
    assert "“1,234” is read as 1.234" in guessed.notes[0]
    settled = read_pasted(content, ReadOptions(decimal="."))
    assert settled.points[0].tolist() == [1234, 2345, 3456]
    assert not settled.doubtful


def test_columns_are_chosen_by_name_in_any_case_or_by_number():
    options = ReadOptions(columns=("B", "2", "c", "grade"))
    cloud = read_pasted("id,a,b,c,grade (%)\np,1,2,3,4\nq,5,6,7,", options)
    assert cloud.points.tolist() == [[2, 1, 3]]
    assert (cloud.value_name, cloud.values.tolist(), cloud.skipped) == ("grade (%)", [4], 1)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "empty"),
        ("x,y,z\n", {}, "No row holds"),
        ("x,y,z\n1,5,2,25,3,75\n", {}, "commas seem to stand both"),
        ("x,y,z,i\n1,2,3 m,4\n", {}, "“z” holds no usable numbers"),
        (CSV, {"columns": ("1", "2", "9")}, "no column “9”"),
        (CSV, {"columns": ("1", "1", "2")}, "twice"),
        (CSV, {"columns": ("1",)}, "cannot make points"),
        (CSV, {"separator": "ab"}, "cannot separate"),
    ],
)
def test_a_refusal_names_its_cause(content, options, cause):
    with pytest.raises(FileError) as caught:
        read_pasted(content, ReadOptions(**options))
    assert cause in caught.value.cause
    assert str(caught.value).endswith(caught.value.remedy)


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 40_000])
def test_a_row_of_totals_is_not_a_point(count):
    cloud = read_pasted("name,x,y,z\n" + "well,1,2,3\n" * count + "Total,3,6,9\n")
    assert len(cloud.points) == count
    assert cloud.skipped_rows == ((count + 2, "it sums up other rows"),)


def test_points_among_decimal_commas_group_thousands_and_say_so():
    cloud = read_pasted("41,125;-70,250;1.200\n41,375;-70,500;987")
    assert cloud.points.tolist() == [[41.125, -70.25, 1200], [41.375, -70.5, 987]]
    assert "“1.200” is read as 1200" in cloud.notes[0]


def test_a_surveyors_point_numbers_may_repeat():
    cloud = read_pasted("1 5012.3 2044.1 98.7 KERB\n1 5013.3 2045.1 98.8 TOP OF BANK")
    assert cloud.points.tolist() == [[2044.1, 5012.3, 98.7], [2045.1, 5013.3, 98.8]]


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
def test_compressed_text_is_unpacked(saved, compress):
    assert read_cloud(saved(compress(CSV.encode()))).points.tolist() == POINTS


@pytest.mark.parametrize("header", ["time,depth,temp", "x,z,value", "station,elevation,rain"])
def test_a_section_keeps_its_columns_in_order(header, tmp_path):
    path = tmp_path / "section.csv"
    path.write_text(f"{header}\n0.5,10,3\n2.25,40,4\n1.5,20,9\n")
    cloud = read_cloud(path)
    assert cloud.names == tuple(header.split(","))
    assert cloud.doubtful
