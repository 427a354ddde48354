"""The methods by name. A new method is one module that ends in a `Method`, and one line here."""

from collections.abc import Mapping
from typing import Any

from engine.data.response import RESPONSE_OPTIONS
from engine.data.samples import Samples
from engine.methods.approximant import Approximant
from engine.methods.approximate_mls import APPROXIMATE_MLS
from engine.methods.greedy import GREEDY
from engine.methods.least_squares import LEAST_SQUARES
from engine.methods.method import Method
from engine.methods.mls import MLS, SHEPARD
from engine.methods.multilevel import BASE, MULTILEVEL
from engine.methods.partition import PARTITION_OF_UNITY, PartitionOfUnity, Tiling
from engine.methods.rbf import RBF
from engine.methods.rbf.hermite import SLOPES
from engine.methods.triangles import TRIANGLES
from engine.methods.wrappers import Blend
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
OPTIONS: Mapping[str, Option[Any]] = (
    {**COMMON}
    | {option.name: option for method in METHODS.values() for option in method.options}
    | {option.name: option for option in RESPONSE_OPTIONS}
)
COLUMN_OPTIONS = {name: each for name, each in OPTIONS.items() if isinstance(each, ColumnOption)}


def taken_by(method: str) -> frozenset[str]:
    """The options that a method obeys, the automatic one included."""
    return PARTITION_OF_UNITY.takes | {SLOPES.name} if method == AUTO else METHODS[method].takes


def role_of(settings: Recipe | Settings) -> str:
    """The method that decides what the kernel and the degree mean."""
    return settings.options.get(BASE.name) or settings.method


def assemble(samples: Samples, settings: Settings) -> Approximant:
    """One fit or a blend of several, from complete settings. Its gaps are still to be filled."""
    if not settings.blend:
        return METHODS[settings.method].build(samples, settings)
    members = settings.members()
    tilings: dict[int, Tiling] = {}

    def build(member: Settings) -> Approximant:
        is_tiled = METHODS[member.method] is PARTITION_OF_UNITY and not samples.barriers
        if not is_tiled or member.neighbours is None:
            return METHODS[member.method].build(samples, member)
        if member.neighbours not in tilings:  # finding the patches costs as much as solving them
            degree = max(m.degree for _, m in members if m.neighbours == member.neighbours)
            tilings[member.neighbours] = Tiling(samples, member.neighbours, degree)
        return PartitionOfUnity(samples, member, tilings[member.neighbours])

    return Blend(settings, [(weight, build(member)) for weight, member in members])
