"""The way in: check the input, choose what was left out, and fit."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from engine.core.errors import FitError, FitWarning, Remedy
from engine.data.geometry import stray_notes
from engine.data.line_sites import with_lines
from engine.data.lines import check_lines
from engine.data.samples import check_data
from engine.methods import OPTIONS
from engine.model import Model
from engine.regression import Regression
from engine.selection.anisotropy import arrange
from engine.selection.choice import choose
from engine.selection.response import find_response, for_the_method, has_response
from engine.selection.validity import check_combination, check_recipe, check_with_lines


def fit(
    points: ArrayLike,
    values: ArrayLike | None,
    *,
    method: str = "auto",
    kernel: str | None = None,
    radius: float | Literal["hardy", "franke", "rippa"] | None = None,
    degree: int | None = None,
    smoothing: float | Literal["auto"] | None = None,
    neighbours: int | None = None,
    anisotropy: ArrayLike | None = None,
    local_anisotropy: float | None = None,
    pooling: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    blend: Sequence[tuple[float, Mapping[str, Any]]] | None = None,
    slopes: ArrayLike | None = None,
    breaklines: Sequence[ArrayLike] | None = None,
    faults: Sequence[ArrayLike] | None = None,
    weights: ArrayLike | None = None,
    centres: int | ArrayLike | None = None,
    tolerance: float | None = None,
    criterion: Literal["residual", "power"] | None = None,
    levels: int | Sequence[ArrayLike] | None = None,
    base: str | None = None,
    basis: Callable[[np.ndarray], np.ndarray] | None = None,
    solver: str | None = None,
    adaptive: bool | None = None,
    gaps: Literal["held", "free", "off"] | None = None,
    gap_kernel: str | None = None,
    errors: ArrayLike | None = None,
    covariates: ArrayLike | Mapping[str, ArrayLike] | None = None,
    transform: Literal["log", "none"] | None = None,
    geographic: bool | None = None,
    **options: Any,
) -> Model:
    """Fit a function to values at scattered points. A setting left out is chosen from the data.

    Parameters
    ----------
    points : (N, d) array, with d = 1, 2 or 3
    values : (N,) array, or None if there are only slopes
    method : "auto", "rbf", "least_squares", "greedy", "multilevel", "partition_of_unity", "mls",
        "shepard", "approximate_mls" or "triangles"
    kernel : a name such as "thin_plate_spline" or "wendland:3,1"
    radius : in the data's units; the kernel is φ(r / radius). Or the rule that gives it: "hardy",
        "franke" or "rippa".
    degree : of the polynomial part; -1 for none. Approximate MLS has the orders 2, 4 and 6 at the
        degrees 1, 3 and 5.
    smoothing : added to the kernel matrix's diagonal, or "auto". Only the method "auto" smooths
        unasked.
    neighbours : how many sites a patch of the partition of unity holds, or the support of MLS
    anisotropy : in the plane, `(ratio, angle)`: features are `ratio` times as long in the
        direction `angle`, in degrees counter-clockwise from the x axis. In general, a (k, d)
        matrix that maps offsets to the coordinates in which distance is measured.
    local_anisotropy : from 0 to 2, how strongly each patch stretches along its ridges and valleys
    pooling : the width of the cells in which noisy points are averaged before the fit
    bounds : `(low, high)`, which the fit never leaves; either may be None
    blend : further fits to average with this one, as pairs of a weight and their settings
    slopes : (N, d) derivatives along the axes, with NaN for those that are unknown
    breaklines : lines along which the surface may crease. It passes through one of shape (K, 3),
        and gives one of shape (K, 2) the heights that the points suggest.
    faults : lines of shape (K, 2) along which it may step. Inside a closed one it is NaN.
    weights : (N,) of the squared residuals in least squares
    centres : of least squares, as a count or an (M, d) array; or the most that greedy may choose
    tolerance : the residual at which greedy stops; by default a thousandth of the values' range
    criterion : greedy adds the site with the largest "residual" or "power" function
    levels : of multilevel, as how many of its own to use, or as the rows of each, coarsest first
    base : the method of each level: "rbf", "shepard", "mls" or "approximate_mls"
    basis : for MLS in place of polynomials, a function from points (M, d) to values (M, K)
    solver : of the rbf method: "direct", "faul_powell", "schwarz", "gmres" or
        "conjugate_gradients"
    adaptive : whether the smoothing eases off at narrow features, such as a ditch. Unasked, it does
        so only where the method "auto" chooses the kernel.
    gaps : "held" fills each wide gap with a coarse spline that keeps to the range of its rim,
        "free" with one that may leave it, and "off" lets the fit itself extrapolate. The method
        "rbf" fills none unasked.
    gap_kernel : that of the coarse spline; one without a radius, such as "linear"
    errors : (N,) the standard error of each value, in the values' units. They make a named method
        smooth unasked.
    covariates : (N, C), or columns by name, on which the values depend linearly. The model then
        needs them wherever it is evaluated. One that does not help is dropped, with a note.
    transform : "log" fits the logarithm. Results are in the values' units, and are medians.
    geographic : the points are longitudes and latitudes in degrees, in either convention, and
        distances are those on the ground. A radius is then in degrees of latitude.
    **options : any further option that the method declares

    Raises
    ------
    FitError
        With the cause and a remedy. A fit that is doubtful comes with a `FitWarning`, and
        `model.notes` lists whatever was done to the data.
    """
    given = locals() | options
    for name in options.keys() - OPTIONS.keys():
        raise TypeError(f"fit() got an unexpected keyword argument {name!r}")
    model = fit_quietly(points, values, given)
    for note in model.notes:
        if note.warning:
            warnings.warn(str(note), FitWarning, stacklevel=2)
    return model


def fit_quietly(points: ArrayLike, values: ArrayLike | None, given: Mapping[str, Any]) -> Model:
    """With its doubts only in the notes, since a filter on warnings holds for every thread."""
    points, values = check_data(points, values)
    recipe = check_recipe(given, points.shape[1])
    check_combination(recipe)
    if lines := check_lines(given.get("breaklines"), given.get("faults"), points.shape[1]):
        check_with_lines(recipe)
    try:
        response, notes = find_response(points, values, recipe)
        fitted = response.fitted(values, response.trend.table if response.trend else None)
        own = for_the_method(recipe)
        samples, may_stretch = arrange(points, fitted, own, response.precisions, bool(lines))
        if lines:
            samples = with_lines(
                samples, lines, response.fitted_on_lines, own.method != "triangles"
            )
        chosen, explanation = choose(samples, own, may_stretch)
    except MemoryError:
        raise FitError(
            "The memory ran out during the fit.",
            Remedy("Use the partition of unity method", method="partition_of_unity"),
        ) from None
    notes += stray_notes(chosen.samples)
    if has_response(recipe):
        return Regression(chosen, explanation, tuple(notes), response, recipe.bounds)
    return Model(chosen, explanation, tuple(notes))
