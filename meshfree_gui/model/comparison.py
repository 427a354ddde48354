"""The engine's ranking of the methods, as the window and the command line show it."""

from __future__ import annotations

import math
from collections.abc import Sequence

from engine import Ranked, compare
from engine.settings import Recipe
from meshfree_gui.model.document import Document
from meshfree_gui.model.notices import UsageError
from meshfree_gui.model.wording import short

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
