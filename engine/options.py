"""The options of a fit. Each is one record, from which its check, flag and control are made.

Those that most methods take are here. A method declares its own in its own file.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from engine.core.arrays import Floats
from engine.core.errors import FitError, Remedy
from engine.kernels import MENU
from engine.kernels import kernel as find_kernel

AUTO: Literal["auto"] = "auto"
MOST_DEGREE = 12
MOST_NEIGHBOURS = 1000
Matrix = tuple[tuple[float, ...], ...]
Bounds = tuple[float | None, float | None]
T = TypeVar("T")


class Expected(Exception):
    """Raised on an impossible value, with the words that complete "it must be"."""


@dataclass(frozen=True, eq=False)
class Option(Generic[T]):
    """A keyword of `engine.fit`. The subclasses are the kinds that have a ready-made control."""

    name: str
    title: str
    help: str
    _: KW_ONLY
    convert: Callable[[Any, int], T] | None = None
    """From a value and the points' dimension to the checked value, if its kind cannot check it."""
    metavar: str = ""  # what stands for the value on the command line
    has_flag: bool = True  # or else it can be given only in Python and in a project
    shared: bool = False  # by all the fits of a blend
    excludes: tuple[str, ...] = ()
    resets: tuple[str, ...] = ()  # the options whose meaning changes with this one
    concerns: Literal["gaps", "smoothing"] | None = None  # without which it has no effect
    refusal: str = ""  # why a method that does not take it refuses it

    def check(self, value: Any, dimension: int) -> T:
        try:
            return self.checked(value, dimension)
        except Expected as expected:
            raise self.refused(value, str(expected)) from None

    def refused(self, value: Any, expected: str) -> FitError:
        return FitError(
            f"The {self.name} setting must be {expected}, not {shown(value)}.",
            Remedy(f"Leave the {self.name} to be chosen", **{self.name: None}),
        )

    def checked(self, value: Any, dimension: int) -> Any:
        return self.convert(value, dimension) if self.convert else value


@dataclass(frozen=True, eq=False, kw_only=True)
class NumberOption(Option[T]):
    low: float = 0.0
    high: float = 1e100
    expected: str = "zero or more"
    words: Mapping[str, str] = field(default_factory=dict)  # that may stand for a number

    def checked(self, value: Any, dimension: int) -> Any:
        if isinstance(value, str) and value in self.words:
            return value
        return _number(value, self.low, self.high, self.expected)


@dataclass(frozen=True, eq=False, kw_only=True)
class CountOption(Option[T]):
    """A whole number, or with `convert` also the things to be counted."""

    low: int = 1
    high: int
    counts: str = ""  # what the model lists under the option's name, such as "centre"

    def checked(self, value: Any, dimension: int) -> Any:
        if self.convert and not np.isscalar(value):
            return self.convert(value, dimension)
        expected = f"a whole number from {self.low} to {self.high:,}"
        if not _number(value, self.low, self.high, expected).is_integer():
            raise Expected(expected)
        return int(value)


@dataclass(frozen=True, eq=False, kw_only=True)
class ChoiceOption(Option[str]):
    """One of a few words, or with `convert` any word, of which those are the usual ones."""

    choices: Mapping[str, str]  # each with its title

    def checked(self, value: Any, dimension: int) -> Any:
        if not self.convert and not (isinstance(value, str) and value in self.choices):
            raise Expected(f"one of {', '.join(self.choices)}")
        return super().checked(value, dimension)


class SwitchOption(Option[bool]):
    def checked(self, value: Any, dimension: int) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise Expected("True or False")
        return bool(value)


