"""A triangulated irregular network: linear on each Delaunay simplex of the sites.

Outside the sites' hull it takes the value at the hull's nearest point.
"""

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices
from engine.core.errors import Caveat, Remedy, counted
from engine.core.progress import in_one_piece, poll
from engine.data.samples import Samples, bounds
from engine.methods.approximant import Influence
from engine.methods.cut_triangles import HAT_TITLES, CutTriangles
from engine.methods.local import LocalFit, sparse_rows
from engine.methods.method import Method
from engine.settings import Settings
from engine.spatial.triangulation import Triangulation, colours_of, spreads_of


class Triangles(LocalFit):
    most_left_out = 20_000

    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        largest = np.abs(samples.frame.origin).max() * np.abs(samples.frame.matrix).max()
        self._rounding = 8 * float(np.spacing(largest + np.abs(samples.sites).max()))
        self._network = in_one_piece(
            "Triangulating", lambda: Triangulation(samples.sites, self._rounding)
        )
        if missed := int(np.count_nonzero(~self._network.is_vertex)):
            text = (
                f"The triangles miss {counted(missed, 'point')}, too close to others to be told "
                "apart in data this wide."
            )
            self.notes += (Caveat(text, Remedy("Let the method be chosen", method="auto")),)

    @property
    def faces(self) -> Indices:
        """The sites at the corners of each simplex."""
        return self._network.simplices

    def local_condition(self, x: Floats) -> Floats:
        """Of the simplex's shape: 1 if its sides are equal, and large for a sliver."""
        corners = self._network.locate(x)[0]
        longest, thinnest = spreads_of(self.samples.sites[corners])
        return np.divide(longest, thinnest, out=np.ones(len(x)), where=_is_whole(corners))

    def values(self, x: Floats) -> Floats:
        corners, weights = self._network.locate(x)
        values = self.samples.values[corners]
        # About one corner, so that a level triangle is exactly level.
        return values[:, 0] + np.einsum("ij,ij->i", weights, values - values[:, :1])

    def gradient(self, x: Floats) -> Floats:
        corners = self._network.locate(x)[0]
        sites, values = self.samples.sites[:, : self.samples.dimension], self.samples.values
        edges = sites[corners[:, 1:]] - sites[corners[:, :1]]
        rises = (values[corners[:, 1:]] - values[corners[:, :1]])[:, :, None]
        slopes = np.zeros((len(x), sites.shape[1], 1))
        is_square = _is_whole(corners) & (edges.shape[1] == edges.shape[2])
        if is_square.any():
            slopes[is_square] = np.linalg.solve(edges[is_square], rises[is_square])
        # Beyond the hull, the surface slopes only along the face that is nearest.
        slopes[~is_square] = np.linalg.pinv(edges[~is_square], 1e-12) @ rises[~is_square]
        return np.pad(slopes[:, :, 0], ((0, 0), (0, 3 - sites.shape[1])))

    def weights(self, x: Floats) -> sparse.csr_array:
        return self._rows(*self._network.locate(x))

    def _rows(self, corners: Indices, weights: Floats) -> sparse.csr_array:
        starts = corners.shape[1] * np.arange(len(corners) + 1)
        return sparse_rows(starts, corners.ravel(), weights.ravel(), len(self.samples))

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """Removing a site changes only its star, which its neighbours alone triangulate anew.

        So sites that share no edge are removed together, and one triangulation serves them all.
        """
        samples, adjacency = self.samples, self._network.adjacency
        errors, variances = np.full((2, len(sites)), np.nan)
        if len(samples) == 1:
            return errors, variances
        colours = colours_of(adjacency[sites][:, sites])
        colours[~self._network.is_vertex[sites]] = -1  # the triangles are without these already
        for colour in np.unique(colours):
            poll()
            rows = colours == colour
            x, kept, network = samples.sites[sites[rows]], None, self._network
            if colour >= 0:
                kept = np.unique(adjacency[sites[rows]].indices)
                network = Triangulation(samples.sites[kept], self._rounding)
            corners, shares = network.locate(x)
            weights = self._rows(corners if kept is None else kept[corners], shares)
            errors[rows] = samples.values[sites[rows]] - weights @ samples.values
            variances[rows] = self._squared_power(x, weights, self.kernel)
        return errors, variances

    def about(self, site: int) -> Influence:
        def hat(x: Floats) -> Floats:
            corners, weights = self._network.locate(x)
            return (weights * (corners == site)).sum(axis=1)

        sites = self.samples.sites
        star = bounds(sites[np.r_[site, self._network.adjacency[[site]].indices]])
        margin = 0.1 * (np.ptp(star, axis=0).max() or self.samples.nearest_spacing)
        return Influence(hat, hat, hat, star + margin * np.array([[-1], [1]]), HAT_TITLES)


def _is_whole(corners: Indices) -> np.ndarray:
    """Whether each row is a simplex, rather than a face padded with repeats."""
    ordered = np.sort(corners, axis=1)
    return (ordered[:, 1:] != ordered[:, :-1]).all(axis=1) & (corners.shape[1] > 1)


TRIANGLES = Method(
    "triangles",
    "Triangles (TIN)",
    "Flat Delaunay triangles between the points. The surveyor's check on any other fit.",
    lambda samples, settings: (CutTriangles if samples.barriers else Triangles)(samples, settings),
    among_lines=True,
    refusals={
        "kernel": "Triangles join the points directly, so they have no kernel.",
        "radius": "Each triangle reaches to its own corners, so there is no radius.",
        "degree": "Triangles are flat, so there is no degree to choose.",
        "smoothing": "Triangles pass through every point, so they cannot be smoothed.",
    },
    kernel="linear",  # by which its power function and its uncertainty are measured
)
