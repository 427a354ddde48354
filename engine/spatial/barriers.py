"""The lines that no search for neighbours may cross."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask
from engine.core.caching import cached_property
from engine.loops.floods import Gathered, Rule
from engine.spatial.cut_mesh import CutMesh
from engine.spatial.index import Index
from engine.spatial.linework import Linework, Network

_FEWEST = 6  # sites on one side, to say anything of one another


@dataclass(frozen=True, eq=False)
class Barriers:
    """Repaired breaklines and faults among some sites, in the fit's own coordinates."""

    given: Linework
    network: Network
    heights: Floats  # of the nodes, as they were given, or NaN
    sites: Floats
    site_of_node: Indices  # −1 where no height is known
    is_fixed: Mask  # the sites whose values are heights on breaklines, and so exact
    frame: Floats | None  # (2, 2) the box that the mesh fills; None for the hull alone
    onward: sparse.csr_array  # (nodes, nodes) weights that carry a line's heights on past its end
    voids: Any = None  # the fault polygons, as a shapely geometry
    tilings: dict[tuple[int, int], Any] = field(default_factory=dict, init=False, repr=False)
    """The latest patches of a fit, by their size and degree, since a chooser fits several times."""

    @cached_property
    def mesh(self) -> CutMesh:
        return CutMesh(self.sites, self.network, self.site_of_node, self.frame)

    @cached_property
    def onward_knots(self) -> sparse.csr_array:
        """(knots, sites) the same weights as `onward`. Other knots have none."""
        of_knots, nodes = self.mesh.node_of_knot, np.flatnonzero(self.site_of_node >= 0)
        entries = np.ones(len(nodes)), (nodes, self.site_of_node[nodes])
        to_sites = sparse.csr_array(entries, (len(self.heights), len(self.sites)))
        return sparse.diags_array(1.0 * (of_knots >= 0)).tocsr() @ self.onward[of_knots] @ to_sites

    @property
    def on_lines(self) -> Indices:
        """The sites that are nodes."""
        return self.site_of_node[self.site_of_node >= 0]

    def among(self, kept: Indices) -> "Barriers":
        """For some of the sites, in rising order. The fixed ones must be among them."""
        numbers = np.full(len(self.sites) + 1, -1)
        numbers[kept] = np.arange(len(kept))
        sites, is_fixed = self.sites[kept], self.is_fixed[kept]
        return replace(
            self, sites=sites, site_of_node=numbers[self.site_of_node], is_fixed=is_fixed
        )

    def is_void(self, x: Floats) -> Mask:
        """Whether each place is inside a fault polygon."""
        import shapely

        if self.voids is None:
            return np.zeros(len(x), bool)
        return shapely.contains_xy(self.voids, x[:, 0], x[:, 1])


class SideIndex:
    """Of some of the sites. It finds those nearest to any site by ways that cross no line."""

    def __init__(self, barriers: Barriers, everywhere: Index, kept: Mask) -> None:
        self._mesh, self._everywhere = barriers.mesh, everywhere
        self.sites, self._sources = barriers.sites[kept], barriers.mesh.sources(kept)
        self._numbers, self._plain = np.cumsum(kept) - 1, Index(self.sites)

    def nearest(self, x: Floats, k: int) -> tuple[Floats, Indices]:
        """As for `Index`. A side with under k repeats them, and one with hardly any borrows."""
        found = self._gathered(x, k)
        ranks, others = np.arange(k), np.maximum(found.counts[:, None] - 1, 1)
        ranks = np.where(ranks < found.counts[:, None], ranks, 1 + ranks % others)
        near, is_served = self._plain.nearest(x, k)[1], found.counts >= min(_FEWEST, k)
        near[is_served] = self._numbers[np.take_along_axis(found.members, ranks, 1)[is_served]]
        return np.linalg.norm(self.sites[near] - x[:, None], axis=2), near

    def is_alone(self, x: Floats) -> Mask:
        """Whether each site has too few on its side to be judged by them."""
        return self._gathered(x, _FEWEST).counts < _FEWEST

    def _gathered(self, x: Floats, count: int) -> Gathered:
        centres, none = (
            self._mesh.wedge_of_site[self._everywhere.closest(x)[0]],
            np.empty((0, 3), np.int64),
        )
        return self._mesh.gather(
            self._sources, centres, Rule(count, count, 0.0, 2**62), (none, none)
        )[0]
