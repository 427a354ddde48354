"""Keeping a fit within bounds."""

import numpy as np

from engine.arrays import Floats
from engine.errors import Note, counted
from engine.options import Bounds


class Limits:
    """Leaves values within the data's range alone, and bends the rest smoothly towards the bounds.

    Where the data reaches a bound there is no room to bend in, so the fit is cut off there.
    """

    def __init__(self, bounds: Bounds, values: Floats) -> None:
        self._sides: list[tuple[float, float, float]] = []  # the outward sign, a bound, the room
        beyond = 0
        low, high = bounds
        inside = np.clip(values, low, high)
        for sign, bound in ((-1.0, low), (1.0, high)):
            if bound is not None:
                self._sides.append((sign, bound, float((sign * (bound - inside)).min())))
                beyond += int(np.count_nonzero(sign * (values - bound) > 0))
        text = f"The data is beyond the bounds at {counted(beyond, 'site')}, and the fit is not."
        self.notes = (Note(text),) if beyond else ()

    def __call__(self, fitted: Floats) -> Floats:
        for sign, bound, room in self._sides:
            bent, share = self._bend(fitted, sign, bound, room)
            fitted = np.where(bent, bound - sign * room * share, fitted)
        return fitted

    def slope(self, fitted: Floats) -> Floats:
        """The derivative of the bounded value with respect to the free one."""
        slope = np.ones(len(fitted))
        for side in self._sides:
            slope *= self._bend(fitted, *side)[1]
        return slope

    @staticmethod
    def _bend(fitted: Floats, sign: float, bound: float, room: float) -> tuple[np.ndarray, Floats]:
        """Which values are past the data, and the share of the room that each leaves unused."""
        excess = np.maximum(sign * (fitted - bound) + room, 0.0)
        return excess > 0, np.exp(-excess / room) if room else (excess == 0).astype(float)
