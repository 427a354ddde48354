"""Breaklines and faults, against surfaces that are known exactly."""

import pickle

import numpy as np
import pytest
import shapely

import engine
from engine.methods import METHODS as METHODS_BY_NAME
from engine.spatial.constrained import constrained_triangulation, segments_of

SPLINE = {"method": "partition_of_unity", "kernel": "thin_plate_spline"}
ACROSS = [[50.0, 0.0], [50.0, 100.0]]
HALFWAY = [[50.0, 0.0], [50.0, 60.0]]


def scatter(count=300, seed=0):
    return 100 * np.random.default_rng(seed).random((count, 2))


def rolling(x):
    return 10 * np.sin(x[:, 0] / 25) * np.cos(x[:, 1] / 30)


def embankment(x):
    return 0.02 * x[:, 0] + np.interp(x[:, 1], [0, 40, 52, 100], [0, 0.4, 6, 5.5])


def dying(x):
    return rolling(x) + 20 * np.sign(x[:, 0] - 50) * np.clip(1 - x[:, 1] / 60, 0, 1) ** 2


def draped(line, ground):
    line = np.asarray(line, float)
    return np.column_stack([line, ground(line)])


@pytest.mark.parametrize("has_heights", [True, False])
def test_an_embankment_of_planar_faces_is_reproduced(has_heights):
    points, x = scatter(900), scatter(4000, 1)
    edges = [draped([[0, y], [100, y]], embankment)[:, : 2 + has_heights] for y in (40, 52)]
    model = engine.fit(points, embankment(points), breaklines=edges)
    assert np.abs(model(x) - embankment(x)).max() < 0.02


@pytest.mark.slow
def test_a_fault_dies_out_at_its_tip():
    points, x = scatter(900), scatter(4000, 1)
    model = engine.fit(points, dying(points), faults=[HALFWAY])
    assert np.abs(model(x) - dying(x)).max() < 0.5
    trace = np.column_stack([np.full(100, 50.0), np.linspace(0.5, 99.5, 100)])
    steps = model.beside(trace, [100, 50]) - model.beside(trace, [0, 50])
    assert np.abs(steps[trace[:, 1] > 60]).max() < 1e-4
    assert steps[0] == pytest.approx(39.3, abs=0.3)


@pytest.mark.slow
def test_a_fit_that_falls_short_of_its_score_is_not_given_up_for_a_worse_one():
    def horizon(x):
        return dying(x) - rolling(x) + 10 * np.sin(x[:, 0] / 30) + 0.1 * x[:, 1]

    # On these points, every smooth kernel does worse in wide patches than in those that scored it.
    points, x = scatter(400, 201), 1 + 0.98 * scatter(4000, 1)
    model = engine.fit(points, horizon(points), faults=[HALFWAY])
    assert np.abs(model(x) - horizon(x)).max() < 0.1


@pytest.mark.slow
def test_noise_between_breaklines_is_smoothed_as_all_the_points_call_for():
    def ground(x):
        return 6 * np.sin(x[:, 0] / 9 + x[:, 1] / 14) + np.interp(x[:, 1], [40, 52], [0, 6])

    random = np.random.default_rng(10)
    points, x = random.uniform(0, 100, (1200, 2)), random.uniform(2, 98, (4000, 2))
    edges = [draped(np.linspace([0, y], [100, y], 60), ground) for y in (40, 52)]
    model = engine.fit(points, ground(points) + 0.3 * random.normal(size=1200), breaklines=edges)
    assert np.sqrt(np.mean((model(x) - ground(x)) ** 2)) < 0.095


def ring(radius, centre=(50, 50), count=40):
    angles = 2 * np.pi * (np.arange(count + 1) % count) / count
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def along(line, each=7):
    """Places on a line's segments, and the normals there."""
    line, shares = np.asarray(line, float), np.linspace(0.03, 0.97, each)[:, None, None]
    ways = np.diff(line, axis=0)
    normals = ways[:, 1::-1] * [-1, 1] / np.hypot(*ways[:, :2].T)[:, None]
    return (line[:-1] + shares * ways).reshape(-1, line.shape[1]), np.tile(normals, (each, 1))


def notes_of(model):
    return " ".join(map(str, model.notes))


WAVE = np.column_stack([np.linspace(10, 90, 17), 70 + 8 * np.sin(np.linspace(0, 7, 17))])
TANGLE = {
    "breaklines": [draped(WAVE, rolling), [[15, 10], [35, 45], [20, 90]], ring(9, (75, 30))],
    "faults": [[[45, -5], [52, 30], [48, 55]], [[52, 30], [30, 22]]],
}


def tangled(points, **settings):
    values = rolling(points) + np.random.default_rng(1).normal(0, 0.3, len(points))
    return engine.fit(points, values, **TANGLE, **settings), values


METHODS = [SPLINE, {**SPLINE, "smoothing": 20.0, "local_anisotropy": 1.0}, {"method": "triangles"}]


