"""One view's actors: the surface, its points, the picked point and the axes."""

import numpy as np
import pyvista as pv
from vtkmodules.vtkFiltersCore import vtkBinnedDecimation, vtkTriangleMeshPointNormals

from meshfree_gui.drawing import Field, Highlight, Marks, Overlay
from meshfree_gui.scene.actors import Palette, add_actor, bring_forward, set_data
from meshfree_gui.scene.axes import Axes
from meshfree_gui.scene.camera import VIEW_ANGLE, Camera, Hit, Viewpoint, first_hit
from meshfree_gui.scene.display import Display
from meshfree_gui.scene.frame import SceneFrame
from meshfree_gui.scene.lines import SurfaceLines
from meshfree_gui.scene.markers import Marker, MarkLayers
from meshfree_gui.scene.overlays import OverlayActors

_PICK_PIXELS = 14.0
_SPHERE_PIXELS = 3.0
_SAMPLES = 4
_FINE_MESH_CELLS = 40_000
_SLOW_SECONDS = 0.05
_INSIDE = 0.5  # of the outside's brightness


class Scene:
    """Call `look` after any change: it places what depends on the camera."""

    def __init__(self, plotter: pv.BasePlotter, palette: Palette) -> None:
        self.field: Field | None = None
        self.frame: SceneFrame | None = None
        self.camera: Camera | None = None
        self.highlight: Highlight | None = None
        self.marks: Marks | None = None
        self.overlays: tuple[Overlay, ...] = ()
        self.shows_points = self.shows_surface = True
        self.display = Display()
        self.is_rough = False
        self.holds_axes = False
        """A new field is drawn in the frame of the last."""
        self.text_scale = 1.0
        self._plotter = plotter
        self._palette = palette
        self._mesh: pv.PolyData | None = None
        self._rough_mesh: pv.PolyData | None = None
        self._vertices = self._sites = np.zeros((0, 3), np.float32)

        plotter.renderer.set_background(palette.background)
        _light(plotter)
        self.axes = Axes(plotter, palette)
        self._surface = add_actor(
            plotter, color=palette.bare_surface, interpolation="gouraud", ambient=0.4, diffuse=0.66
        )
        self._walls = add_actor(
            plotter, color=palette.bare_surface, interpolation="flat", ambient=0.5, diffuse=0.5
        )
        self._points = add_actor(plotter, color=palette.point, ambient=0.55, diffuse=0.5)
        self.lines = SurfaceLines(plotter, palette)
        self._overlay_actors = OverlayActors(plotter)
        self._mark_layers = MarkLayers(plotter)
        self._marker = Marker(plotter, palette)
        self._set_samples(_SAMPLES)

    def show(self, field: Field | None) -> None:
        self.field, self._rough_mesh = field, None
        self.lines.clear()
        if field is None:
            self.frame = self.camera = self._mesh = None
            self._vertices = self._sites = np.zeros((0, 3), np.float32)
            set_data(self._surface, None)
            set_data(self._walls, None)
            set_data(self._points, None)
            self._marker.clear()
            self.axes.clear()
            return
        if not (self.holds_axes and self.frame):
            self.frame = _frame_of(field, self.display)
        self._vertices, self._sites = self._placed(field.vertices), self._placed(field.points)
        self._mesh = _shaded(self._vertices, field.faces)
        set_data(self._walls, _upright(self._vertices, field.walls))
        points = pv.PolyData(self._sites) if len(field.points) else None
        self.restyle()
        has_colours = field.is_scaled or field.colours is not None
        for actor, data, is_coloured in (
            (self._surface, self._mesh, has_colours and not field.colours_points),
            (self._points, points, has_colours and field.colours_points),
        ):
            if is_coloured and data is not None and data.n_points:
                data.point_data["values"] = field.values if field.colours is None else field.colours
                self._colour(actor, field)
            actor.mapper.scalar_visibility = is_coloured
            set_data(actor, data)

    def restyle(self) -> None:
        """After a change to the display that leaves the surface where it is."""
        if self.field and self.frame:
            self._style_surface(self.field)
            self.lines.show(self.field, self.frame, self._vertices, self.display)

    def mark(self, marks: Marks | None) -> None:
        """Call it again after `show`."""
        self.marks = marks
        self._mark_layers.show(self.field.marks_among(marks) if self.field else None, self._placed)

    def overlay(self, overlays: tuple[Overlay, ...]) -> None:
        """Call it again after `show`."""
        self.overlays = overlays
        self._overlay_actors.show(overlays if self.field else (), self._placed)

    def look(self, viewpoint: Viewpoint, pixels: tuple[int, int], pixel_ratio: float) -> None:
        if self.field is None or self.frame is None:
            return
        room, is_orthographic = np.maximum(pixels, 1.0), self.display.orthographic
        camera = Camera(viewpoint, self.frame.size, room, self.text_scale, is_orthographic)
        self.camera = camera
        lens = self._plotter.renderer.GetActiveCamera()
        lens.SetViewAngle(VIEW_ANGLE)
        lens.SetParallelProjection(is_orthographic)
        lens.SetParallelScale(room[1] / 2 * camera.distance / camera.focal_length)
        lens.SetFocalPoint(*viewpoint.focus)
        lens.SetPosition(*camera.eye)
        lens.SetViewUp(*camera.axes[1])
        lens.SetWindowCenter(*(1 - 2 * camera.centre / camera.pixels) * (1, -1))
        lens.SetClippingRange(max(camera.distance - 2, camera.distance / 20), camera.distance + 4)
        self.axes.lay_out(self.frame, self.field.axis_titles, camera)
        self._size_points(self.field, camera, pixel_ratio)
        self.lines.look(camera, pixel_ratio)
        self._surface.visibility = self._walls.visibility = self.shows_surface
        self._overlay_actors.look(camera, pixel_ratio)
        self._mark_layers.look(camera, pixel_ratio)
        if self.highlight:
            point, support = self.highlight.point, self.highlight.support
            ring = None if support is None else self._placed(support)
            self._marker.place(self._placed(point), ring, camera, pixel_ratio)
        else:
            self._marker.clear()

    def hurry(self) -> None:
        """If full frames are slow, as with no graphics card, draw rough ones until `finish`."""
        is_slow = self._plotter.renderer.GetLastRenderTimeInSeconds() > _SLOW_SECONDS
        self.is_rough = self.is_rough or is_slow
        if not self.is_rough:
            return
        self._set_samples(0)
        if self._mesh is not None and self._mesh.n_cells > _FINE_MESH_CELLS:
            if self._rough_mesh is None:
                self._rough_mesh = _decimated(self._mesh, bool(self.field and self.field.is_solid))
            set_data(self._surface, self._rough_mesh)

    def finish(self) -> None:
        self.is_rough = False
        self._set_samples(_SAMPLES)
        set_data(self._surface, self._mesh)

    def _set_samples(self, count: int) -> None:
        assert self._plotter.render_window
        self._plotter.render_window.SetMultiSamples(count)

    def surface_at(self, pixel: np.ndarray) -> np.ndarray | None:
        """The point of the surface under a pixel, in the scene's coordinates."""
        hit = self._hit(pixel)
        return hit.blend(self._vertices) if hit else None

    def site_at(self, pixel: np.ndarray) -> np.ndarray | None:
        """The x and y under a pixel: on the surface, or failing that at the box's middle height."""
        if self.camera is None or self.frame is None:
            return None
        point = self.surface_at(pixel)
        if point is None:
            eye, ray = self.camera.ray(pixel)
            if ray[2] * eye[2] >= 0:
                return None
            point = np.clip(eye - ray * eye[2] / ray[2], -self.frame.size, self.frame.size)
        return self.frame.to_data(point)[:2]

    def reading_at(self, pixel: np.ndarray) -> str | None:
        """The true coordinates of the surface under a pixel, and the quantity there, in words."""
        field, hit = self.field, self._hit(pixel)
        if field is None:
            return None
        words = []
        if hit:
            words += field.place(hit.blend(field.vertices))
            if field.is_draped:
                words.append(field.reading(float(hit.blend(field.values))))
        if field.colours_points and field.is_scaled and len(field.points):
            nearest, distance = self._nearest(pixel, hit)
            if distance <= _PICK_PIXELS:
                words.append(field.point_reading(nearest))
        return "     ".join(words) or None

    def row_at(self, pixel: np.ndarray) -> int | None:
        """The row of the point that a click at `pixel` means, if any."""
        if self.field is None or self.camera is None or not len(self.field.points):
            return None
        hit = self._hit(pixel)
        nearest, distance = self._nearest(pixel, hit)
        return int(self.field.rows[nearest]) if hit or distance <= _PICK_PIXELS else None

    def _hit(self, pixel: np.ndarray) -> Hit | None:
        if self.camera is None or self.field is None or not len(self.field.faces):
            return None
        eye, ray = self.camera.ray(pixel)
        return first_hit(self._vertices, self.field.faces, eye, eye + ray)

    def _nearest(self, pixel: np.ndarray, hit: Hit | None) -> tuple[int, float]:
        """Which drawn point is seen nearest to a pixel, and how many pixels away."""
        assert self.camera
        pixels, depths = self.camera.project(self._sites)
        distances = np.hypot(*(pixels - pixel).T)
        if hit:
            is_hidden = depths > self.camera.project(hit.blend(self._vertices))[1] + 0.1
            distances[is_hidden] += self.camera.pixels.max()
        return int(distances.argmin()), float(distances.min())

    def pixels_of(self, points: np.ndarray) -> np.ndarray:
        """Where points in the data's coordinates are seen, or NaN for those behind the eye."""
        assert self.camera
        pixels, depths = self.camera.project(self._placed(points))
        return np.where(depths[:, None] > 0, pixels, np.nan)

    def _placed(self, points: np.ndarray) -> np.ndarray:
        assert self.frame
        # A wild fit must not overflow float32.
        return np.clip(self.frame.to_scene(points), -1e6, 1e6).astype(np.float32)

    def _style_surface(self, field: Field) -> None:
        style, is_plain = self._surface.prop, not (field.label or field.colours_points)
        style.color = self._palette.plain_surface if is_plain else self._palette.bare_surface
        style.ambient, style.diffuse = (0.22, 0.8) if is_plain else (0.4, 0.66)
        style.show_edges = field.is_solid and self.display.wireframe
        style.edge_color, style.edge_opacity = self._palette.point, 0.45
        are_loose = field.is_solid or not len(field.faces)
        self._points.prop.color = self._palette.loose_point if are_loose else self._palette.point
        inside = style.copy()
        if field.is_solid:
            inside.ambient, inside.diffuse = _INSIDE * style.ambient, _INSIDE * style.diffuse
        self._surface.SetBackfaceProperty(inside)

    def _colour(self, actor: pv.Actor, field: Field) -> None:
        table = pv.LookupTable(cmap=field.scale.colour_map)
        table.nan_color = self._palette.bare_surface
        actor.mapper.SetLookupTable(table)
        actor.mapper.SetScalarRange(field.scale.low, field.scale.high)
        actor.mapper.SetInterpolateScalarsBeforeMapping(not field.colours_points)

    def _size_points(self, field: Field, camera: Camera, pixel_ratio: float) -> None:
        """Points shrink, and then fade, so that a dense cloud does not bury its surface."""
        pixels_per_unit = camera.focal_length / camera.distance
        area = np.sort(camera.box_size)[1:].prod() if field.is_solid else camera.box_size[:2].prod()
        apart = pixels_per_unit * np.sqrt(area / max(len(field.points), 1))
        if field.colours_points:
            size, opacity = np.clip(0.5 * apart, 2.4, 15), 1.0
        elif field.is_solid or not len(field.faces):
            size, opacity = np.clip(0.25 * apart, 1.5, 6), 1.0
        else:
            size, opacity = np.clip(0.16 * apart, 1, 8), np.clip(0.09 * apart, 0.15, 1)
        style = self._points.prop
        style.point_size = float(size * pixel_ratio)
        style.opacity = float(opacity)
        style.render_points_as_spheres = style.lighting = bool(size >= _SPHERE_PIXELS)
        self._points.visibility = self.shows_points or field.colours_points or not len(field.faces)
        # Moved towards the eye, or the surface would swallow half of them.
        bring_forward(
            self._points, camera, 25 if field.colours_points and not field.is_solid else 5
        )


