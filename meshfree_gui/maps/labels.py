"""Placing the labels of contours and points so that none overlaps another."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from meshfree_gui.maps.painter import Box, Text, Type, joined

_CELL, _CROWD_CELL = 2.0, 12.0
_LINE_HEIGHT = 1.1  # of the type's size
_ALONG, _APART = 380.0, 34.0  # between the labels of one contour, and of any two
_SHORTEST = 40.0  # of a contour that is labelled, beyond twice its label
_STRAIGHT = 0.7  # the least chord under a label, as a share of its arc
_MOST_PLACES, _MOST_TRIES = 3000, 120  # on one contour
_POINT_CELL = np.array([3.0, 1.8])  # in the type's size: each holds one label at most
_MOST_POINT_LABELS = 2500
# The side, and how far down, in the order that they are tried.
_SIDES = ((1, -0.6), (1, 0.6), (-1, -0.6), (-1, 0.6), (1, 0.0), (-1, 0.0))


class Space:
    """Which parts of a box are still free to write on."""

    def __init__(self, box: Box) -> None:
        self.box = box
        self._taken = np.zeros(np.ceil(box.size[::-1] / _CELL).astype(int) + 1, bool)

    def is_free(self, box: Box) -> bool:
        own = self.box
        is_inside = own.left <= box.left and box.right <= own.right
        is_inside &= own.top <= box.top and box.bottom <= own.bottom
        return bool(is_inside and not self._cells(box).any())

    def take(self, box: Box) -> None:
        self._cells(box)[:] = True

    def take_places(self, places: np.ndarray) -> None:
        columns, rows = ((places[self.box.holds(places)] - self.box[:2]) // _CELL).astype(int).T
        self._taken[rows, columns] = True

    def take_line(self, line: np.ndarray) -> None:
        along = distances_along(line)
        count = int(min(along[-1] / _CELL, _MOST_PLACES)) + 2
        self.take_places(places_along(line, along, np.linspace(0, along[-1], count)))

    def claim(self, text: Text, style: Type) -> bool:
        """Take the room that a text needs, if all of it is free."""
        box = extent(text, style)
        if is_free := self.is_free(box):
            self.take(box)
        return is_free

    def _cells(self, box: Box) -> np.ndarray:
        left, right = (max(int((x - self.box.left) / _CELL), 0) for x in (box.left, box.right))
        top, bottom = (max(int((y - self.box.top) / _CELL), 0) for y in (box.top, box.bottom))
        return self._taken[top : bottom + 1, left : right + 1]


def extent(text: Text, style: Type) -> Box:
    width, height = style.width(text.words), _LINE_HEIGHT * style.size
    cos, sin = math.cos(math.radians(text.angle)), math.sin(math.radians(text.angle))
    x = text.at[0] + (0.5 - text.align) * width * cos
    y = text.at[1] - (0.5 - text.align) * width * sin
    across, down = abs(width * cos) + abs(height * sin), abs(width * sin) + abs(height * cos)
    return Box(x - across / 2, y - down / 2, x + across / 2, y + down / 2)


def distances_along(line: np.ndarray) -> np.ndarray:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])


def places_along(line: np.ndarray, along: np.ndarray, distances: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(distances, along, column) for column in line.T])


class ContourLabeller:
    """It labels contours on their straightest and clearest stretches."""

    def __init__(self, contours: list[np.ndarray], space: Space, style: Type) -> None:
        self.labels: list[Text] = []
        self._space, self._style, self._box = space, style, space.box
        self._elbow_room = Space(space.box.inset(-_APART))
        self._columns, rows = (space.box.size // _CROWD_CELL).astype(int) + 1
        lines = joined(contours)
        middles, lengths = (lines[1:] + lines[:-1]) / 2, np.hypot(*np.diff(lines, axis=0).T)
        seen = space.box.holds(middles)
        cells, count = self._cells(middles[seen]), rows * self._columns
        self._crowding = np.bincount(cells, lengths[seen] / _CROWD_CELL, count)
        """About how many contours cross each cell."""

    def label(self, line: np.ndarray, words: str) -> np.ndarray:
        """Returns the line with a gap of NaN for each label that it got."""
        style, along = self._style, distances_along(line)
        reach = style.width(words) / 2 + 2
        loop = along[-1] if np.array_equal(line[0], line[-1]) else math.inf
        chosen: list[float] = []
        for distance, at, angle in self._places(line, along, reach):
            if all(_ALONG <= abs(other - distance) <= loop - _ALONG for other in chosen):
                box = extent(text := Text(words, at, angle=angle), style)
                if self._elbow_room.is_free(box) and self._space.claim(text, style):
                    self._elbow_room.take(box.inset(-_APART))
                    self.labels.append(text)
                    chosen.append(distance)
        cuts = np.sort([0.0, along[-1], *np.add.outer(chosen, (-reach, reach)).ravel()])
        kept = (np.r_[a, along[(along > a) & (along < b)], b] for a, b in cuts.reshape(-1, 2))
        return joined([places_along(line, along, each) for each in kept])

    def _places(
        self, line: np.ndarray, along: np.ndarray, reach: float
    ) -> Iterable[tuple[float, np.ndarray, float]]:
        """The distance along a line, the place and the angle of each that would do, best first."""
        seen = along[self._box.holds(line)]
        if along[-1] < _SHORTEST + 4 * reach or not len(seen):
            return ()
        first, last = max(seen[0], 2 * reach), min(seen[-1], along[-1] - 2 * reach)
        distances = np.arange(first, last, max(reach / 2, (last - first) / _MOST_PLACES))
        before, after = (places_along(line, along, distances + side * reach) for side in (-1, 1))
        middles, (across, down) = (before + after) / 2, (after - before).T
        straightness = np.hypot(across, down) / (2 * reach)
        angles = (np.degrees(np.arctan2(-down, across)) + 90) % 180 - 90
        # Among equals, a label reads best when it is level and away from the line's ends.
        merits = straightness - 2e-4 * np.abs(angles) - 0.01 * np.abs(distances / along[-1] - 0.5)
        fit = np.flatnonzero((straightness > _STRAIGHT) & self._box.inset(reach).holds(middles))
        fit = fit[np.argsort(0.02 * self._crowding[self._cells(middles[fit])] - merits[fit])]
        # Only the best of each stretch, or one straight stretch would take every try.
        stretches = (distances[fit] // (_ALONG / 8)).astype(int)
        fit = fit[np.sort(np.unique(stretches, return_index=True)[1])][:_MOST_TRIES]
        return zip(distances[fit].tolist(), middles[fit], angles[fit].tolist(), strict=True)

    def _cells(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(
            ((places - self._box[:2]) // _CROWD_CELL).astype(int) @ (1, self._columns)
        )


def label_points(
    places: np.ndarray, name: Callable[[int], str], radius: float, space: Space, style: Type
) -> list[Text]:
    """Beside each point that has room. Closer up, more of them have.

    A label covers no point that `space` knows of, so that it is clear which one it names.
    """
    seen = np.flatnonzero(space.box.holds(places))
    if len(seen) > _MOST_POINT_LABELS / 5:
        # Counted from a point, so that the same ones are chosen as the map is moved.
        columns, rows = ((places[seen] - places[0]) // (_POINT_CELL * style.size)).T
        _, first, counts = np.unique(columns + 1j * rows, return_index=True, return_counts=True)
        seen = np.sort(seen[first[counts == 1]])
    labels = []
    for index in seen[:: len(seen) // _MOST_POINT_LABELS + 1].tolist():
        (x, y), words = places[index].tolist(), name(index)
        for side, down in _SIDES if words else ():
            at = x + side * max(radius + 1.5, 2 * _CELL + 0.1), y + down * style.size
            if space.claim(text := Text(words, at, align=(1 - side) / 2), style):
                labels.append(text)
                break
    return labels
