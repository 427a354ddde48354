"""The data as the methods see it: distinct sites about a local origin, each with one value."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices, Mask, evenly, root_mean_square
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, counted, rounded
from engine.core.progress import aside, unreported
from engine.data.charts import Chart
from engine.data.polynomials import Polynomials
from engine.loops.ordering import find_leaders
from engine.options import Matrix
from engine.spatial.barriers import Barriers
from engine.spatial.gaps import Gaps, find_gaps
from engine.spatial.index import Index

_SAME_SITE = 1e-6  # of the spacing that the sites would have if they were even
_MOST_DILUTION = 3.0
_TINY = 1e-300
_LARGEST = 1e50  # the fifth power of a distance, and the square of a value, must not overflow


@dataclass(frozen=True)
class Frame:
    """The map from the caller's coordinates to the fit's, which always number three."""

    origin: Floats
    matrix: Floats  # (dimension of the fit, dimension of the data)
    chart: Chart | None = (
        None  # for longitude and latitude. The origin and matrix are in its plane.
    )

    def to_local(self, points: Floats) -> Floats:
        return self.from_plane(self.to_plane(points))

    def to_plane(self, points: Floats) -> Floats:
        return self.chart.to_plane(points) if self.chart else points

    def from_plane(self, points: Floats) -> Floats:
        local = np.zeros((len(points), 3))
        for (row, column), entry in np.ndenumerate(self.matrix):
            if entry:
                local[:, row] += (points[:, column] - self.origin[column]) * entry
        return local

    def to_true(self, local: Floats) -> Floats:
        places = self.origin + local[:, : len(self.matrix)] @ np.linalg.pinv(self.matrix).T
        return self.chart.from_plane(places) if self.chart else places

    def true_gradients(self, points: Floats, local: Floats) -> Floats:
        """Along the caller's axes at these points, from those along the fit's."""
        in_plane = local[:, : len(self.matrix)] @ self.matrix
        if self.chart is None:
            return in_plane
        return np.asarray(np.einsum("ni,nij->nj", in_plane, self.chart.jacobians(points)))


@dataclass(frozen=True)
class Samples:
    frame: Frame
    sites: Floats  # (n, 3), in the order in which they first appear
    values: Floats  # the mean at each site
    counts: Floats  # the rows at each site, each by its precision if they differ in that
    points: Floats  # every row, as given
    row_values: Floats
    site_of_row: Indices  # −1 for a row that was left out
    notes: tuple[Note, ...]
    anisotropy: Matrix | None = None  # as it was given
    row_weights: Floats | None = None  # 0 for a row that has only slopes, whose value stands at 0
    slopes: Floats | None = None  # the mean at each site along each of the data's axes, or NaN
    easing: Floats | None = None  # by which the smoothing at each site is divided
    row_precisions: Floats | None = None  # over that of a good row, if errors were given
    barriers: Barriers | None = None  # whose heights are further sites, which have no rows
    _polynomials: dict[int, Polynomials] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def dimension(self) -> int:
        return len(self.frame.matrix)

    @cached_property
    def precisions(self) -> Floats:
        """The smoothing over these is what each site's entry on the diagonal gains."""
        return self.counts if self.easing is None else self.counts * self.easing

    @cached_property
    def masses(self) -> Floats:
        """The weight of each site's value: that of all its rows."""
        if self.row_weights is None or self.barriers:
            return self.counts
        kept = self.site_of_row >= 0
        return np.bincount(self.site_of_row[kept], self.row_weights[kept]).astype(float)

    @cached_property
    def shares(self) -> Floats:
        """The part that each row has in the value of its site."""
        site = self.site_of_row
        weights = 1.0 if self.row_weights is None else self.row_weights
        is_used = (site >= 0) & ~self.is_fixed[site] if self.barriers else site >= 0
        return np.where(is_used, weights, 0.0) / np.maximum(self.masses[site], _TINY)

    @property
    def is_fixed(self) -> Mask:
        """The sites on breaklines with heights. Those hold exactly, and overrule any row there."""
        return self.barriers.is_fixed if self.barriers else np.zeros(len(self), bool)

    def credence(self, sites: Indices) -> Floats:
        """The say that the error at each has in judging a fit. A rough value has little."""
        if self.row_precisions is None:
            return np.ones(len(sites))
        return np.minimum(self.counts[sites], 1.0)

    @cached_property
    def dilution(self) -> float:
        """How many sites it takes to tell as much as a good one, up to what patches can afford."""
        if self.row_precisions is None:
            return 1.0
        return min(1 / float(self.credence(np.arange(len(self))).mean()), _MOST_DILUTION)

    def typical(self, sites: Indices, errors: Floats) -> float:
        """The root mean square of errors at these sites, each by its credence."""
        return root_mean_square(errors, self.credence(sites))

    @cached_property
    def index(self) -> Index:
        return Index(self.sites)

    @cached_property
    def spacing(self) -> float:
        """The distance within which a typical site has four others. Eased ones are not pooled."""
        whole = self if self.easing is None else self.subset(np.flatnonzero(self.easing == 1))
        return whole.radius_holding(4)

    @cached_property
    def nearest_spacing(self) -> float:
        """The median distance from a site to its nearest neighbour."""
        return self.radius_holding(1)

    @cached_property
    def gaps(self) -> Gaps | None:
        """Those in the hull, if there are any."""
        return find_gaps(self.index, self.dimension, self.spacing)

    def polynomials(self, degree: int) -> Polynomials:
        if degree not in self._polynomials:
            self._polynomials[degree] = Polynomials(self.sites, self.dimension, degree)
        return self._polynomials[degree]

    @property
    def width(self) -> float:
        """The diagonal of the sites' box, or 1 for a single site."""
        return float(np.linalg.norm(self.index.box[1] - self.index.box[0])) or 1.0

    @cached_property
    def value_range(self) -> float:
        """The scale against which errors are judged. For equal values, a little of their size."""
        return max(float(np.ptp(self.values)), 1e-6 * float(np.abs(self.values).max())) or 1.0

    def radius_holding(self, count: int) -> float:
        """The distance within which a typical site has `count` others."""
        count = min(count, len(self) - 1)
        if count < 1:
            return 1.0
        return float(np.median(self.around(evenly(len(self), 500), count + 1)[1]))

    def around(self, sites: Indices, count: int) -> tuple[Indices, Floats]:
        """The sites nearest to each of a few, itself among them, and how far they reach."""
        with unreported():
            return self.index.neighbours(self.sites[sites], count)

    def neighbour_counts(self, radius: float) -> Indices:
        """How many sites are within `radius` of each of some typical sites, itself included."""
        return self.index.count_within(self.sites[evenly(len(self), 200)], radius)

    def subset(self, chosen: Indices) -> "Samples":
        """Some of the sites, each as one row, and without the lines."""
        sites, values = self.sites[chosen], self.values[chosen]
        return replace(
            self,
            sites=sites,
            values=values,
            counts=self.counts[chosen],
            points=self.frame.to_true(sites),
            row_values=values,
            site_of_row=np.arange(len(sites)),
            notes=(),
            row_weights=None if self.row_weights is None else self.masses[chosen],
            slopes=None if self.slopes is None else self.slopes[chosen],
            easing=None if self.easing is None else self.easing[chosen],
            row_precisions=None if self.row_precisions is None else self.counts[chosen],
            barriers=None,
        )

    def at(self, sites: Floats) -> "Samples":
        """Other sites in the same frame, with values of zero."""
        zeros, rows = np.zeros(len(sites)), np.arange(len(sites))
        points = self.frame.to_true(sites)
        return Samples(self.frame, sites, zeros, zeros + 1, points, zeros, rows, ())

    def with_precisions(self, precisions: Floats | None) -> "Samples":
        """With each row counted as that many, as its standard error warrants."""
        if precisions is None:
            return self
        rows = np.flatnonzero(self.site_of_row >= 0)
        site, weights = self.site_of_row[rows], precisions[rows]
        values = self.values + _means(site, self.row_values[rows] - self.values[site], weights)
        counts = np.bincount(site, weights).astype(float)
        return self.changed(
            values=values, counts=counts, row_weights=precisions, row_precisions=precisions
        )

    def noting(self, *notes: Note) -> "Samples":
        return self.changed(notes=self.notes + notes) if notes else self

    def holding(self, values: Floats) -> "Samples":
        """The same sites with other values."""
        return self.changed(values=values, row_values=values[self.site_of_row])

    def changed(self, **changes: Any) -> "Samples":
        """Anything but the sites, so that what has been found out about them carries over."""
        samples = replace(self, **changes)
        known = {"index", "spacing", "gaps"} & vars(self).keys()
        vars(samples).update({name: vars(self)[name] for name in known})
        return samples


