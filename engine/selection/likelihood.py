"""The Matérn kernel, radius and smoothing under which the values are likeliest.

It takes them for a Gaussian random field with an unknown mean, plus noise. Every pair of sites
has a say, so on few points the choice is far steadier than that of cross-validation.
"""

import math
from functools import partial

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from engine.arrays import Floats, Indices
from engine.diagnostics.strays import far_sites
from engine.kernels import kernel
from engine.progress import poll
from engine.samples import Samples
from engine.selection.policy import POLICY
from engine.settings import Settings
from engine.solvers.threads import serial_blas

_KERNELS = ("matern:0.5", "matern:1", "matern:1.5", "matern:2.5")
_BLOCK = 200  # sites; blocks are taken as independent, which spares the cube of their count
_LEAST_NOISE = 1e-7  # of the field's variance; any less would be lost in rounding


def likeliest(samples: Samples) -> Settings:
    """From rough to smooth, for as long as that gains."""
    sites = np.flatnonzero(~far_sites(samples))
    blocks = [(cdist(*[samples.sites[b]] * 2), b) for b in _halved(samples.sites, sites)]
    width = float(np.linalg.norm(np.ptp(samples.sites[sites], axis=0)))
    bounds = np.log([(min(samples.spacing / 4, width), 3 * width), (_LEAST_NOISE, 100)])
    least, start = math.inf, np.log([width / 4, 0.03])
    with serial_blas():
        for name in _KERNELS:
            start = start.clip(*bounds.T)
            steps = np.diag(np.where(start - [0.7, 1.5] < bounds[:, 0], 1, -1) * [0.7, 1.5])
            options = {"initial_simplex": [start, *(start + steps)], "xatol": 0.5, "fatol": 0.2}
            cost = partial(_cost, samples, blocks, name)
            found = optimize.minimize(
                cost, start, (), "Nelder-Mead", bounds=bounds, options=options
            )
            if found.fun > least - POLICY.likelihood_gain:
                break
            least, best, logs, start = found.fun, name, found.x, found.x - [0.7, 0.0]
        # Without smoothing the surface passes through the data, so it has to be called for.
        if _cost(samples, blocks, best, np.r_[logs[0], -np.inf]) < least + 1:
            logs[1] = -np.inf
    return Settings(
        "rbf", best, float(f"{np.exp(logs[0]):.3g}"), 0, float(f"{np.exp(logs[1]):.2g}")
    )


def _cost(samples: Samples, blocks: list[tuple[Floats, Indices]], name: str, logs: Floats) -> float:
    """Minus the restricted log-likelihood, for the logarithms of the radius and the noise."""
    poll()
    (radius, noise), squares, determinant, count = np.exp(logs), 0.0, 0.0, 0
    for distances, block in blocks:
        matrix = kernel(name)(distances / radius) + np.diag(noise / samples.counts[block])
        lower, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            return math.inf
        departures = (samples.values[block] - samples.values[block[0]]) / samples.value_range
        sides = np.column_stack([np.ones(len(block)), departures])
        ones, values = linalg.lapack.dtrtrs(lower, sides, lower=True)[0].T
        squares += values @ values - (ones @ values) ** 2 / (ones @ ones)
        determinant += 2 * np.log(lower.diagonal()).sum() + math.log(ones @ ones)
        count += len(block) - 1
    return (count * math.log(max(squares, 1e-300)) + determinant) / 2


def _halved(places: Floats, sites: Indices) -> list[Indices]:
    if len(sites) <= _BLOCK:
        return [sites]
    order = sites[np.argsort(places[sites, np.ptp(places[sites], axis=0).argmax()])]
    return [block for half in np.array_split(order, 2) for block in _halved(places, half)]
