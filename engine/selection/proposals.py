"""The fits that are worth scoring. Each setting that is given narrows them.

The Matérn kernel, radius and smoothing under which the values are likeliest.
It takes them for a Gaussian random field with an unknown mean, plus noise. Every pair of sites
has a say, so on few points the choice is far steadier than that of cross-validation.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from engine.core.arrays import Floats, Indices, significant
from engine.core.progress import poll, serial_blas
from engine.data.geometry import far_sites
from engine.data.polynomials import monomial_powers
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.methods import METHODS, Method, role_of, taken_by
from engine.selection.policy import POLICY
from engine.selection.radius import radius_for
from engine.selection.validity import highest_degree
from engine.settings import Recipe, Settings, spline_settings
from engine.solvers.patches import default_neighbours

_SPLINES = ("thin_plate_spline", "linear", "cubic", "quintic")  # the first wins a tie
ROUGH_TO_SMOOTH = (
    "power:0.5",
    "linear",
    "power:1.5",
    "thin_plate_spline",
    "multiquadric",
    "power:2.6",
    "quintic",
)
BY_ORDER = ("linear", "thin_plate_spline", "quintic", "power:7", "power:9")
FOR_GAPS = ("power:1.5", *BY_ORDER[1:])  # if clearly better than the linear kernel
ANALYTIC = ("multiquadric", "gaussian")


def is_open(samples: Samples, recipe: Recipe) -> bool:
    """Whether any kernel may be tried, with stretched patches and blends, or only the classics."""
    shaped = (recipe.kernel, recipe.radius, recipe.rule, recipe.degree, recipe.blend)
    return (
        recipe.method == "auto"
        and all(setting is None for setting in shaped)
        and recipe.smoothing in (None, "auto", 0.0)
        and len(samples) >= POLICY.fewest_to_search * samples.dimension
        and highest_degree(samples, 1) == 1
    )


def may_smooth(recipe: Recipe) -> bool:
    """Only the automatic method smooths unasked."""
    return recipe.chooses_smoothing and "smoothing" in taken_by(recipe.method)


def plain(samples: Samples, names: tuple[str, ...], spacing: float = 1.0) -> list[Settings]:
    """Those kernels for whose polynomials the sites are ample. A shape is sized by `spacing`."""
    radius = significant(0.7 * spacing)
    fits = [spline_settings(name, 1.0 if kernel(name).scale_free else radius) for name in names]
    return [fit for fit in fits if _ample_degree(samples, fit.degree) == fit.degree]


def in_full(samples: Samples, recipe: Recipe, mean: list[tuple[float, Settings]]) -> Settings:
    """The weighted mean of kernels from the open search, with all that the recipe adds."""
    (_, first), *others = ((weight, _with_method(samples, recipe, fit)) for weight, fit in mean)
    first = first.changed(pooling=recipe.pooling, bounds=recipe.bounds, **recipe.options)
    return replace(first, blend=tuple(others) or None)


def _with_method(samples: Samples, recipe: Recipe, settings: Settings) -> Settings:
    """That which suits the size of the data."""
    strength = settings.local_anisotropy or recipe.local_anisotropy or None
    settings = replace(settings, anisotropy=samples.anisotropy, local_anisotropy=strength)
    if len(samples) <= POLICY.global_up_to and not (recipe.neighbours or strength):
        return replace(settings, method="rbf")
    usual = default_neighbours(samples.dimension, settings.degree)
    wide = max(2 * default_neighbours(samples.dimension, 1), 4 * usual // 3)
    # Wide patches cost four times as much, and exact values on many sites have digits to spare.
    is_dear = len(samples) > POLICY.wide_patches_up_to / (10 if settings.degree > 1 else 1)
    neighbours = recipe.neighbours or (usual if is_dear else wide)
    return replace(settings, method="partition_of_unity", neighbours=neighbours)


def classics(samples: Samples, recipe: Recipe) -> Iterator[Settings]:
    """One for each kernel that the recipe allows, complete but for the choice of smoothing."""
    name = recipe.method
    if name == "auto":
        local = len(samples) > POLICY.global_up_to or recipe.neighbours or recipe.local_anisotropy
        name = "partition_of_unity" if local and samples.slopes is None else "rbf"
    method, role = METHODS[name], METHODS[role_of(recipe.changed(method=name))]
    for kernel_name in _kernels(samples, recipe, role.kernel or method.kernel):
        record = kernel(kernel_name)
        settings = Settings(
            name,
            record.name,
            1.0,
            _degree(samples, recipe, role, record.min_degree),
            recipe.smoothing if isinstance(recipe.smoothing, float) else 0.0,
            recipe.neighbours if "neighbours" in method.takes else None,
            samples.anisotropy,
            recipe.local_anisotropy,
            options=recipe.options,
        )
        settings = method.complete(samples, settings)
        yield replace(settings, radius=radius_for(samples, settings, recipe))


def _degree(samples: Samples, recipe: Recipe, role: Method, least: int) -> int:
    if "degree" in role.unused or "basis" in recipe:
        return 0
    if recipe.degree is not None:
        return recipe.degree
    wanted = max(least, 0)
    if samples.slopes is not None:  # which determine the polynomial too
        return wanted
    if role.weighted:
        wanted = _ample_degree(samples, 1 if "base" in recipe else 2)
    return highest_degree(samples, wanted)


def _kernels(samples: Samples, recipe: Recipe, usual: str | None) -> list[str]:
    if named := recipe.kernel or usual:
        return [named]
    has_radius, has_slopes = recipe.radius not in (None, 1.0), samples.slopes is not None
    if recipe.rule or (has_slopes and (has_radius or recipe.degree in (-1, 0))):
        return ["inverse_multiquadric" if recipe.degree == -1 else "multiquadric"]
    if has_slopes:
        return ["cubic", "quintic"][: recipe.degree or 2]
    if recipe.degree == -1 or has_radius:  # a radius should have an effect
        return ["wendland:3,1"]
    degree = _ample_degree(samples, 2 if recipe.degree is None else recipe.degree)
    return [name for name in _SPLINES if kernel(name).min_degree <= degree]


def _ample_degree(samples: Samples, wanted: int) -> int:
    """The highest up to `wanted` that the sites determine, above 1 with three for each term."""
    while wanted > 1 and len(samples) < 3 * len(monomial_powers(samples.dimension, wanted)):
        wanted -= 1
    return highest_degree(samples, wanted)


_KERNELS = ("matern:0.5", "matern:1", "matern:1.5", "matern:2.5")
_BLOCK = 200  # sites; blocks are taken as independent, which spares the cube of their count
_LEAST_NOISE = 1e-7  # of the field's variance; any less would be lost in rounding


def likeliest(samples: Samples) -> Settings:
    """From rough to smooth, for as long as that gains."""
    sites = np.flatnonzero(~far_sites(samples))
    blocks = [(cdist(*[samples.sites[b]] * 2), b) for b in _halved(samples.sites, sites)]
    width = float(np.linalg.norm(np.ptp(samples.sites[sites], axis=0)))
    bounds = np.log([(min(samples.spacing / 4, width), 3 * width), (_LEAST_NOISE, 100)])
    least, start = math.inf, np.log([width / 4, 0.03])
    with serial_blas():
        for name in _KERNELS:
            start = start.clip(*bounds.T)
            steps = np.diag(np.where(start - [0.7, 1.5] < bounds[:, 0], 1, -1) * [0.7, 1.5])
            options = {"initial_simplex": [start, *(start + steps)], "xatol": 0.5, "fatol": 0.2}
            cost = partial(_cost, samples, blocks, name)
            found = optimize.minimize(
                cost, start, (), "Nelder-Mead", bounds=bounds, options=options
            )
            if found.fun > least - POLICY.likelihood_gain:
                break
            least, best, logs, start = found.fun, name, found.x, found.x - [0.7, 0.0]
        # Without smoothing the surface passes through the data, so it has to be called for.
        if _cost(samples, blocks, best, np.r_[logs[0], -np.inf]) < least + 1:
            logs[1] = -np.inf
    return Settings("rbf", best, significant(np.exp(logs[0])), 0, significant(np.exp(logs[1]), 2))


def _cost(samples: Samples, blocks: list[tuple[Floats, Indices]], name: str, logs: Floats) -> float:
    """Minus the restricted log-likelihood, for the logarithms of the radius and the noise."""
    poll()
    (radius, noise), squares, determinant, count = np.exp(logs), 0.0, 0.0, 0
    for distances, block in blocks:
        matrix = kernel(name)(distances / radius) + np.diag(noise / samples.counts[block])
        lower, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            return math.inf
        departures = (samples.values[block] - samples.values[block[0]]) / samples.value_range
        sides = np.column_stack([np.ones(len(block)), departures])
        ones, values = linalg.lapack.dtrtrs(lower, sides, lower=True)[0].T
        squares += values @ values - (ones @ values) ** 2 / (ones @ ones)
        determinant += 2 * np.log(lower.diagonal()).sum() + math.log(ones @ ones)
        count += len(block) - 1
    return (count * math.log(max(squares, 1e-300)) + determinant) / 2


def _halved(places: Floats, sites: Indices) -> list[Indices]:
    if len(sites) <= _BLOCK:
        return [sites]
    order = sites[np.argsort(places[sites, np.ptp(places[sites], axis=0).argmax()])]
    return [block for half in np.array_split(order, 2) for block in _halved(places, half)]
