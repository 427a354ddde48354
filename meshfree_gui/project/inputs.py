"""Edits to what a surface draws on besides its own points: other layers, and covariates."""

from dataclasses import replace
from uuid import UUID

import numpy as np

from meshfree_gui.project.layers import Layer, PointLayer, Project, SurfaceLayer


def layers_to_draw_on(project: Project) -> list[PointLayer]:
    """The active surface's own, and then those that could join it."""
    own, grids = project.points, {layer for _, layer in project.surface.covariate_layers}
    others = (each for each in _alike(project) if each.id not in grids)
    return [own, *others]


def covariate_sources(project: Project) -> list[PointLayer | SurfaceLayer]:
    """The layers that are worth offering to give a covariate."""
    surface = project.surface
    used = {each for _, each in surface.covariate_layers}
    points = [x for x in _alike(project) if x.id in used or x.id not in surface.further_points]
    surfaces = [x for x in project.layers_of(SurfaceLayer) if can_give_covariate(project, x)]
    return [*points, *surfaces]


def can_give_covariate(project: Project, layer: Layer) -> bool:
    """To the active surface. One that depends on that surface cannot."""
    if isinstance(layer, SurfaceLayer):
        have_plans = layer.kind.has_plan and project.surface.kind.has_plan
        return have_plans and not _depends_on(project, layer, project.surface.id)
    return isinstance(layer, PointLayer)


def with_accuracy(project: Project, layer_id: UUID, accuracy: float | None) -> Project:
    return project.with_layers(replace(project.layer(layer_id, PointLayer), accuracy=accuracy))


def without_fitted_rows(project: Project, rows: np.ndarray) -> Project:
    """Leave out rows of the active fit, which counts on through its further layers' points."""
    start = len(project.data.all_points)
    for layer in (project.layer(each, PointLayer) for each in project.surface.further_points):
        places = rows[(rows >= start) & (rows < start + len(layer.data.rows))] - start
        start += len(layer.data.rows)
        project = project.with_layers(
            replace(layer, data=layer.data.without(layer.data.rows[places]))
        )
    return project.with_data(project.data.without(rows[rows < len(project.data.all_points)]))


def with_covariate(project: Project, name: str, layer_id: UUID | None) -> Project:
    """`layer_id` gives it everywhere. With None, it is known only at the points."""
    names = dict.fromkeys([*project.surface.recipe.get("covariates", ()), name])
    return _with_covariates(project, list(names), name, layer_id)


def without_covariate(project: Project, name: str) -> Project:
    names = [each for each in project.surface.recipe.get("covariates", ()) if each != name]
    return _with_covariates(project, names, name, None)


def _with_covariates(
    project: Project, names: list[str], changed: str, layer_id: UUID | None
) -> Project:
    project = project.with_recipe(project.surface.recipe.changed(covariates=names or None))
    kept = tuple(pair for pair in project.surface.covariate_layers if pair[0] != changed)
    added = ((changed, layer_id),) if layer_id else ()
    return project.with_layers(replace(project.surface, covariate_layers=kept + added))


def _alike(project: Project) -> list[PointLayer]:
    """The other layers of points with as many columns. The copy behind a pin is none of them."""
    own = project.points
    return [
        each
        for each in project.layers_of(PointLayer)
        if each.data.cloud is not own.data.cloud and len(each.data.names) == len(own.data.names)
    ]


def _depends_on(project: Project, surface: SurfaceLayer, layer_id: UUID) -> bool:
    """Whether it is that layer, or cannot be fitted before that one."""
    used = {*surface.needs, *(each for _, each in surface.covariate_layers)}
    return surface.id == layer_id or any(
        _depends_on(project, each, layer_id)
        for each in project.layers_of(SurfaceLayer)
        if each.id in used
    )