@pytest.mark.parametrize("settings", METHODS)
def test_the_surface_follows_every_breakline_and_steps_only_at_faults(settings):
    model, _ = tangled(scatter(), **settings)
    on_line = along(TANGLE["breaklines"][0])[0]
    assert model(on_line[:, :2]) == pytest.approx(on_line[:, 2], abs=1e-9)
    for line in TANGLE["breaklines"][1:]:
        x, normals = along(line)
        assert model(x + 1e-8 * normals) == pytest.approx(model(x - 1e-8 * normals), abs=1e-5)

    # Halving the steepest steps of many transects closes in on any seam.
    starts = (scatter(1000, 2) - 50) * (0.85 if settings["method"] == "triangles" else 1.4) + 50
    ends = starts + np.random.default_rng(3).normal(0, 3, starts.shape)
    for _ in range(24):
        middles = (starts + ends) / 2
        a, b, c = model(np.vstack([starts, middles, ends])).reshape(3, -1)
        is_first = (np.abs(b - a) > np.abs(c - b))[:, None]
        starts, ends = np.where(is_first, starts, middles), np.where(is_first, middles, ends)
    steps = shapely.points(starts[np.abs(c - a) > 1e-4])
    assert len(steps) > 5
    assert shapely.distance(steps, shapely.MultiLineString(list(model.faults))).max() < 1e-4


