"""The skin of an object. Its fit is its mesh, so there are no values and nothing to refine."""

from dataclasses import dataclass

import numpy as np

import engine
from engine import surfaces
from engine.core.caching import cached_property
from engine.diagnostics.verdict import Remark, Verdict
from engine.scans.reconstruction import judge_scan
from meshfree_gui.drawing import Field, solid_box_around
from meshfree_gui.formatting import short
from meshfree_gui.kinds.fit import Fit, FitRequest
from meshfree_gui.kinds.surface import Kind, Surface

SCAN_METHODS = {"mls": "Implicit moving least squares", "partition_of_unity": "Hermite RBF patches"}
_SETTINGS = ("method", "kernel", "radius", "degree", "smoothing")


class ScanFit(Fit):
    def __init__(self, request: FitRequest) -> None:
        super().__init__(request)
        for name in self.recipe.keys() - _SETTINGS:
            cause = f"The {name.replace('_', ' ')} setting does not apply to a scan."
            raise engine.FitError(cause, engine.Remedy("Leave it out", **{name: None}))
        data, options = self.data, {**request.fitted_recipe, **request.mesh_options}
        self.scan = scan = engine.reconstruct(data.points, data.normals, **options)
        self.settings, self.notes, spacing = scan.settings, scan.notes, scan.spacing
        has_radius = not engine.kernel(scan.settings["kernel"]).scale_free
        self.neighbour_count = (
            np.pi * (scan.settings["radius"] / spacing) ** 2 if has_radius else None
        )
        self.radius_range = (spacing, 20 * spacing)
        self.smoothing_range = (spacing / 100, 3 * spacing)
        looks = data.recognised
        why = (f"Taken as a scan. {looks.reason}",) if looks.kind == "implicit" else ()
        noise = f"noise of {short(scan.noise)}" if scan.noise else "no noise to speak of"
        self.explanation = (*why, f"The points are {short(spacing)} apart, with {noise}.")

    @cached_property
    def mesh_report(self) -> surfaces.MeshReport:
        return surfaces.mesh_report(self.scan)

    @cached_property
    def colours(self) -> np.ndarray | None:
        """The points' own, at the vertices of the mesh."""
        colours = self.data.cloud.colours
        return None if colours is None else self.scan.carry(colours[self.data.rows])

    def _describe_method(self) -> list[str]:
        return [SCAN_METHODS[self.settings["method"]], *self._describe_common_settings()]


@dataclass(frozen=True, eq=False)
class ScanSurface(Surface):
    fit: ScanFit

    @cached_property
    def box(self) -> np.ndarray:
        return solid_box_around(self.fit.points)

    @property
    def default_resolution(self) -> int:
        return int(self.fit.settings["resolution"])

    @property
    def finest_resolution(self) -> int:
        return 0

    def mesh(self, resolution: int) -> surfaces.Mesh:
        # The notes are the fit's, and are shown as that.
        return surfaces.Mesh(self.fit.scan.vertices, self.fit.scan.faces)

    def field(self, resolution: int) -> Field:
        return self._uncoloured(resolution, self.fit.describe())

    def _judge(self) -> Verdict:
        return judge_scan(self.fit.scan, self.fit.mesh_report)

    def _doubts(self, has_warning: bool) -> list[Remark]:
        remedy = engine.Remedy("Fit them as heights", surface="height")
        doubt = Remark("warning", "These points may not be a scan.", "caution", (remedy,))
        return [doubt] if has_warning else []


SCAN = Kind(
    name="implicit",
    title="3-D scan",
    noun="a scan",
    description="The skin of an object, which can fold over and close",
    columns=3,
    fit=ScanFit,
    surface=ScanSurface,
    exports=("mesh",),
    mesh_options=("fill_holes",),
    fitted_mesh_options=("resolution", "fill_holes"),
    has_values=False,
    is_solid=True,
)
