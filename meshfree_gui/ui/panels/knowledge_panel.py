"""What the user knows besides the points: errors, further layers, covariates and a logarithm."""

from collections.abc import Callable
from functools import partial
from uuid import UUID

from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QToolButton, QWidget

from engine.data.response import COVARIATES, ERRORS, TRANSFORM
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.fit import ModelFit
from meshfree_gui.project import inputs
from meshfree_gui.project.layers import PointLayer, Project
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import (
    FLUSH,
    Fold,
    chosen,
    describe,
    narrow_combo,
    offer,
    plain_label,
    row,
)

_ACCURACY_HELP = "The standard error of this layer's values, in their own unit"


class KnowledgePanel(Fold):
    """A row takes no room until the data has something to put in it."""

    def __init__(self, session: Session) -> None:
        super().__init__("What else you know", "Errors, further layers, covariates and a logarithm")
        self._state, self._results = session.state, session.results
        self._shown: object = None
        self.transform, self.errors, self.adder = narrow_combo(), narrow_combo(), narrow_combo()
        describe(self.transform, TRANSFORM.title, TRANSFORM.help)
        describe(self.errors, ERRORS.title, ERRORS.help)
        describe(self.adder, "Add a covariate", COVARIATES.help)
        self.effects = plain_label(wrap=True, muted=True)
        self.layers: dict[UUID, QCheckBox] = {}
        self.accuracies: dict[UUID, NumberControl] = {}
        self.sources: dict[str, QComboBox] = {}
        self.removers: dict[str, QToolButton] = {}
        self._layer_rows, self._covariate_rows = QFormLayout(), QFormLayout()
        for form in (self._layer_rows, self._covariate_rows):
            form.setHorizontalSpacing(6)
        self.form.addRow(TRANSFORM.title, self.transform)
        self.form.addRow(ERRORS.title, self.errors)
        self.form.addRow(self._layer_rows)
        self.form.addRow(COVARIATES.title, self.adder)
        self.form.addRow(self._covariate_rows)
        self.form.addRow(self.effects)

        for name, menu in (("transform", self.transform), ("errors", self.errors)):
            menu.activated.connect(partial(self._choose, name, menu))
        self.adder.activated.connect(self._add_covariate)
        session.state.changed.connect(self._present)
        session.results.fit_changed.connect(self._present)

    def _choose(self, name: str, menu: QComboBox, _index: int) -> None:
        self._state.change_settings(**{name: chosen(menu)})

    def _edit(self, change: Callable[..., Project], *arguments: object) -> None:
        self._state.change(lambda project: change(project, *arguments))

    def _add_covariate(self) -> None:
        if name_and_layer := chosen(self.adder):
            self._edit(inputs.with_covariate, *name_and_layer)

    def _choose_source(self, name: str, _index: int) -> None:
        self._edit(inputs.with_covariate, name, chosen(self.sources[name]))

    def _remove_covariate(self, name: str, _checked: bool = False) -> None:
        self._edit(inputs.without_covariate, name)

    def _draw_on(self, layer_id: UUID, _checked: bool = False) -> None:
        is_on = self.layers[layer_id].isChecked()
        self._edit(Project.with_role, layer_id, "further_points" if is_on else None)

    def _present(self) -> None:
        project = self._state.project
        assert project
        surface, recipe = project.surface, project.surface.recipe
        self.setVisible(surface.kind.has_values and not surface.kind.is_derived)
        covariates, spare = recipe.get("covariates", ()), project.data.spare_columns
        layers, sources = inputs.layers_to_draw_on(project), inputs.covariate_sources(project)
        names = [(layer.id, layer.name) for layer in (*layers, *sources)]
        if (shown := (names, covariates)) != self._shown:
            self._shown = shown
            self._lay_out(project, layers)

        offer(self.transform, [("None", None), ("Logarithm", "log")], recipe.get("transform"))
        given = recipe.get("errors")
        columns = {name: name for name in (*spare, *filter(None, [given]))}
        offer(self.errors, [(ERRORS.unset, None), *columns.items()], given)
        self.form.setRowVisible(self.errors, bool(columns))
        additions: dict[str, object] = {name: (name, None) for name in spare if name != given}
        additions |= {layer.name: (layer.name, layer.id) for layer in sources}
        additions = {name: each for name, each in additions.items() if name not in covariates}
        offer(self.adder, [("Add…", None), *additions.items()])
        self.form.setRowVisible(self.adder, bool(additions or covariates))
        for layer in layers:
            self.accuracies[layer.id].present(layer.accuracy, is_auto=layer.accuracy is None)
            if layer.id in self.layers:
                self.layers[layer.id].setChecked(layer.id in surface.further_points)
                self.accuracies[layer.id].setEnabled(layer.id in surface.further_points)
        for name, menu in self.sources.items():
            choices = [("From the points", None), *((layer.name, layer.id) for layer in sources)]
            offer(menu, choices, dict(surface.covariate_layers).get(name))
        fit = self._results.current_fit
        self.effects.setText("\n".join(fit.effects_in_words() if isinstance(fit, ModelFit) else ()))
        self.form.setRowVisible(self.effects, bool(self.effects.text()))
        used = (given, covariates, recipe.get("transform"), surface.further_points)
        self.show_if_in_use(any(used) or bool(project.points.accuracy))

    def _lay_out(self, project: Project, layers: list[PointLayer]) -> None:
        for form in (self._layer_rows, self._covariate_rows):
            while form.rowCount():
                # Not at once, since one of them may be sending the signal that led here.
                taken = form.takeRow(0)
                for widget in filter(None, (taken.labelItem.widget(), taken.fieldItem.widget())):
                    widget.hide()
                    widget.deleteLater()
        self.layers, self.accuracies, self.sources, self.removers = {}, {}, {}, {}
        for layer in layers:
            control = self.accuracies[layer.id] = NumberControl(
                f"Accuracy of {layer.name}", _ACCURACY_HELP, within=(1e-100, 1e100), unset="Unknown"
            )
            control.changed.connect(partial(self._edit, inputs.with_accuracy, layer.id))
            if layer.id == project.surface.points:
                self._layer_rows.addRow("Accuracy", control)
                continue
            box = self.layers[layer.id] = QCheckBox(_elided(layer.name))
            describe(box, f"Also fit to {layer.name}", f"Also fit this surface to {layer.name}")
            box.clicked.connect(partial(self._draw_on, layer.id))
            self._layer_rows.addRow(box, control)
        for name in project.surface.recipe.get("covariates", ()):
            menu = self.sources[name] = narrow_combo()
            describe(menu, f"Source of {name}", f"The layer that gives {name} between the points")
            menu.activated.connect(partial(self._choose_source, name))
            button = self.removers[name] = QToolButton(autoRaise=True)
            button.setText("×")
            describe(button, f"Remove {name}", f"Fit without {name}")
            button.clicked.connect(partial(self._remove_covariate, name))
            controls = QWidget()
            row(menu, button, on=controls, margins=FLUSH, spacing=2)
            self._covariate_rows.addRow(_elided(name), controls)


def _elided(name: str) -> str:
    return (name if len(name) <= 16 else f"{name[:15]}…").replace("&", "&&")
