"""A cloud as it was read, and the edits that decide which of its points are fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from engine import surfaces
from engine.core.caching import cached_property
from engine.core.errors import counted
from meshfree_gui.io import Cloud, choose_columns
from meshfree_gui.io.metric import Metric
from meshfree_gui.io.placing import doubts
from meshfree_gui.io.units import DEGREE
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.synthetic.data import SyntheticData

NO_ROWS = np.zeros(0, np.int64)


class ColumnRoles(NamedTuple):
    """The columns that say where a point is, and the one that is fitted. A scan's is its z."""

    coordinates: tuple[str, ...]
    value: str


@dataclass(frozen=True, eq=False)
class Dataset:
    """A *row* counts the cloud's points whatever the edits. An *index* counts the fitted ones."""

    cloud: Cloud
    columns: tuple[str, ...] | None = None
    """Those chosen in place of the cloud's own."""
    left_out: np.ndarray = field(default_factory=NO_ROWS.copy)
    """Rows, in order."""
    synthetic: SyntheticData | None = None
    """How the points were made up, if they were."""

    @property
    def roles(self) -> ColumnRoles:
        *coordinates, value = self.names
        return ColumnRoles(tuple(coordinates), value)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the columns of `points`: the coordinates, and then the value."""
        return self.columns or _names_of(self.cloud)

    @cached_property
    def metric(self) -> Metric:
        """True lengths from its coordinates, and the names of their units."""
        return Metric.of(self.cloud, self.names)

    @property
    def is_geographic(self) -> bool:
        """Whether its sites are longitudes and latitudes, in degrees."""
        return len(self.names) == 3 and self.metric.xy == DEGREE

    @property
    def spare_columns(self) -> list[str]:
        """Those that have no role."""
        return [name for name in self.cloud.columns if name not in self.names]

    @cached_property
    def all_points(self) -> np.ndarray:
        """One for each row, with NaN where a chosen column has a gap."""
        if self.columns is None:
            points, values = self.cloud.points, self.cloud.values
            return points if values is None else np.column_stack([points, values])
        return np.stack([self.cloud.columns[n] for n in self.columns], axis=1, dtype=np.float64)

    @cached_property
    def is_whole(self) -> np.ndarray:
        """Whether each row has a number in every chosen column."""
        if self.columns is None:
            return np.ones(len(self.all_points), bool)
        return np.asarray(np.isfinite(self.all_points).all(axis=1))

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each fitted point."""
        is_fitted = self.is_whole.copy()
        is_fitted[self.left_out] = False
        return np.flatnonzero(is_fitted)

    @cached_property
    def points(self) -> np.ndarray:
        is_all = len(self.rows) == len(self.all_points)
        return self.all_points if is_all else self.all_points[self.rows]

    @property
    def sites(self) -> np.ndarray:
        return self.points[:, :-1]

    @property
    def values(self) -> np.ndarray:
        return self.points[:, -1]

    @property
    def normals(self) -> np.ndarray | None:
        """Of the fitted points, unless other columns stand for their coordinates."""
        if self.cloud.normals is None or self.names != self.cloud.names:
            return None
        return self.cloud.normals[self.rows]

    @cached_property
    def recognised(self) -> surfaces.SurfaceKind:
        """Whether the first three columns look like a height field or a scan."""
        return surfaces.surface_kind(self.points[:, :3], self.normals)

    @cached_property
    def has_far_apart_twins(self) -> bool:
        """Whether much of the top and bottom share their x and y, as a box's corners do."""
        some = self.points[:20_000]
        x, y, z = some[np.lexsort(some.T[::-1])].T
        jumps = (x[1:] == x[:-1]) & (y[1:] == y[:-1]) & (np.diff(z) > 0.5 * np.ptp(z))
        places = 1 + np.count_nonzero(np.diff(x + 1j * y))
        return bool(np.count_nonzero(jumps) > 0.2 * places + 1)

    def column(self, name: str) -> np.ndarray:
        """At the fitted points, by name or by number from 1."""
        return self.cloud.columns[self.column_name(name)][self.rows].astype(np.float64)

    def column_name(self, name: str) -> str:
        names = list(self.cloud.columns)
        for number, known in enumerate(names, 1):
            if name == known or (
                name not in names and name.lower() in (known.lower(), str(number))
            ):
                return known
        raise UsageError(
            f"There is no column of numbers called “{name}”.", f"Choose from {', '.join(names)}."
        )

    @property
    def gaps(self) -> int:
        return len(self.is_whole) - int(np.count_nonzero(self.is_whole))

    def index_of(self, row: int) -> int:
        """Of that row, or of the next one that is fitted."""
        return min(int(np.searchsorted(self.rows, row)), len(self.rows) - 1)

    def middle_row(self) -> int:
        """That of the site nearest the middle of their box, whatever the axes' units."""
        low, high = self.sites.min(axis=0), self.sites.max(axis=0)
        offsets = (self.sites - (low + high) / 2) / np.where(high > low, high - low, 1.0)
        return int(self.rows[np.einsum("ij,ij->i", offsets, offsets).argmin()])

    def notices(self, most: int = 5) -> list[Notice]:
        """What was guessed in reading, and every reason why a row is not fitted."""
        offered = {offer.note for offer in self.cloud.offers}
        notices = [Notice("note", text) for text in self.cloud.notes if text not in offered]
        notices = [*notices, *map(Notice.of_offer, self.cloud.offers)] * (self.columns is None)
        notices += [Notice("warning", text) for text in self._doubts]
        if self.cloud.skipped:
            notices.append(Notice("warning", _skipped_rows(self.cloud, most)))
        if self.gaps:
            text = f"Skipped {counted(self.gaps, 'row')} with a gap in the chosen columns."
            notices.append(Notice("warning", text))
        if left_out := len(self.left_out):
            notices.append(Notice("note", f"The fit leaves out {counted(left_out, 'point')}."))
        return notices

    def with_columns(self, wanted: Sequence[str]) -> Dataset:
        names = _names_of(choose_columns(self.cloud, wanted))
        if names == self.names:
            return self
        return replace(self, columns=None if names == _names_of(self.cloud) else names).checked()

    def without(self, rows: np.ndarray) -> Dataset:
        return self._leaving_out(np.union1d(self.left_out, rows))

    def restoring(self, rows: np.ndarray) -> Dataset:
        return self._leaving_out(np.setdiff1d(self.left_out, rows))

    def cropped_to(self, rows: np.ndarray) -> Dataset:
        return self.without(np.setdiff1d(np.arange(len(self.cloud.points)), rows))

    def checked(self) -> Dataset:
        if not len(self.rows):
            raise UsageError("That would leave no point to fit.", "Keep at least one.")
        return self

    @cached_property
    def _doubts(self) -> list[str]:
        return doubts(self.cloud, self.sites)

    def _leaving_out(self, rows: np.ndarray) -> Dataset:
        if len(rows) == len(self.left_out):
            return self
        return replace(self, left_out=rows.astype(np.int64)).checked()


def _skipped_rows(cloud: Cloud, most: int) -> str:
    """How many rows were left out, and why, for the first few."""
    listed = [f"line {line}: {reason}" for line, reason in cloud.skipped_rows[:most]]
    if listed and cloud.skipped > len(listed):
        listed.append("…")
    reasons = f" ({'; '.join(listed)})" if listed else ""
    return f"Skipped {counted(cloud.skipped, 'row')}{reasons}."


def _names_of(cloud: Cloud) -> tuple[str, ...]:
    return cloud.names if cloud.values is None else (*cloud.names, cloud.value_name or "value")
