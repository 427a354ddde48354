"""The settings that fewer people need: bounds, anisotropy and the size of a patch."""

import math
from functools import partial
from typing import Any

import numpy as np

from engine.methods import METHODS
from engine.options import LOCAL_ANISOTROPY, NEIGHBOURS
from meshfree_gui.jobs.session import Session
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.panels.method_options import number_control
from meshfree_gui.ui.widgets import Fold

_ANY = (-math.inf, math.inf)


class ShapePanel(Fold):
    def __init__(self, session: Session) -> None:
        super().__init__("Bounds and anisotropy", "Show or hide the settings that few need")
        self._state, self._results = session.state, session.results
        self.low, self.high = (
            NumberControl(name, f"The surface never goes {side} this", within=_ANY, unset="None")
            for name, side in (("Lower bound", "below"), ("Upper bound", "above"))
        )
        self.ratio = NumberControl(
            "Anisotropy", "How many times as long as wide the features are", within=(1, 1e9)
        )
        self.angle = NumberControl(
            "Direction", "Of their length, in degrees counter-clockwise from x", within=(-360, 360)
        )
        self.local, self.patch = number_control(LOCAL_ANISOTROPY), number_control(NEIGHBOURS)
        for title, control in (
            ("At least", self.low),
            ("At most", self.high),
            ("Anisotropy", self.ratio),
            ("Direction", self.angle),
            (LOCAL_ANISOTROPY.title, self.local),
            (NEIGHBOURS.title, self.patch),
        ):
            self.form.addRow(title, control)

        for end, control in enumerate((self.low, self.high)):
            control.changed.connect(partial(self._set_bound, end))
        for part, control in enumerate((self.ratio, self.angle)):
            control.changed.connect(partial(self._set_anisotropy, part))
        self.local.changed.connect(
            lambda value: session.state.change_settings(local_anisotropy=value)
        )
        self.patch.changed.connect(lambda value: session.state.change_settings(neighbours=value))
        session.state.changed.connect(self._present)
        session.results.fit_changed.connect(self._present)

    def _set_bound(self, end: int, limit: float | None) -> None:
        bounds = [self.low.value, self.high.value]
        bounds[end] = limit
        self._state.change_settings(bounds=None if bounds == [None, None] else bounds)

    def _set_anisotropy(self, part: int, value: float | None) -> None:
        pair: list[float | None] = [self.ratio.value or 1.0, self.angle.value or 0.0]
        pair[part] = value
        self._state.change_settings(anisotropy=None if value is None else pair)

    def _present(self) -> None:
        assert self._state.project
        given, fit = self._state.project.surface.recipe, self._results.fit
        kind = self._state.project.surface.kind
        self.setVisible(kind.has_values and not kind.is_derived)
        for control in (self.ratio, self.angle):
            self.form.setRowVisible(control, kind.has_plan)
        chosen: Any = fit.settings if fit else {}
        for control, limit in zip((self.low, self.high), given.bounds or (None, None), strict=True):
            control.present(limit, is_auto=limit is None)
        pair = _ratio_and_angle(given.anisotropy or chosen.get("anisotropy") or (1.0, 0.0))
        for control, value in zip((self.ratio, self.angle), pair, strict=True):
            control.present(value, is_auto=given.anisotropy is None)
        unused = METHODS[given.method].unused if given.method in METHODS else {}
        for control, name in ((self.local, "local_anisotropy"), (self.patch, "neighbours")):
            own = given.get(name)
            control.present(
                chosen.get(name) if own is None else own,
                is_auto=own is None,
                why_disabled=unused.get(name, "") if own is None else "",
            )
        used = (given.bounds, given.anisotropy, given.local_anisotropy, given.neighbours)
        self.show_if_in_use(any(each is not None for each in used))


def _ratio_and_angle(anisotropy: Any) -> tuple[float | None, float | None]:
    matrix = np.array(anisotropy, dtype=float)
    if matrix.shape == (2,):
        return float(matrix[0]), float(matrix[1])
    if matrix.shape != (2, 2):
        return None, None
    _, stretches, directions = np.linalg.svd(matrix)
    angle = math.degrees(math.atan2(directions[1, 1], directions[1, 0]))
    return float(f"{stretches[0] / stretches[1]:.3g}"), float(round(angle) % 180)
