"""Made-up data as a document, which keeps its recipe."""

from __future__ import annotations

import numpy as np

from meshfree_gui.io import Cloud
from meshfree_gui.model.dataset import Dataset
from meshfree_gui.model.document import Document, middle_row
from meshfree_gui.model.made import FUNCTIONS, TYPED, Recipe
from meshfree_gui.model.notices import UsageError
from meshfree_gui.model.source import Source


def made_document(recipe: Recipe) -> Document:
    sites = recipe.points()
    points = np.column_stack([sites, recipe.values(sites)])
    names = ("x", "y", "z")[: points.shape[1]]
    cloud = Cloud(points, names, columns=dict(zip(names, points.T, strict=True)))
    name = "Typed formula" if recipe.function == TYPED else FUNCTIONS[recipe.function].title
    keys = ("dimension", "layout", "count", "function", "formula", "noise", "seed")
    sections = {"made": {key: getattr(recipe, key) for key in keys}}
    return Document(name, Source(), Dataset(cloud), picked=middle_row(sites), sections=sections)


def recipe_of(document: Document) -> Recipe | None:
    try:
        return Recipe(**document.sections["made"])
    except (KeyError, TypeError, UsageError):
        return None
