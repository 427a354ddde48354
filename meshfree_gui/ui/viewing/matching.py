"""Two surfaces side by side in one box and one set of colours, so that the eye can compare them."""

from dataclasses import replace

import numpy as np

from meshfree_gui.drawing import ColourScale, Field


class Matcher:
    """It gives the same field for as long as it can, since a new one has to be drawn anew."""

    def __init__(self) -> None:
        self._box: np.ndarray | None = None
        self._point_count = 0
        self._matched: dict[Field, Field] = {}

    def follow(self, fields: list[Field]) -> None:
        """These are the fields that are on screen."""
        ground = [field for field in fields if not field.is_graph]
        is_pair = len({field.is_pinned for field in ground}) == 2
        box = None
        if is_pair and all(field.is_comparable for field in ground):
            corners = np.vstack([field.box for field in ground])
            box = np.array([corners.min(axis=0), corners.max(axis=0)])
        count = max((len(field.points) for field in ground), default=0)
        is_same = box is not None and self._box is not None and np.array_equal(box, self._box)
        kept = self._matched if is_same and count == self._point_count else {}
        self._box, self._point_count = box, count
        self._matched = {field: kept.get(field) or self._match(field) for field in ground}

    def matched(self, field: Field) -> Field:
        return self._matched.get(field, field)

    def _match(self, field: Field) -> Field:
        if self._box is None:
            return field
        scale = field.scale
        if field.is_scaled and not (field.is_draped or field.colours_points or field.is_solid):
            scale = ColourScale.between(scale.colour_map, *self._box[:, -1])
        return replace(field, box=self._box, scale=scale, framed_for=self._point_count)
