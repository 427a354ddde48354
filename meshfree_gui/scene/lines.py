"""Lines that lie on the surface: contours, a wireframe, and the line of a profile."""

from collections.abc import Callable

import numpy as np
import pyvista as pv

from engine.surfaces.grids import settle_plateaus
from meshfree_gui.drawing import Field, Line
from meshfree_gui.formatting import round_ticks
from meshfree_gui.scene.actors import Palette, add_actor, bring_forward, segments, set_data
from meshfree_gui.scene.camera import Camera
from meshfree_gui.scene.display import Display
from meshfree_gui.scene.frame import SceneFrame

_USUAL_LEVELS, MOST_LEVELS = 20, 200
_WIRES = 40


class SurfaceLines:
    def __init__(self, plotter: pv.BasePlotter, palette: Palette) -> None:
        self.interval: float | None = None
        """Between the contours that are drawn."""
        self._wires = add_actor(plotter, color=palette.point, opacity=0.55, lighting=False)
        self._contours = add_actor(plotter, color=palette.point, lighting=False)
        self._casing = add_actor(plotter, color="white", lighting=False)
        self._profile = add_actor(plotter, color=palette.point, lighting=False)
        self._drawn: dict[pv.Actor, object] = {}

    def clear(self) -> None:
        for actor in self._drawn:
            set_data(actor, None)
        self._drawn, self.interval = {}, None

    def show(self, field: Field, frame: SceneFrame, placed: np.ndarray, display: Display) -> None:
        """After `clear` for a new field. Only what the display has changed is traced again."""
        if not len(field.faces):
            return

        def trace(actor: pv.Actor, key: object, measures: Callable[[], list[np.ndarray]]) -> None:
            if self._drawn.get(actor) != key:
                self._drawn[actor] = key
                found = [level_lines(placed, field.faces, m) for m in measures()] if key else []
                set_data(actor, segments(np.concatenate(found)) if found else None)

        axis = frame.data_axis(2)
        self.interval = step = _interval(field, axis, display) if display.contours else None
        trace(self._contours, step, lambda: [_in_steps(field, axis, step or 1.0)])
        # A height field's triangles are too fine to be seen, and are not those of its export.
        has_wires = display.wireframe and not field.is_solid
        trace(self._wires, has_wires, lambda: list(placed[:, :2].T * _WIRES))

        line = None if field.is_solid else display.profile
        if self._drawn.get(self._profile) != line:
            self._drawn[self._profile] = self._drawn[self._casing] = line
            draped = _draped(line, field, frame, placed) if line else None
            set_data(self._profile, draped)
            set_data(self._casing, draped)

    def look(self, camera: Camera, pixel_ratio: float) -> None:
        layers = ((self._wires, 1), (self._contours, 1), (self._casing, 5), (self._profile, 2))
        for layer, (actor, width) in enumerate(layers):
            actor.prop.line_width = width * pixel_ratio
            bring_forward(actor, camera, 2 + layer**2)


def _interval(field: Field, axis: int, display: Display) -> float:
    """One that is given is coarsened if its contours would be too many to tell apart."""
    low, high = field.box[:, axis]
    if display.interval is None or field.is_graph:
        return round_ticks(low, high, _USUAL_LEVELS)[1]
    if high - low > MOST_LEVELS * display.interval:
        return round_ticks(low, high, MOST_LEVELS)[1]
    return display.interval


def _in_steps(field: Field, axis: int, step: float) -> np.ndarray:
    middle = step * np.round(field.box[:, axis].mean() / step)
    heights = field.vertices[:, axis]
    if not (field.is_solid or field.is_graph):
        heights = settle_plateaus(heights, field.vertices[:, :2], field.points, step)
    # Offset a little, or level ground at a round height would be covered in rounding's contours.
    steps = (heights - middle) / step + 1e-5
    return np.asarray(steps.clip(-MOST_LEVELS, MOST_LEVELS))


def _draped(line: Line, field: Field, frame: SceneFrame, placed: np.ndarray) -> pv.PolyData | None:
    start, end = frame.to_scene(np.column_stack([np.reshape(line, (2, 2)), (0, 0)]))[:, :2]
    along, length = end - start, np.linalg.norm(end - start)
    if not length > 0:
        return None
    sideways = (placed[:, :2] - start) @ (along[::-1] * (1, -1) / length)
    ends = level_lines(placed, field.faces, (sideways / 4).clip(-0.9, 0.9))
    shares = (ends[..., :2].mean(axis=1) - start) @ along / length**2
    return segments(ends[(shares >= 0) & (shares <= 1)])


def level_lines(vertices: np.ndarray, faces: np.ndarray, measure: np.ndarray) -> np.ndarray:
    """The (n, 2, 3) ends of the segments along which a measure at the vertices is whole.

    One small number at each vertex picks the few faces that are crossed, in milliseconds.
    """
    bands = np.take(np.floor(measure).astype(np.int16), faces).T
    lowest = np.minimum(np.minimum(bands[0], bands[1]), bands[2])
    counts = np.maximum(np.maximum(bands[0], bands[1]), bands[2]) - lowest
    crossed = np.flatnonzero(counts)
    which = np.repeat(crossed, counts[crossed])
    levels = lowest[which] + 1 + np.arange(len(which)) - np.searchsorted(which, which)
    tails, heads = faces[which], np.roll(faces[which], 1, axis=1)
    before, after = measure[tails] - levels[:, None], measure[heads] - levels[:, None]
    cut = (before < 0) != (after < 0)  # two sides of each face
    shares = (before[cut] / (before[cut] - after[cut]))[:, None]
    ends = (1 - shares) * vertices[tails[cut]] + shares * vertices[heads[cut]]
    return np.asarray(ends.reshape(-1, 2, 3))
