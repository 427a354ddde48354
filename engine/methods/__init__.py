"""The methods by name. A new method is one module, and one record here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from engine.methods.centred import greedy, least_squares
from engine.methods.model import Model
from engine.methods.moving import approximate
from engine.methods.moving.enriched import EnrichedModel
from engine.methods.moving.mls import MlsModel
from engine.methods.multilevel.levels import MultilevelModel, usual_radius
from engine.methods.partition import PartitionModel
from engine.methods.rbf.hermite import HermiteModel
from engine.methods.rbf.solving import build_rbf
from engine.methods.triangles import TrianglesModel
from engine.samples import Samples
from engine.settings import Request, Settings

_COMMON = frozenset({"kernel", "radius", "degree", "anisotropy", "pooling", "bounds", "blend"})
OF_AUTO = ("slopes", "adaptive", "gaps", "gap_kernel")  # of the settings of single methods
_FILL = frozenset({"gaps", "gap_kernel"})
# The settings that most methods are asked about, each with the usual reason for refusing it.
_REASONS = {
    "kernel": "This method has no kernel.",
    "radius": "This method has no radius.",
    "degree": "This method has no polynomial to choose.",
    "smoothing": "A weighted mean is smoothed by its radius alone.",
    "neighbours": "Only patches and moving supports hold a count of neighbours.",
    "local_anisotropy": "Only the partition of unity has patches that can each be stretched.",
}


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    summary: str
    build: Callable[[Samples, Settings], Model]
    takes: frozenset[str]  # the arguments of `engine.fit` that it obeys
    reasons: Mapping[str, str] = field(default_factory=dict)  # in place of the usual ones
    fills_gaps: bool = False  # unasked, since it sees too little of their rims
    weighted: bool = False  # its kernel weighs the points, rather than spanning the fit
    kernel: str | None = None  # its usual one; None has a spline chosen from the data
    defaults: Callable[[Samples, Settings], dict[str, Any]] = lambda samples, settings: {}
    radius: Callable[[Samples, Settings], float | None] = lambda samples, settings: None
    """A radius that theory suggests. Without one, it is chosen by cross-validation."""

    @property
    def unused(self) -> Mapping[str, str]:
        """The usual settings that do not apply, each with the reason."""
        reasons = {**_REASONS, **self.reasons}
        return {name: reason for name, reason in reasons.items() if name not in self.takes}


def role_of(settings: Request | Settings) -> str:
    """The method that decides what the kernel and the degree mean."""
    return settings.base or settings.method


def _build_global(samples: Samples, settings: Settings) -> Model:
    return (build_rbf if samples.slopes is None else HermiteModel)(samples, settings)


def _build_moving(samples: Samples, settings: Settings) -> Model:
    return (EnrichedModel if settings.basis else MlsModel)(samples, settings)


METHODS = {
    method.name: method
    for method in (
        Method(
            "rbf",
            "Radial basis functions",
            "One system with a centre at every point. The most accurate, up to about a million.",
            _build_global,
            _COMMON | _FILL | {"smoothing", "adaptive", "slopes", "solver"},
        ),
        Method(
            "least_squares",
            "Least squares",
            "Fewer centres than points, fitted to them all. A compact surface that averages noise.",
            least_squares.LeastSquaresModel,
            _COMMON | {"smoothing", "centres", "weights"},
            defaults=least_squares.defaults,
        ),
        Method(
            "greedy",
            "Greedy",
            "Adds one centre at a time until every point is met to a tolerance. For exact data.",
            greedy.GreedyModel,
            _COMMON | {"centres", "tolerance", "criterion"},
            {"smoothing": "A greedy fit is smoothed by its tolerance alone."},
            defaults=greedy.defaults,
        ),
        Method(
            "multilevel",
            "Multilevel",
            "Ever narrower kernels on ever more points, each level fitting what the last one left.",
            MultilevelModel,
            _COMMON | {"levels", "base"},
            {"smoothing": "A multilevel fit is smoothed by stopping at an earlier level."},
            kernel="wendland:3,1",
            defaults=lambda samples, settings: {"base": "rbf"},
            radius=usual_radius,
        ),
        Method(
            "partition_of_unity",
            "Partition of unity",
            "Small RBF fits blended without seams. Nearly as accurate, at any size.",
            PartitionModel,
            _COMMON | _FILL | {"smoothing", "adaptive", "neighbours", "local_anisotropy"},
            fills_gaps=True,
        ),
        Method(
            "mls",
            "Moving least squares",
            "A weighted polynomial fit around every place. It smooths rather than interpolates.",
            _build_moving,
            _COMMON | _FILL | {"neighbours", "basis"},
            fills_gaps=True,
            weighted=True,
            kernel="wendland:3,1",
        ),
        Method(
            "approximate_mls",
            "Approximate MLS",
            "A weighted sum with no system to solve. Of order 2, 4 or 6, but only on a grid.",
            approximate.ApproximateModel,
            _COMMON | _FILL,
            fills_gaps=True,
            weighted=True,
            kernel="gaussian",
            radius=approximate.usual_radius,
        ),
        Method(
            "shepard",
            "Shepard",
            "A weighted mean of the nearby values. It never leaves their range.",
            MlsModel,
            _COMMON - {"degree"} | _FILL | {"neighbours"},
            {"degree": "Shepard's method is moving least squares of degree 0."},
            fills_gaps=True,
            weighted=True,
            kernel="wendland:3,1",
        ),
        Method(
            "triangles",
            "Triangles (TIN)",
            "Flat Delaunay triangles between the points. The surveyor's check on any other fit.",
            TrianglesModel,
            _COMMON - {"kernel", "radius", "degree"},
            {
                "kernel": "Triangles join the points directly, so they have no kernel.",
                "radius": "Each triangle reaches to its own corners, so there is no radius.",
                "degree": "Triangles are flat, so there is no degree to choose.",
                "smoothing": "Triangles pass through every point, so they cannot be smoothed.",
            },
            kernel="linear",  # by which its power function and its uncertainty are measured
        ),
    )
}
