"""Which settings the method and the sites allow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from engine.core.arrays import Floats, evenly
from engine.core.errors import Caveat, FitError, Note, Remedy, counted, rounded
from engine.data.polynomials import monomial_powers, principal_axes
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.kernels.profiles import not_radial
from engine.methods import COLUMN_OPTIONS, METHODS, OPTIONS, role_of, taken_by
from engine.options import AUTO, BLEND, BLEND_RULE, Matrix, as_matrix
from engine.settings import Recipe, Settings

_FLAT = 1e-4  # of the sites' length; a survey line rounded to a few decimals is still a line
_SHAPES = {1: "line", 2: "plane"}


def check_recipe(given: Mapping[str, Any], dimension: int) -> Recipe:
    """The settings in plain Python types, or a FitError for the first that is impossible."""
    checked = {
        name: option.check(given[name], dimension)
        for name, option in OPTIONS.items()
        if given.get(name) is not None
    }
    if members := checked.get("blend"):
        own = {"method", *(name for name, option in OPTIONS.items() if not option.shared)}
        if not all(own.issuperset(member) for _, member in members):
            raise BLEND.refused(given["blend"], BLEND_RULE)
        checked["blend"] = tuple((w, check_recipe(member, dimension)) for w, member in members)
    return Recipe(method=given.get("method"), **checked)


def is_usable(name: str, value: Any, dimension: int) -> bool:
    """Whether a setting that was saved can be obeyed, as far as it alone can tell."""
    if name == "method":
        return value in (AUTO, *METHODS)
    if option := COLUMN_OPTIONS.get(name):
        return all(
            isinstance(each, str)
            for each in (value if option.per_axis or option.several else [value])
        )
    try:
        check_recipe({name: value}, dimension)
    except FitError:
        return False
    return name in OPTIONS


def check_combination(recipe: Recipe) -> None:
    """Refuse settings that the method does not take, and those that exclude each other."""
    check_method(recipe)
    for name in recipe.options:
        if name not in taken_by(recipe.method):
            takers = [method.name for method in METHODS.values() if name in method.takes]
            raise FitError(
                f"The {name} setting is for {' and '.join(takers)}, not for {recipe.method}.",
                Remedy(f"Use the {takers[0]} method", method=takers[0]),
            )
    check_method(recipe.changed(method=role_of(recipe)))
    clashes = [(name, other) for name in recipe.options for other in OPTIONS[name].excludes]
    if recipe.method != AUTO and METHODS[recipe.method].weighted:
        clashes.append(("neighbours", "radius"))
    for name, other in clashes:
        if name in recipe and other in recipe:
            raise FitError(
                f"The {name} and {other} settings cannot be given together.",
                Remedy(f"Leave out the {other}", **{other: None}),
            )


def check_with_lines(recipe: Recipe) -> None:
    """Refuse what would reach across a breakline or a fault."""
    for each in (recipe, *(member for _, member in recipe.blend or ())):
        check_method(each)
        if each.method != AUTO and not METHODS[each.method].among_lines:
            able = [name for name, method in METHODS.items() if method.among_lines]
            raise FitError(
                f"The {each.method} method cannot follow breaklines or faults. The automatic one, "
                f"{' and '.join(able)} can.",
                Remedy(
                    "Let the method be chosen",
                    method=AUTO,
                    **dict.fromkeys(each.options.keys() - taken_by(AUTO)),
                ),
            )
        if each.kernel and not kernel(each.kernel).is_radial:
            raise not_radial()
    for name in ("slopes", "pooling"):
        if name in recipe and np.any(recipe[name]):
            raise FitError(
                f"The {name} setting cannot be used with breaklines or faults.",
                Remedy(f"Leave out the {name}", **{name: None}),
            )


def check_method(recipe: Recipe) -> None:
    """Refuse what the method cannot obey."""
    if recipe.method == "auto":
        return
    if not isinstance(recipe.method, str) or recipe.method not in METHODS:
        raise FitError(
            f"There is no method called {recipe.method!r}.",
            Remedy(f"Use one of auto, {', '.join(METHODS)}", method="auto"),
        )
    method = METHODS[recipe.method]
    for name, reason in method.unused.items():
        given = recipe.get(name)
        is_obeyed = given in (0, "auto") and (name != "degree" or method.weighted)
        if given is not None and not is_obeyed:
            raise FitError(reason, Remedy(f"Leave out the {name}", **{name: None}))
    if method.weighted and recipe.degree == -1:
        raise FitError("A moving fit needs a polynomial.", Remedy("Use degree 0", degree=0))
    if method.weighted and recipe.kernel and not kernel(recipe.kernel).is_radial:
        raise FitError(
            f"A weight must depend on distance alone, and {recipe.kernel} does not.",
            Remedy("Use wendland:3,1", kernel="wendland:3,1"),
        )
    if method.weighted and recipe.kernel and not kernel(recipe.kernel).is_weight:
        raise FitError(
            f"A weight must be positive and fall with distance, and {recipe.kernel} does not.",
            Remedy("Use wendland:3,1", kernel="wendland:3,1"),
        )


def check_kernel(samples: Samples, recipe: Recipe) -> None:
    if recipe.kernel is None or (recipe.method != "auto" and METHODS[recipe.method].weighted):
        return
    record = kernel(recipe.kernel)
    is_global = recipe.method == "rbf" or (
        recipe.method == "auto" and not (recipe.neighbours or recipe.local_anisotropy)
    )
    if not record.is_radial and (not is_global or recipe.smoothing == "auto"):
        raise not_radial()
    highest = record.max_dimension
    if highest == 0:
        raise FitError(
            f"{recipe.kernel} is a weight for moving least squares. It is positive definite in "
            "no dimension, so its system may be singular.",
            Remedy("Use wendland:3,1", kernel="wendland:3,1"),
        )
    if highest < samples.dimension:
        alike = "wendland:3,1" if record.compact else "gaussian"  # for which the radius suits
        raise FitError(
            f"{recipe.kernel} is positive definite in up to {counted(int(highest), 'dimension')}, "
            f"and the points have {samples.dimension}, so its system may be singular.",
            Remedy(f"Use {alike}", kernel=alike),
        )


def flattening(samples: Samples) -> Matrix | None:
    """If the sites lie on a line or a plane, the projection onto it."""
    rank = _rank(samples.sites[evenly(len(samples), 500)], samples.dimension)
    if rank < samples.dimension:
        rank = _rank(samples.sites, samples.dimension)
    if rank in (0, samples.dimension):
        return None
    offsets = (samples.sites - samples.sites.mean(axis=0))[:, : samples.dimension]
    axes = np.linalg.svd(offsets, full_matrices=False)[2][:rank]
    return as_matrix(axes * np.sign(axes[range(rank), np.abs(axes).argmax(axis=1)])[:, None] + 0.0)


def flattening_note(samples: Samples) -> Note:
    shape = _SHAPES[samples.dimension]
    return Note(f"The points lie on one {shape}, so the fit follows it and is constant across it.")


def highest_degree(samples: Samples, wanted: int) -> int:
    """The highest degree, up to `wanted`, that the sites determine."""
    while wanted > 0 and not _determines(samples, wanted):
        wanted -= 1
    return wanted


def require_degree(samples: Samples, degree: int) -> None:
    possible = highest_degree(samples, degree)
    if possible == degree:
        return
    terms = len(monomial_powers(samples.dimension, degree))
    rank = _rank(samples.sites, samples.dimension)
    if len(samples) < terms:
        cause = f"Degree {degree} needs {terms} distinct points, and the data has {len(samples)}."
    else:
        curve = f"{'curve' if samples.dimension == 2 else 'surface'} of degree {possible + 1}"
        shape = _SHAPES[rank] if rank < samples.dimension else curve
        cause = (
            f"These {len(samples):,} points lie on a {shape}, so degree {degree} is not determined."
        )
    raise FitError(cause, Remedy(f"Use degree {possible}", degree=possible))


def check_neighbours(samples: Samples, settings: Settings) -> None:
    terms = len(monomial_powers(samples.dimension, settings.degree))
    if settings.neighbours is not None and settings.neighbours < terms:
        raise FitError(
            f"Degree {settings.degree} needs {terms} neighbours, not {settings.neighbours}.",
            Remedy("Leave the neighbours to be chosen", neighbours=None),
        )


def low_degree_notes(samples: Samples, settings: Settings) -> tuple[Note, ...]:
    needed = kernel(settings.kernel).min_degree
    if settings.degree >= needed or METHODS[settings.method].weighted:
        return ()
    text = f"With {settings.kernel}, only degree {needed} or more guarantees a solvable system."
    remedy = Remedy(f"Use degree {needed}", degree=needed)
    if highest_degree(samples, needed) < needed:
        remedy = Remedy("Leave the kernel to be chosen", kernel=None)
    return (Note(text, remedy=remedy),)


def isolation_notes(samples: Samples, settings: Settings) -> tuple[Note, ...]:
    """A warning if the kernels die out before they reach each other's sites."""
    record = kernel(settings.kernel)
    reach = record.reach * settings.radius * (1 if record.is_radial else samples.dimension**0.5)
    if METHODS[settings.method].weighted or len(samples) < 2 or reach == np.inf:
        return ()
    if reach > (spacing := samples.radius_holding(1)):
        return ()
    text = (
        f"The kernel reaches {rounded(reach)} and the points are about {rounded(spacing)} apart, "
        "so the fit is a spike at each centre, with nothing of the data's detail in between."
    )
    return (Caveat(text, Remedy("Let the radius be chosen", radius=None)),)


def _determines(samples: Samples, degree: int) -> bool:
    return (
        len(samples) >= len(monomial_powers(samples.dimension, degree))
        and samples.polynomials(degree).determined
    )


def _rank(sites: Floats, dimension: int) -> int:
    spreads = principal_axes(sites, dimension)[1]
    return int(np.sum(spreads > _FLAT * spreads[0]))
