"""The verdict is honest, and each of its remedies helps."""

import numpy as np
import pytest

import engine
from engine import surfaces
from engine.model import approximant_of, assessment_of
from engine.scans.reconstruction import judge_scan
from tests.engine.fields import franke, grid, uniform
from tests.engine.surfaces.test_footprints import holed

pytestmark = pytest.mark.filterwarnings("ignore::engine.FitWarning")
NOISE = np.random.default_rng(3).normal(size=5000)


def judge_fit(model, region=None):
    return assessment_of(model).verdict(region)


def rough(points):
    return np.sin(14 * points[:, 0]) * np.cos(11 * points[:, -1])


def remedy_with(found, name):
    return next(remedy.settings for remedy in found.remedies if name in remedy.settings)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01, 0.2])
@pytest.mark.parametrize(
    "settings",
    [{}, {"pooling": 0.2}, {"method": "least_squares", "centres": 4}, {"method": "mls"}],
    ids=str,
)
@pytest.mark.parametrize("kind", ["hull", "box", "distance"])
def test_a_plane_is_never_said_to_overshoot(settings, noise, kind):
    points = uniform(300, 2) @ [[1, 0.4], [0.3, 1]]
    model = engine.fit(points, points @ [1, 0.13] + noise * NOISE[:300], **settings)
    shape = surfaces.footprint(points, kind)
    said = [assessment_of(model).verdict(shape), *surfaces.height_mesh(model, shape, 30).notes]
    assert not any("overshoot" in str(each) for each in said)


def test_a_smoothed_slope_may_end_above_its_last_value():
    points = np.linspace(0, 1, 12)
    values = np.minimum(points, 0.85) + 0.04 * (-1.0) ** np.arange(12)
    found = engine.fit(points, values, method="rbf", kernel="cubic", smoothing=1e6).diagnostics()
    line = np.polyval(np.polyfit(points, values, 1), points)
    assert found.overshoot == pytest.approx(line.max() - values.max(), rel=0.01)
    assert found.overshoot > 0.02 * np.ptp(values)
    assert "overshoot" not in found.verdict


def test_the_range_is_that_of_the_rows_and_not_of_their_means():
    points = np.repeat(grid(5), 2, axis=0)
    values = (points[:, 0] > 0.4) + np.tile([-0.5, 0.5], 25)
    assert engine.fit(points, values, method="rbf", kernel="cubic").diagnostics().overshoot == 0


@pytest.mark.slow
@pytest.mark.parametrize("points", [grid(5), uniform(200, 2), uniform(3000, 2)], ids=len)
def test_ringing_at_a_step_is_not_green_and_bounds_cure_it(points):
    values, settings = 1.0 * (points[:, 0] > 0.4), {"method": "rbf", "kernel": "cubic"}
    model = engine.fit(points, values, **settings)
    found = model.diagnostics()
    assert found.trust != "good"
    note = surfaces.height_mesh(model, surfaces.footprint(points), 20).notes[0]
    assert f"by {found.overshoot:.3g}," in note.text
    assert note.text in found.verdict
    cured = engine.fit(points, values, **settings, **remedy_with(found, "bounds"))
    assert 0 <= cured(grid(80)).min() <= cured(grid(80)).max() <= 1
    assert cured.diagnostics().trust == "good"


def test_a_smooth_summit_above_the_highest_point_is_noted_but_good():
    values = np.exp(-6 * ((grid(8) - 0.5) ** 2).sum(axis=1))
    found = engine.fit(grid(8), values).diagnostics()
    assert found.overshoot == pytest.approx(1 - values.max(), rel=0.1)
    assert found.trust == "good"
    assert "overshoots" in found.verdict


def test_a_wild_fit_is_red_and_the_automatic_one_is_better():
    points = uniform(200, 2)
    values = franke(points) + 0.05 * NOISE[:200]
    found = engine.fit(points, values, method="rbf", kernel="gaussian", radius=0.15).diagnostics()
    assert found.trust == "poor"
    assert engine.fit(points, values, **found.remedies[0].settings).diagnostics().trust == "good"


def test_positive_values_that_go_negative_are_offered_the_bound():
    points = uniform(80, 2)
    values = np.exp(3 * np.sin(8 * points[:, 0]) * np.cos(6 * points[:, 1]))
    model = engine.fit(points, values, kernel="cubic")
    inside = grid(150)[surfaces.footprint(points).depth(grid(150)) > 0]
    found = model.diagnostics()
    stated = float(found.verdict.split("falls to ")[1].rstrip("."))
    assert stated == pytest.approx(model(inside).min(), rel=0.1)
    assert found.remedies[-1].settings == {"bounds": (0, None)}
    bounded = engine.fit(points, values, kernel="cubic", **found.remedies[-1].settings)
    assert bounded(inside).min() >= 0
    assert "negative" not in bounded.diagnostics().verdict
    assert "negative" not in engine.fit(points, values - 1, kernel="cubic").diagnostics().verdict