@pytest.mark.parametrize("settings", METHODS)
def test_the_cardinal_functions_give_the_points_share_and_the_gradient_is_the_slope(settings):
    points, x = scatter(), scatter(200, 2) * 1.6 - 30
    points = points[np.hypot(*(points - [75, 80]).T) > 18]
    model, values = tangled(points, **settings)
    cardinal = model.cardinal(x)
    assert model.about(5).cardinal(x) == pytest.approx(cardinal[:, 5], abs=1e-7)
    if "local_anisotropy" not in settings:  # which depends on the values
        flat = engine.fit(points, 0 * values, **model.settings)
        assert model(x) - flat(x) == pytest.approx(cardinal @ values, abs=1e-6)
    slopes = [(model(x + step) - model(x - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert model.gradient(x) == pytest.approx(np.transpose(slopes), abs=2e-3)


@pytest.mark.parametrize("kind", ["faults", "breaklines"])
def test_points_on_one_side_do_not_bend_the_other(kind):
    points, x = scatter(), scatter(300, 1) * [0.499, 1]
    lines = {kind: [draped(ACROSS, rolling)]}
    model = engine.fit(points, rolling(points), **lines)
    assert np.abs(model.cardinal(x)[:, points[:, 0] > 50]).max() < 1e-12
    row = np.hypot(*(points - [54, 50]).T).argmin()
    functions = model.about(row)
    assert np.isnan(functions.dual(x)).all()
    assert np.isfinite(functions.dual(points[[row]])).all()


def test_the_power_function_rises_beside_a_fault_and_vanishes_on_a_breakline():
    points, trace = scatter(), along(ACROSS, 60)[0] + [0.01, 0]
    plain, faulted, creased = (
        engine.fit(points, rolling(points), **SPLINE, **lines)
        for lines in ({}, {"faults": [ACROSS]}, {"breaklines": [draped(ACROSS, rolling)]})
    )
    assert faulted.power(trace).mean() > 1.4 * plain.power(trace).mean()
    assert creased.power(along(ACROSS, 60)[0]).max() < 1e-4
    far = scatter(50, 1) * [0.2, 0.6] + [75, 20]
    assert faulted.power(far) == pytest.approx(plain.power(far), rel=0.05)


@pytest.mark.slow
def test_a_step_at_a_fault_is_no_error_and_no_blunder():
    def ground(x):
        return rolling(x) + 40 * (x[:, 0] > 50)

    points, x, random = scatter(600), scatter(2000, 1), np.random.default_rng(0)
    values = ground(points) + random.normal(0, 0.1, len(points))
    model = engine.fit(points, values, faults=[ACROSS])
    assert np.abs(model.leave_one_out()).max() < 1
    assert model.diagnostics().trust == "good"
    assert not len(model.blunders())
    misses = np.abs(model(x) - ground(x) - random.normal(0, 0.1, len(x))) / model.uncertainty(x)
    assert 0.9 < np.mean(misses < 1.96) < 0.99

    beside = np.abs(points[:, 0] - 49).argmin()
    values[beside] += 40  # as if it were on the other side
    assert list(engine.fit(points, values, faults=[ACROSS], **SPLINE).blunders().rows) == [beside]


@pytest.mark.parametrize("gaps", ["held", "free"])
def test_a_gap_is_filled_from_its_own_side_of_a_fault(gaps):
    points, x = scatter(1200), ring(15) + 0.01
    points = points[np.hypot(*(points - 50).T) > 25]
    slope = 0.2 * (gaps == "free")

    def ground(x):
        return 40 * (x[:, 0] > 50) + slope * x[:, 0]

    fill = {"gaps": gaps, "gap_kernel": "thin_plate_spline"}
    model = engine.fit(points, ground(points), faults=[ACROSS], **SPLINE, **fill)
    assert (model.gap_depth(x) > 0).all()
    assert model(x) == pytest.approx(ground(x), abs=1e-3)


def test_a_level_ring_is_a_flat_lake_unless_its_points_are_soundings():
    points, x = scatter(500), ring(24) * np.linspace(0.999, 1, 41)[:, None]
    shore, radii = draped(ring(25), lambda x: np.full(len(x), 3.0)), np.hypot(*(points - 50).T)
    land, ripples = 3 + 0.3 * (radii - 25), 3 + np.random.default_rng(0).normal(0, 0.02, 500)
    is_dry, x = radii > 25, np.vstack([x, [50, 50]])
    empty = engine.fit(points[is_dry], land[is_dry], breaklines=[shore], **SPLINE)
    assert (empty(x) == 3).all()
    water = engine.fit(points, np.where(is_dry, land, ripples), breaklines=[shore], **SPLINE)
    assert (water(x) == 3).all()
    assert "only scatter" in notes_of(water)
    sounded = engine.fit(points, land, breaklines=[shore], **SPLINE)
    assert sounded(points) == pytest.approx(land)
    assert "not flat inside" in notes_of(sounded)


@pytest.mark.parametrize("settings", [SPLINE, {"method": "triangles"}])
def test_a_fault_polygon_is_empty(settings):
    points = scatter()
    model = engine.fit(points, rolling(points), faults=[ring(15)], **settings)
    assert np.isnan(model(ring(14.5))).all()
    assert np.isnan(model.uncertainty([[50, 50]]))
    assert model(ring(15.5)) == pytest.approx(rolling(ring(15.5)), abs=0.6)
    assert "inside a fault polygon" in notes_of(model)


def test_triangles_are_those_of_the_constrained_triangulation():
    points, x = scatter(150), scatter(500, 1) * 0.7 + 15
    line = draped(WAVE[::4], rolling) + np.array([0, 0, 2])
    model = engine.fit(points, rolling(points), breaklines=[line], method="triangles")
    vertices, heights = np.vstack([line[:, :2], points]), np.r_[line[:, 2], rolling(points)]
    faces = constrained_triangulation(vertices, segments_of([line])[1]).faces
    planes = np.linalg.solve(np.insert(vertices[faces], 2, 1, axis=2), heights[faces, None])[..., 0]
    place, face = shapely.STRtree(shapely.polygons(vertices[faces])).query(
        shapely.points(x), "within"
    )
    assert model(x[place]) == pytest.approx(
        (planes[face] * np.insert(x[place], 2, 1, axis=1)).sum(1)
    )

    rest = engine.fit(points[1:], rolling(points[1:]), **model.settings)
    assert model.leave_one_out()[0] == pytest.approx((rolling(points) - rest(points))[0])


def test_triangles_on_a_turned_grid_hold_along_its_edge():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    grid = np.stack(np.meshgrid(*[np.linspace(0, 100, 14)] * 2), axis=-1).reshape(-1, 2) @ turn
    line = draped(np.array([[20, 33], [70, 41]]) @ turn, lambda x: x[:, 0])
    model = engine.fit(grid, grid[:, 0], breaklines=[line], method="triangles")
    edge = along([[0, 0], [100, 0], [100, 100], [0, 100], [0, 0]], 30)[0] @ turn
    assert model(edge) == pytest.approx(edge[:, 0])
    assert np.isfinite(model.gradient(edge)).all()


def test_the_settings_give_the_same_fit_wherever_the_origin_is():
    points, x, origin = scatter(), scatter(100, 1), np.array([512_000, 6_700_000])
    model = engine.fit(points, dying(points), faults=[HALFWAY])
    assert (engine.fit(points, dying(points), **model.settings)(x) == model(x)).all()
    assert pickle.loads(pickle.dumps(model)).cardinal([[-30, 5]]).sum() == pytest.approx(1)
    moved = {**model.settings, "faults": [HALFWAY + origin]}
    assert engine.fit(points + origin, dying(points), **moved)(x + origin) == pytest.approx(
        model(x), abs=0.01
    )


def test_heights_on_lines_hold_with_errors_and_the_logarithm():
    points = scatter()
    line = draped(WAVE, lambda x: 3 * np.exp(rolling(x) / 10))
    values, errors = np.exp(rolling(points) / 10), np.where(np.arange(300) % 2, 0.01, 0.1)
    model = engine.fit(points, values, breaklines=[line], errors=errors, transform="log", **SPLINE)
    assert model(WAVE) == pytest.approx(line[:, 2])
    assert np.isfinite(model.diagnostics().expected_error)
    with pytest.raises(engine.FitError, match="breakline's height at"):
        engine.fit(points, values, breaklines=[line * [1, 1, -1]], transform="log")


@pytest.mark.parametrize(
    "method", sorted(METHODS_BY_NAME.keys() - {"partition_of_unity", "triangles"})
)
def test_a_method_that_cannot_follow_lines_says_so(method):
    points = scatter(40)
    with pytest.raises(engine.FitError, match="cannot follow") as refusal:
        engine.fit(points, rolling(points), faults=[ACROSS], method=method)
    assert refusal.value.remedy.settings == {"method": "auto"}
