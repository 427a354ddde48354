"""A workbook gives the table that its user sees."""

import zipfile

import openpyxl
import pytest

from meshfree_gui.io import FileError, ReadOptions, read_cloud

POINTS = [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5], [7.5, 8.5, 10.5]]


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, (state, rows) in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = state
        for row in rows:
            sheet.append(row)
    book.save(path / "a.xlsx")
    return path / "a.xlsx"


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_if_it_is_asked_for_or_the_only_table(tmp_path, state):
    old = state, [list("xyz"), [0, 0, 0]]
    path = workbook(tmp_path, {"Old": old, "Final": ("visible", POINTS)})
    assert read_cloud(path).points.tolist() == POINTS
    assert read_cloud(path, ReadOptions(sheet="Old")).points.tolist() == [[0, 0, 0]]
    cloud = read_cloud(workbook(tmp_path, {"Old": old, "Cover": ("visible", [["Report"]])}))
    assert cloud.doubtful
    assert "hidden sheet “Old”" in cloud.notes[0]


@pytest.mark.parametrize("margin", [[], [None]])
def test_a_sheet_has_no_comment_lines(tmp_path, margin):
    ids = ["#12", '> 5" pipe', "% 3"]
    rows = [["Well", *"xyz"], *([name, *point] for name, point in zip(ids, POINTS, strict=True))]
    cloud = read_cloud(workbook(tmp_path, {"Wells": ("visible", [margin + row for row in rows])}))
    assert (cloud.points.tolist(), cloud.ids.tolist()) == (POINTS, ids)


def test_the_decimal_mark_applies_to_text_and_not_to_true_numbers(tmp_path):
    path = workbook(tmp_path, {"A": ("visible", [list("xyz"), [1.234, 2.5, "1,234"]])})
    for mark, z in ((".", 1234), (",", 1.234)):
        assert read_cloud(path, ReadOptions(decimal=mark)).points.tolist() == [[1.234, 2.5, z]]


def spreadsheet(path, more):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{(cell * 3).format(*p)}</table:table-row>" for p in POINTS)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "manifest")
    )
    with zipfile.ZipFile(path / "a.ods", "w") as package:
        package.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        package.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        package.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{rows}{more}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path / "a.ods"


def test_one_far_cell_does_not_keep_a_spreadsheet_from_opening(tmp_path):
    far = (
        '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/>'
        "</table:table-row><table:table-row>"
        '<table:table-cell table:number-columns-repeated="1023"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    path = workbook(tmp_path, {"A": ("visible", POINTS)})
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = "stray"
    book.save(path)
    for cloud in map(read_cloud, (path, spreadsheet(tmp_path, far))):
        assert cloud.points.tolist() == POINTS
        assert cloud.notes == ("Ignored 1 stray cell far from the table.",)


def test_a_cell_repeated_beyond_the_limit_is_refused_before_it_is_allocated(tmp_path):
    repeated = (
        '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
        'table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
        "</table:table-row>"
    )
    with pytest.raises(FileError, match="past the limit"):
        read_cloud(spreadsheet(tmp_path, repeated))
