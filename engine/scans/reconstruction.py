"""The way in for scans: fit an implicit function, mesh its zero set, and judge the mesh."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices, evenly, significant
from engine.core.caching import cached_property
from engine.core.errors import FitError, FitWarning, Note, Remedy, rounded
from engine.core.memory import require_memory
from engine.diagnostics.verdict import MUCH_GUESSED, Remark, Trust, Verdict
from engine.kernels import Kernel
from engine.kernels import kernel as find_kernel
from engine.scans.finishing import Guess, finish
from engine.scans.hermite import HermiteField
from engine.scans.moving import WEIGHT, WIDTH, MovingField
from engine.scans.sites import ScanData, check_scan, prepare
from engine.settings import Recipe, check_common
from engine.spatial.index import Index
from engine.surfaces.isosurfaces import check_resolution, contour
from engine.surfaces.topology import Mesh, MeshReport, mean_curvature

_SPARSE = range(100, 6001)  # counts of points at which the patches are worth their time
_EXACT_WIDTH = 2.3  # spacings; without noise there is less to average
_WIDEST = 40.0  # spacings, for a weight
_BYTES_PER_VERTEX = 1200
_MANY_PIECES = 10  # fewer may be the objects on a table, or parts that others hide


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reconstruction(Mesh):
    """The mesh of a scan. Each method gives one value for each vertex."""

    settings: Mapping[str, Any]  # `reconstruct(points, normals, **settings)` is the same mesh
    _scan: ScanData
    _field: MovingField

    def __repr__(self) -> str:
        return f"<Reconstruction of {len(self.vertices):,} vertices: {dict(self.settings)}>"

    @property
    def noise(self) -> float:
        """The standard deviation of the points across the surface, as measured."""
        return self._scan.noise * self._scan.unit

    @property
    def spacing(self) -> float:
        """The typical distance between the sites of the fit."""
        return self._scan.spacing * self._scan.unit

    @property
    def point_normals(self) -> Floats:
        """(N, 3) the outward unit normal used for each point, or NaN if it was left out."""
        sites = self._scan.site_of_row
        return np.where(sites[:, None] >= 0, self._scan.normals[sites], np.nan)

    def distance(self) -> Floats:
        """To the nearest point that is not a stray."""
        return self._nearest[0].copy()

    def carry(self, attribute: ArrayLike) -> np.ndarray:
        """An attribute of the points, such as their colours, taken from the nearest one."""
        values, count = np.asarray(attribute), len(self._scan.points)
        if values.shape[:1] != (count,):
            raise FitError(
                f"The attribute has shape {values.shape}, and there are {count:,} points.",
                Remedy("Give one row for each point"),
            )
        return values[self._nearest[1]]

    def power(self) -> Floats:
        """The power function of the local fit, with lengths in spacings."""
        return self._field.power(self._local)

    def local_condition(self) -> Floats:
        """The condition number of the small system that decides the surface there."""
        return self._field.condition(self._local)

    def curvature(self) -> Floats:
        """The mean curvature: 1 / r on a ball of radius r, and negative in hollows."""
        return mean_curvature(self._local, self.faces) / self._scan.unit

    @property
    def _local(self) -> Floats:
        return (self.vertices - self._scan.origin) / self._scan.unit

    @cached_property
    def _nearest(self) -> tuple[Floats, Indices]:
        rows = np.flatnonzero(self._scan.site_of_row >= 0)
        index = Index(self._scan.points[rows])
        distances, indices = index.nearest(self.vertices, stage="Measuring distances")
        return distances, rows[indices]


def reconstruct(
    points: ArrayLike,
    normals: ArrayLike | None = None,
    *,
    method: str = "auto",
    kernel: str | None = None,
    radius: float | None = None,
    degree: int | None = None,
    smoothing: float | Literal["auto"] | None = None,
    resolution: int | None = None,
    fill_holes: bool = False,
) -> Reconstruction:
    """Mesh the surface on which scanned points lie. A setting left out is chosen from the data.

    Parameters
    ----------
    points : (N, 3) array
    normals : (N, 3) array, of any length and sign. Those that are missing or zero are estimated.
    method : "mls", or "partition_of_unity" (also "rbf") for Hermite RBF patches. "auto" takes the
        patches for 100 to 6,000 points, or for a kernel that is no weight.
    kernel : the weight of "mls", or a twice differentiable kernel for the patches
    radius : in the data's units. A weight has it where the points have their typical spacing,
        and follows the spacing elsewhere.
    degree : for "mls", 1 fits planes and 2 spheres. For the patches, that of the polynomial part.
    smoothing : the standard deviation of the noise to remove, in the data's units
    resolution : the number of grid nodes along the longest side. A low one is quick.
    fill_holes : close the surface where there are no points

    Raises
    ------
    FitError
        With the cause and a remedy. A mesh that is doubtful comes with a `FitWarning`, and
        `mesh.notes` lists whatever was done to the data.
    """
    points, normals = check_scan(points, normals)
    recipe = check_common(
        3, method or "auto", kernel=kernel, radius=radius, degree=degree, smoothing=smoothing
    )
    method, record, degree = _choose(recipe, len(points))
    resolution = None if resolution is None else check_resolution(resolution)
    noise = None if isinstance(recipe.smoothing, str) else recipe.smoothing
    scan = prepare(points, normals, noise, resolution)
    require_memory(
        _BYTES_PER_VERTEX * 1.5 * scan.areas.sum() / scan.cell**2,
        f"A mesh at resolution {scan.resolution:,}",
        Remedy("Use a lower resolution", resolution=None),
    )
    radius, width, notes = _radius(recipe, method, record, scan)
    fitted = (MovingField if method == "mls" else HermiteField)(scan, record, width, degree)
    steps = None if fill_holes else math.ceil(7 * np.quantile(scan.spacings, 0.999) / scan.cell)
    vertices, faces = contour(fitted.values, fitted.planes, scan.sites, scan.cell, steps)
    vertices, faces, finishing = finish(scan, vertices, faces, bool(fill_holes))
    notes = [*scan.notes, *notes, *finishing, *_doubts(scan, vertices)]
    for note in notes:
        if note.warning:
            warnings.warn(str(note), FitWarning, stacklevel=2)
    used = significant(scan.smoothing * scan.unit) if noise is None else min(noise, scan.unit)
    settings = {
        "method": method,
        "kernel": record.name,
        "radius": radius,
        "degree": degree,
        "smoothing": used,
        "resolution": scan.resolution,
        "fill_holes": bool(fill_holes),
    }
    vertices = scan.origin + scan.unit * vertices
    return Reconstruction(
        vertices, faces, tuple(notes), settings=settings, _scan=scan, _field=fitted
    )


def _choose(recipe: Recipe, count: int) -> tuple[str, Kernel, int]:
    """The method, kernel and degree, or a FitError if they do not go together."""
    if recipe.method not in ("auto", "mls", "partition_of_unity", "rbf"):
        raise FitError(
            f"A scan cannot be fitted by the method {recipe.method!r}.",
            Remedy("Use mls or partition_of_unity", method="auto"),
        )
    named = find_kernel(recipe.kernel) if recipe.kernel else None
    is_sparse = count in _SPARSE and recipe.radius is None
    prefers_mls = named.is_weight if named else not is_sparse
    if recipe.method == "mls" or (recipe.method == "auto" and prefers_mls):
        method, record, degrees, usual = "mls", named or find_kernel(WEIGHT), range(1, 3), 2
        suits, need = record.is_weight, "a radial weight that falls with distance"
    else:
        method, record = "partition_of_unity", named or find_kernel("cubic")
        degrees, usual = range(record.min_degree, 3), max(record.min_degree, 1)
        suits = record.smoothness >= 2 and record.max_dimension >= 3 and record.min_degree <= 2
        need = "a radial kernel with two derivatives that is definite in 3-D with degree 2 or less"
    if not (suits and record.is_radial):
        raise FitError(
            f"To fit a scan, {method} needs {need}, and {record.name} is not one.",
            Remedy("Leave the kernel to be chosen", kernel=None),
        )
    if recipe.degree is not None and recipe.degree not in degrees:
        raise FitError(
            f"To fit a scan by {method} with {record.name}, the degree must be from "
            f"{degrees[0]} to {degrees[-1]}, not {recipe.degree}.",
            Remedy(f"Use degree {usual}", degree=usual),
        )
    return method, record, usual if recipe.degree is None else recipe.degree


def _radius(
    recipe: Recipe, method: str, record: Kernel, scan: ScanData
) -> tuple[float, float, list[Note]]:
    """The radius in the data's units and in spacings."""
    if record.scale_free:
        return recipe.radius or 1.0, 1.0, []
    spacing = scan.spacing * scan.unit
    if method == "mls":  # any weight falls to half as far out as the usual one does
        r = np.linspace(0, 12, 1201)
        half = r[np.count_nonzero(record(r[1:-1]) > record(0.0) / 2) + 1]
        usual = 0.32 * (WIDTH if scan.smoothing > 0.05 * scan.spacing else _EXACT_WIDTH) / half
    else:
        usual = 12.0 if record.compact else 2.0
    radius = recipe.radius or significant(usual * spacing)
    width, automatic = radius / spacing, Remedy("Leave the radius to be chosen", radius=None)
    if method == "mls" and width * min(record.reach, 3.0) > _WIDEST and recipe.radius:
        raise FitError(
            f"A radius of {rounded(radius)} spans {rounded(width)} spacings, so each fit would "
            "blur thousands of points.",
            automatic,
        )
    if width < usual / (2 if method == "mls" else 4):
        text = f"A radius of {rounded(radius)} is small for points {rounded(spacing)} apart"
        if method != "mls":
            return radius, width, [Note(f"{text}, so the surface is bumpy.", True, automatic)]
        return radius, width, [Note(f"{text}, so it was widened where it held none.")]
    return radius, width, []


