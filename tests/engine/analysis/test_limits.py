"""Degrees, limits and conditioning, against the papers' tables and 200-digit arithmetic."""

import math

import numpy as np
import pytest
from scipy.interpolate import KroghInterpolator

import engine
from engine import analysis
from tests.engine.fields import grid, halton, uniform, wave
from tests.engine.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("error")

STEPS = np.arange(8) / 4
PARABOLA = np.column_stack([STEPS, STEPS**2])
LINE = np.column_stack([STEPS, 2 * STEPS + 1])
ANGLES = np.array([0.1, 1.0, 2.2, 3.0, 4.4, 5.3])
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


@pytest.mark.parametrize(
    ("points", "degrees", "curve"),
    [
        (uniform(4, 2), (1, 2, 2), None),
        (PARABOLA[:6], (1, 2, 3), "x² − y"),
        (LINE[:6], (0, 2, 5), "−2 x + y − 1"),
        (uniform(6, 2), (2, 2, 2), None),
        (CIRCLE, (1, 2, 3), "x² + y² − 1"),
        (PARABOLA, (1, 3, 4), "x² − y"),
    ],
)
def test_schabacks_table_of_degrees(points, degrees, curve):
    found = analysis.unisolvency(points)
    assert (found.k0, found.k1, found.k2) == degrees
    assert found.general_position == (curve is None)
    assert found.may_diverge == (degrees[2] > degrees[0] + 2)
    assert (f"{curve} = 0" if curve else "general position") in found.description
    for each in found.curves:
        np.testing.assert_allclose(each(points), 0, atol=1e-12)
    survey = analysis.unisolvency(30 * points @ [[0.6, 0.8], [-0.8, 0.6]] + [5e5, 4e6])
    assert (survey.k0, survey.k1, survey.k2) == degrees


@pytest.mark.parametrize(
    ("points", "degrees", "curves"),
    [
        ([[3.0, 4.0]], (0, 0, 0), 2),
        (uniform(40, 1), (39, 39, 39), 0),
        (grid(20), (19, 27, 38), 0),
        (grid(3, 3), (2, 4, 6), 3),
        (uniform(500, 2), (30, 31, 31), 0),
        (np.outer(STEPS, [0, 1, 2]), (0, 2, 7), 2),
        (np.vstack([CIRCLE, CIRCLE, [[np.nan, 0]]]), (1, 2, 3), 1),
        (CIRCLE * [1e6, 1e-2], (1, 2, 3), 1),
    ],
)
def test_degrees_of_other_sets(points, degrees, curves):
    found = analysis.unisolvency(points)
    assert (found.k0, found.k1, found.k2, len(found.curves)) == (*degrees, curves)


@pytest.mark.parametrize(
    ("points", "kernel", "degree"),
    [
        (uniform(30, 2), "gaussian", -1),
        (uniform(13, 2), "inverse_multiquadric", 0),
        (uniform(13, 3), "multiquadric", -1),
        (uniform(8, 2), "shifted_surface_spline:2,2", 1),
        (uniform(6, 2), "gaussian", 2),
        (uniform(20, 1), "inverse_quadratic", -1),
        (PARABOLA[:6], "inverse_quadratic", -1),
        (LINE[:4], "inverse_quadratic", -1),
        (LINE[:6], "gaussian", -1),
        (grid(5), "gaussian", -1),
        (grid(3), "laguerre_gaussian:2,1", 0),
    ],
)
def test_the_limit_is_what_ever_flatter_interpolants_reach(points, kernel, degree):
    values, x = wave(points), uniform(10, points.shape[1], 1)
    found = analysis.flat_limit(points, values, kernel=kernel, degree=degree)
    radius = 1e4 if points.shape[1] == 1 else 1e7  # as wide as 200 digits allow
    expected = Oracle(points, kernel, radius, degree)(values, x)
    np.testing.assert_allclose(found.limit(x), expected, atol=1e-9)
    np.testing.assert_allclose(found.fewest_monomials(points), values, atol=1e-9)
    assert len(found.fewest_monomials.powers) == len(points)
    assert ("may diverge" in found.description) == found.unisolvency.may_diverge


