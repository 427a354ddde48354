"""Each search of the index, against all the distances."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from engine.data.polynomials import monomial_powers
from engine.spatial.index import Index
from tests.engine import shapes
from tests.engine.fields import grid, uniform


@pytest.fixture(
    params=[uniform(200, 1), uniform(300, 2), uniform(300, 3), grid(15)],
    ids=["line", "plane", "space", "grid"],
)
def case(request):
    """An index, places that include some of its sites, and their distances from all the sites."""
    sites = request.param
    x = np.vstack([sites[::20], 1.4 * uniform(30, sites.shape[1], 1) - 0.2])
    return Index(sites), x, cdist(x, sites)


def test_every_search_finds_the_nearest_sites_under_their_own_numbers(case):
    index, x, distances = case
    expected, rows = np.sort(distances, axis=1)[:, :7], np.arange(len(x))[:, None]
    for stage in (None, "Searching"):
        reported, sites = index.nearest(x, 7, stage=stage)
        np.testing.assert_allclose([reported, distances[rows, sites]], [expected] * 2, atol=1e-14)
    np.testing.assert_allclose(distances[rows, index.ranked(x, 7)], expected, atol=1e-14)
    sites, reaches = index.neighbours(x, 7)
    np.testing.assert_allclose(np.sort(distances[rows, sites], axis=1), expected, atol=1e-14)
    np.testing.assert_allclose(reaches, expected[:, -1], atol=1e-14)
    sites, least = index.closest(x)
    np.testing.assert_allclose([least, distances[rows[:, 0], sites]], [expected[:, 0]] * 2)
    np.testing.assert_allclose(np.sort(distances[-1, index.around(x[-1], 7)]), expected[-1])


def test_a_ranked_search_keeps_to_the_earlier_sites(case):
    index, x, distances = case
    for limit, found in enumerate(index.ranked(x, 5, np.arange(len(x)))):
        row = distances[limit]
        np.testing.assert_allclose(row[found[:limit]], np.sort(row[:limit])[:5], atol=1e-14)
        assert (found[limit:] == -1).all()


@pytest.mark.parametrize("expected", [0, 1000])
def test_the_pairs_within_a_radius_are_whole_however_many_were_expected(case, expected):
    index, x, distances = case
    starts, sites, squares = index.within(x, 0.23, expected)
    rows, found = np.repeat(np.arange(len(x)), np.diff(starts)), np.zeros(distances.shape, bool)
    found[rows, sites] = True
    np.testing.assert_array_equal(found, distances < 0.23)
    np.testing.assert_allclose(squares, distances[rows, sites] ** 2, atol=1e-14)
    np.testing.assert_array_equal(index.count_within(x, 0.23), found.sum(axis=1))


def test_only_a_closed_ball_holds_the_sites_on_its_edge():
    index, x = Index(np.arange(9.0)[:, None]), np.array([[4.0]])
    assert index.count_within(x, 2.0) == [3]
    assert index.count_within(x, 2.0, closed=True) == [5]
    assert sorted(index.in_ball(x[0], 2.0)) == [2, 3, 4, 5, 6]
    assert index.nearest(x + 9, max_distance=2.0)[0] == [np.inf]


def test_an_index_in_tree_order_makes_the_same_choices(case):
    index, x, _ = case
    ordered, order = index.in_tree_order()
    np.testing.assert_array_equal(ordered.sites, index.sites[order])
    np.testing.assert_array_equal(order[ordered.neighbours(x, 6)[0]], index.neighbours(x, 6)[0])
    np.testing.assert_array_equal(ordered.box, [index.sites.min(axis=0), index.sites.max(axis=0)])


def test_a_graded_search_reaches_across_tracks_where_the_nearest_sites_lie_in_line():
    along, across = np.meshgrid(np.linspace(0, 1, 500), np.linspace(0, 1, 6))
    sites = np.column_stack([along.ravel(), across.ravel(), np.zeros(3000)])
    index, place = Index(sites), sites[[1250]]
    assert np.ptp(sites[index.neighbours(place, 30)[0], 1]) == 0
    rule = (30, monomial_powers(2, 1), np.array([0, 499, 2999]), sites[:, 1].copy())
    assert np.ptp(sites[index.graded(np.tile(place, 2), *rule)[1], 1]) > 0.3
    hidden = index.graded(np.tile(place, 2), *rule, np.array([0.25]), np.array([0.0]))[1]
    assert cdist(place, sites[hidden]).min() > 0.25
    assert sites[hidden, 1].all()


def test_each_site_of_a_thinning_is_the_farthest_from_those_before_it(case):
    index = case[0]
    chosen, gaps = index.farthest_first(20)
    assert gaps[-1] == pytest.approx(pdist(index.sites[chosen]).min())
    assert gaps[-1] == pytest.approx(cdist(index.sites, index.sites[chosen[:-1]]).min(axis=1).max())


@pytest.mark.parametrize("count", [1, 20, 112])
def test_neighbours_agree_with_scipy_among_ties_and_far_points(count):
    lattice = np.indices((12, 12, 3)).reshape(3, -1).T / 4
    index = Index(np.vstack([shapes.sphere(1500), lattice, [[900.0, 0, 0]]]))
    x = np.vstack([index.sites, np.zeros((2, 3)), [[-50.0, 3, 1]]])
    found, reaches = index.neighbours(x, count)
    expected = KDTree(index.sites).query(x, range(1, count + 1))[0]
    distances = np.sort(np.linalg.norm(index.sites[found] - x[:, None], axis=2), axis=1)
    np.testing.assert_allclose(distances, expected, rtol=1e-5)
    np.testing.assert_allclose(reaches, expected[:, -1], rtol=1e-5)