def as_numbers(array: ArrayLike, name: str) -> Floats:
    """A float64 array in which masked entries are NaN."""
    try:
        if not np.iscomplexobj(array):
            if isinstance(array, np.ma.MaskedArray):
                return np.ma.filled(array.astype(float), np.nan)
            return np.asarray(array, dtype=float)
    except (TypeError, ValueError):
        pass
    raise FitError(
        f"The {name} are not an array of real numbers.", Remedy("Convert them to floats first")
    )


def as_points(x: ArrayLike, dimension: int) -> Floats:
    points = as_numbers(x, "points to evaluate")
    if points.ndim < 2 and (dimension == 1 or points.size in (0, dimension)):
        points = points.reshape(-1, dimension)
    if points.ndim != 2 or points.shape[1] != dimension:
        raise FitError(
            f"The points to evaluate have shape {points.shape}.",
            Remedy(f"Give an array of shape (M, {dimension})"),
        )
    return points


def check_data(points: ArrayLike, values: ArrayLike | None) -> tuple[Floats, Floats]:
    """Private copies, of shapes (N, d) and (N,)."""
    points = as_numbers(points, "points")
    values = np.full(points.shape[:1], np.nan) if values is None else as_numbers(values, "values")
    if points.ndim == 1:
        points = points[:, None]
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise FitError(
            f"The points have shape {points.shape}.",
            Remedy("Give one row for each point, with 1, 2 or 3 coordinates"),
        )
    if values.shape != (len(points),):
        raise FitError(
            f"There are {counted(len(points), 'point')}, but the values have shape {values.shape}.",
            Remedy("Give one value for each point"),
        )
    return np.array(points, order="C"), values.copy()


