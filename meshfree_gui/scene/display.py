"""How fields are drawn, as plain data that views share and that outlasts a refit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from meshfree_gui.drawing import ColourScale, Line


@dataclass(frozen=True)
class Display:
    """None leaves a number to be chosen for each field."""

    up: str = "z"
    """A key of `upright.ROTATIONS`. Only a solid heeds it."""
    wireframe: bool = False
    contours: bool = False
    interval: float | None = None
    exaggeration: float | None = None
    ranges: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    """The values at the ends of a quantity's colours, by its name."""
    profile: Line | None = None
    orthographic: bool = False
    map_contours: bool = True
    shading: bool = True
    ids: bool = True
    """These three are a map's."""

    def scale_for(self, quantity: str, usual: ColourScale) -> ColourScale:
        low, high = (_level(usual, end) for end in self.ranges.get(quantity, (None, None)))
        start, stop = usual.low if low is None else low, usual.high if high is None else high
        if start >= stop:
            # An end that was not given makes way for the one that was.
            width = usual.high - usual.low
            start, stop = (stop - width, stop) if low is None else (start, start + width)
        return replace(usual, low=start, high=stop)


def _level(scale: ColourScale, value: float | None) -> float | None:
    if value is None or not scale.logarithmic:
        return value
    return math.log10(value) if value > 0 else None
