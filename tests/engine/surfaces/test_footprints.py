"""A mesh holds every point, and one without gaps holds no gap."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import engine
from engine import surfaces
from tests.engine.fields import franke, grid, uniform
from tests.engine.surfaces.test_meshing import areas, rim_and_euler_number


def holed(count=2500):
    points = uniform(count, 2)
    return points[np.linalg.norm(points - 0.5, axis=1) > 0.25]


LAYOUTS = {
    "on slanting sides": np.round(grid(9) @ [[2.4, 0.8], [-0.8, 2.4]] + 0.3, 1),
    "the same on a map": grid(9) @ [[24, 7], [-7, 24]] * 1.1 + [5e5 + 0.1, 5e6 + 0.7],
    "a hole and a lone point": np.vstack([holed(1200), [[0.5, 0.5]]]),
    "clusters": np.vstack([uniform(150, 2) / 10 + at for at in ([0, 0], [1, 0.2], [0.3, 1])]),
    "lines": np.array([[x, y] for x in np.linspace(0, 1, 90) for y in (0, 0.37 + x / 9, 1)]),
    "unlike units": holed(800) * [1e5, 1],
}


def is_held(nodes, faces, points):
    """With no tolerance, as another program would ask it."""
    corners = nodes[faces].astype(np.longdouble)
    low, high = corners.min(axis=1), corners.max(axis=1)
    held = []
    for point in points:
        to = corners[((low <= point) & (point <= high)).all(axis=1)] - point
        on = np.roll(to, -1, axis=1)
        held.append((to[..., 0] * on[..., 1] >= to[..., 1] * on[..., 0]).all(axis=1).any())
    return np.array(held)


@pytest.mark.slow
@pytest.mark.parametrize("kind", surfaces.FOOTPRINTS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_mesh_holds_every_point_at_any_resolution(layout, kind):
    points = LAYOUTS[layout]
    shape = surfaces.footprint(points, kind)
    for resolution in (2, 3, 5, 12, 31, 90):
        nodes, faces = surfaces.triangulate(shape, resolution)
        assert is_held(nodes, faces, points).all(), resolution
        assert areas(nodes, faces).min() > 0
        rim_and_euler_number(nodes, faces)


def test_a_distance_below_the_cell_loses_no_point():
    points = uniform(60, 2)
    nodes, faces = surfaces.triangulate(surfaces.footprint(points, "distance", 0.004), 50)
    assert is_held(nodes, faces, points).all()
    assert areas(nodes, faces).sum() < 0.2


@pytest.mark.slow
def test_without_gaps_a_mesh_is_the_hull_less_the_hole():
    points = holed()
    model = engine.fit(points, franke(points))
    mesh = surfaces.height_mesh(model, surfaces.footprint(points, "no-gaps", model=model), 200)
    nodes = mesh.vertices[:, :2]
    assert rim_and_euler_number(nodes, mesh.faces)[1] == 0
    assert np.linalg.norm(nodes - 0.5, axis=1).min() > 0.22
    left_out = ConvexHull(points).volume - areas(nodes, mesh.faces).sum()
    assert left_out == pytest.approx(np.pi * 0.25**2, rel=0.1)


def test_where_there_is_no_gap_the_whole_hull_is_kept():
    nodes, faces = surfaces.triangulate(surfaces.footprint(grid(12), "no-gaps"), 80)
    assert areas(nodes, faces).sum() == pytest.approx(1)


@pytest.mark.slow
def test_a_level_surface_and_a_slice_can_end_at_the_gaps():
    points = uniform(9000, 3)
    points = points[np.linalg.norm(points - 0.5, axis=1) > 0.35]
    model = engine.fit(points, points[:, 2], method="mls", degree=1)
    for make in (
        lambda **more: surfaces.isosurface(model, 0.5, resolution=32, distance=1, **more),
        lambda **more: surfaces.plane_slice(model, resolution=32, distance=1, **more),
    ):
        assert np.linalg.norm(make().vertices - 0.5, axis=1).min() < 0.05
        assert np.linalg.norm(make(fill_gaps=False).vertices - 0.5, axis=1).min() > 0.25