def prepare(
    points: Floats,
    values: Floats,
    anisotropy: Matrix | None = None,
    weights: Floats | None = None,
    slopes: Floats | None = None,
    chart: Chart | None = None,
) -> Samples:
    """Leave out rows that are not finite, move to a local origin, and merge repeated sites."""
    for name, rows in (("weights", weights), ("slopes", slopes)):
        if rows is not None and len(rows) != len(points):
            raise FitError(
                f"There are {counted(len(points), 'point')}, but {name} for {len(rows):,}.",
                Remedy(f"Give {name} for each point"),
            )
    usable, fault = np.isfinite(values), "NaN or infinity"
    if slopes is not None:
        weights, values = usable.astype(float), np.where(usable, values, 0.0)
        usable |= np.isfinite(slopes).any(axis=1)
    elif weights is not None and not weights.all():
        usable, fault = usable & (weights > 0), "no weight, NaN or infinity"
    for column in points.T:
        usable &= np.isfinite(column)
    if not usable.any():
        raise FitError(
            f"None of the {counted(len(points), 'row')} has finite coordinates and a finite value."
            if len(points)
            else "There are no points.",
            Remedy("Give at least one point with a value"),
        )
    notes = []
    kept_points, kept_values = points, values
    if not usable.all():
        kept_points, kept_values = points[usable], values[usable]
        notes.append(Note(f"Left out {counted(int((~usable).sum()), 'row')} with {fault}."))

    if chart is not None:
        kept_points = chart.to_plane(kept_points)
        notes += chart.notes(kept_points)
        slopes = None if slopes is None else chart.slopes_in_plane(points, slopes)

    low, high = bounds(kept_points)
    if max(np.abs([low, high]).max(), np.abs(kept_values).max()) > _LARGEST:
        raise FitError(
            f"The data holds numbers beyond ±{_LARGEST:g}, which are probably no-data marks.",
            Remedy("Replace them by NaN, or use larger units"),
        )
    if 0 < (high - low).max() < 1 / _LARGEST:
        raise FitError(
            f"The points all lie within {1 / _LARGEST:g} of each other.",
            Remedy("Use smaller units"),
        )
    matrix = np.eye(len(low)) if anisotropy is None else np.array(anisotropy)
    # Lengths along the least stretched direction stay in the data's units.
    origin = (low + high) / 2
    if len(matrix) < len(origin):  # the middle of a tilted plane's box need not lie on the plane
        across = np.linalg.svd(matrix)[2][len(matrix) :]
        origin += (kept_points - origin).mean(axis=0) @ across.T @ across
    frame = Frame(origin, matrix / np.linalg.svd(matrix, compute_uv=False)[-1], chart)
    local = frame.from_plane(kept_points)

    rounding = 4 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))
    spacing = (high - low) / len(local) ** (1 / len(matrix))
    tolerance = np.full(3, np.finfo(float).tiny)
    tolerance[: len(matrix)] += np.abs(frame.matrix) @ np.maximum(rounding, _SAME_SITE * spacing)
    firsts, site_of_kept = aside(lambda: _group(find_leaders(local, tolerance)), len(local))
    counts = np.bincount(site_of_kept).astype(float)
    means = kept_values[firsts]
    if len(firsts) < len(local):
        local = local[firsts]
        heft = np.ones(len(kept_values)) if weights is None else weights[usable]
        means += np.nan_to_num(_means(site_of_kept, kept_values - means[site_of_kept], heft))
        notes.append(_repeats_note(counts, (kept_values - means[site_of_kept]) * (heft > 0)))
    if slopes is not None:
        columns = slopes[usable].T
        slopes = np.column_stack([_means(site_of_kept, c, np.isfinite(c)) for c in columns])

    site_of_row = np.full(len(points), -1)
    site_of_row[usable] = site_of_kept
    samples = Samples(frame, local, means, counts, points, values, site_of_row, tuple(notes))
    return replace(samples, anisotropy=anisotropy, row_weights=weights, slopes=slopes)


