"""A fit described twice: the recipe that was asked for, and the complete settings of a method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from engine.kernels import kernel as find_kernel
from engine.options import AUTO, COMMON, RADIUS, Bounds, Matrix, Option

T = TypeVar("T")


class _Given(Generic[T]):
    """An entry of a recipe as an attribute, which is None if it was left out."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, recipe: Recipe, owner: type) -> T | None:
        return recipe.get(self._name)


class Recipe(Mapping[str, Any]):
    """The keywords of `engine.fit` that are given. Whatever is left out is chosen from the data."""

    kernel = _Given[str]()
    degree = _Given[int]()
    smoothing = _Given[float | str]()
    neighbours = _Given[int]()
    anisotropy = _Given[Any]()
    local_anisotropy = _Given[float]()
    pooling = _Given[float]()
    bounds = _Given[Bounds]()
    blend = _Given[tuple[tuple[float, "Recipe"], ...]]()

    def __init__(self, **given: Any) -> None:
        ordered = dict.fromkeys(("method", *COMMON)) | given
        named = {name: value for name, value in ordered.items() if value is not None}
        self._given: dict[str, Any] = {"method": AUTO} | named

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Recipe:
        """In plain values, which JSON can hold and which are equal wherever they came from."""
        return cls(**_plain(keywords))

    def changed(self, **changes: Any) -> Recipe:
        """None sets an option back to automatic."""
        return Recipe(**self._given | _plain(changes))

    @property
    def method(self) -> str:
        return self["method"]

    @property
    def radius(self) -> float | None:
        return None if self.rule else self.get("radius")

    @property
    def rule(self) -> str | None:
        """That gives the radius."""
        return rule if isinstance(rule := self.get("radius"), str) else None

    @property
    def options(self) -> dict[str, Any]:
        """Those that belong to single methods."""
        return {name: self[name] for name in self if name != "method" and name not in COMMON}

    @property
    def chooses_smoothing(self) -> bool:
        """A named method does not smooth unless it is asked to."""
        return self.smoothing == AUTO or (self.smoothing is None and self.method == AUTO)

    def __getitem__(self, name: str) -> Any:
        return self._given[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __hash__(self) -> int:
        return hash((self.method, frozenset(self)))

    def __repr__(self) -> str:
        return f"Recipe({', '.join(f'{name}={value!r}' for name, value in self.items())})"


@dataclass(frozen=True)
class Settings:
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
    blend: tuple[tuple[float, Settings], ...] | None = None  # further fits, with their weights
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)  # the method's own
    implied: tuple[str, ...] = ()  # the settings that follow from the rest, and are no arguments
    geographic: bool | None = None

    def __getitem__(self, option: Option[T]) -> T | None:
        return self.options.get(option.name)

    def changed(self, **changes: Any) -> Settings:
        """Of the common settings and the method's own alike."""
        common = {name: changes.pop(name) for name in list(changes) if name in vars(self)}
        return replace(self, **common, options={**self.options, **changes})

    def with_defaults(self, **defaults: Any) -> Settings:
        return self.changed(**{n: v for n, v in defaults.items() if n not in self.options})

    @property
    def has_moving_radius(self) -> bool:
        """Whether the support holds a count of sites, so that `radius` is only its usual size."""
        return self.neighbours is not None and "radius" in self.implied

    def members(self) -> list[tuple[float, Settings]]:
        """The fits to be averaged. This one comes first, with the weight that the others leave."""
        others = self.blend or ()
        own = replace(self, blend=None, bounds=None)
        return [(1 - sum(weight for weight, _ in others), own), *others]

    def as_arguments(self) -> dict[str, Any]:
        common = {name: getattr(self, name) for name in COMMON if name not in self.implied}
        arguments = dict(Recipe(method=self.method, **common, **self.options))
        if self.blend:
            shared = [name for name, option in COMMON.items() if option.shared]
            arguments["blend"] = tuple(
                (weight, {n: v for n, v in member.as_arguments().items() if n not in shared})
                for weight, member in self.blend
            )
        return arguments


def spline_settings(name: str, radius: float = 1.0) -> Settings:
    """The global interpolant with this kernel, and the least polynomial that it needs."""
    return Settings("rbf", name, radius, max(find_kernel(name).min_degree, 0))


def check_common(dimension: int, method: str, **given: Any) -> Recipe:
    """For scans, equations and analyses, which take some common options but no rule."""
    options = {**COMMON, "radius": replace(RADIUS, words={}, expected="a number above zero")}
    checked = {n: options[n].check(v, dimension) for n, v in given.items() if v is not None}
    return Recipe(method=method, **checked)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value
