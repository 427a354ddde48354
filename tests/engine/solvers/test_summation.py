"""The fast sums against sums of SciPy's distances."""

import numba
import numpy as np
import pytest
from llvmlite.binding import parse_assembly
from scipy.spatial.distance import cdist

import engine
from engine.loops import radial
from engine.solvers.summation.choice import kernel_sum, quickest_sum
from engine.solvers.summation.direct import DirectSum, Summands
from engine.solvers.summation.multipole import MultipoleSum
from engine.solvers.summation.nfft import FourierSum
from tests.engine.fields import uniform


def clustered(count, dimension, seed=0):
    """Ever denser towards one place, over four decades."""
    shrink = 10 ** -(4 * uniform(count, 1, seed + 1) ** 2)
    return 0.3 + (uniform(count, dimension, seed) - 0.3) * shrink


def padded(points):
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def few_of(count):
    """With few terms, errors cannot average out, and the true sum is cheap."""
    coefficients = np.zeros(count)
    coefficients[:4] = 1.0, -2.0, 0.5, 1.5
    return coefficients


def relative_error(centres, x, kernel, radius, **options):
    coefficients, phi = few_of(len(centres)), engine.kernel(kernel)
    sums = kernel_sum(centres, coefficients, x, kernel=kernel, radius=radius, **options)
    true = phi(cdist(x, centres[:4]) / radius) @ coefficients[:4]
    width = np.linalg.norm(np.ptp(np.vstack([centres, x]), axis=0))
    largest = np.abs(phi(np.linspace(0, width, 100) / radius)).max()
    return np.abs(sums - true).max() / np.abs(coefficients).sum() / largest


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-13])
@pytest.mark.parametrize(
    ("kernel", "radius"),
    [
        ("thin_plate_spline", 1.0),
        ("thin_plate_spline:3", 0.1),
        ("linear", 1.0),
        ("quintic", 1.0),
        ("multiquadric", 0.01),
        ("gaussian", 0.05),
        ("matern:1.5", 0.1),
        ("wendland:3,1", 0.1),
    ],
)
@pytest.mark.parametrize("dimension", [1, 2])
def test_the_multipole_sum_keeps_its_tolerance(dimension, kernel, radius, tolerance):
    centres, x = clustered(3000, dimension), clustered(3000, dimension, seed=2)
    error = relative_error(centres, x, kernel, radius, method="multipole", tolerance=tolerance)
    assert error <= tolerance


@pytest.mark.slow
@pytest.mark.parametrize(("kernel", "tolerance"), [("linear", 1e-8), ("thin_plate_spline", 1e-5)])
def test_the_multipole_sum_keeps_its_tolerance_in_space(kernel, tolerance):
    centres, x = clustered(12_000, 3), clustered(12_000, 3, seed=2)
    error = relative_error(centres, x, kernel, 1.0, method="multipole", tolerance=tolerance)
    assert 1e-15 < error <= tolerance  # so it was no direct sum


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dimension", "kernel", "radius", "tolerance"),
    [
        (1, "gaussian", 0.001, 1e-11),
        (1, "multiquadric", 0.02, 1e-12),
        (2, "gaussian", 0.03, 1e-13),
        (2, "gaussian", 2.0, 1e-10),
        (2, "laguerre_gaussian:2,2", 0.1, 1e-4),
        (2, "multiquadric", 0.2, 1e-10),
        (2, "inverse_quadratic", 0.1, 1e-6),
        (3, "gaussian", 0.2, 1e-9),
        (3, "inverse_multiquadric", 1.0, 1e-5),
    ],
)
def test_the_nfft_keeps_its_tolerance(dimension, kernel, radius, tolerance):
    centres, x = 5e3 + clustered(500, dimension), 5e3 + 1.2 * uniform(500, dimension, 2)
    assert (
        relative_error(centres, x, kernel, radius, method="nfft", tolerance=tolerance) <= tolerance
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "radius", "kind"),
    [("cubic", 1.0, MultipoleSum), ("gaussian", 0.2, FourierSum), ("gaussian", 2e-3, MultipoleSum)],
)
def test_the_sum_that_is_picked_gives_values_and_derivatives(kernel, radius, kind):
    terms = Summands(engine.kernel(kernel), radius, padded(clustered(4000, 2)), 2)
    x, coefficients = padded(uniform(4000, 2, 3)), uniform(4000, 1, 4)[:, 0] - 0.5
    fast, direct = quickest_sum(terms, x, 1e-12), DirectSum(terms, x)
    assert isinstance(fast, kind)
    for axis in (radial.VALUE, 0, 1):
        true = direct(coefficients, axis)
        np.testing.assert_allclose(fast(coefficients, axis), true, atol=1e-9 * np.abs(true).max())


@pytest.mark.parametrize("kernel", ["thin_plate_spline", "gaussian", "wendland:3,1"])
def test_points_may_be_repeated_in_line_or_far_outside(kernel):
    centres = np.vstack([uniform(2000, 2), np.full((500, 2), 0.5), uniform(500, 2) * [1, 0]])
    x = np.vstack([centres, 9 * uniform(2000, 2) - 4])
    assert relative_error(centres, x, kernel, 0.7, method="multipole", tolerance=1e-11) <= 1e-11
    assert relative_error(centres, x + 1e6, kernel, 0.7, method="multipole") <= 1e-10
    same = kernel_sum(0 * centres, np.ones(3000), x, kernel=kernel, method="multipole")
    np.testing.assert_allclose(same, 3000 * engine.kernel(kernel)(np.hypot(*x.T)), atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "nfft", "kernel": "cubic"}, "too rough"),
        ({"method": "nfft", "radius": 1e-6}, "too narrow"),
        ({"method": "fastest"}, "Use one of"),
        ({"tolerance": 1e-20}, "cannot be kept"),
        ({"radius": -1.0}, "above zero"),
        ({"kernel": "tensor:gaussian"}, "not radial"),
        ({"x": np.zeros((4, 3))}, r"shape \(M, 2\)"),
        ({"x": [[0.0, np.nan]]}, "NaN"),
    ],
)
def test_what_cannot_be_summed_is_refused(changes, message):
    points = uniform(20, 2)
    with pytest.raises(engine.FitError, match=message):
        kernel_sum(points, points[:, 0], **{"x": points, "kernel": "gaussian"} | changes)


@pytest.mark.slow
@pytest.mark.parametrize("loop", [radial._power, radial._gaussian])
def test_log_and_exp_are_vector_arithmetic_with_no_call_to_the_library(loop):
    options = {name: loop.targetoptions[name] for name in ("fastmath", "error_model")}
    fresh = numba.njit("void(float64[::1], float64[::1])", **options)(loop.py_func)
    module = parse_assembly(fresh.inspect_llvm(fresh.signatures[0]))
    called = {f.name.removeprefix("llvm.").split(".")[0] for f in module.functions}
    assert not called & {"log", "exp"}
    # Only log and exp read the bits of a number, so this is one of them working on a vector.
    steps = [step for f in module.functions for block in f.blocks for step in block.instructions]
    assert any(step.opcode == "bitcast" and step.type.is_vector for step in steps)
