"""The controls for method, kernel, radius, degree and smoothing."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QInputDialog, QToolButton, QWidget

import engine
from engine.core.errors import counted
from engine.kernels import MENU, Kernel
from engine.methods import METHODS, role_of
from engine.options import AUTO, DEGREE, RADIUS, SMOOTHING
from engine.settings import Recipe
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.scan import SCAN_METHODS, ScanFit
from meshfree_gui.kinds.settings import with_kernel, with_method
from meshfree_gui.notices import Notice
from meshfree_gui.ui.number_control import SliderControl
from meshfree_gui.ui.panels.method_options import MethodOptions
from meshfree_gui.ui.widgets import (
    BLUE,
    ElidedLabel,
    add_choice,
    describe,
    form_layout,
    mute,
    narrow_combo,
    plain_label,
    scaled_font,
    small_plot,
    tooltip,
)

_OTHER_KERNEL = "other"
_DEGREES = {-1: "None", 0: "0 (constant)", 1: "1 (plane)", 2: "2 (quadratic)", 3: "3 (cubic)"}
_KERNEL_HELP = "The radial function that each point contributes"


class FitPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.method, self.kernel, self.degree = narrow_combo(), narrow_combo(), narrow_combo()
        self.radius = SliderControl(RADIUS.title, RADIUS.help)
        self.smoothing = SliderControl(SMOOTHING.title, SMOOTHING.help, allows_zero=True)
        self.blend = plain_label(wrap=True, muted=True)
        self.formula, self.neighbours = ElidedLabel(), ElidedLabel()
        mute(self.formula)
        mute(self.neighbours)
        self._profile_plot = plot = small_plot(72)
        describe(plot, "Kernel profile", "The kernel φ against r, the distance in radii")
        self.profile = plot.plot(pen=pg.mkPen(BLUE, width=2))
        self.rules = _rule_buttons()
        self.options = MethodOptions(session)
        self._fill_menus()

        self._form = form = form_layout(self, "Fit")
        form.addRow("&Method", self.method)
        form.addRow("&Kernel", self.kernel)
        form.addRow(self.blend)
        form.addRow(plot)
        form.addRow(self.formula)
        form.addRow("&Radius", self.radius)
        form.addRow(self.radius.slider)
        form.addRow(self._rules_row())
        form.addRow("&Degree", self.degree)
        form.addRow("&Smoothing", self.smoothing)
        form.addRow(self.smoothing.slider)
        form.addRow(self.options)

        self.method.activated.connect(self._choose_method)
        self.kernel.activated.connect(self._choose_kernel)
        self.degree.activated.connect(self._choose_degree)
        self.radius.changed.connect(self._set_radius)
        self.radius.dragged.connect(self._drag_radius)
        self.smoothing.changed.connect(self._set_smoothing)
        self.smoothing.dragged.connect(self._drag_smoothing)
        session.state.changed.connect(self._present)
        session.results.fit_changed.connect(self._present)

    def _rules_row(self) -> QHBoxLayout:
        row = QHBoxLayout()
        row.setSpacing(0)
        row.addWidget(self.neighbours, 1)
        for rule, button in self.rules.items():
            row.addWidget(button)
            button.clicked.connect(partial(self._choose_rule, rule))
        return row

    def _choose_rule(self, rule: str) -> None:
        self._session.state.change_settings(radius=rule if self.rules[rule].isChecked() else None)

    def _fill_menus(self) -> None:
        describe(self.method, "Method", "How the surface is built from the points")
        describe(self.kernel, "Kernel", _KERNEL_HELP)
        describe(self.degree, "Degree", DEGREE.help)
        for combo, data in ((self.method, AUTO), (self.kernel, None), (self.degree, None)):
            add_choice(combo, "Auto", data, "Let Meshfree choose it from the data")
        for method in METHODS.values():
            add_choice(self.method, method.title, method.name, method.summary)
        for kernel in map(engine.kernel, MENU):
            add_choice(self.kernel, kernel.title, kernel.name, f"{kernel.name}: {kernel.formula}")
        add_choice(self.kernel, "Other…", _OTHER_KERNEL, "Type a kernel, such as wendland:5,2")
        for degree, title in _DEGREES.items():
            self.degree.addItem(title, degree)

    @property
    def _settings(self) -> Recipe:
        assert self._session.state.project
        return self._session.state.project.surface.recipe

    def _apply(self, settings: Recipe) -> None:
        assert self._session.state.project
        if settings != self._settings:
            self._session.state.edit(self._session.state.project.with_recipe(settings))

    def _choose_method(self) -> None:
        self._apply(with_method(self._settings, self.method.currentData()))

    def _choose_kernel(self) -> None:
        spec = self.kernel.currentData()
        if spec == _OTHER_KERNEL:
            spec = self._ask_for_kernel()
        self._apply(with_kernel(self._settings, spec))
        self._present()

    def _ask_for_kernel(self) -> str | None:
        prompt = "A name and its parameters, such as wendland:5,2"
        text, accepted = QInputDialog.getText(self, "Kernel", prompt)
        try:
            return engine.kernel(text).name if accepted else self._settings.kernel
        except engine.FitError as error:
            self._session.messages.report(Notice("error", error.cause, error.remedy.text))
            return self._settings.kernel

    def _choose_degree(self) -> None:
        self._apply(self._settings.changed(degree=self.degree.currentData()))

    def _set_radius(self, radius: float | None) -> None:
        self._set_scaled(radius=radius)

    def _drag_radius(self, radius: float) -> None:
        self._set_scaled(is_dragged=True, radius=radius)

    def _set_smoothing(self, smoothing: float | None) -> None:
        self._set_scaled(smoothing=AUTO if smoothing is None else smoothing)

    def _drag_smoothing(self, smoothing: float) -> None:
        self._set_scaled(is_dragged=True, smoothing=smoothing)

    def _set_scaled(self, *, is_dragged: bool = False, **changes: Any) -> None:
        """A radius or a smoothing is sized for the kernel on screen, so that stays with it."""
        project, fit = self._session.state.project, self._session.results.fit
        assert project
        if (
            fit
            and project.surface.recipe.kernel is None
            and not {*changes.values()} & {None, AUTO, 0}
        ):
            changes["kernel"] = fit.settings.get("kernel")
        edited = project.with_recipe(project.surface.recipe.changed(**changes))
        self._session.state.edit(edited, dragging=is_dragged, draft=is_dragged)

    def _present(self) -> None:
        """Show what was given, and on Auto what the fit on screen chose."""
        given, fit = self._settings, self._session.results.fit
        chosen: Mapping[str, Any] = fit.settings if fit else {}
        method = METHODS.get(given.method if given.method != AUTO else chosen.get("method", ""))
        unused = method.unused if method else {}
        role = METHODS.get(role_of(given), method)
        is_weighted = bool(role and role.weighted)
        is_scan = bool(
            self._session.state.project and not self._session.state.project.surface.kind.has_values
        )
        if is_scan:
            unused = {}
        self._offer_methods(is_scan=is_scan)
        spec = given.kernel or (None if "kernel" in unused else chosen.get("kernel"))
        kernel = engine.kernel(spec) if spec else None

        members = fit.members if fit else []
        kernels = {settings["kernel"] for _, settings in members if "kernel" in settings}
        is_blend = len(members) > 1
        self._form.setRowVisible(self.blend, is_blend)
        if is_blend:
            self.blend.setText(f"Shown below: the first fit, {members[0][0]:.0%} of the blend")
        method_title = (
            f"Blend of {len(members)} fits" if is_blend else method.title if method else ""
        )
        kernel_title = (
            f"{len(kernels)} kernels" if len(kernels) > 1 else kernel.title if kernel else ""
        )

        _select(self.method, given.method, method_title)
        if kernel and self.kernel.findData(given.kernel) < 0 and given.kernel:
            self.kernel.insertItem(self.kernel.count() - 1, kernel.title, given.kernel)
        _select(self.kernel, given.kernel, kernel_title)
        self.kernel.setEnabled("kernel" not in unused or given.kernel is not None)
        self.kernel.setToolTip(tooltip(unused.get("kernel", _KERNEL_HELP)))
        self._offer_kernels(weights_only=is_weighted)
        self._plot(kernel)
        for row in (self._profile_plot, self.formula):
            self._form.setRowVisible(row, "kernel" not in unused)

        if given.degree is not None and self.degree.findData(given.degree) < 0:
            self.degree.addItem(str(given.degree), given.degree)
        degree = None if "degree" in unused else chosen.get("degree")
        _select(
            self.degree,
            given.degree,
            _DEGREES.get(degree, str(degree)) if degree is not None else "",
        )
        self.degree.setEnabled("degree" not in unused or given.degree is not None)
        self.degree.setToolTip(tooltip(unused.get("degree", DEGREE.help)))

        no_radius = unused.get("radius", "")
        if kernel and kernel.scale_free and not is_weighted:
            no_radius = (
                f"The {kernel.title.lower()} kernel has the same shape at every size, so it has "
                "no radius. Choose a kernel such as Wendland's or the Gaussian."
            )
        self._present_radius(chosen.get("radius"), "" if "radius" in given else no_radius)
        for rule, button in self.rules.items():
            button.setChecked(given.rule == rule)
            button.setVisible(
                not is_scan and "radius" not in unused and not (given.kernel and no_radius)
            )
        self._present_smoothing(chosen, unused.get("smoothing", ""))

    def _present_radius(self, chosen: float | None, why_disabled: str) -> None:
        given, fit = self._settings, self._session.results.fit
        if fit:
            self.radius.set_ends(*fit.radius_range)
        chosen = chosen if fit and fit.has_radius else None
        shown = given.radius or chosen  # a rule gives a number too
        self.radius.present(shown, is_auto="radius" not in given, why_disabled=why_disabled)
        if why_disabled:
            self.neighbours.setText("No radius")
        elif fit and fit.neighbour_count is not None:
            self.neighbours.setText(f"≈ {counted(round(fit.neighbour_count), 'neighbour')}")
        else:
            self.neighbours.setText("")

    def _present_smoothing(self, chosen: Mapping[str, Any], why_disabled: str) -> None:
        given, fit = self._settings, self._session.results.fit
        if fit:
            self.smoothing.set_ends(*fit.smoothing_range)
        is_scan = isinstance(fit, ScanFit)
        if (
            isinstance(given.smoothing, str)
            or given.chooses_smoothing
            or (is_scan and given.smoothing is None)
        ):
            self.smoothing.present(chosen.get("smoothing"), is_auto=True, why_disabled=why_disabled)
        else:
            why_disabled = "" if given.smoothing else why_disabled
            self.smoothing.present(given.smoothing or 0.0, is_auto=False, why_disabled=why_disabled)

    def _offer_methods(self, *, is_scan: bool) -> None:
        menu: Any = self.method.model()
        for index in range(1, self.method.count()):
            name = self.method.itemData(index)
            applies = name in SCAN_METHODS or not is_scan
            menu.item(index).setEnabled(applies)
            why_not = "This method cannot fit a scan."
            menu.item(index).setToolTip(tooltip(METHODS[name].summary if applies else why_not))

    def _offer_kernels(self, *, weights_only: bool) -> None:
        menu: Any = self.kernel.model()
        for index in range(1, self.kernel.count() - 1):
            kernel = engine.kernel(self.kernel.itemData(index))
            applies = kernel.is_weight or not weights_only
            why_not = (
                "This method needs a weight: a kernel that is positive and falls with distance."
            )
            menu.item(index).setEnabled(applies)
            menu.item(index).setToolTip(
                tooltip(f"{kernel.name}: {kernel.formula}" if applies else why_not)
            )

    def _plot(self, kernel: Kernel | None) -> None:
        self.formula.setText(f"φ(r) = {kernel.formula}" if kernel else "")
        if kernel is None:
            self.profile.clear()
            return
        r = np.linspace(0, 1.25 if kernel.compact or kernel.scale_free else 3.0, 120)
        self.profile.setData(r, kernel(r))


def _rule_buttons() -> dict[str, QToolButton]:
    buttons = {}
    for rule, meaning in RADIUS.words.items():
        button = buttons[rule] = QToolButton(autoRaise=True)
        button.setText(rule.title())
        button.setCheckable(True)
        button.setFont(scaled_font(0.88))
        describe(button, f"{rule.title()}'s radius", f"{rule.title()}'s radius: {meaning}")
    return buttons


def _select(combo: QComboBox, given: object, chosen_title: str) -> None:
    """Select `given`. The first entry is Auto, which names what it chose."""
    index = max(combo.findData(given), 0) if given is not None else 0
    combo.setItemText(0, f"Auto: {chosen_title}" if index == 0 and chosen_title else "Auto")
    combo.setCurrentIndex(index)