@pytest.mark.parametrize("degree", [-1, 0])
@pytest.mark.parametrize(
    ("points", "growth"), [(LINE[:5], 2), (LINE, 4), (PARABOLA, 2), (grid(5), 2)]
)
def test_divergence_is_found_with_its_rate(points, growth, degree):
    values, x = uniform(len(points), 1)[:, 0], np.array([[0.37, 0.81]])
    found = analysis.flat_limit(points, values, kernel="inverse_quadratic", degree=degree)
    near, far = (Oracle(points, "inverse_quadratic", r, degree)(values, x)[0] for r in (1e5, 1e6))
    assert found.growth == round(math.log10(far / near)) == growth
    assert found.limit is None
    assert "do diverge" in found.description


def test_points_rounded_off_a_curve_have_the_limit_of_points_on_it():
    values, x = uniform(6, 1)[:, 0], uniform(10, 2)
    found = analysis.flat_limit(CIRCLE, values, degree=-1)
    np.testing.assert_allclose(
        found.limit(x), Oracle(CIRCLE, "gaussian", 1e4)(values, x), atol=1e-6
    )
    assert np.abs(found.limit(x) - found.fewest_monomials(x)).max() > 0.01
    slanted = np.outer([0.1, 0.2, 0.7, 0.9], [0.6, 0.8])
    assert (
        analysis.flat_limit(slanted, values[:4], kernel="inverse_quadratic", degree=-1).growth == 0
    )


def test_a_polynomial_reads_as_its_formula():
    points = halton(6, 2)
    values = 3 - points[:, 1] + 0.5 * points[:, 0] * points[:, 1]
    assert str(analysis.flat_limit(points, values).limit) == "0.5 xy − y + 3"
    assert str(analysis.flat_limit(points, 0 * values).limit) == "0"
    assert str(analysis.flat_limit([1000, 1002], [4, 8]).limit) == "2 (x − 1001) + 6"


def test_on_a_line_coalescence_is_newtons_divided_differences():
    points = np.array([0.0, 0.3, 0.4, 1.0])
    found = analysis.coalescence(points)
    np.testing.assert_allclose(
        found.differences(np.exp(points)), KroghInterpolator(points, np.exp(points)).c[:4, 0]
    )
    texts = ["f", "∂f/∂x", "0.5 ∂²f/∂x²", "0.166667 ∂³f/∂x³"]
    assert [str(each) for each in found.functionals] == texts


@pytest.mark.parametrize("kernel", ["gaussian", "inverse_multiquadric", "multiquadric"])
@pytest.mark.parametrize("points", [uniform(5, 2), CIRCLE, LINE[:4], grid(2, 3)])
def test_shrinking_points_tend_to_the_hermite_interpolant(points, kernel):
    slopes = np.array([0.7, -0.4, 0.2])[: points.shape[1]]
    found = analysis.coalescence(points, kernel=kernel, radius=1.5)
    assert not np.triu(found.moment_matrix[:, found.rows], 1).any()
    height = np.exp(found.centre @ slopes)
    data = [each(lambda orders: height * np.prod(slopes**orders)) for each in found.functionals]
    x = found.centre + uniform(10, points.shape[1], 1) - 0.5
    hermite = found.newton_basis(x) @ data

    def errors(h):
        close = found.points_at(h)
        values = np.exp(close @ slopes)
        fitted = Oracle(close, kernel, 1.5)(values, x)
        return np.abs(fitted - hermite).max(), np.abs(found.differences(values, h) - data).max()

    coarse, fine = np.array(errors(2**-5)), np.array(errors(2**-9))
    assert (fine < coarse / 10).all()
    assert (fine < 3e-3).all()


THREE = ("standard", "reproducing_kernel", "homogeneous")