def pooled(samples: Samples, size: float) -> Samples:
    """With the sites in each cell of a grid merged at their centroid, as repeated ones are.

    Those at which the smoothing is eased stay as they are.
    """
    cells = np.floor((samples.sites - bounds(samples.sites)[0]) / size)
    if samples.easing is not None:
        spared = np.flatnonzero(samples.easing > 1)
        cells[spared, 0] = -1 - np.arange(len(spared))
    firsts, cell_of_site = _group(find_leaders(cells, np.full(3, 0.5)))
    counts = np.bincount(cell_of_site, samples.counts).astype(float)

    def mean(column: Floats) -> Floats:
        departures = column - column[firsts][cell_of_site]
        return column[firsts] + np.bincount(cell_of_site, samples.counts * departures) / counts

    return replace(
        samples,
        sites=np.column_stack([mean(column) for column in samples.sites.T]),
        values=mean(samples.values),
        counts=counts,
        easing=None if samples.easing is None else samples.easing[firsts],
        site_of_row=np.where(samples.site_of_row >= 0, cell_of_site[samples.site_of_row], -1),
    )


def bounds(points: Floats) -> Floats:
    """The lowest and highest corners. Column by column is several times faster than axis=0."""
    return np.array([[column.min(), column.max()] for column in points.T]).T


def _means(groups: Indices, numbers: Floats, weights: np.ndarray) -> Floats:
    """Of each group; NaN for one with no weight."""
    totals = np.bincount(groups, np.where(weights > 0, numbers, 0.0) * weights)
    with np.errstate(invalid="ignore"):
        return totals / np.bincount(groups, weights)


def _group(leaders: Indices) -> tuple[Indices, Indices]:
    """The first row of each group, in order, and the group of each row."""
    rows = np.arange(len(leaders))
    first_of_leader = rows.copy()
    followers = np.flatnonzero(leaders != rows)
    np.minimum.at(first_of_leader, leaders[followers], followers)
    first_of_row = first_of_leader[leaders]
    is_first = first_of_row == rows
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[first_of_row]


def _repeats_note(counts: Floats, departures: Floats) -> Note:
    repeated = counts > 1
    largest = np.abs(departures).max()
    agreement = f"differ from their means by up to {rounded(largest)}" if largest else "agree"
    return Note(
        f"Averaged {int(counts[repeated].sum()):,} rows at "
        f"{counted(int(repeated.sum()), 'repeated site')}. Their values {agreement}."
    )
