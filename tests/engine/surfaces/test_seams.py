"""Meshes, contours, solids and volumes of fits with breaklines and faults."""

from functools import cache

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay

import engine
from engine import surfaces
from engine.surfaces.seams import Seams
from engine.surfaces.topology import area_vectors, half_edges

pytestmark = pytest.mark.slow

CORNERS = np.array([[0.0, 0], [10, 0], [10, 10], [0, 10]])
SITES = np.vstack([CORNERS, np.random.default_rng(0).uniform(0, 10, (200, 2))])
SQUARE = surfaces.footprint(SITES)
FAULT = np.array([[4.0, -1], [4, 5], [7, 11]])
RING = np.array([[2.0, 2], [4, 2.5], [3, 4], [2, 2]])
UTM = np.array([500_000.0, 6_700_000.0])


def is_east(x):
    return x[:, 0] > np.interp(x[:, 1], FAULT[:, 1], FAULT[:, 0])


def stepped(x):
    return 0.5 * x[:, 1] + 3 * is_east(x)


@cache
def faulted(method="partition_of_unity"):
    return engine.fit(SITES, stepped(SITES), faults=[FAULT], method=method)


def along(mesh, line):
    """The length in plan of the distinct edges that lie on a line."""
    ends = np.unique(np.sort(np.column_stack(half_edges(mesh.faces)), axis=1), axis=0)
    edges = shapely.linestrings(mesh.vertices[ends, :2])
    return shapely.length(edges[shapely.covers(shapely.LineString(line).buffer(1e-6), edges)]).sum()


def inside_length(line):
    return (shapely.LineString(line) & shapely.Polygon(CORNERS)).length


EAST_AREA = 100 - 4 * 5 - (4 + 6.5) / 2 * 5


@pytest.mark.parametrize("method", ["partition_of_unity", "triangles"])
def test_each_side_of_a_fault_has_its_own_vertices_and_heights(method):
    model = faulted(method)
    mesh = surfaces.height_mesh(model, SQUARE, 23)
    corners = mesh.vertices[mesh.faces]
    expected = 0.5 * corners[..., 1] + 3 * is_east(corners.mean(axis=1))[:, None]
    assert np.abs(corners[..., 2] - expected).max() < 1e-4
    assert along(mesh, FAULT) == pytest.approx(2 * inside_length(FAULT))
    assert surfaces.mesh_report(mesh).pieces == 2
    assert area_vectors(mesh.vertices, mesh.faces)[:, 2].sum() == pytest.approx(100)


@pytest.mark.parametrize(
    ("origin", "scale", "geographic"), [(UTM, 1, None), (np.array([10.0, 60]), 0.1, True)]
)
def test_the_sides_are_told_apart_in_map_coordinates(origin, scale, geographic):
    sites, fault = origin + scale * SITES, origin + scale * FAULT
    model = engine.fit(
        sites, 3.0 * is_east(SITES), faults=[fault], method="triangles", geographic=geographic
    )
    for mesh in (
        surfaces.height_mesh(model, surfaces.footprint(sites), 30),
        surfaces.meshing.height_graph(model, surfaces.footprint(sites), 30, Seams.of(model)),
    ):
        assert np.ptp(mesh.vertices[mesh.faces, 2], axis=1).max() < 1e-6


def test_a_breakline_is_made_of_edges_even_when_simplified():
    ridge = np.array([[0.0, 3, 5], [4, 4.1, 5], [10, 3.3, 5]])
    heights = 5 - np.abs(SITES[:, 1] - np.interp(SITES[:, 0], *ridge[:, :2].T))
    model = engine.fit(SITES, heights, breaklines=[ridge], method="partition_of_unity")
    mesh = surfaces.height_mesh(model, SQUARE, 30)
    few = surfaces.simplify(mesh, faces=40)
    assert len(few.faces) <= 40
    for each in (mesh, few, surfaces.simplify(few, faces=1)):
        assert along(each, ridge[:, :2]) == pytest.approx(inside_length(ridge))
        assert surfaces.mesh_report(each).pieces == 1
        assert each.vertices[each.line_edges, 2] == pytest.approx(5, abs=0.01)


def test_simplifying_leaves_no_gap_at_a_fault():
    few = surfaces.simplify(surfaces.height_mesh(faulted(), SQUARE, 30), tolerance=0.01)
    assert len(few.faces) < 30
    assert along(few, FAULT) == pytest.approx(2 * inside_length(FAULT))
    assert surfaces.mesh_report(surfaces.solid(few, -1)).watertight


