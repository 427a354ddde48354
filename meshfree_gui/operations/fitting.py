"""Settings that stand in for those asked for while a slider is dragged, where those are slow."""

from __future__ import annotations

import math
from collections.abc import Sequence

from engine import Ranked, compare
from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.formatting import short
from meshfree_gui.kinds.fit import Fit
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import Document

_MOST_WITHOUT_DRAFT = 1500  # points
_OF_GAPS = {"gaps", "gap_kernel"}


def draft_of(document: Document, previous: Fit | None) -> Recipe | None:
    """Nothing is chosen afresh, and patches take the place of one global system."""
    given = document.settings
    if previous is None or previous.document.data is not document.data:
        return None
    if document.kind == "implicit" or len(document.values) <= _MOST_WITHOUT_DRAFT:
        return None
    if given.method not in (AUTO, "rbf", "partition_of_unity"):
        return None
    if given.pooling is not None or given.blend or given.options.keys() - _OF_GAPS:
        return None
    in_force = previous.members[0][1]
    names = ("kernel", "radius", "degree", "anisotropy", *_OF_GAPS)
    kept = {name: in_force.get(name) for name in names}
    draft = Recipe.of(kept | dict(given) | {"method": "partition_of_unity"})
    if given.chooses_smoothing:
        draft = draft.changed(smoothing=in_force.get("smoothing", 0.0))
    return draft


HEADER = ("Method", "Error", "× best", "Remark")


def compare_methods(document: Document) -> list[Ranked]:
    if document.kind == "implicit":
        raise UsageError(
            "Methods are compared by how well they predict values, and a scan has none.",
            "If the points are heights, choose the height field (--surface height).",
        )
    return compare(document.sites, document.values)


def ranking_rows(ranking: Sequence[Ranked]) -> list[tuple[str, ...]]:
    best = ranking[0].error
    return [
        (
            entry.title,
            "no fit" if math.isnan(entry.error) else short(entry.error),
            short(entry.error / best) if best > 0 and not math.isnan(entry.error) else "",
            entry.remark,
        )
        for entry in ranking
    ]


def settings_of(entry: Ranked, current: Recipe) -> Recipe:
    """Bounds are a fact about the values, so they outlast the change of method."""
    return Recipe.of(entry.settings).changed(bounds=current.bounds)
