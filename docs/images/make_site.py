"""Write a made-up survey, with its boundary and the edges of a pad, into a folder."""

import sys
from pathlib import Path

import numpy as np

ORIGIN = np.array([612_300, 4_100_150, 0])
PAD = np.array([[62, 38], [98, 38], [98, 60], [62, 60], [62, 38]])
BOUNDARY = np.array([[6, 8], [118, 4], [140, 52], [122, 112], [58, 118], [10, 84], [6, 8]])


def ground(x, y):
    hill = 7 * np.exp(-((x - 45) ** 2 + (y - 88) ** 2) / 900)
    natural = 128 + hill + 0.04 * y - 0.015 * x + 0.8 * np.sin(x / 17) * np.cos(y / 23)
    outside = np.hypot(np.maximum(abs(x - 80) - 18, 0), np.maximum(abs(y - 49) - 11, 0))
    return np.maximum(natural, 132.2 - outside / 3)


def write_line(path, vertices):
    header = f"{len(vertices)},0"
    np.savetxt(
        path, vertices + ORIGIN[: vertices.shape[1]], "%.2f", ",", header=header, comments=""
    )


folder, random = Path(sys.argv[1]), np.random.default_rng(3)
sites = np.stack(np.meshgrid(np.arange(3, 146, 10), np.arange(1, 124, 10))).reshape(2, -1)
sites = sites + random.uniform(-3, 3, sites.shape)
points = np.column_stack([*sites, ground(*sites)]) + ORIGIN
rows = (f"{101 + n},{x:.2f},{y:.2f},{z:.2f}" for n, (x, y, z) in enumerate(points))
(folder / "survey.csv").write_text("\n".join(["Point,Easting,Northing,Elevation", *rows]))
write_line(folder / "boundary.bln", BOUNDARY)
write_line(folder / "pad.bln", np.column_stack([PAD, np.full(len(PAD), 132.2)]))

# A later survey, with a heap on the pad, and a line across it.
sites = random.uniform(0, (146, 124), (900, 2)).T
heap = np.maximum(5 - np.hypot((sites[0] - 80) / 1.6, sites[1] - 49) / 2, 0)
later = np.column_stack([*sites, ground(*sites) + heap]) + ORIGIN
np.savetxt(
    folder / "june.csv", later, "%.2f", ",", header="Easting,Northing,Elevation", comments=""
)
write_line(folder / "axis.bln", np.array([[20, 100], [80, 49], [130, 45]]))