def _doubts(scan: ScanData, vertices: Floats) -> list[Note]:
    """A warning if the mesh is not the surface that the points lie on."""
    some = evenly(len(scan.spacings), 1000)
    step = max(int((scan.spacing / scan.cell) ** 2 / 4), 1)
    distances = Index(vertices[::step]).neighbours(scan.sites[some], 1)[1]
    missed = np.mean(distances > 1.5 * scan.spacings[some])
    if missed > 0.05:
        remedy = Remedy("Use a higher resolution if the object has thin parts")
        return [Note(f"The mesh misses {missed:.0%} of the points.", True, remedy)]
    return []


def judge_scan(scan: Reconstruction, report: MeshReport) -> Verdict:
    """How far the mesh can be trusted."""
    return Verdict(tuple(_remarks(scan, report)))


def _remarks(scan: Reconstruction, report: MeshReport) -> Iterator[Remark]:
    settings = scan.settings
    if not report.manifold:
        remedy = Remedy("Try another resolution", resolution=settings["resolution"] + 1)
        yield Remark("mesh", "The mesh is not manifold.", "poor", (remedy,))
    elif report.watertight:
        yield Remark("mesh", "The mesh is watertight and faces outward.")
    else:
        remedies = () if settings["fill_holes"] else (Remedy("Fill the holes", fill_holes=True),)
        yield Remark("mesh", "The mesh is open where the points end.", "good", remedies)
    for guess in (note for note in scan.notes if isinstance(note, Guess)):
        trust: Trust = "caution" if guess.share >= MUCH_GUESSED else "good"
        remedy = Remedy("Leave the holes open", fill_holes=False)
        yield Remark("gaps", guess.text, trust, (remedy,))
    if report.pieces >= _MANY_PIECES:
        cures = [Remedy("Crop the scan to one object, or scan what lies between them")]
        if (coarser := settings["resolution"] // 4) >= 16:
            cures.insert(0, Remedy("Join some at a lower resolution", resolution=coarser))
        text = f"The surface is in {report.pieces:,} pieces."
        yield Remark("mesh", text, "caution", tuple(cures))
    yield from (Remark.of_warning(note) for note in scan.notes if note.warning)
