"""The settings of a fit, checked once on the way in."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from engine.arrays import Floats, Indices
from engine.errors import FitError, Remedy
from engine.kernels import kernel as find_kernel

MOST_DEGREE = 12
MOST_NEIGHBOURS = 1000
MOST_LEVELS = 100
Matrix = tuple[tuple[float, ...], ...]
Bounds = tuple[float | None, float | None]
Basis = Callable[[Floats], Floats]
# By the fits in a blend.
SHARED = (
    "anisotropy",
    "pooling",
    "bounds",
    "blend",
    "slopes",
    "weights",
    "adaptive",
    "gaps",
    "gap_kernel",
)
# The settings that are one of a few words.
CHOICES = {
    "radius": ("hardy", "franke", "rippa"),
    "criterion": ("residual", "power"),
    "gaps": ("held", "free", "off"),
    "base": ("rbf", "shepard", "mls", "approximate_mls"),
    "solver": ("direct", "faul_powell", "schwarz", "gmres", "conjugate_gradients"),
}


@dataclass(frozen=True, kw_only=True)
class _Particulars:
    """The settings that only a method or two take. Arrays are left out of comparisons."""

    centres: int | Floats | None = field(default=None, compare=False)
    tolerance: float | None = None
    criterion: str | None = None
    levels: int | tuple[Indices, ...] | None = field(default=None, compare=False)
    base: str | None = None
    solver: str | None = None
    adaptive: bool | None = None
    gaps: str | None = None
    gap_kernel: str | None = None
    basis: Basis | None = field(default=None, compare=False)
    weights: Floats | None = field(default=None, compare=False)
    slopes: Floats | None = field(default=None, compare=False)

    def particulars(self) -> dict[str, Any]:
        """Those that are given."""
        return {name: value for name in PARTICULARS if (value := getattr(self, name)) is not None}


PARTICULARS = tuple(setting.name for setting in fields(_Particulars))


@dataclass(frozen=True)
class Request(_Particulars):
    """What the caller asked for. None leaves a setting to be chosen."""

    method: str = "auto"
    kernel: str | None = None
    radius: float | None = None
    degree: int | None = None
    smoothing: float | Literal["auto"] | None = None
    neighbours: int | None = None
    anisotropy: Matrix | None = None
    local_anisotropy: float | None = None
    pooling: float | None = None
    bounds: Bounds | None = None
    blend: "tuple[tuple[float, Request], ...] | None" = None
    rule: str | None = None  # that gives the radius


@dataclass(frozen=True)
class Settings(_Particulars):
    """Everything that decides a fit. Only what its method does not use is None."""

    method: str
    kernel: str
    radius: float
    degree: int
    smoothing: float = 0.0
    neighbours: int | None = None
    anisotropy: Matrix | None = None
    local_anisotropy: float | None = None
    pooling: float | None = None
    bounds: Bounds | None = None
    blend: "tuple[tuple[float, Settings], ...] | None" = None  # further fits, with their weights

    @property
    def has_moving_radius(self) -> bool:
        """Whether the support holds a count of sites, so that `radius` is only its usual size."""
        return self.neighbours is not None and self.method in ("mls", "shepard")

    def members(self) -> "list[tuple[float, Settings]]":
        """The fits to be averaged. This one comes first, with the weight that the others leave."""
        others = self.blend or ()
        own = replace(self, blend=None, bounds=None)
        return [(1 - sum(weight for weight, _ in others), own), *others]

    def as_arguments(self) -> dict[str, Any]:
        arguments = {
            name: value
            for name, value in vars(self).items()
            if value is not None and name not in PARTICULARS
        } | self.particulars()
        if self.has_moving_radius:
            del arguments["radius"]
        if self.basis:
            del arguments["degree"]
        if self.method == "triangles":
            for name in ("kernel", "radius", "degree", "smoothing"):
                del arguments[name]
        if self.blend:
            arguments["blend"] = tuple(
                (weight, {n: v for n, v in member.as_arguments().items() if n not in SHARED})
                for weight, member in self.blend
            )
        return arguments


def spline_settings(name: str, radius: float = 1.0) -> Settings:
    """The global interpolant with this kernel, and the least polynomial that it needs."""
    return Settings("rbf", name, radius, max(find_kernel(name).min_degree, 0))


def check_request(dimension: int, method: str, **given: Any) -> Request:
    """The settings in plain Python types, or a FitError for the first that is impossible."""
    checks = {
        "kernel": lambda name: find_kernel(name).name,
        "radius": lambda radius: _number("radius", radius, 1e-100, 1e100, "a number above zero"),
        "rule": lambda word: _word("radius", word),
        "degree": lambda degree: whole_number("degree", degree, -1, MOST_DEGREE),
        "smoothing": _smoothing,
        "neighbours": lambda count: whole_number("neighbours", count, 2, MOST_NEIGHBOURS),
        "anisotropy": lambda matrix: _matrix(matrix, dimension),
        "local_anisotropy": lambda s: _number("local_anisotropy", s, 0.0, 2.0, "from 0 to 2"),
        "pooling": lambda size: _number("pooling", size, 0.0, 1e100, "a length of zero or more"),
        "bounds": _bounds,
        "blend": lambda members: _blend(members, dimension),
        "centres": lambda centres: _centres(centres, dimension),
        "tolerance": lambda size: _number("tolerance", size, 0.0, 1e100, "zero or more"),
        "criterion": lambda word: _word("criterion", word),
        "levels": _levels,
        "base": lambda word: _word("base", word),
        "solver": lambda word: _word("solver", word),
        "adaptive": _adaptive,
        "gaps": lambda word: _word("gaps", word),
        "gap_kernel": _gap_kernel,
        "basis": _basis,
        "weights": _weights,
        "slopes": lambda slopes: _rows("slopes", slopes, dimension),
    }
    checked: dict[str, Any] = {
        name: checks[name](value) for name, value in given.items() if value is not None
    }
    return Request(method, **checked)


def shown(value: object) -> str:
    """A setting, in a line of text."""
    if isinstance(value, np.ndarray) and value.size > 9:
        return f"an array of shape {value.shape}"
    text = repr(value)
    return text if len(text) <= 400 else f"{text[:60]}..."


def _refusal(name: str, value: object, expected: str) -> FitError:
    return FitError(
        f"The {name} setting must be {expected}, not {shown(value)}.",
        Remedy(f"Leave the {name} to be chosen", **{name: None}),
    )


def _number(name: str, value: Any, low: float, high: float, expected: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or isinstance(value, bool) or not low <= float(value) <= high:
        raise _refusal(name, value, expected)
    return float(value)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    expected = f"a whole number from {low} to {high:,}"
    if not _number(name, value, low, high, expected).is_integer():
        raise _refusal(name, value, expected)
    return int(value)


def _word(name: str, value: Any) -> str:
    if not isinstance(value, str) or value not in CHOICES[name]:
        number = "a number or " if name == "radius" else ""
        raise _refusal(name, value, f"{number}one of {', '.join(CHOICES[name])}")
    return value


def _floats(value: Any, refusal: FitError) -> Floats:
    """A private copy, in which masked entries are NaN."""
    try:
        if not np.iscomplexobj(value):
            array: Floats = np.ma.filled(np.ma.array(value, dtype=float, copy=True), np.nan)
            array.flags.writeable = False
            return array
    except (TypeError, ValueError):
        pass
    raise refusal


def _rows(name: str, value: Any, dimension: int) -> Floats:
    refusal = _refusal(name, value, f"an array with {dimension} numbers in each row")
    rows = _floats(value, refusal)
    if rows.ndim == 1 and dimension == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or rows.shape[1] != dimension or not len(rows):
        raise refusal
    return rows


def _centres(value: Any, dimension: int) -> int | Floats:
    if np.isscalar(value):
        return whole_number("centres", value, 1, 1_000_000)
    centres = _rows("centres", value, dimension)
    if not (np.abs(centres) < 1e50).all():
        raise _refusal("centres", value, "points with finite coordinates")
    return centres


def _levels(value: Any) -> int | tuple[Indices, ...]:
    if np.isscalar(value):
        return whole_number("levels", value, 1, MOST_LEVELS)
    refusal = _refusal("levels", value, "a count, or for each level a list of row numbers")
    try:
        levels = [np.array(rows) for rows in value]
    except (TypeError, ValueError):
        raise refusal from None
    if not levels or any(rows.ndim != 1 or rows.dtype.kind not in "iub" for rows in levels):
        raise refusal
    return tuple(np.flatnonzero(rows) if rows.dtype == bool else rows for rows in levels)


def _adaptive(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refusal("adaptive", value, "True or False")
    return bool(value)


def _gap_kernel(value: Any) -> str:
    with suppress(FitError):
        if (record := find_kernel(value)).scale_free:
            return record.name
    raise _refusal("gap_kernel", value, "a kernel without a radius, such as linear")


def _basis(value: Any) -> Basis:
    if not callable(value):
        raise _refusal("basis", value, "a function from points (M, d) to values (M, K)")
    return value


def _weights(value: Any) -> Floats:
    refusal = _refusal("weights", value, "a list of finite numbers of zero or more, not all zero")
    weights = _floats(value, refusal)
    if weights.ndim != 1 or not ((weights >= 0) & (weights < 1e100)).all() or not weights.any():
        raise refusal
    return weights


def _smoothing(value: Any) -> float | str:
    if isinstance(value, str) and value == "auto":
        return value
    return _number("smoothing", value, 0.0, 1e300, 'a number of zero or more, or "auto"')


def _matrix(value: Any, dimension: int) -> Matrix:
    expected = (
        "left out for a curve, which has only one direction",
        "a ratio and an angle, or a matrix of independent rows of 2 numbers",
        "a matrix of independent rows of 3 numbers",
    )
    refusal = _refusal("anisotropy", value, expected[dimension - 1])
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise refusal from None
    if matrix.shape == (2,) and dimension == 2 and np.isfinite(matrix).all():
        ratio, angle = matrix[0], math.radians(matrix[1])
        if not ratio >= 1:
            raise _refusal("anisotropy", value, "a ratio of 1 or more and an angle in degrees")
        cos, sin = math.cos(angle), math.sin(angle)
        matrix = np.array([[cos, sin], [-ratio * sin, ratio * cos]])
    if matrix.ndim != 2 or matrix.shape[1] != dimension or not 1 <= len(matrix) <= dimension:
        raise refusal
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    if not all(0 < length < math.inf for length in lengths.flat):
        raise refusal
    if np.linalg.matrix_rank(matrix / lengths) < len(matrix):
        raise refusal
    return as_matrix(matrix)


def _bounds(value: Any) -> Bounds | None:
    refusal = _refusal("bounds", value, "a lower and a higher limit, either of which may be None")
    try:
        low, high = (None if limit is None else float(limit) for limit in value)
    except (TypeError, ValueError):
        raise refusal from None
    if not (-math.inf if low is None else low) < (math.inf if high is None else high):
        raise refusal
    low, high = (None if limit is None or math.isinf(limit) else limit for limit in (low, high))
    return None if low is None and high is None else (low, high)


def _blend(value: Any, dimension: int) -> tuple[tuple[float, Request], ...] | None:
    expected = "pairs of a weight and a mapping of settings, with weights that add up to under 1"
    try:
        pairs = [(float(weight), {"method": "auto", **settings}) for weight, settings in value]
    except (TypeError, ValueError):
        raise _refusal("blend", value, expected) from None
    own = {setting.name for setting in fields(Request)} - {*SHARED, "rule"}
    sound = all(weight > 0 and set(settings) <= own for weight, settings in pairs)
    if not sound or sum(weight for weight, _ in pairs) >= 1:
        raise _refusal("blend", value, expected)
    for _, given in pairs:
        if isinstance(given.get("radius"), str):
            given["rule"] = given.pop("radius")
    return tuple((weight, check_request(dimension, **given)) for weight, given in pairs) or None


def as_matrix(array: np.ndarray) -> Matrix:
    return tuple(tuple(row) for row in array.tolist())
