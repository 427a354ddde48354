import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull, KDTree

import engine
from engine import surfaces
from tests.engine.fields import franke, grid, uniform


def areas(nodes, faces):
    u, v = (nodes[faces[:, k]] - nodes[faces[:, 0]] for k in (1, 2))
    return (u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2


def rim_and_euler_number(nodes, faces):
    mesh = trimesh.Trimesh(np.pad(nodes, ((0, 0), (0, 1))), faces, process=False)
    edges, uses = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
    assert uses.max() <= 2
    assert mesh.referenced_vertices.all()
    return nodes[np.unique(edges[uses == 1])], mesh.euler_number


@pytest.mark.parametrize("resolution", [2, 7, 64, 201])
@pytest.mark.parametrize(
    "sites",
    [
        uniform(40, 2),
        uniform(3, 2),
        grid(5),
        uniform(500, 2) @ [[1, 1], [0.01, -0.01]],
        uniform(2000, 2) * 300 + [5e5, 5e6],
        uniform(100, 2) * [1e5, 1],
    ],
    ids=["random", "triangle", "grid", "thin diagonal", "far from the origin", "unlike units"],
)
def test_a_mesh_fills_the_hull_exactly_and_faces_up(sites, resolution):
    shape = surfaces.footprint(sites)
    nodes, faces = surfaces.triangulate(shape, resolution)
    assert areas(nodes, faces).min() > 0
    assert areas(nodes, faces).sum() == pytest.approx(ConvexHull(sites - sites[0]).volume, rel=1e-8)
    rim, euler_number = rim_and_euler_number(nodes, faces)
    assert euler_number == 1
    assert np.abs(shape.depth(rim)).max() < 1e-8


def test_a_box_has_the_resolution_asked_for():
    nodes, faces = surfaces.triangulate(surfaces.footprint(grid(3) * [2, 1], "box"), 21)
    assert (len(nodes), len(faces)) == (21 * 11, 2 * 20 * 10)


def test_a_distance_footprint_keeps_holes_and_has_a_smooth_edge():
    angles = np.linspace(0, 2 * np.pi, 2000)
    sites = np.column_stack([np.cos(angles), np.sin(angles)])
    nodes, faces = surfaces.triangulate(surfaces.footprint(sites, "distance", 0.2), 150)
    rim, euler_number = rim_and_euler_number(nodes, faces)
    assert euler_number == 0
    np.testing.assert_allclose(KDTree(sites).query(rim)[0], 0.2, atol=5e-4)
    assert areas(nodes, faces).min() > 0
    assert areas(nodes, faces).sum() == pytest.approx(np.pi * (1.2**2 - 0.8**2), rel=1e-3)


@pytest.mark.parametrize("sites", [[[0, 7], [1, 7], [3, 7]], [[0, 0], [1, 1]], [[2, 2]]], ids=str)
@pytest.mark.parametrize("kind", surfaces.FOOTPRINTS)
def test_sites_with_no_area_still_get_a_mesh(sites, kind):
    nodes, faces = surfaces.triangulate(surfaces.footprint(sites, kind), 50)
    assert areas(nodes, faces).min() > 0


@pytest.mark.slow
def test_a_height_mesh_lies_on_the_fit():
    points = uniform(400, 2)
    model = engine.fit(points, franke(points))
    mesh = surfaces.height_mesh(model, surfaces.footprint(points), 60)
    np.testing.assert_allclose(mesh.vertices[:, 2], franke(mesh.vertices), atol=0.01)


def test_the_default_resolution_follows_the_spacing_within_limits():
    assert surfaces.default_resolution(uniform(50, 2)) == 512
    assert surfaces.default_resolution(grid(500)) == pytest.approx(1000, rel=0.05)


def test_an_impossible_mesh_is_refused():
    shape = surfaces.footprint(grid(3))
    with pytest.raises(engine.FitError, match="GB of memory"):
        surfaces.triangulate(shape, 10**7)
    with pytest.raises(engine.FitError, match="resolution is 1"):
        surfaces.triangulate(shape, 1)
    with pytest.raises(engine.FitError, match="narrower than a cell"):
        surfaces.triangulate(surfaces.footprint(uniform(5, 2), "distance", 1e-9), 20)
