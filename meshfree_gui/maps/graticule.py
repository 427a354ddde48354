"""The coordinates round a sheet's map: ticks on its border, and crosses where they meet."""

import math

import numpy as np

from engine.core.arrays import round_step
from engine.core.caching import cached_property
from meshfree_gui.formatting import to_step
from meshfree_gui.maps.ground import Ground
from meshfree_gui.maps.labels import Space
from meshfree_gui.maps.painter import CROSS, Painter, Pen, Text, Type, joined
from meshfree_gui.maps.rendering import Frame

_LEAST_APART = 100.0  # dots
CROSS_SIZE, _TICK = 14.0, 6.0
_SAMPLES = 400  # along a side
_MINUTES = np.array([1, 2, 5, 10, 15, 30])
_ANGLES = np.concatenate([_MINUTES / 3600, _MINUTES / 60, _MINUTES, [60, 90]])
_TYPE = Type(8)


class Graticule:
    def __init__(self, frame: Frame, ground: Ground) -> None:
        self._frame, self._ground, ring = frame, ground, frame.box.ring
        self._sides = [np.linspace(ring[n], ring[n + 1], _SAMPLES) for n in range(4)]
        self._places = [ground.to_data(frame.to_plan(side)) for side in self._sides]
        self._in_degrees = ground.metric.xy_unit == "°"
        lengths = ground.metric.scales(ground.box.mean(axis=0)[None])[0] / ground.stretch
        self._steps = [_step(_LEAST_APART / frame.scale / n, self._in_degrees) for n in lengths]

    @cached_property
    def crosses(self) -> np.ndarray:
        """In dots."""
        around = np.concatenate(self._places)
        lines = map(_multiples, around.min(axis=0), around.max(axis=0), self._steps)
        nodes = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        nodes = nodes[np.abs(nodes[:, 1]) <= 90] if self._in_degrees else nodes
        crosses = self._frame.to_dots(self._ground.to_plan(nodes))
        return crosses[self._frame.box.inset(CROSS_SIZE).holds(crosses)]

    def draw(self, painter: Painter) -> None:
        ticks, texts, space = [], [], Space(self._frame.box.inset(-8 * _TICK))
        for index, outwards in enumerate(np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])):
            axis, step = index % 2, self._steps[index % 2]
            for value, at in _crossings(self._sides[index], self._places[index][:, axis], step):
                if not (self._in_degrees and axis and abs(value) > 90):
                    ticks.append(np.array([at, at + _TICK * outwards]))
                    words = self._in_words(value, axis)
                    text = Text(words, at + (_TICK + 7) * outwards, angle=90.0 * axis)
                    texts += [text] if space.claim(text, _TYPE) else []
        painter.line(joined(ticks), Pen(width=0.8))
        painter.write(texts, _TYPE)
        painter.marks(self.crosses, CROSS_SIZE, pen=Pen("#5a6069", 0.45), shape=CROSS)
        painter.fill(self._frame.box.ring, None, Pen(width=1.2))

    def _in_words(self, value: float, axis: int) -> str:
        if not self._in_degrees:
            return to_step(value, self._steps[axis]).replace(",", " ")
        angle = value if axis else (value + 180) % 360 - 180
        return angle_in_words(angle, self._steps[axis], ("EW", "NS")[axis])


def _step(least: float, in_degrees: bool) -> float:
    if not in_degrees:
        return round_step(least)
    if least < _ANGLES[0]:
        return round_step(least * 3600) / 3600
    return float(_ANGLES[np.searchsorted(_ANGLES[:-1], least)])


def _multiples(low: float, high: float, step: float) -> np.ndarray:
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)


def _crossings(side: np.ndarray, values: np.ndarray, step: float) -> list[tuple[float, np.ndarray]]:
    """Each multiple of a step that a coordinate passes along a side, and where."""
    bands = np.floor(values / step)
    found = []
    for index in np.flatnonzero(np.abs(np.diff(bands)) == 1):
        value = step * bands[index : index + 2].max()
        share = (value - values[index]) / (values[index + 1] - values[index])
        found.append((value, side[index] + share * (side[index + 1] - side[index])))
    return found


def angle_in_words(angle: float, step: float, sides: str) -> str:
    """As in 110°30′W, to the nearest step. `sides` names the positive side, then the negative."""
    seconds = round(round(abs(angle) / step) * step * 3600, 6)
    side = "" if seconds in (0, 180 * 3600) else sides[int(angle < 0)]
    minutes, seconds = divmod(seconds, 60)
    degrees, minutes = divmod(int(minutes), 60)
    parts = f"{degrees}°", f"{minutes:02}′", f"{seconds:02g}″"
    return "".join(parts[: 1 if step >= 1 else 2 if step > 0.99 / 60 else 3]) + side
