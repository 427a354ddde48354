import numpy as np
import pytest
import shapely

from engine import FitError, surfaces
from engine.surfaces.meshing import polygons_of
from engine.surfaces.topology import area_vectors

SQUARE = np.array([[0, 0], [10, 0], [10, 10], [0, 10.0]])
UTM = np.array([500_000, 5_000_000])


def star(random, count=14):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return random.uniform(2, 5, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]) + 5


def flat(nodes, faces):
    return surfaces.Mesh(np.column_stack([nodes, np.zeros(len(nodes))]), faces)


@pytest.mark.parametrize("resolution", [2, 11, 40])
@pytest.mark.parametrize("origin", [0, UTM])
def test_a_mesh_ends_exactly_on_a_boundary_and_its_holes(resolution, origin):
    rings = [
        origin + ring
        for ring in (star(np.random.default_rng(1)), SQUARE / 10 + 4, SQUARE / 1e3 + 5.6)
    ]
    nodes, faces = surfaces.triangulate(surfaces.boundary(rings), resolution)
    mesh = flat(nodes, faces)
    report = surfaces.mesh_report(mesh)
    assert report.area == pytest.approx(shapely.Polygon(rings[0], rings[1:]).area, rel=1e-8)
    assert (report.manifold, report.pieces, report.holes) == (True, 1, 3)
    assert area_vectors(mesh.vertices, faces)[:, 2].min() > 1e-8
    assert set(map(tuple, np.vstack(rings))) <= set(map(tuple, nodes))


@pytest.mark.parametrize("kind", ["hull", "box", "distance", "concave"])
def test_no_triangle_crosses_a_line(kind):
    random = np.random.default_rng(0)
    shape = surfaces.footprint(UTM + random.uniform(0, 10, (200, 2)), kind)
    lines = [UTM + random.uniform(-3, 13, (4, 2)) for _ in range(3)]
    lines += [lines[0][:2], polygons_of(shape, 30).rings[0][:3]]
    nodes, faces = surfaces.triangulate(shape, 30, lines)
    report = surfaces.mesh_report(flat(nodes, faces))
    plain = surfaces.mesh_report(flat(*surfaces.triangulate(shape, 30)))
    assert report.area == pytest.approx(plain.area, rel=1e-7)
    assert (report.manifold, report.holes) == (True, plain.holes)
    cores = shapely.buffer(shapely.polygons(nodes[faces] - UTM), -1e-6)
    assert not shapely.intersects(
        cores, shapely.MultiLineString([line - UTM for line in lines])
    ).any()


def test_rings_nest_as_holes_and_islands_unless_told():
    rings = [SQUARE / 5 + 4, SQUARE, (SQUARE * 0.6 + 2)[::-1]]
    assert surfaces.boundary(rings).area == 100 - 36 + 4
    assert surfaces.boundary(rings, holes=[0]).area == 96
    assert surfaces.boundary(rings, holes=[]).area == 100


def test_depth_is_the_distance_to_the_edge():
    random = np.random.default_rng(2)
    ring, x = star(random), random.uniform(0, 10, (500, 2))
    polygon, depth = shapely.Polygon(ring), surfaces.boundary(ring).depth(x)
    assert np.array_equal(depth > 0, shapely.contains_xy(polygon, *x.T))
    distances = shapely.distance(polygon.exterior, shapely.points(x))
    assert np.abs(depth)[distances < 0.3] == pytest.approx(distances[distances < 0.3], abs=1e-4)


@pytest.mark.parametrize(
    ("ring", "words"),
    [
        (UTM + SQUARE[[0, 1, 3, 2]], r"“pad” crosses itself at \(500005, 5000005\)"),
        ([[0, 0], [1, 1], [3, 3], [3, 0], [1, 1], [0, 2]], r"crosses itself at \(1, 1\)"),
        ([[0, 0], [1, 1], [2, 2]], "encloses no area"),
        ([[0, 0], [1, np.nan], [2, 0]], "not a list of corners"),
        ([], "not a list of corners"),
    ],
)
def test_a_bad_ring_is_refused_with_its_place(ring, words):
    with pytest.raises(FitError, match=words):
        surfaces.boundary(ring, name="pad")


def test_a_keyhole_and_repeated_corners_are_taken_as_meant():
    ring = [*SQUARE, (0, 0), (0, 0), (4, 4), (4, 6), (6, 6), (6, 4), (4, 4)]
    assert surfaces.boundary(ring).area == 96


def test_the_concave_outline_follows_an_l_and_holds_every_point():
    points = np.random.default_rng(3).uniform(0, 10, (4000, 2))
    points = points[(points < 5).any(axis=1)]
    outline = surfaces.footprint(points, "concave")
    assert outline.area == pytest.approx(75, rel=0.04)
    assert outline.covers(points).all()
    assert len(outline.rings) == 1


def test_the_concave_outline_does_not_part_survey_lines():
    x, y = np.meshgrid(np.linspace(0, 10, 200), np.arange(11.0))
    assert surfaces.footprint(
        np.column_stack([x.ravel(), y.ravel()]), "concave"
    ).area == pytest.approx(100)
