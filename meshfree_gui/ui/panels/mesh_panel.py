"""Where the surface ends, and how fine its export is."""

from functools import partial
from typing import Any

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QSizePolicy, QToolButton, QWidget

from engine import surfaces
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.settings import RESOLUTIONS, MeshSettings
from meshfree_gui.kinds.volume import Volume
from meshfree_gui.ui.number_control import NumberControl, RangeControl
from meshfree_gui.ui.widgets import add_choice, describe, form_layout, narrow_combo

_FOOTPRINTS = {
    "hull": ("Convex hull", "End at the smallest convex outline that holds every point"),
    "distance": ("Near the points", "Keep only what lies within a distance of some point"),
    "box": ("Whole box", "Fill the rectangle that holds every point"),
    "no-gaps": ("Hull less gaps", "Leave out the gaps, where the surface is a guess"),
    "concave": (
        "Concave outline",
        "Follow the outermost points into every bay wider than a distance",
    ),
}
_UNBOUNDED = "Where the surface ends, on screen and in exports"
_BOUNDED = "The surface ends on its boundary. To choose, take that role from the layer of lines."


class MeshPanel(QWidget):
    def __init__(self, session: Session, export: QAction) -> None:
        super().__init__()
        self._state, self._results = session.state, session.results
        self.footprint = narrow_combo()
        describe(self.footprint, "Footprint", _UNBOUNDED)
        for kind in surfaces.FOOTPRINTS:
            title, description = _FOOTPRINTS[kind]
            add_choice(self.footprint, title, kind, description)
        self.distance = NumberControl(
            "Distance",
            "How far from the nearest point the surface ends, or the narrowest bay that a concave "
            "outline enters, in the units of x and y",
        )
        self.resolution = NumberControl(
            "Resolution", "The exported mesh's nodes along its longer side", whole=RESOLUTIONS
        )
        self.fill_holes = QCheckBox("Fill holes")
        describe(
            self.fill_holes, "Fill holes", "Close the surface smoothly where there is no point"
        )
        self.no_gaps = QCheckBox("Leave out gaps")
        describe(self.no_gaps, "Leave out gaps", _FOOTPRINTS["no-gaps"][1])
        self.isovalue = RangeControl("Level", "The value at which the surface is drawn")
        self.slice_axis = narrow_combo()
        describe(self.slice_axis, "Slice", "The axis across which the slice lies")
        for axis in "xyz":
            self.slice_axis.addItem(f"Across {axis}", axis)
        self.slice_at = RangeControl("Slice at", "Where on that axis the slice lies")
        self.export = QToolButton()
        self.export.setDefaultAction(export)
        self.export.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

        self._form = form = form_layout(self, "Mesh")
        form.addRow("F&ootprint", self.footprint)
        form.addRow("Level", self.isovalue)
        form.addRow(self.isovalue.slider)
        form.addRow("Slice", self.slice_axis)
        form.addRow("At", self.slice_at)
        form.addRow(self.slice_at.slider)
        form.addRow("D&istance", self.distance)
        form.addRow("Reso&lution", self.resolution)
        form.addRow(self.fill_holes)
        form.addRow(self.no_gaps)
        form.addRow(self.export)

        self.footprint.activated.connect(self._choose_footprint)
        self.distance.changed.connect(partial(self._set, "distance", False))
        self.resolution.changed.connect(partial(self._set, "resolution", False))
        self.fill_holes.clicked.connect(lambda is_on: self._change(fill_holes=is_on))
        self.no_gaps.clicked.connect(
            lambda is_on: self._change(footprint="no-gaps" if is_on else "hull")
        )
        self.slice_axis.activated.connect(
            lambda: self._change(slice_axis=self.slice_axis.currentData(), slice_at=None)
        )
        for name, control in (("isovalue", self.isovalue), ("slice_at", self.slice_at)):
            control.changed.connect(partial(self._set, name, False))
            control.dragged.connect(partial(self._set, name, True))
        session.state.changed.connect(self._present)
        session.results.views_changed.connect(self._present)

    def _change(self, *, is_dragged: bool = False, **changes: Any) -> None:
        project = self._state.project
        assert project
        self._state.edit(project.with_mesh(**changes), dragging=is_dragged)

    def _set(self, name: str, is_dragged: bool, value: float | None) -> None:
        self._change(is_dragged=is_dragged, **{name: value})

    def _choose_footprint(self) -> None:
        self._change(footprint=self.footprint.currentData(), distance=None)

    def _present(self) -> None:
        project, results = self._state.project, self._results
        assert project
        mesh, kind = project.surface.mesh, project.surface.kind
        shown = results.shown if results.shown and results.shown.kind is kind else None
        self.setVisible(bool(kind.mesh_options) or kind.is_derived)
        heeded = kind.mesh_options
        for is_shown, rows in (
            # Only a plan has an outline to choose. Any other footprint can just leave out gaps.
            (kind.has_plan and "footprint" in heeded, [self.footprint]),
            ("footprint" in heeded and not kind.has_plan, [self.no_gaps]),
            ("distance" in heeded, [self.distance]),
            ("fill_holes" in heeded, [self.fill_holes]),
            ("isovalue" in heeded, [self.isovalue, self.isovalue.slider]),
            ("slice_at" in heeded, [self.slice_axis, self.slice_at, self.slice_at.slider]),
        ):
            for row in rows:
                self._form.setRowVisible(row, is_shown)
        self.fill_holes.setChecked(mesh.fill_holes)
        self.no_gaps.setChecked(not mesh.fills_gaps)
        if isinstance(shown, Volume):
            self._present_volume(mesh, shown)
        is_bounded = bool(project.surface.boundaries)
        self.footprint.setEnabled(not is_bounded)
        self.footprint.setPlaceholderText("Its boundary")
        self.footprint.setCurrentIndex(
            -1 if is_bounded else self.footprint.findData(mesh.footprint)
        )
        describe(self.footprint, "Footprint", _BOUNDED if is_bounded else _UNBOUNDED)
        takers = ("distance", "concave")
        needs = f"Applies only to {' and '.join(f'“{_FOOTPRINTS[name][0]}”' for name in takers)}"
        self.distance.present(
            mesh.distance or (shown.footprint.distance if isinstance(shown, HeightField) else None),
            is_auto=mesh.distance is None,
            why_disabled=needs if kind.has_plan and mesh.footprint not in takers else "",
        )
        resolution = mesh.resolution or (shown.default_resolution if shown else None)
        self.resolution.present(resolution, is_auto=mesh.resolution is None)

    def _present_volume(self, mesh: MeshSettings, volume: Volume) -> None:
        values = volume.data.values
        self.isovalue.set_ends(values.min(), values.max())
        level = volume.default_isovalue if mesh.isovalue is None else mesh.isovalue
        self.isovalue.present(level, is_auto=mesh.isovalue is None)
        self.slice_axis.setCurrentIndex(self.slice_axis.findData(mesh.slice_axis))
        low, high = volume.box[:, "xyz".index(mesh.slice_axis)]
        self.slice_at.set_ends(low, high)
        place = (low + high) / 2 if mesh.slice_at is None else mesh.slice_at
        self.slice_at.present(place, is_auto=mesh.slice_at is None)
