"""The verdict on a fit or a scan, without the costly figures of the diagnostics."""

from engine.core.arrays import Floats
from engine.data.samples import bounds
from engine.diagnostics.overshoot import Region
from engine.diagnostics.verdict import Verdict
from engine.model import Model, assessment_of
from engine.scans.reconstruction import judge_scan as judge_scan  # SHIM


class OutsideGaps:
    """All but a fit's gaps, in any dimension."""

    def __init__(self, model: Model) -> None:
        self._model, self.bounds = model, bounds(model.centres)

    def depth(self, x: Floats) -> Floats:
        return -self._model.gap_depth(x)


def judge_fit(model: Model, region: Region | None = None) -> Verdict:
    """Without a region, it is the verdict of `model.diagnostics()`, which is on the whole hull."""
    return assessment_of(model).verdict(region)
