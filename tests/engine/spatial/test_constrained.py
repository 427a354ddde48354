import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

from engine.spatial.constrained import constrained_triangulation, segments_of


def areas(found):
    u, v = (found.points[found.faces[:, k]] - found.points[found.faces[:, 0]] for k in (1, 2))
    return (u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2


def test_without_segments_it_is_qhulls():
    points = np.random.default_rng(0).random((300, 2)) * [1, 0.01]
    found = constrained_triangulation(points)
    assert set(map(frozenset, found.faces)) == set(map(frozenset, Delaunay(points).simplices))
    for face, corner in np.argwhere(found.neighbours >= 0):
        other = found.faces[found.neighbours[face, corner]]
        assert set(found.faces[face]) - set(other) == {found.faces[face, corner]}


@pytest.mark.parametrize("origin", [0, 5e6])
@pytest.mark.parametrize("seed", range(4))
def test_segments_that_cross_overlap_and_repeat_are_all_followed(seed, origin):
    random = np.random.default_rng(seed)
    lines = [origin + 0.1 * random.integers(0, 7, (6, 2)) for _ in range(6)]
    vertices, segments = segments_of(lines)
    points = np.vstack([vertices, origin + 0.6 * random.random((50, 2))])
    found = constrained_triangulation(points, segments)
    lengths = np.linalg.norm(np.diff(found.points[found.edges], axis=1)[:, 0], axis=1)
    wanted = np.linalg.norm(np.diff(points[segments], axis=1)[:, 0], axis=1)
    followed = np.bincount(found.segment_of_edge, lengths, len(segments))
    assert followed == pytest.approx(wanted, abs=1e-6)
    assert areas(found).sum() == pytest.approx(ConvexHull(points - origin).volume, abs=1e-6)
    assert np.array_equal(points[found.vertex_of_point], points)
    assert np.isin(found.vertex_of_point, found.faces).all()


def test_a_ring_parts_two_regions():
    ring = np.array([[1, 1], [2, 1], [2, 2], [1, 2], [1, 1.0]])
    vertices, segments = segments_of([ring])
    found = constrained_triangulation(np.vstack([vertices, 3 * ring - 3]), segments)
    assert sorted(np.bincount(found.regions(), areas(found))) == [1, 8]


def test_points_in_line_have_no_faces():
    assert not len(constrained_triangulation(np.array([[0, 0], [1, 1], [2, 2.0]])).faces)