def conditions(side, scale=1.0, bases=THREE):
    corners = [0, side - 1, side * (side - 1)]
    return analysis.conditioning(scale * grid(side), anchors=corners, bases=bases)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "scale", "expected"),
    [
        # Fasshauer's survey, Table 7, where 1.8390e4 is misprinted
        (9, 1, (3.5158e3, 1.8390e4, 7.5838e3)),
        (17, 1, (3.8938e4, 2.6514e5, 1.1086e5)),
        (33, 1, (5.1363e5, 4.0007e6, 1.6864e6)),
        (65, 1, (7.6183e6, 6.2029e7, 2.6264e7)),
        # Table 8, where the last row's first entry is rounding noise
        (5, 0.001, (2.4349e8, 8.4635e8, 5.4938e2)),
        (5, 0.01, (2.4364e6, 8.4640e6, 5.4938e2)),
        (5, 0.1, (2.5179e4, 8.5134e4, 5.4938e2)),
        (5, 1, (3.6458e2, 1.3660e3, 5.4938e2)),
        (5, 10, (1.8742e6, 1.2609e3, 5.4938e2)),
        (5, 100, (1.1520e11, 1.1396e5, 5.4938e2)),
        (5, 1000, (None, 1.1386e7, 5.4938e2)),
    ],
)
def test_the_surveys_tables_of_conditions(side, scale, expected):
    for found, printed in zip(conditions(side, scale).values(), expected, strict=True):
        assert found.reliable == (printed is not None)
        assert printed is None or found.condition == pytest.approx(printed, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "kernel", "most"),
    [
        (grid(9), "thin_plate_spline", 30),
        (grid(21), "thin_plate_spline", 30),
        (halton(200, 2), "thin_plate_spline", 300),
        (uniform(200, 2), "thin_plate_spline", 300),
        (uniform(80, 1), "cubic", 3.001),  # the spline's own tridiagonal matrix is within 3
        (halton(100, 3), "linear", 150),
    ],
)
def test_the_preconditioner_keeps_a_splines_condition_small(points, kernel, most):
    found = analysis.conditioning(points, kernel=kernel, degree=1)
    assert list(found) == [*THREE, "dyn_levin_rippa"]
    assert found["dyn_levin_rippa"].condition < min(most, found["standard"].condition / 10)


def test_the_moment_matrix_keeps_a_flat_kernels_condition_bounded():
    wide, wider = (
        analysis.conditioning(halton(20, 2), kernel="gaussian", radius=radius, degree=-1)
        for radius in (1e3, 1e6)
    )
    assert not wide["standard"].reliable
    assert wide["moment"].condition == pytest.approx(wider["moment"].condition, rel=1e-2)
    assert wider["moment"].condition < 1e4


@pytest.mark.parametrize("count", [1, 2, 3])
def test_very_few_points_are_analysed(count):
    points = halton(count, 2)
    assert analysis.flat_limit(points, np.ones(count)).limit([[2, 2]]) == pytest.approx(1)
    assert len(analysis.coalescence(points).functionals) == count
    assert all(each.reliable for each in analysis.conditioning(points, kernel="gaussian").values())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: analysis.unisolvency(uniform(501, 2)), "up to 500"),
        (lambda: analysis.unisolvency(5.0), "shape"),
        (lambda: analysis.flat_limit(CIRCLE, ANGLES, kernel="cubic"), "power series"),
        (lambda: analysis.flat_limit(CIRCLE, ANGLES, degree=2), "curve of degree 2"),
        (lambda: analysis.flat_limit(np.outer(range(20), [1, 2, 3]), range(20)), "terms"),
        (lambda: analysis.coalescence(CIRCLE, kernel="multiquadric:1.5"), "singular"),
        (lambda: analysis.coalescence(CIRCLE, centre=[0, np.nan]), "finite point"),
        (lambda: analysis.coalescence(range(15)), "order 14"),
        (lambda: analysis.coalescence(CIRCLE).differences([1, 2]), "shape"),
        (lambda: analysis.conditioning(grid(3), anchors=[0, 1, 2]), "anchors"),
        (lambda: analysis.conditioning(grid(3), bases=["newton"]), "no basis called"),
        (lambda: analysis.conditioning(CIRCLE, bases=["dyn_levin_rippa"]), "one degree more"),
        (lambda: analysis.conditioning(CIRCLE, radius=0), "above zero"),
    ],
)
def test_what_cannot_be_analysed_is_explained(call, cause):
    with pytest.raises(engine.FitError, match=cause):
        call()