class PairOption(Option[T]):
    """Two numbers, as people give it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ColumnOption(Option[Floats]):
    """A number for each row, or one for each of its axes. A saved recipe names the columns."""

    per_axis: bool = False
    several: bool = False  # any number of columns
    unset: str = "None"  # the title of leaving it out


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """The check of a count, for an argument that is no option of a fit."""
    return CountOption[int](name, name, "", low=low, high=high).check(value, 0)


def shown(value: object) -> str:
    """A setting, in a line of text."""
    if isinstance(value, np.ndarray) and value.size > 9:
        return f"an array of shape {value.shape}"
    text = repr(value)
    return text if len(text) <= 400 else f"{text[:60]}..."


def as_matrix(array: np.ndarray) -> Matrix:
    return tuple(tuple(row) for row in array.tolist())


def frozen_floats(value: Any, expected: str) -> Floats:
    """A private copy, in which masked entries are NaN."""
    try:
        if not np.iscomplexobj(value):
            array: Floats = np.ma.filled(np.ma.array(value, dtype=float, copy=True), np.nan)
            array.flags.writeable = False
            return array
    except (TypeError, ValueError):
        pass
    raise Expected(expected)


def frozen_rows(value: Any, dimension: int) -> Floats:
    expected = f"an array with {dimension} numbers in each row"
    rows = frozen_floats(value, expected)
    if rows.ndim == 1 and dimension == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or rows.shape[1] != dimension or not len(rows):
        raise Expected(expected)
    return rows


def _number(value: Any, low: float, high: float, expected: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or isinstance(value, bool) or not low <= float(value) <= high:
        raise Expected(expected)
    return float(value)


def _matrix(value: Any, dimension: int) -> Matrix:
    refusal = Expected(
        (
            "left out for a curve, which has only one direction",
            "a ratio and an angle, or a matrix of independent rows of 2 numbers",
            "a matrix of independent rows of 3 numbers",
        )[dimension - 1]
    )
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise refusal from None
    if matrix.shape == (2,) and dimension == 2 and np.isfinite(matrix).all():
        ratio, angle = matrix[0], math.radians(matrix[1])
        if not ratio >= 1:
            raise Expected("a ratio of 1 or more and an angle in degrees")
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


def _bounds(value: Any, dimension: int) -> Bounds | None:
    refusal = Expected("a lower and a higher limit, either of which may be None")
    try:
        low, high = (None if limit is None else float(limit) for limit in value)
    except (TypeError, ValueError):
        raise refusal from None
    if not (-math.inf if low is None else low) < (math.inf if high is None else high):
        raise refusal
    low, high = (None if limit is None or math.isinf(limit) else limit for limit in (low, high))
    return None if low is None and high is None else (low, high)


def _blend(value: Any, dimension: int) -> tuple[tuple[float, Any], ...] | None:
    """The members' own settings are checked with the whole recipe."""
    try:
        pairs = tuple((float(weight), {**settings}) for weight, settings in value)
    except (TypeError, ValueError):
        raise Expected(BLEND_RULE) from None
    if not all(weight > 0 for weight, _ in pairs) or sum(weight for weight, _ in pairs) >= 1:
        raise Expected(BLEND_RULE)
    return pairs or None


KERNEL = Option[str](
    "kernel",
    "Kernel",
    f"Such as {'; '.join(MENU)}",
    convert=lambda name, dimension: find_kernel(name).name,
    metavar="K",
    refusal="This method has no kernel.",
)
RADIUS = NumberOption[float | str](
    "radius",
    "Radius",
    "How far each point reaches, in the units of x and y",
    low=1e-100,
    expected="a number above zero, or one of hardy, franke, rippa",
    words={
        "hardy": "0.815 times the mean distance to the nearest neighbour",
        "franke": "1.25 times the data's diameter over the root of the count",
        "rippa": "the one with the least leave-one-out error",
    },
    refusal="This method has no radius.",
)
DEGREE = CountOption[int](
    "degree",
    "Degree",
    "The degree of the polynomials that the fit reproduces exactly",
    low=-1,
    high=MOST_DEGREE,
    metavar="D",
    refusal="This method has no polynomial to choose.",
)
SMOOTHING = NumberOption[float | str](
    "smoothing",
    "Smoothing",
    "0 passes through every point. More gives a calmer surface that passes near them",
    high=1e300,
    expected='a number of zero or more, or "auto"',
    words={AUTO: "chosen from the data; a named method does not smooth without it"},
    refusal="A weighted mean is smoothed by its radius alone.",
)
NEIGHBOURS = CountOption[int](
    "neighbours",
    "Neighbours",
    "How many sites a patch holds, or the support of a moving fit",
    low=2,
    high=MOST_NEIGHBOURS,
    refusal="Only patches and moving supports hold a count of neighbours.",
)
ANISOTROPY = PairOption[Matrix](
    "anisotropy",
    "Anisotropy",
    "Features are RATIO times as long at ANGLE degrees counter-clockwise from x",
    convert=_matrix,
    metavar="RATIO,ANGLE",
    shared=True,
)
LOCAL_ANISOTROPY = NumberOption[float](
    "local_anisotropy",
    "Follow ridges",
    "From 0 to 2, how strongly each patch follows its ridges and valleys",
    high=2.0,
    expected="from 0 to 2",
    metavar="S",
    refusal="Only the partition of unity has patches that can each be stretched.",
)
POOLING = NumberOption[float](
    "pooling",
    "Pooling",
    "The width of the cells in which noisy points are averaged before the fit",
    expected="a length of zero or more",
    has_flag=False,
    shared=True,
)
BOUNDS = PairOption[Bounds | None](
    "bounds",
    "Bounds",
    "Limits that the surface never leaves; either may be empty, as in 0,",
    convert=_bounds,
    metavar="LOW,HIGH",
    shared=True,
)
GEOGRAPHIC = SwitchOption(
    "geographic",
    "True distances",
    "Take x and y as longitude and latitude, and measure distances on the ground",
    shared=True,
)
BLEND_RULE = "pairs of a weight and a mapping of settings, with weights that add up to under 1"
BLEND = Option[Any](
    "blend",
    "Blend",
    "Further fits to average with this one",
    convert=_blend,
    has_flag=False,
    shared=True,
)
COMMON: Mapping[str, Option[Any]] = {
    option.name: option
    for option in (
        *(KERNEL, RADIUS, DEGREE, SMOOTHING, NEIGHBOURS),
        *(ANISOTROPY, LOCAL_ANISOTROPY, POOLING, BOUNDS, BLEND, GEOGRAPHIC),
    )
}
"""Every method takes those that have no `refusal`."""
