"""Polylines and the rings of polygons, as a file or a drawing gives them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, final

import numpy as np


@final
@dataclass(frozen=True, eq=False)
class Lines:
    """Polylines, one after another. A closed one ends where it starts."""

    vertices: np.ndarray
    """(N, 2), or (N, 3) with heights. They are NaN along a line that has none."""
    counts: np.ndarray
    """Of each line's vertices."""
    names: tuple[str, ...] = ()
    """One for each line, or none at all. Rings that share a name make one boundary."""
    holes: tuple[int, ...] = ()
    """The places of the rings whose inside is left out."""
    crs: str | None = None
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    xy_unit: str | None = None
    z_unit: str | None = None
    """As a cloud's."""
    is_edited: bool = False
    """Since they were read from their `sources`."""

    @classmethod
    def of(cls, parts: Sequence[np.ndarray], **fields: Any) -> Lines:
        """From an array for each line, with or without heights."""
        counts = np.array([len(part) for part in parts], np.int64)
        width = max((part.shape[1] for part in parts), default=2)
        vertices = np.full((counts.sum(), width), np.nan)
        for part, end in zip(parts, np.cumsum(counts), strict=True):
            vertices[end - len(part) : end, : part.shape[1]] = part
        return cls(vertices, counts, **fields)

    @property
    def parts(self) -> list[np.ndarray]:
        """Each line as (K, 3), or as (K, 2) if it lacks a height."""
        parts = np.split(self.vertices, np.cumsum(self.counts))[:-1]
        return [part if np.isfinite(part).all() else part[:, :2] for part in parts]
