"""A constrained TIN: flat triangles whose edges follow the breaklines and the faults."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy
from engine.core.progress import poll
from engine.data.samples import Samples, bounds
from engine.methods.approximant import Influence
from engine.methods.local import LocalFit, sparse_rows
from engine.settings import Settings, spline_settings
from engine.solvers.cut_patches import knot_weights
from engine.solvers.plates import face_gradients
from engine.spatial.index import in_space
from engine.spatial.triangulation import colours_of, spreads_of

_KNOTS = spline_settings("thin_plate_spline")  # which gives the heights that the lines lack
HAT_TITLES = {
    "basis": "Hat function of the point",
    "dual": "Hat function, which is its own dual",
    "cardinal": "Cardinal function",
}


class CutTriangles(LocalFit):
    most_left_out = 20_000
    costly_piece = 20_000  # each run of sites that are left out costs several triangulations

    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        assert samples.barriers is not None
        self._barriers, self._mesh = samples.barriers, samples.barriers.mesh
        self._knots = knot_weights(samples, _KNOTS)[0]
        self._data = self._at_data(samples.values)

    def values(self, x: Floats) -> Floats:
        return self._through(self._data, x)

    def gradient(self, x: Floats) -> Floats:
        mesh = self._mesh
        faces, inside = mesh.locate(x)
        heights = self._data[mesh.datum_of_wedge[mesh.wedge_of_corner[faces]]]
        slopes = np.einsum("fik,fi->fk", face_gradients(mesh, faces)[0], heights - heights[:, :1])
        # Beyond the hull, the surface slopes only along the side that is nearest.
        if (outside := np.hypot(*(inside - x[:, :2]).T) > 1e-9 * self.samples.width).any():
            slopes[outside] = self._differences(x[outside], self.samples.spacing)[:, :2]
        return in_space(slopes)

    def weights(self, x: Floats) -> sparse.csr_array:
        (data, shares), count = self._corners(x), len(self.samples)
        starts = 3 * np.arange(len(x) + 1)
        of_data = sparse_rows(starts, data.ravel(), shares.ravel(), len(self._data))
        return of_data[:, :count] + of_data[:, count:] @ self._knots

    def local_condition(self, x: Floats) -> Floats:
        longest, thinnest = spreads_of(self._mesh.corners[self._mesh.locate(x)[0]])
        return longest / np.maximum(thinnest, 1e-16 * longest)

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """Sites that share no edge are left out together. Those on a line are never left out."""
        samples, wedges = self.samples, self._mesh.wedge_of_site[sites]
        errors, variances = np.full((2, len(sites)), np.nan)
        colours = colours_of(self._mesh.adjacency[wedges][:, wedges])
        colours[np.isin(sites, self._barriers.on_lines)] = -1
        for colour in range(colours.max(initial=-1) + 1):
            poll()
            rows = colours == colour
            with suppress(FitError):  # too few are left for a triangle
                kept = np.setdiff1d(np.arange(len(samples)), sites[rows])
                found, variances[rows] = self.predict_from(kept, samples.sites[sites[rows]])
                errors[rows] = samples.values[sites[rows]] - found
        return errors, variances

    def predict_from(self, kept: Indices, x: Floats) -> tuple[Floats, Floats]:
        """The lines stay whole."""
        barriers = self._barriers.among(kept := np.union1d(kept, self._barriers.on_lines))
        if not len(kept):
            raise FitError("These sites make no fit.", Remedy("Add points"))
        rest = CutTriangles(self.samples.subset(kept).changed(barriers=barriers), self.settings)
        return rest.values(x), rest.variance(x)

    def about(self, site: int) -> Influence:
        mesh, data = self._mesh, self._at_data(1.0 * (np.arange(len(self.samples)) == site))

        def hat(x: Floats) -> Floats:
            return self._through(data, x)

        is_under = (np.abs(data[mesh.datum_of_wedge[mesh.wedge_of_corner]]) > 0.01).any(axis=1)
        star = bounds(in_space(mesh.corners[is_under].reshape(-1, 2)))
        margin = 0.1 * np.ptp(star, axis=0).max()
        return Influence(hat, hat, hat, star + margin * np.array([[-1], [1]]), HAT_TITLES)

    def _at_data(self, values: Floats) -> Floats:
        return np.r_[values, values[0] + self._knots @ (values - values[0])]

    def _corners(self, x: Floats) -> tuple[Indices, Floats]:
        mesh = self._mesh
        faces, inside = mesh.locate(x)
        return mesh.datum_of_wedge[mesh.wedge_of_corner[faces]], mesh.barycentric(faces, inside)

    def _through(self, data: Floats, x: Floats) -> Floats:
        corners, shares = self._corners(x)
        heights = data[corners]
        # About one corner, so that a level triangle is exactly level.
        return heights[:, 0] + np.einsum("ij,ij->i", shares, heights - heights[:, :1])
