import numpy as np
import pytest
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from engine.surfaces import tracing


def square(count=41):
    nodes = np.stack(np.meshgrid(*[np.linspace(-1, 1, count)] * 2), axis=-1).reshape(-1, 2)
    return nodes, tracing.faces_in_plan(nodes, Delaunay(nodes).simplices[:, ::-1])


def test_a_cones_contours_are_circles_with_the_top_on_their_left():
    nodes, faces = square()
    lines = tracing.mesh_contours(nodes, faces, -np.hypot(*nodes.T), np.array([-1.22, -0.62]))
    assert [level for level, _ in lines] == [-1.22] * 4 + [-0.62]
    for level, line in lines:
        assert np.hypot(*line.T) == pytest.approx(-level, abs=2e-3)
    ring = lines[-1][1]
    assert (ring[0] == ring[-1]).all()
    assert shapely.LinearRing(ring).is_ccw
    assert shapely.Polygon(ring).area == pytest.approx(np.pi * 0.62**2, rel=5e-3)


def test_contours_stop_at_a_step_and_at_missing_values():
    nodes = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [1, 0], [2, 0], [2, 1], [1, 1]], float)
    walled = np.array([[0, 1, 2], [0, 2, 3], [1, 4, 7], [1, 7, 2], [4, 5, 6], [4, 6, 7]])
    faces, values = tracing.faces_in_plan(nodes, walled), nodes[:, 1] + np.repeat([0, 5], 4)
    lines = tracing.mesh_contours(nodes, faces, values, np.arange(0.5, 6))
    ends = [(level, line[[0, -1]].tolist()) for level, line in lines]
    assert ends == [(0.5, [[0, 0.5], [1, 0.5]]), (5.5, [[1, 0.5], [2, 0.5]])]
    values[4] = np.nan
    assert len(tracing.mesh_contours(nodes, faces, values, np.arange(0.5, 6))) == 1
    assert tracing.mesh_contours(nodes, faces, values, np.zeros(0)) == []


def test_the_outline_encloses_the_faces_whatever_their_holes():
    nodes, faces = square(9)
    faces = faces[np.random.default_rng(0).random(len(faces)) > 0.3]
    rings = tracing.mesh_outline(nodes, faces)
    assert all((ring[0] == ring[-1]).all() for ring in rings)
    area = sum(x[:-1] @ y[1:] - x[1:] @ y[:-1] for x, y in (ring.T for ring in rings)) / 2
    assert area == pytest.approx(shapely.area(shapely.polygons(nodes[faces])).sum())


def test_pixels_are_scipys_linear_interpolation_and_a_plane_has_its_slope():
    rng = np.random.default_rng(0)
    nodes, values = rng.uniform(-5, 35, (40, 2)), rng.random((40, 2))
    faces = tracing.faces_in_plan(nodes, Delaunay(nodes).simplices)
    expected = LinearNDInterpolator(nodes, values)(*np.meshgrid(np.arange(40), np.arange(20)))
    assert np.isnan(expected).any()
    np.testing.assert_allclose(tracing.rasterise(nodes, faces, values, (20, 40)), expected, 1e-6)
    assert np.allclose(tracing.mesh_gradients(nodes, faces, nodes @ (2, -3)), (2, -3))
