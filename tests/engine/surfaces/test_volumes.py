import numpy as np
import pyproj
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial.distance import cdist

import engine
from engine import FitError, surfaces
from engine.spatial.polygons import inside_of
from engine.surfaces import volumes
from engine.surfaces.volume_error import volume_error

UNIT = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
PLOT = 1 + 8 * UNIT


def exact(function, corner=0.0, count=60, name="the survey"):
    """A survey of a square of side 10, whose fit is the function itself."""
    sites = corner + 10 * np.vstack([UNIT, np.random.default_rng(count).random((count, 2))])
    points = np.column_stack([sites, function(sites)])
    tin = LinearNDInterpolator(sites, points[:, 2], 0.0)
    return volumes.Survey(name, function, unknown, tin, points, surfaces.footprint(sites))


def rows(*arguments, **keywords):
    return volumes.measure(*arguments, **keywords).rows


def unknown(x):
    return np.full(len(x), np.inf)


def level(x):
    return np.ones(len(x))


@pytest.mark.slow
def test_a_heap_is_added_and_a_pit_removed_and_the_tin_is_scipys():
    def dome(x, centre, radius):
        return np.maximum(1 - ((x - centre) ** 2).sum(axis=1) / radius**2, 0) ** 3

    first, second = np.random.default_rng(0).uniform(0, 10, (2, 500, 2))
    heights = 0.1 * second[:, 0] + 2 * dome(second, (4, 4), 2.5) - dome(second, (7, 7), 1.6)
    before = engine.fit(first, 0.1 * first[:, 0], method="triangles")
    found = surfaces.volume_between(before, engine.fit(second, heights, method="rbf"), PLOT)
    heap, pit = np.pi / 4 * 2 * 2.5**2, np.pi / 4 * 1.6**2
    assert (found.added, found.removed) == pytest.approx((heap, pit), abs=0.02 * heap)
    assert abs(found.net - (heap - pit)) < 3 * found.error < heap / 10
    assert found.area == pytest.approx(64)
    x = np.stack(np.meshgrid(*[np.arange(1.02, 9, 0.04)] * 2), axis=-1).reshape(-1, 2)
    flat = LinearNDInterpolator(second, heights)(x) - 0.1 * x[:, 0]
    assert found.tin_net == pytest.approx(64 * flat.mean(), rel=1e-3)
    assert not found.notes


@pytest.mark.slow
def test_a_design_whose_points_all_lie_on_breaklines_has_its_prisms_volume():
    across = (0, 0), (2, 1), (6, 1), (8, 0)
    lines = [np.array([[x, y, z] for x in (0.0, 5, 10)]) for y, z in across]
    points = np.vstack(lines)
    bank = engine.fit(points[:, :2], points[:, 2], method="triangles", breaklines=lines)
    found = surfaces.volume_between(0, bank)
    assert (found.net, found.tin_net, found.area) == pytest.approx((60, 60, 80), rel=1e-4)


def test_a_paraboloid_against_a_level_with_true_lengths():
    bowl = exact(lambda x: ((x - 5) ** 2).sum(axis=1))
    (found,) = rows(4.0, bowl, scales=lambda x: np.full(x.shape, [2.0, 3.0]))
    assert found.removed == pytest.approx(6 * 8 * np.pi, rel=1e-3)
    assert found.net == pytest.approx(600 * (50 / 3 - 4), rel=1e-9)
    assert found.area == pytest.approx(600)


def test_a_geographic_fit_to_a_logarithm_is_measured_in_metres_and_in_its_values():
    corners = (13, 52) + UNIT / 100
    model = engine.fit(corners, np.full(4, 5), method="triangles", geographic=True, transform="log")
    found = surfaces.volume_between(0, model)
    area = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*corners.T)[0]
    assert (found.area, found.added, found.tin_added) == pytest.approx((area, 5 * area, 5 * area))
    assert np.isnan(found.error)
    assert "too few" in found.notes[0].text


