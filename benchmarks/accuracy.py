"""The automatic fit's error on real data, against the best of its peers, and its coverage.

    python benchmarks/accuracy.py FOLDER [CASE ...] [--gaps] [--explain] [--pictures FOLDER]

FOLDER holds CASE_fit.csv and CASE_check.csv (x, y, value and any covariates, under a header) and
peers.tsv, whose `best` column is the least RMS error of any peer. `--gaps` says that the check
points lie in gaps. Those, and covariates, have limits of their own.

Exits with status 1 if a limit is passed.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas
from matplotlib import colormaps
from matplotlib.colors import LightSource
from matplotlib.image import imsave

import engine
from engine import surfaces


class Limits(NamedTuple):
    mean_ratio: float
    ratio: float
    coverage: tuple[float, float]
    mean_width: float = 2.0


NEAR, IN_GAPS = Limits(0.98, 1.05, (0.88, 0.99)), Limits(1.02, 1.25, (0.8, 1.0))
WITH_COVARIATES = Limits(1.0, 1.08, NEAR.coverage)


def draw(model: engine.Model, points: np.ndarray, path: Path) -> None:
    """The whole surface, shaded, since an RMS error hides towers and seams."""
    low, high = points.min(axis=0), points.max(axis=0)
    cell = (high - low).max() / 1000
    nodes = np.stack(np.meshgrid(*map(np.arange, low, high, [cell] * 2)), axis=-1)[::-1]
    heights = model(nodes.reshape(-1, 2)).reshape(nodes.shape[:2])
    outside = surfaces.footprint(points).depth(nodes.reshape(-1, 2)).reshape(heights.shape) < 0
    slope = np.quantile(np.hypot(*np.gradient(heights))[~outside], 0.7)
    shaded = LightSource().shade(heights, colormaps["terrain"], vert_exag=0.6 / slope)
    shaded[outside] = 1.0
    imsave(path, shaded)


def load(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    table = pandas.read_csv(path).to_numpy(float)
    return table[:, :2], table[:, 2], table[:, 3:] if table.shape[1] > 3 else None


def main() -> int:
    parser = argparse.ArgumentParser(description="Score the automatic fit on check points.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--explain", action="store_true", help="print what was chosen")
    parser.add_argument("--gaps", action="store_true", help="the check points lie in gaps")
    parser.add_argument("--pictures", type=Path, help="a folder for a picture of each surface")
    arguments = parser.parse_args()
    best = pandas.read_csv(arguments.folder / "peers.tsv", sep="\t", index_col="case")["best"]

    print("| Case | Points | Error | Best peer | Ratio | Coverage | Width |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    ratios, coverages, widths = [], [], []
    for case in arguments.cases or best.index:
        points, values, covariates = load(arguments.folder / f"{case}_fit.csv")
        model = engine.fit(points, values, covariates=covariates)
        checks, truth, there = load(arguments.folder / f"{case}_check.csv")
        errors, spreads = truth - model(checks, there), model.uncertainty(checks, there)
        error = np.sqrt(np.mean(errors**2))
        ratios.append(error / best[case])
        coverages.append(np.mean(np.abs(errors) <= 1.96 * spreads))
        widths.append(np.sqrt(np.mean(spreads**2)) / error)
        print(
            f"| {case} | {len(points):,} | {error:.4g} | {best[case]:.4g} "
            f"| {ratios[-1]:.3f} | {coverages[-1]:.1%} | {widths[-1]:.2f} |",
            flush=True,
        )
        if arguments.explain:
            print(*model.explanation, file=sys.stderr)
        if arguments.pictures and covariates is None:
            draw(model, points, arguments.pictures / f"{case}.png")
    mean, width = np.exp(np.mean(np.log([ratios, widths]), axis=1))
    print(f"| Geometric mean | | | | {mean:.3f} | | {width:.2f} |")
    limits = IN_GAPS if arguments.gaps else NEAR if covariates is None else WITH_COVARIATES
    is_accurate = mean <= limits.mean_ratio and max(ratios) <= limits.ratio
    is_honest = limits.coverage[0] <= min(coverages) and max(coverages) <= limits.coverage[1]
    return int(not (is_accurate and is_honest and width <= limits.mean_width))


if __name__ == "__main__":
    sys.exit(main())
