"""Drawings made by ezdxf are read right, and our contours open in ezdxf and GDAL."""

import ezdxf
import numpy as np
import pyogrio.raw
import pytest
import shapely

from meshfree_gui.io import (
    FileError,
    ReadOptions,
    list_layers,
    read_cloud,
    read_lines,
    write_contours,
)


@pytest.fixture
def drawing():
    return ezdxf.new()


@pytest.fixture
def path_of(drawing, tmp_path):
    def save(form="asc"):
        drawing.saveas(tmp_path / "a.dxf", fmt=form)
        return tmp_path / "a.dxf"

    return save


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_points_faces_and_lines_with_heights_are_the_data(drawing, path_of, form):
    space = drawing.modelspace()
    space.add_point((1, 2, 103), {"layer": "spots"})
    space.add_3dface([(0, 0, 100), (1, 0, 101), (0, 1, 102)])
    space.add_3dface([(1, 1, 104), (1, 0, 101), (0, 1, 102)])
    space.add_polyline3d([(5, 5, 105), (6, 5, 106)])
    space.add_lwpolyline([(7, 7), (8, 7)], dxfattribs={"elevation": 107})
    space.add_lwpolyline([(-50, -50), (50, -50), (50, 50)], close=True)  # the sheet's frame
    space.add_point((9, 9, 999), {"layer": "old"})
    drawing.layers.add("old").freeze()
    cloud = read_cloud(path := path_of(form))
    assert sorted(cloud.points[:, 2]) == [100, 101, 102, 103, 104, 105, 106, 107, 107]
    assert not cloud.skipped
    assert [part.shape for part in read_lines(path).parts] == [(2, 3), (2, 3), (4, 2)]
    assert list_layers(path) == ("spots", "0", "old")
    assert read_cloud(path, ReadOptions(layer="spots,old")).points[:, 2].tolist() == [103, 999]


@pytest.mark.parametrize("kind", ["add_lwpolyline", "add_polyline2d"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_bulge_is_an_arc_even_in_a_mirrored_plane(drawing, path_of, kind, side):
    rows = [(0, 0, 0), (10, 0, 1), (10, 10, 0), (0, 10, 0)]
    add = getattr(drawing.modelspace(), kind)
    add(rows, format="xyb", close=True, dxfattribs={"extrusion": (0, 0, side)})
    (ring,) = read_lines(path_of()).parts
    assert shapely.Polygon(ring).area == pytest.approx(100 + np.pi * 25 / 2, rel=1e-4)
    assert (side * ring[:, 0]).max() == pytest.approx(15)


def test_lone_lines_and_arcs_join_into_a_ring(drawing, path_of):
    space = drawing.modelspace()
    space.add_line((0, 0), (2, 0))
    space.add_line((0, 0), (0, 2))
    space.add_arc((0, 0), 2, 0, 90)
    (ring,) = read_lines(path_of()).parts
    assert np.array_equal(ring[0], ring[-1])
    assert shapely.Polygon(ring).area == pytest.approx(np.pi, rel=1e-3)


def test_lines_that_meet_only_in_plan_stay_apart(drawing, path_of):
    for ends in ([(0, 0, 1), (1, 0, 2)], [(1, 0, 5), (2, 0, 6)], [(3, 0, 7), (2, 0, 6)]):
        drawing.modelspace().add_line(*ends)
    assert [line[:, 2].tolist() for line in read_lines(path_of()).parts] == [[1, 2], [5, 6, 7]]


def test_nested_blocks_are_placed_as_gdal_places_them(drawing, path_of):
    drawing.blocks.new("kerb", (1, 0, 0)).add_polyline3d([(1, 0, 1), (3, 0, 2), (3, 4, 3)])
    drawing.blocks.new("road").add_blockref("kerb", (5, 5, 1), {"rotation": 30, "xscale": 2})
    for x in (100, 200):
        drawing.modelspace().add_blockref("road", (x, 50, 10), {"rotation": x, "yscale": -3})
    shapes = shapely.from_wkb(pyogrio.raw.read(path := path_of())[2])
    expected = shapely.get_coordinates(shapes, include_z=True)
    np.testing.assert_allclose(read_lines(path).vertices, expected, atol=1e-9)


def test_a_survey_symbol_is_one_point_with_its_attributes(drawing, path_of):
    drawing.blocks.new("cross").add_line((-1, -1), (1, 1))
    for number in (1, 2):
        mark = drawing.modelspace().add_blockref("cross", (10 * number, 5))
        for tag, text in {"POINT": f"P{number}", "ELEV": f"{number}.5", "DESC": "TOE"}.items():
            mark.add_attrib(tag, text)
    cloud = read_cloud(path_of())
    assert cloud.points.tolist() == [[10, 5, 1.5], [20, 5, 2.5]]
    assert (cloud.ids.tolist(), cloud.codes.tolist()) == (["P1", "P2"], ["TOE", "TOE"])


def test_blocks_that_never_end_are_refused(drawing, path_of):
    block = drawing.blocks.new("a")
    block.add_point((0, 0, 1))
    drawing.modelspace().add_blockref("a", (0, 0)).grid((30_000, 30_000), (1, 1))
    with pytest.raises(FileError, match="limit"):
        read_cloud(path_of())
    block.add_blockref("a", (1, 1))
    with pytest.raises(FileError, match="hold themselves"):
        read_cloud(path_of())


def test_index_contours_have_a_layer_and_upright_labels_on_them(tmp_path):
    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    lines = [(z, z * np.column_stack([turn.real, turn.imag])) for z in np.arange(4.0, 11)]
    write_contours(path := tmp_path / "a.dxf", lines, interval=1)
    drawing = ezdxf.readfile(path)
    assert not drawing.audit().has_errors
    index = drawing.modelspace().query('POLYLINE[layer=="CONTOURS_INDEX"]')
    assert [line[0].dxf.location.z for line in index] == [5, 10]
    labels = [label.dxf for label in drawing.modelspace().query("TEXT")]
    assert {label.text for label in labels} == {"5", "10"}
    for label in labels:
        place = label.align_point.vec2
        assert place.magnitude == pytest.approx(float(label.text), rel=1e-3)
        assert abs(np.cos(np.radians(label.rotation - place.angle_deg))) < 0.02
        assert -90 <= label.rotation <= 90
    layers = pyogrio.raw.read(path, columns=["Layer"])[3][0].tolist()
    assert [layers.count(f"CONTOURS{end}") for end in ("", "_INDEX", "_LABELS")] == [
        5,
        2,
        len(labels),
    ]
    assert set(read_cloud(path).points[:, 2]) == set(range(4, 11))