def test_each_boundary_has_a_row_and_the_total_counts_ground_once():
    plots = [surfaces.boundary(corner + 2 * UNIT, name=str(corner)) for corner in (1, 2, 20)]
    found = rows(0.0, exact(level), plots)
    assert [row.name for row in found] == ["1", "2", "20", "Total"]
    assert [row.added for row in found] == pytest.approx([4, 4, 0, 7])
    assert "All of the boundary “20” lies outside" in found[2].notes[0].text


def test_a_boundary_partly_outside_is_cut_or_extrapolated_with_a_warning():
    wide = [surfaces.boundary(UNIT * [40, 10])]
    (cut,) = rows(exact(level), 0.0, wide)
    (whole,) = rows(exact(level), 0.0, wide, extrapolate=True)
    assert (cut.removed, whole.removed) == pytest.approx((100, 400))
    assert cut.notes[0].text.startswith("75% of the boundary lies outside the survey")
    assert "is a guess" in whole.notes[0].text
    assert all(found.notes[0].warning for found in (cut, whole))


def test_a_boundary_just_round_the_points_is_measured_whole():
    (found,) = rows(0.0, exact(level), [surfaces.boundary(11 * UNIT - 0.5)])
    assert (found.area, found.notes) == (pytest.approx(121), ())


def test_what_does_not_overlap_is_refused_with_where_it_lies():
    with pytest.raises(FitError, match=r"do not overlap.*June runs from \(50, 50\) to \(60, 60\)"):
        rows(exact(level), exact(level, 50, name="June"))
    with pytest.raises(FitError, match=r"boundary lies outside.*from \(31, 31\)"):
        rows(0.0, exact(level), [surfaces.boundary(PLOT + 30)])
    with pytest.raises(FitError, match="neither a level nor a fit"):
        surfaces.volume_between(np.nan, 1)


def test_the_ground_between_shared_sites_cancels():
    def bumpy(x):
        return np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1])

    (shared,) = rows(exact(bumpy), exact(lambda x: bumpy(x) + 1))
    (apart,) = rows(exact(bumpy), exact(lambda x: bumpy(x) + 1, count=61))
    assert shared.error < 1e-6
    assert apart.error > 5


@pytest.mark.parametrize("count", [400, 5000])
def test_pure_noise_gives_the_standard_error_of_a_mean(count, monkeypatch):
    monkeypatch.setattr("engine.surfaces.volume_error._MOST_BLOCKS", 6)  # of the many, a sample
    random = np.random.default_rng(1)
    points = np.column_stack([random.uniform(0, 10, (count, 2)), random.normal(0, 0.1, count)])
    mean = points[:, 2].mean()
    error = volume_error(
        lambda x: mean * level(x), unknown, points, inside_of(10 * UNIT), np.ones_like
    )
    assert error == pytest.approx(100 * 0.1 / count**0.5, rel=0.25)


def test_on_brownian_ground_it_is_the_kriging_error_and_counts_a_bias():
    random = np.random.default_rng(2)
    sites = random.uniform(0, 10, (500, 2))
    nodes = np.stack(np.meshgrid(*[np.arange(1.1, 9, 0.2)] * 2), axis=-1).reshape(-1, 2)
    among, across = 30 - cdist(sites, sites), 30 - cdist(sites, nodes).mean(axis=1)
    variance = 30 - cdist(nodes, nodes).mean() - across @ np.linalg.solve(among, across)
    values = np.linalg.cholesky(among) @ random.normal(size=500)
    weights, points = np.linalg.solve(among, values), np.column_stack([sites, values])

    def error(bias):
        def fit(x):
            return (30 - cdist(x, sites)) @ weights + bias

        return volume_error(fit, unknown, points, inside_of(PLOT), np.ones_like)

    assert error(0) == pytest.approx(64 * variance**0.5, rel=0.2)
    assert error(1) == pytest.approx(64, rel=0.02)
