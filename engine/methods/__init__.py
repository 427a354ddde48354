"""The methods by name. A new method is one module that ends in a `Method`, and one line here."""

from collections.abc import Mapping
from typing import Any

from engine.methods.greedy import GREEDY
from engine.methods.least_squares import LEAST_SQUARES
from engine.methods.method import Method
from engine.methods.moving.approximate import APPROXIMATE_MLS
from engine.methods.moving.mls import MLS, SHEPARD
from engine.methods.multilevel import BASE, MULTILEVEL
from engine.methods.partition import PARTITION_OF_UNITY
from engine.methods.rbf.hermite import SLOPES
from engine.methods.rbf.solving import RBF
from engine.methods.triangles import TRIANGLES
from engine.options import AUTO, COMMON, ColumnOption, Option
from engine.settings import Recipe, Settings

METHODS: Mapping[str, Method] = {
    method.name: method
    for method in (
        RBF,
        LEAST_SQUARES,
        GREEDY,
        MULTILEVEL,
        PARTITION_OF_UNITY,
        MLS,
        APPROXIMATE_MLS,
        SHEPARD,
        TRIANGLES,
    )
}
OPTIONS: Mapping[str, Option[Any]] = {**COMMON} | {
    option.name: option for method in METHODS.values() for option in method.options
}
COLUMN_OPTIONS = {name: each for name, each in OPTIONS.items() if isinstance(each, ColumnOption)}


def taken_by(method: str) -> frozenset[str]:
    """The options that a method obeys, the automatic one included."""
    return PARTITION_OF_UNITY.takes | {SLOPES.name} if method == AUTO else METHODS[method].takes


def role_of(settings: Recipe | Settings) -> str:
    """The method that decides what the kernel and the degree mean."""
    return settings.options.get(BASE.name) or settings.method
