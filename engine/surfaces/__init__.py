"""Meshes and grids of fits: making them, measuring them, and preparing them for export."""

from engine.surfaces.earthworks import Earthworks, Solid, earthworks, solid
from engine.surfaces.footprints import (
    FOOTPRINTS,
    Boundary,
    Footprint,
    boundary,
    box_footprint,
    footprint,
)
from engine.surfaces.grids import Contours, Grid, contours, grid
from engine.surfaces.isosurfaces import Slice, isosurface, plane_slice
from engine.surfaces.meshing import default_resolution, height_mesh, triangulate
from engine.surfaces.recognition import SurfaceKind, surface_kind
from engine.surfaces.simplification import Simplified, simplify
from engine.surfaces.topology import Mesh, MeshReport, mesh_report
from engine.surfaces.volumes import VolumeChange, volume_between

__all__ = [
    "FOOTPRINTS",
    "Boundary",
    "Contours",
    "Earthworks",
    "Footprint",
    "Grid",
    "Mesh",
    "MeshReport",
    "Simplified",
    "Slice",
    "Solid",
    "SurfaceKind",
    "VolumeChange",
    "boundary",
    "box_footprint",
    "contours",
    "default_resolution",
    "earthworks",
    "footprint",
    "grid",
    "height_mesh",
    "isosurface",
    "mesh_report",
    "plane_slice",
    "simplify",
    "solid",
    "surface_kind",
    "triangulate",
    "volume_between",
]
