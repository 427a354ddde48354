"""Write a project of two made-up surveys, a boundary and their difference, to the given path."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshfree_gui.io import Cloud, Lines
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.operations.adding import Addition, added
from meshfree_gui.project.codec import save_project
from meshfree_gui.project.layers import Project
from meshfree_gui.project.organising import with_difference

ORIGIN = np.array([512_000, 4_100_000])
NAMES = ("Easting", "Northing", "Elevation")


def survey(name: str, west: float, change: float) -> Project:
    random = np.random.default_rng(int(west))
    x, y = random.uniform((west, 0), (west + 180, 140), (1500, 2)).T
    heap, pit = (np.exp(-((x - a) ** 2 + (y - b) ** 2) / 400) for a, b in ((85, 85), (130, 50)))
    z = 120 + 0.04 * x + 2 * np.sin(y / 30) + change * (6 * heap - 4 * pit)
    plan = np.column_stack([x, y]) + ORIGIN
    points = np.column_stack([plan, z + random.normal(0, 0.03, len(z))])
    cloud = Cloud(points, NAMES, columns=dict(zip(NAMES, points.T, strict=True)), crs="EPSG:32617")
    return Project.of(name, Dataset(cloud))


march = survey("march.csv", 0, 0)
both = added(march, Addition(survey("june.csv", 30, 1).layers)).project
ring = np.array([(45, 25), (160, 12), (168, 95), (110, 128), (42, 115), (45, 25)]) + ORIGIN
both = both.with_lines("permit.shp", Lines.of([ring]))
project = with_difference(both, both.active_id, march.active_id)
views = {"quantities": ["surface"], "display": {"contours": True}}
save_project(replace(project, views=views), Path(sys.argv[1]))