def _frame_of(field: Field, display: Display) -> SceneFrame:
    if field.is_solid:
        return SceneFrame.true_to_scale(field.box, display.up)
    return SceneFrame.around(
        field.box,
        field.framed_for or len(field.points),
        is_graph=field.is_graph,
        exaggeration=display.exaggeration,
        aspect=field.metric.aspect(field.box),
    )


def _light(plotter: pv.BasePlotter) -> None:
    """A low light from the upper left shows relief, as on a shaded map."""
    plotter.remove_all_lights()
    for position, intensity in (((-1.0, 0.9, 0.75), 0.85), ((0.3, 0.0, 1.0), 0.3)):
        plotter.add_light(
            pv.Light(position=position, light_type="camera light", intensity=intensity)
        )


def _shaded(vertices: np.ndarray, faces: np.ndarray) -> pv.PolyData:
    if not len(faces):
        return pv.PolyData(vertices, verts=np.zeros(0, dtype=int))
    normals = vtkTriangleMeshPointNormals()
    normals.SetInputData(pv.PolyData.from_regular_faces(vertices, faces))
    normals.Update()
    return pv.PolyData(normals.GetOutput())


def _upright(vertices: np.ndarray, walls: np.ndarray | None) -> pv.PolyData | None:
    """Apart from the surface, whose shading they would darken along each fault."""
    if walls is None or not len(walls):
        return None
    corners = vertices[walls.ravel()]
    faces: np.ndarray = np.arange(walls.size).reshape(-1, 3)
    return pv.PolyData.from_regular_faces(corners, faces)


def _decimated(mesh: pv.PolyData, is_solid: bool) -> pv.PolyData:
    decimation = vtkBinnedDecimation()
    decimation.SetInputData(mesh)
    decimation.AutoAdjustNumberOfDivisionsOff()
    sides = np.ptp(np.reshape(mesh.bounds, (3, 2)), axis=1)
    bins = np.ceil(70 * sides / sides.max()).clip(2) if is_solid else (110, 110, 2)
    decimation.SetNumberOfDivisions(*map(int, bins))
    decimation.SetPointGenerationModeToBinPoints()
    decimation.Update()
    return pv.PolyData(decimation.GetOutput())