def test_a_footprint_that_reaches_into_wild_extrapolation_is_not_green():
    points = uniform(600, 2)
    points = points[np.abs(points[:, 0] - points[:, 1]) < 0.15]
    model = engine.fit(points, rough(points), method="rbf", kernel="quintic")
    found = assessment_of(model).verdict(surfaces.footprint(points, "box"))
    assert found.trust != "good"
    assert "extrapolated" in str(found)
    remedied = surfaces.footprint(points, remedy_with(found, "footprint")["footprint"])
    assert assessment_of(model).verdict(remedied).trust == "good"


@pytest.mark.slow
def test_a_fit_that_is_much_guessed_says_so_until_the_gaps_are_left_out():
    points = holed()
    model = engine.fit(points, rough(points) + 0.01 * NOISE[: len(points)])
    found = model.diagnostics()
    assert found.gap_share == pytest.approx(np.pi * 0.25**2, abs=0.04)
    assert found.near_error == pytest.approx(0.012, rel=0.5)
    assert found.near_error < found.expected_error < found.gap_error
    assert found.trust == "caution"
    for figure in (f"{found.near_error:.3g}", f"{found.gap_error:.3g}", f"{found.gap_share:.0%}"):
        assert figure in found.verdict
    kind = remedy_with(found, "footprint")["footprint"]
    trimmed = assessment_of(model).verdict(surfaces.footprint(points, kind, model=model))
    assert trimmed.trust == "good"
    assert "left out" in str(trimmed)
    assert trimmed.figures["expected_error"] == pytest.approx(found.near_error)
    # A plot that takes in only the rim of the gap is spared the errors of its middle.
    plot = surfaces.boundary([[0.1, 0.1], [0.9, 0.1], [0.9, 0.36], [0.1, 0.36]])
    x = np.random.default_rng(1).uniform(*plot.bounds, (2000, 2))
    x = x[model.gap_depth(x) > 0]
    rim = assessment_of(model).verdict(plot).errors
    assert rim.in_gaps == pytest.approx(np.sqrt(np.mean(model.uncertainty(x) ** 2)), rel=0.1)
    assert rim.in_gaps < 0.85 * found.gap_error


@pytest.mark.slow
def test_a_gap_that_costs_nothing_is_stated_but_good():
    points = holed()
    found = engine.fit(points, points @ [1, 2]).diagnostics()
    assert found.trust == "good"
    assert "Gaps take up" in found.verdict


@pytest.mark.slow
def test_a_noisy_fit_that_is_mostly_guessed_is_not_excused_by_its_noise():
    points = np.vstack([uniform(400, 2) / 5 + at for at in ([0, 0], [1, 0], [0, 1])])
    found = engine.fit(points, points[:, 0] + 0.1 * NOISE[:1200]).diagnostics()
    assert found.gap_share > 0.5
    assert found.trust == "caution"


@pytest.mark.slow
def test_a_curve_with_a_gap_is_told_to_fill_it():
    points = np.r_[np.linspace(0, 0.3, 100), np.linspace(0.7, 1, 100)][:, None]
    found = engine.fit(points, rough(points) + 0.01 * NOISE[:200]).diagnostics()
    assert found.trust == "caution"
    assert "of the length" in found.verdict
    assert engine.Remedy("Measure in the gaps") in found.remedies


@pytest.mark.parametrize("count", [1, 2, 3, 200])
def test_whatever_is_not_good_has_a_remedy(count):
    found = engine.fit(uniform(count, 2), NOISE[:count]).diagnostics()
    assert found.trust != "good"
    assert found.remedies


def test_the_verdict_needs_no_spectrum(monkeypatch):
    model = engine.fit(uniform(200, 2), franke(uniform(200, 2)), method="rbf")
    with monkeypatch.context() as patch:
        patch.setattr(approximant_of(model), "conditioning", None)
        verdict = assessment_of(model).verdict()
    assert str(verdict) == model.diagnostics().verdict


def ball(count):
    normals = np.random.default_rng(0).normal(size=(count, 3))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def verdict_on(points, **settings):
    scan = engine.reconstruct(points, method="mls", **settings)
    return judge_scan(scan, surfaces.mesh_report(scan))


@pytest.mark.slow
def test_a_half_guessed_scan_is_good_only_with_its_holes_open():
    whole = ball(3000)
    assert verdict_on(whole, fill_holes=True).trust == "good"
    half = whole[whole[:, 2] > 0]
    found = verdict_on(half, fill_holes=True)
    assert found.trust == "caution"
    assert verdict_on(half, **found.remedies[0].settings).trust == "good"


@pytest.mark.slow
def test_a_scan_in_many_pieces_is_not_good_until_they_are_joined():
    points = ball(60_000)
    points = points[np.abs(np.sin(16 * np.arcsin(points[:, 2]))) > 0.6]
    found = verdict_on(points)
    assert found.trust == "caution"
    assert "pieces" in str(found)
    assert verdict_on(points, **remedy_with(found, "resolution")).trust == "good"


@pytest.mark.slow
def test_a_warnings_remedy_is_the_verdicts_and_helps():
    points = uniform(200, 2)
    settings = {"method": "approximate_mls"}
    found = engine.fit(points, franke(points), **settings).diagnostics()
    assert found.trust == "caution"
    cured = engine.fit(points, franke(points), **settings | found.remedies[0].settings)
    assert cured.diagnostics().near_error < found.near_error
