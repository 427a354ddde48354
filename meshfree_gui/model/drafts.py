"""Settings that stand in for those asked for while a slider is dragged, where those are slow."""

from __future__ import annotations

from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.model.document import Document
from meshfree_gui.model.fit import Fit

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