def test_a_solid_has_one_wall_at_a_fault():
    solid = surfaces.solid(surfaces.height_mesh(faulted(), SQUARE, 20), -1)
    for mesh in (solid, surfaces.simplify(solid, tolerance=0.001)):
        report = surfaces.mesh_report(mesh)
        assert (report.watertight, report.pieces, report.genus) == (True, 1, 0)
        assert report.volume == pytest.approx(350 + 3 * EAST_AREA, rel=1e-4)
        assert len(np.unique(mesh.vertices, axis=0)) == len(mesh.vertices)


@pytest.mark.parametrize("levels", [(1, 2, 3, 4), (1, 4, 2, 3), (4, 1, 2, 3)])
def test_a_solid_is_watertight_where_faults_cross_and_end(levels):
    faults = [
        [[5, -1], [5, 11]],
        [[-1, 5], [11, 5]],
        [[1, 1], [3, 3.5]],
        [[5, 7], [8, 8]],
        RING + 4.5 * np.array([1, -0.3]),
    ]
    heights = np.array(levels)[(SITES > 5) @ [1, 2]] + 0.05 * np.sin(SITES).sum(axis=1)
    model = engine.fit(SITES, heights, faults=faults, method="triangles")
    mesh = surfaces.height_mesh(model, SQUARE, 20)
    report = surfaces.mesh_report(solid := surfaces.solid(mesh, 0))
    assert (report.watertight, report.pieces, report.genus) == (True, 1, 1)
    assert report.volume == pytest.approx(surfaces.earthworks(mesh, 0).net)
    assert surfaces.mesh_report(surfaces.simplify(solid, faces=100)).watertight


def test_a_fault_polygon_is_empty_everywhere():
    model = engine.fit(SITES, 1 + 0 * SITES[:, 0], faults=[RING], method="partition_of_unity")
    left = 100 - shapely.Polygon(RING).area
    mesh = surfaces.height_mesh(model, SQUARE, 25)
    assert surfaces.earthworks(mesh, 0).net == pytest.approx(left)
    change = surfaces.volume_between(0, model)
    assert (change.net, change.area, change.tin_net) == pytest.approx((left,) * 3)
    assert np.isfinite(change.error)
    assert "fault polygons" in change.notes[0].text
    assert np.isnan(surfaces.grid(model, SQUARE, 1.0).values[3, 3])
    with pytest.raises(engine.FitError, match="inside a fault polygon"):
        surfaces.height_mesh(model, surfaces.boundary([[2.8, 2.6], [3.2, 2.6], [3, 3]]), 10)


def test_a_volume_counts_the_step_exactly():
    change = surfaces.volume_between(0, faulted())
    assert (change.net, change.tin_net) == pytest.approx((250 + 3 * EAST_AREA,) * 2, rel=1e-5)


@pytest.mark.parametrize("on_mesh", [False, True])
def test_contours_stop_at_a_fault(on_mesh):
    model = faulted()
    made = surfaces.height_mesh(model, SQUARE, 41) if on_mesh else None
    lines = surfaces.contours(made or surfaces.grid(model, SQUARE, resolution=41), 0.7).lines
    lines = [(level, line) for level, line in lines if np.ptp(line[:, 0]) > 1 and level]
    assert len(lines) == 7 + 7
    for _, line in lines:
        assert np.ptp(line[:, 1]) < 1e-3
        gap = shapely.distance(shapely.LineString(FAULT), shapely.points(line[[0, -1]])).min()
        assert gap < (1e-9 if on_mesh else 0.5)


def test_a_section_has_a_station_on_each_side_of_a_fault():
    line = Seams.of(faulted()).stations(np.array([[1.0, 2], [4, 2], [9, 2]]))
    assert line[:, 0] == pytest.approx([1, 4, 4, 9], abs=1e-3)
    assert faulted()(line) == pytest.approx([1, 1, 4, 4], abs=1e-4)


def test_triangles_within_a_boundary_are_the_delaunay_ones_trimmed():
    heights = np.sin(SITES).sum(axis=1)
    model = engine.fit(SITES + UTM, heights, method="triangles")
    whole = surfaces.height_mesh(model, surfaces.boundary(CORNERS + UTM), 50)
    assert {*map(tuple, whole.vertices[:, :2])} == {*map(tuple, SITES + UTM)}
    assert len(whole.faces) == len(Delaunay(SITES).simplices)
    limit = surfaces.boundary([np.array([[1, 1], [9, 0.5], [8, 9], [1, 8]]) + UTM, RING + UTM])
    mesh = surfaces.height_mesh(model, limit, 50)
    assert surfaces.earthworks(mesh, 0).plan_area == pytest.approx(limit.area)
    centres = mesh.vertices[mesh.faces].mean(axis=1)
    assert model(centres[:, :2]) == pytest.approx(centres[:, 2], abs=1e-6)
    assert surfaces.mesh_report(mesh).holes == 2
