"""Volumes between made-up surveys with a known heap and pit, and how often the error covers them.

    python benchmarks/volumes.py [CASE ...] [--seeds N] [--points N]

Each seed draws new ground, new points and new noise, and fits both surveys automatically. Exits
with status 1 if a limit is passed.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

import engine
from engine import surfaces

Random = np.random.Generator
Function = Callable[[np.ndarray], np.ndarray]

SIDE = 100.0
BOUNDARY = np.array([[8, 12], [55, 6], [93, 15], [90, 88], [50, 94], [10, 85.0]])
AREA = 6649.5
HEAP, PIT = ((38, 55), 20, 4.0), ((72, 35), 12, -2.0)  # the centre, the radius and the height
COVERAGE = 0.88, 0.99


def waves(random: Random, lengths: np.ndarray, heights: np.ndarray) -> Function:
    angles, phases = random.uniform(0, 2 * np.pi, (2, len(lengths)))
    numbers = 2 * np.pi / lengths * np.array([np.cos(angles), np.sin(angles)])
    return lambda x: 50 + 0.03 * x[:, 0] + np.cos(x @ numbers + phases) @ heights


def rolling(random: Random) -> Function:
    return waves(random, random.uniform(40, 150, 6), np.full(6, 0.4))


def rough(random: Random) -> Function:
    """A fractal, with bumps far smaller than the points' spacing."""
    lengths = np.geomspace(0.3, 150, 600)
    return waves(random, lengths, 0.002 * lengths**0.7)


def scattered(random: Random, count: int) -> np.ndarray:
    return random.uniform(0, SIDE, (count, 2))


def paced(random: Random, count: int) -> np.ndarray:
    """A grid that was walked, with each point a little off its node."""
    steps = np.linspace(0, SIDE, round(count**0.5))
    nodes = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    return nodes + random.uniform(-0.25, 0.25, nodes.shape) * steps[1]


def tracks(random: Random, count: int) -> np.ndarray:
    """Wavering lines, with points six times as close along them as the lines are."""
    lines = round((count / 6) ** 0.5)
    x = np.tile(np.linspace(0, SIDE, count // lines), (lines, 1))
    phases = random.uniform(0, 2 * np.pi, (lines, 1))
    y = np.linspace(0, SIDE, lines)[:, None] + 0.2 * SIDE / lines * np.sin(x / 7 + phases)
    return np.column_stack([x.ravel(), y.ravel()])[:, :: random.choice([1, -1])]


class Shape(NamedTuple):
    profile: Function  # of the distance from the centre, over the radius
    volume: float  # at a radius and a height of 1


DOME = Shape(lambda r: np.maximum(1 - r * r, 0) ** 3, np.pi / 4)
CONE = Shape(lambda r: np.maximum(1 - r, 0), np.pi / 3)


class Case(NamedTuple):
    ground: Callable[[Random], Function] = rolling
    shape: Shape = DOME
    sites: Callable[[Random, int], np.ndarray] = scattered
    noise: float = 0.003


CASES = {
    "smooth": Case(),
    "cones": Case(shape=CONE),
    "noisy": Case(noise=0.05),
    "rough": Case(ground=rough),
    "paced": Case(shape=CONE, sites=paced, noise=0.02),
    "tracks": Case(ground=rough, sites=tracks, noise=0.02),
}


def trial(case: Case, seed: int, count: int) -> tuple[surfaces.VolumeChange, float, float]:
    """What is measured, and the true volumes of the heap and the pit."""
    random = np.random.default_rng(seed)
    ground, first, second = (
        case.ground(random),
        case.sites(random, count),
        case.sites(random, count),
    )
    changes = sum(
        height * case.shape.profile(np.linalg.norm(second - centre, axis=1) / radius)
        for centre, radius, height in (HEAP, PIT)
    )
    before = engine.fit(first, random.normal(ground(first), case.noise))
    after = engine.fit(second, random.normal(ground(second) + changes, case.noise))
    heap, pit = (case.shape.volume * radius**2 * abs(height) for _, radius, height in (HEAP, PIT))
    return surfaces.volume_between(before, after, BOUNDARY), heap, pit


def run(name: str, seeds: int, count: int) -> bool:
    trials = [trial(CASES[name], seed, count) for seed in range(seeds)]
    found, (_, heap, pit) = [each[0] for each in trials], trials[0]
    worst = max(max(abs(each.added - heap), abs(each.removed - pit)) for each in found) / heap
    area = max(abs(each.area / AREA - 1) for each in found)
    errors = np.array([each.error for each in found])
    misses, tins = np.transpose([(each.net, each.tin_net) for each in found]) - (heap - pit)
    covered = np.count_nonzero(np.abs(misses) <= 1.96 * errors)
    stated, real, tin, score = (
        np.mean(x**2) ** 0.5 for x in (errors, misses, tins, misses / errors)
    )
    print(
        f"{name:8}{worst:8.2%}{area:8.2%}{errors.max() / heap:10.2%}{stated:8.2f}{real:8.2f}"
        f"{tin:8.2f}{score:8.2f}{covered:6} of {seeds}",
        flush=True,
    )
    # So few seeds can show only that the coverage is outside its limits beyond chance.
    least, most = binom.ppf([0.025, 0.975], seeds, COVERAGE)
    # On rough ground, or with much noise, the points themselves do not allow a close figure.
    is_easy = CASES[name].ground is rolling and CASES[name].noise <= 0.003
    is_close = worst <= 0.025 and errors.max() < heap / 30
    return (is_close or not is_easy) and area <= 0.005 and least <= covered <= most


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--points", type=int, default=4000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", engine.FitWarning)
    print("case      volume    area  of heap  stated    real     TIN   score  covered")
    passed = [run(name, options.seeds, options.points) for name in options.cases]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
