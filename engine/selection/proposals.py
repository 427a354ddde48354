"""The fits that are worth scoring. Each setting that is given narrows them."""

from collections.abc import Iterator
from dataclasses import replace

from engine.core.arrays import significant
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
    first = replace(first, geographic=recipe.get("geographic"))
    return replace(first, blend=tuple(others) or None)


def _with_method(samples: Samples, recipe: Recipe, settings: Settings) -> Settings:
    """That which suits the size of the data."""
    strength = settings.local_anisotropy or recipe.local_anisotropy or None
    settings = replace(settings, anisotropy=samples.anisotropy, local_anisotropy=strength)
    if len(samples) <= POLICY.global_up_to and not (
        recipe.neighbours or strength or samples.barriers
    ):
        return replace(settings, method="rbf")
    usual = default_neighbours(samples.dimension, settings.degree)
    wide = max(2 * default_neighbours(samples.dimension, 1), 4 * usual // 3)
    if samples.barriers and len(samples) > POLICY.global_up_to:  # lines call for far more patches
        wide = max(3 * default_neighbours(2, 1) // 2, 4 * usual // 3)
    # Wide patches cost four times as much, and exact values on many sites have digits to spare.
    is_dear = len(samples) * samples.dilution**2 > POLICY.wide_patches_up_to / (
        10 if settings.degree > 1 else 1
    )
    neighbours = recipe.neighbours or round((usual if is_dear else wide) * samples.dilution)
    return replace(settings, method="partition_of_unity", neighbours=neighbours)


def classics(samples: Samples, recipe: Recipe) -> Iterator[Settings]:
    """One for each kernel that the recipe allows, complete but for the choice of smoothing."""
    name = recipe.method
    if name == "auto":
        local = len(samples) > POLICY.global_up_to or recipe.neighbours or recipe.local_anisotropy
        local = local or samples.barriers is not None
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
