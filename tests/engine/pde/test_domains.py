import numpy as np
import pytest

from engine import FitError, pde, surfaces
from engine.pde.domains import spread
from tests.engine.pde.problems import DISC, ELL, SQUARE, STAR

COMB = pde.Polygon([[0, 0], [3, 0], [3, 2], [1.6, 2], [1.55, 0.3], [1.5, 2], [0, 2]])
THIN = pde.Rectangle((5e5, 4e6), (5e5 + 100, 4e6 + 1))
DOMAINS = {"disc": DISC, "square": SQUARE, "ell": ELL, "star": STAR, "comb": COMB, "thin": THIN}
each_domain = pytest.mark.parametrize("domain", DOMAINS.values(), ids=DOMAINS)


@each_domain
def test_quadrature_and_normals_obey_the_divergence_theorem(domain):
    middle = domain.bounds.mean(axis=0)
    nodes, weights = domain.quadrature(domain.width / 10, 3)
    assert weights.sum() == pytest.approx(domain.area)
    assert (domain.depth(nodes) > 0).all()
    edge = domain.boundary(20_000)
    assert np.abs(domain.depth(edge)).max() < 1e-9
    lengths = np.linalg.norm(np.roll(edge, 1, axis=0) - np.roll(edge, -1, axis=0), axis=1) / 2
    flux = lengths @ ((edge - middle) ** 3 * domain.normals(edge)).sum(axis=1)
    assert weights @ (3 * (nodes - middle) ** 2).sum(axis=1) == pytest.approx(flux, rel=3e-3)


@each_domain
@pytest.mark.parametrize("resolution", [56, 101])
def test_the_mesh_fills_the_domain_and_no_more(domain, resolution):
    nodes, faces = surfaces.triangulate(domain, resolution)
    u, v = (nodes[faces[:, k]] - nodes[faces[:, 0]] for k in (1, 2))
    areas = (u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(domain.area, rel=1e-3 if domain is DISC else 1e-7)


@each_domain
@pytest.mark.parametrize("count", [4, 30, 200])
def test_exactly_so_many_distinct_points_are_placed(domain, count):
    layout = spread(domain, count, graded=True)
    depth = domain.depth(layout.points)
    assert len(np.unique(layout.points, axis=0)) == count
    assert np.abs(depth[layout.on_boundary]).max() < 1e-9 < depth[~layout.on_boundary].min()


def test_a_polygon_may_be_closed_clockwise_and_have_corners_in_line():
    polygon = pde.Polygon([[0, 0], [0, 1], [0, 2], [1, 2], [1, 0], [0, 0]])
    assert (polygon.area, polygon.perimeter) == (2, 6)
    assert polygon.normals(np.array([[1, 0.5]])).tolist() == [[1, 0]]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pde.Polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), "crosses"),
        (lambda: pde.Polygon([[0, 0], [2, 0], [2, 2], [1, 0], [0, 2]]), "touches"),
        (lambda: pde.Polygon([[0, 0], [2, 0], [1, 0], [1, 1]]), "touches"),
        (lambda: pde.Polygon([[0, 0], [1, 1], [2, 2]]), "no area"),
        (lambda: pde.Polygon([[0, 0], [1, 1]]), "three"),
        (lambda: pde.Polygon([[0, 0], [1, np.nan], [0, 1]]), "finite"),
        (lambda: pde.Rectangle((0, 0), (1, 0)), "empty"),
        (lambda: pde.Disc(radius=0), "radius"),
        (lambda: pde.Disc((0, 0, 0)), "centre"),
    ],
)
def test_an_impossible_domain_is_refused(make, words):
    with pytest.raises(FitError, match=words):
        make()


@pytest.mark.parametrize("domain", [pde.Disc(), pde.Rectangle((-1, -1), (1, 1))], ids=repr)
def test_a_domain_takes_points_as_a_model_does(domain):
    np.testing.assert_allclose(domain.depth([[0.25, 0]]), [0.75])
    np.testing.assert_allclose(domain.normals([1, 0]), [[1, 0]])
