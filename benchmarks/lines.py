"""Accuracy and cost with breaklines and faults.

    python benchmarks/lines.py [--seeds 5] [--landxml SURVEY.xml]

The made-up cases have exact answers. With a LandXML ground survey, 30% of the points that are on no
breakline are hidden, and the fit is compared there with a constrained TIN.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import ElementTree
from scipy.spatial import KDTree

import engine

Ground = Callable[[np.ndarray], np.ndarray]


def rolling(x: np.ndarray) -> np.ndarray:
    return 10 * np.sin(x[:, 0] / 25) * np.cos(x[:, 1] / 30) + 0.1 * x[:, 0]


def draped(line: Any, ground: Ground) -> np.ndarray:
    return np.column_stack([line, ground(np.asarray(line, float))])


def embankment(x: np.ndarray) -> np.ndarray:
    return 0.02 * x[:, 0] + np.interp(x[:, 1], [-1, 40, 52, 101], [0, 0.4, 6, 5.5])


def pad(x: np.ndarray) -> np.ndarray:
    return np.interp(np.abs(x - 50).max(axis=1), [15, 25], [5, 0])


def dying(x: np.ndarray) -> np.ndarray:
    share = np.clip((60 - x[:, 1]) / 50, 0, 1)
    return rolling(x) + 20 * np.sign(x[:, 0] - 50) * share**2 * (3 - 2 * share)


CURVE = np.column_stack([50 + 12 * np.sin(np.linspace(15, 85, 30) / 12), np.linspace(15, 85, 30)])


def curved(x: np.ndarray) -> np.ndarray:
    throw = 40 * np.sin(np.pi * np.clip((x[:, 1] - 15) / 70, 0, 1)) ** 2
    return rolling(x) + throw / 2 * np.sign(x[:, 0] - np.interp(x[:, 1], *CURVE.T[::-1]))


def branching(x: np.ndarray) -> np.ndarray:
    east, north = x.T
    branch = 10 * ((east > 40) & (north > 80)) * np.clip((80 - east) / 40, 0, 1) ** 2
    return rolling(x) + 20 * (east > 40) + 15 * (north > east / 2 + 20) + branch


def cases() -> Iterator[tuple[str, Ground, dict[str, Any]]]:
    edges = [[[0, y], [100, y]] for y in (40, 52)]
    yield "embankment", embankment, {"breaklines": [draped(edge, embankment) for edge in edges]}
    yield "embankment, no heights", embankment, {"breaklines": edges}
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    top, toe = 50 + 15 * square, 50 + 25 * square
    lines = [top, toe, *np.stack([top[:4], toe[:4]], axis=1)]
    yield "pad with four slopes", pad, {"breaklines": [draped(line, pad) for line in lines]}
    yield "fault that dies out", dying, {"faults": [[[50, 0], [50, 60]]]}
    yield "curved fault, two tips", curved, {"faults": [CURVE]}
    faults = [[[40, 0], [40, 100]], [[0, 20], [100, 70]], [[40, 80], [80, 80]]]
    yield "crossing and branching", branching, {"faults": faults}


def made_up(seeds: int) -> None:
    axis = np.linspace(0.001, 99.999, 200)
    x = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    print(f"{'Largest error, from 900 points':32}{'with lines':>12}{'without':>10}")
    for name, ground, lines in cases():
        errors = np.zeros(2)
        for seed in range(seeds):
            points = 100 * np.random.default_rng(seed).random((900, 2))
            models = [engine.fit(points, ground(points), **given) for given in (lines, {})]
            errors = np.maximum(errors, [np.abs(model(x) - ground(x)).max() for model in models])
        print(f"{name:32}{errors[0]:12.2g}{errors[1]:10.2g}", flush=True)


def read_survey(path: Path) -> tuple[np.ndarray, list[np.ndarray]]:
    def coordinates(element: Any) -> np.ndarray:
        return np.array(element.text.split(), float).reshape(-1, 3)[:, [1, 0, 2]]

    root = ElementTree.parse(path).getroot()
    points = np.vstack([coordinates(point) for point in root.findall(".//{*}Pnts/{*}P")])
    return points, [coordinates(line) for line in root.findall(".//{*}Breakline/{*}PntList3D")]


def timed(points: np.ndarray, **arguments: Any) -> tuple[engine.Model, float]:
    start = time.process_time()
    return engine.fit(points[:, :2], points[:, 2], **arguments), time.process_time() - start


def surveyed(path: Path, seeds: int) -> None:
    points, lines = read_survey(path)
    is_free = KDTree(np.vstack(lines)[:, :2]).query(points[:, :2])[0] > 1e-3
    middles = np.vstack([(line[1:] + line[:-1]) / 2 for line in lines])
    timed(points), timed(points, breaklines=lines)  # so that no compiling is timed
    print("Seed   Error     TIN   Ratio  On lines  CPU s  Without lines  Ratio")
    for seed in range(seeds):
        is_hidden = is_free & (np.random.default_rng(seed).random(len(points)) < 0.3)
        kept, hidden = points[~is_hidden], points[is_hidden]
        (model, cost), plain_cost = timed(kept, breaklines=lines), timed(kept)[1]
        network = timed(kept, breaklines=lines, method="triangles")[0]
        error, of_network = (
            np.sqrt(np.mean((each(hidden[:, :2]) - hidden[:, 2]) ** 2)) for each in (model, network)
        )
        met = np.mean(np.abs(model(middles[:, :2]) - middles[:, 2]) <= 0.01)
        print(
            f"{seed:4}{error:8.4f}{of_network:8.4f}{error / of_network:8.3f}{met:10.1%}"
            f"{cost:7.2f}{plain_cost:15.2f}{cost / plain_cost:7.2f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--landxml", type=Path, help="measure on this survey instead")
    options = parser.parse_args()
    if options.landxml:
        surveyed(options.landxml, options.seeds)
    else:
        made_up(options.seeds)
