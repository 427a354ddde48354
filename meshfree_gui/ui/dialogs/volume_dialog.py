"""The volumes between two surfaces, or a surface and a level, inside each boundary."""

import math
from contextlib import suppress
from uuid import UUID

from PySide6.QtWidgets import QApplication, QCheckBox, QComboBox, QFormLayout, QPushButton, QWidget

from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.boundaries import has_rings
from meshfree_gui.notices import Notice
from meshfree_gui.operations.tables import as_text
from meshfree_gui.operations.volumes import (
    MEANING,
    VolumeRequest,
    VolumeTable,
    fitted_heights,
    measure_volumes,
    title_of,
    usual_ends,
)
from meshfree_gui.project.layers import LineLayer, PointLayer, Project, SurfaceLayer
from meshfree_gui.ui.dialogs.measuring_dialogs import MeasuringDialog
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import (
    AMBER,
    TextTable,
    chosen,
    column,
    describe,
    narrow_combo,
    offer,
    plain_label,
    row,
    tint,
)

_LEVEL = "level"
_NO_UNITS = "The figures are in the files' own units. To name those, use Edit › Coordinate System."


class VolumeDialog(MeasuringDialog):
    """The figures follow the project. What the user has not chosen follows it too."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__("Volumes", session, parent)
        self.found: VolumeTable | None = None
        self._chosen: dict[QComboBox, object] = {}
        self._level: float | None = None
        self._asked: object = None
        self.before, self.after, self.inside = narrow_combo(), narrow_combo(), narrow_combo()
        describe(self.before, "From", "The earlier surface, or the one underneath")
        describe(self.after, "To", "The later surface, or the design")
        describe(self.inside, "Inside", "Each boundary of a layer of lines gets a row")
        self.level = NumberControl(
            "Level",
            "The level's height. Auto is the lowest point's, or 0 if no point is above that.",
            within=(-math.inf, math.inf),
        )
        self.extrapolate = QCheckBox("E&xtrapolate to the boundary")
        describe(self.extrapolate, "Extrapolate", "Measure all of it, even beyond the surveys")
        self.table = TextTable("Volumes")
        describe(self.table, "Volumes", "A row for each boundary, and their total")
        # A long name must not push the figures out of sight.
        widest = self.fontMetrics().horizontalAdvance("n" * 24)
        self.table.horizontalHeader().setMaximumSectionSize(widest)
        self.words = plain_label(wrap=True)
        tint(self.words, AMBER)
        self.copy, self.save = QPushButton("&Copy"), QPushButton("&Save…")
        describe(self.copy, "Copy the volumes", "Copy the table, for a spreadsheet")
        describe(self.save, "Save the volumes", "Write the table as CSV, or a report with a map")

        self._form = form = QFormLayout()
        for title, field in (("&From", self.before), ("&To", self.after), ("&Level", self.level)):
            form.addRow(title, field)
        form.addRow("&Inside", self.inside)
        form.addRow("", self.extrapolate)
        meaning = plain_label(MEANING, wrap=True, muted=True)
        foot = row(self.copy, self.save, self.activity, 1, self.buttons)
        column(form, (self.table, 1), self.words, meaning, foot, on=self)
        self.resize(self.fontMetrics().horizontalAdvance("n" * 152), 380)

        for menu in (self.before, self.after, self.inside):
            menu.activated.connect(lambda _, menu=menu: self._choose(menu))
        self.level.changed.connect(self._set_level)
        self.extrapolate.clicked.connect(self.follow)
        self.copy.clicked.connect(self._copy)
        self.finished.connect(self._stop)
        self.worker.produced.connect(self._show)
        self.worker.failed.connect(lambda notice: self._show(None, notice))
        session.state.opened.connect(self._restore)
        session.results.fit_changed.connect(self.follow)
        session.results.worker.failed.connect(self.follow)

    def follow(self) -> None:
        project = self._state.project
        if not self.isVisible() or project is None:
            return
        if not project.surface.kind.has_plan:
            self.reject()
            return
        request = self._present(project)
        # A difference that failed must not hold up the volume between two sound surfaces.
        is_apart = self._results.has_stalled and project.surface.kind.is_derived
        if self._results.current is None and not is_apart:
            self._stop()
            self._asked = None
            self._show(None, Notice("note", "There is no fit for the current settings yet."))
        elif self._asked != (request, project.layers):
            self._asked, store = (request, project.layers), self._results.store
            self._show(None)
            self.worker.submit(lambda _: [measure_volumes(project, request, store)], "Measuring")

    def table_for(self, project: Project) -> VolumeTable | None:
        """The last that was measured, if the project has not changed since."""
        is_current = isinstance(self._asked, tuple) and self._asked[1] == project.layers
        return self.found if is_current else None

    def saved(self, project: Project) -> dict[str, object]:
        """For the project's views, once it has been used. A layer is given by its place."""
        if not ((self._chosen or self._asked) and project.surface.kind.has_plan):
            return {}
        request, ids = self._present(project), [layer.id for layer in project.layers]
        ends = (
            ids.index(e) if isinstance(e, UUID) else None for e in (request.before, request.after)
        )
        saved = dict(zip(("from", "to"), ends, strict=True))
        inside = [ids.index(each) for each in request.boundaries]
        further = {"inside": inside, "level": self._level, "extrapolate": request.extrapolates}
        return {"volumes": saved | further}

    def _present(self, project: Project) -> VolumeRequest:
        layers = fitted_heights(project)
        ends: list[tuple[str, object]] = [(title_of(project, each.id), each.id) for each in layers]
        ends.append(("A level", _LEVEL))
        earlier, later = usual_ends(project)
        before = offer(self.before, ends, self._chosen.get(self.before), earlier or _LEVEL)
        after = offer(self.after, ends, self._chosen.get(self.after), later)

        own = {each for layer in layers for each in layer.boundaries}
        rings = [e for e in project.layers_of(LineLayer) if e.id in own or has_rings(e.lines)]
        limits: list[tuple[str, object]] = [("All the ground in common", ())]
        limits += [(each.name, (each.id,)) for each in rings]
        if len(footprint := project.layer(later, SurfaceLayer).boundaries) > 1:
            limits.append(("The surface's boundaries", footprint))
        inside = offer(self.inside, limits, self._chosen.get(self.inside), footprint)

        measured = next((end for end in (after, before) if isinstance(end, UUID)), later)
        points = project.layer(project.layer(measured, SurfaceLayer).points, PointLayer)
        heights = points.data.values
        usual = float(heights.min()) if heights.max() > 0 else 0.0  # a lake's is its water's
        level = usual if self._level is None else self._level
        self.level.present(level, is_auto=self._level is None)
        self._form.setRowVisible(self.level, _LEVEL in (before, after))
        self._form.setRowVisible(self.inside, bool(rings))
        self._form.setRowVisible(self.extrapolate, bool(inside))
        first, second = (level if end == _LEVEL else end for end in (before, after))
        return VolumeRequest(first, second, inside, self.extrapolate.isChecked())

    def _choose(self, menu: QComboBox) -> None:
        self._chosen[menu] = chosen(menu)
        self.follow()

    def _set_level(self, level: float | None) -> None:
        self._level = level
        self.follow()

    def _restore(self) -> None:
        """As `saved` left it in the project. What is not understood is chosen afresh."""
        project = self._state.project
        assert project
        self._chosen, self._level, ids = {}, None, [layer.id for layer in project.layers]
        self._asked = self.found = None
        self.extrapolate.setChecked(False)
        with suppress(KeyError, IndexError, TypeError, ValueError):
            saved = project.views["volumes"]
            for menu, end in ((self.before, saved["from"]), (self.after, saved["to"])):
                self._chosen[menu] = _LEVEL if end is None else ids[end]
            self._chosen[self.inside] = tuple(ids[place] for place in saved["inside"])
            self.extrapolate.setChecked(saved["extrapolate"] is True)
            self._level = float(saved["level"]) if math.isfinite(saved["level"]) else None
        self.follow()

    def _stop(self) -> None:
        self.worker.cancel()
        if self.found is None:
            self._asked = None

    def _show(self, found: VolumeTable | None, *notices: Notice) -> None:
        self.found = found
        self.table.fill(found.header if found else (), found.rounded() if found else ())
        words = [*map(str, found.notices if found else notices)]
        if found and not found.metric.unit:
            words.append(_NO_UNITS)
        self.words.setText("\n".join(words))
        self.words.setVisible(bool(self.words.text()))
        for button in (self.copy, self.save):
            button.setEnabled(found is not None)

    def _copy(self) -> None:
        if self.found:
            QApplication.clipboard().setText(as_text(self.found.exact()))
