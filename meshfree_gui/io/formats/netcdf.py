"""NetCDF by the conventions of CF and GMT: grids, whether straight or curved, and points."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.crs import as_text, offline_pyproj
from meshfree_gui.io.errors import FileError, damaged
from meshfree_gui.io.features import find_layer, offer_other_layers
from meshfree_gui.io.formats.format import Format, Notes, ReadRequest
from meshfree_gui.io.formats.grids import grid_table
from meshfree_gui.io.formats.netcdf_writing import write_netcdf
from meshfree_gui.io.table import Table
from meshfree_gui.io.text import names as naming
from meshfree_gui.io.units import LENGTHS, unit_called

_AXES = {
    "x": r"projection_x_coordinate|grid_longitude|x|xc|eastings?|rlon",
    "y": r"projection_y_coordinate|grid_latitude|y|yc|northings?|rlat",
    "lon": r"degrees?_?e(ast)?|longitude|lon",
    "lat": r"degrees?_?n(orth)?|latitude|lat",
}
# What the library leaves in cells that were never written.
_DEFAULT_FILLS = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -32767,
    "i4": -(2**31) + 1,
}


@dataclass(frozen=True, eq=False)
class _Variable:
    name: str
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    stored: Any
    """Has a shape and a dtype, and is read by slicing."""

    def text(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()

    def numbers(self, attribute: str) -> np.ndarray:
        value = np.ravel(self.attributes.get(attribute, []))
        return value if value.dtype.kind in "iuf" else np.zeros(0)

    @property
    def scaling(self) -> tuple[float, float]:
        scale, offset = self.numbers("scale_factor"), self.numbers("add_offset")
        # By way of its digits, as 0.1 in float32 is meant as a tenth.
        return float(str([*scale, 1][0])), float(str([*offset, 0][0]))

    @property
    def axis(self) -> str | None:
        for said in (self.text("units"), self.text("standard_name"), self.name, self.text("axis")):
            for axis, pattern in _AXES.items():
                if re.fullmatch(pattern, said.lower()):
                    return axis
        return None

    @property
    def unit(self) -> str | None:
        if self.axis in ("lon", "lat"):
            return "degree"
        said = self.text("units")
        unit = unit_called("us-ft" if re.fullmatch(r"(?i)us.*f(oo|ee)t", said) else said)
        return unit.name if unit and unit.name in LENGTHS else None

    def read(self, index: Any = ...) -> np.ndarray:
        """Unpacked, with NaN where there is no data."""
        stored = np.asarray(self.stored[index])
        fills = self.numbers("_FillValue").tolist() or [_DEFAULT_FILLS.get(stored.dtype.str[1:])]
        marks = np.array([*filter(lambda m: m is not None, fills), *self.numbers("missing_value")])
        is_void = np.isin(stored, marks.astype(stored.dtype) if stored.dtype.kind == "f" else marks)
        wrap = 256**stored.dtype.itemsize * (self.text("_Unsigned").lower() == "true")
        packed = stored.astype(np.float64)
        packed[packed < 0] += wrap
        scale, offset = self.scaling
        values = packed * scale + offset
        valid = self.numbers("valid_range")
        for sign, limit in ((-1, self.numbers("valid_min")), (1, self.numbers("valid_max"))):
            for bound in limit[:1] if len(limit) else valid[sign > 0 :][:1]:
                is_packed = (bound.dtype.kind == "f") == (stored.dtype.kind == "f")
                edge = float(stored.dtype.type(bound) if stored.dtype.kind == "f" else bound)
                edge += wrap * (is_packed and edge < 0)
                is_void |= sign * (packed if is_packed else values) > sign * edge
        values[is_void] = np.nan
        return values


Variables = Mapping[str, _Variable]


@contextmanager
def _opened(path: Path) -> Iterator[Variables]:
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"CDF\x05":
        raise FileError("The 64-bit data form of NetCDF is not read.", "Convert it to NetCDF-4.")
    with warnings.catch_warnings(), ExitStack() as held:
        warnings.simplefilter("ignore")  # scipy's, that views of the file outlive it
        try:
            variables = (_classic if start.startswith(b"CDF") else _modern)(path, held)
        except (FileError, ImportError, MemoryError):
            raise
        except Exception as error:  # the libraries' own words would not help
            raise damaged("its list of variables cannot be decoded") from error
        yield variables


def _classic(path: Path, held: ExitStack) -> Variables:
    from scipy.io import netcdf_file

    file = held.enter_context(netcdf_file(held.enter_context(path.open("rb")), mmap=True))
    return {
        name: _Variable(name, each.dimensions, vars(each), each.data)
        for name, each in file.variables.items()
    }


def _modern(path: Path, held: ExitStack) -> Variables:
    import h5netcdf
    import h5py

    container = held.enter_context(h5py.File(path, "r", locking=False))
    _require_one_file(container)
    file = held.enter_context(h5netcdf.File(container, "r", phony_dims="sort"))
    return dict(_variables_of(file))


def _require_one_file(container: Any) -> None:
    """HDF5 lets a file borrow its contents from any other on the disk."""
    import h5py

    def borrows(name: str, link: Any) -> bool | None:
        if not isinstance(link, h5py.HardLink):
            return True
        node = container[name]
        return (isinstance(node, h5py.Dataset) and bool(node.external or node.is_virtual)) or None

    if container.visititems_links(borrows):
        raise FileError(
            "The file draws on other files, or on links.", "Copy its data into one file."
        )


def _variables_of(group: Any, depth: int = 0) -> Iterator[tuple[str, _Variable]]:
    if depth > limits.MAX_NESTING:
        raise damaged("its groups hold themselves")
    for inner in group.groups.values():
        yield from _variables_of(inner, depth + 1)
    for name, each in group.variables.items():
        key = f"{group.name}/{name}".lstrip("/")
        yield key, _Variable(name, each.dimensions, dict(each.attrs), each)


def _coordinates(data: _Variable, variables: Variables) -> tuple[_Variable, _Variable] | None:
    """Its x and y: straight axes before curved ones, and lengths before angles."""
    own = [
        each
        for each in _numeric(variables).values()
        if each is not data and {*each.dimensions} <= {*data.dimensions}
    ]
    named = data.text("coordinates").split()
    own.sort(key=lambda each: (len(each.dimensions), each.name not in (*data.dimensions, *named)))
    pairs = [
        found
        for axes in (("x", "y"), ("lon", "lat"))
        if None not in (found := [next((v for v in own if v.axis == a), None) for a in axes])
    ]
    for x, y in pairs:
        assert x
        assert y
        # Axes that only count cells, or turn about another pole, yield to the true places.
        if len(pairs) == 1 or x.unit or "projection" in x.text("standard_name"):
            return x, y
    last = [
        next((v for v in own if v.dimensions == (v.name,) == (d,)), None) for d in data.dimensions
    ]
    return (last[-1], last[-2]) if len(last) > 1 and last[-1] and last[-2] else None


def _numeric(variables: Variables) -> Variables:
    return {
        name: each
        for name, each in variables.items()
        if each.dimensions and np.dtype(each.stored.dtype).kind in "iuf"
    }


def _quantities(variables: Variables) -> list[str]:
    """The variables that can be mapped."""
    if _is_old_gmt(variables):
        return ["z"]
    bounds = {each.text("bounds") for each in variables.values()}
    data = {
        name: each
        for name, each in _numeric(variables).items()
        if not (each.axis or each.dimensions == (each.name,) or each.name in bounds)
    }
    placed = [name for name, each in data.items() if _coordinates(each, variables)]
    return placed or [name for name, each in data.items() if len(each.dimensions) > 1]


def _is_old_gmt(variables: Variables) -> bool:
    return {"x_range", "y_range", "dimension", "z"} <= variables.keys()


def _list_variables(path: Path) -> tuple[str, ...]:
    with _opened(path) as variables:
        return tuple(_quantities(variables))


def _read(request: ReadRequest) -> Table:
    with _opened(request.path) as variables:
        names = _quantities(variables)
        if not names:
            raise FileError("No variable is a grid, or has an x and a y.", "Export one that has.")
        wanted, steps = request.options.layer, ""
        if wanted is None:
            place = naming.height_column(names) or 0
        else:
            name, _, steps = (wanted, "", "") if wanted in names else wanted.partition(":")
            place = find_layer(names, name, "variable")
        data = variables[names[place]]
        request.progress(0.1)
        if _is_old_gmt(variables):
            table = _read_old_gmt(variables, request)
        else:
            table = _read_variable(data, variables, steps, request)
        if wanted is None and not all(name in table.columns or name == data.name for name in names):
            offer_other_layers(table, names, place, "variable")
        assert table.axes
        table.scales[table.axes[2]] = data.scaling
        # Rainfall in millimetres is no height.
        titles = [data.name, data.text("standard_name"), data.text("long_name")]
        if data.unit not in ("mm", "cm", "in") or naming.height_column(titles) is not None:
            table.z_unit = data.unit
    return table


def _read_old_gmt(variables: Variables, request: ReadRequest) -> Table:
    """As up to GMT 3: one long row of heights, from the north-west corner."""
    columns, rows = map(int, variables["dimension"].read())
    limits.require_grid_size(columns, rows)
    z = variables["z"]
    if z.stored.shape != (columns * rows,):
        raise damaged(f"it does not hold its {columns:,} × {rows:,} cells")
    inset = 0.5 * z.numbers("node_offset").sum()
    axes = []
    for name, count in (("x_range", columns), ("y_range", rows)):
        low, high = variables[name].read()
        axes.append(low + (high - low) * (np.arange(count) + inset) / max(count - 1 + 2 * inset, 1))
    heights = z.read().reshape(rows, columns)
    table = _table(axes[0], axes[1][::-1, None], heights, z, request)
    if variables["x_range"].axis == "lon":
        table.xy_unit = "degree"
    return table


def _read_variable(
    data: _Variable, variables: Variables, steps: str, request: ReadRequest
) -> Table:
    pair = _coordinates(data, variables)
    placed = {name for each in pair for name in each.dimensions} if pair else data.dimensions[-2:]
    sizes = dict(zip(data.dimensions, data.stored.shape, strict=True))
    plan = [name for name in data.dimensions if name in placed]
    limits.require_grid_size(
        sizes[plan[-1]], int(np.prod([sizes[name] for name in plan[:-1]], dtype=float))
    )
    taken = _steps({name: size for name, size in sizes.items() if name not in placed}, steps)
    heights = data.read(tuple(taken.get(name, slice(None)) for name in data.dimensions))
    request.progress(0.6)
    if pair is None:
        rows, columns = (np.arange(float(size)) for size in heights.shape)
        table = _table(columns, rows[:, None], heights, data, request)
        table.doubt("The file gives no position, so x and y count its cells.")
    else:
        x, y = (_along(each, plan) for each in pair)
        crs, factor, notes = _system(data, pair[0], variables)
        others = [variables[name] for name in _quantities(variables)] if len(plan) == 1 else []
        more = {v.name: v.read() for v in others if v.dimensions == tuple(plan) and v is not data}
        table = _table(x * factor, y * factor, heights, data, request, more)
        table.crs, table.xy_unit = crs, None if crs else pair[0].unit
        table.notes += notes
    if told := [
        f"{name} {taken[name] + 1} of {sizes[name]:,}" for name in taken if sizes[name] > 1
    ]:
        example = f"{data.name}:{','.join(['2'] * len(told))}"
        if not steps:
            table.doubt(f"Read at {' and '.join(told)}. For another, give the layer as {example}.")
    return table


def _steps(sizes: Mapping[str, int], given: str) -> dict[str, int]:
    """The place along each further dimension, such as time, from numbers that count from 1."""
    long = [name for name, size in sizes.items() if size > 1]
    words = given.split(",") if given else []
    taken = dict.fromkeys(sizes, 0)
    for place, word in enumerate(words):
        if place >= len(long) or not word.isdecimal() or not 1 <= int(word) <= sizes[long[place]]:
            listed = ", ".join(f"{name} from 1 to {sizes[name]:,}" for name in long)
            raise FileError(f"There is no step “{given}”.", f"Give {listed or 'its name alone'}.")
        taken[long[place]] = int(word) - 1
    return taken


def _along(coordinate: _Variable, plan: list[str]) -> np.ndarray:
    """Shaped so as to broadcast over the dimensions of the plan."""
    values = coordinate.read()
    if coordinate.stored.dtype.itemsize == 4 and values.ndim == 1 < len(plan):
        first, last = (float(str(np.float32(end))) for end in values[[0, -1]])
        even = np.linspace(first, last, len(values))
        if np.abs(even - values).max() <= 2 * np.spacing(np.float32(np.abs(values).max())):
            values = even  # as it was before float32 rounded it
    own = coordinate.dimensions
    values = values.transpose([own.index(name) for name in plan if name in own])
    return values[tuple(slice(None) if name in own else None for name in plan)]


def _table(
    x: np.ndarray,
    y: np.ndarray,
    heights: np.ndarray,
    data: _Variable,
    request: ReadRequest,
    more: Mapping[str, np.ndarray] | None = None,
) -> Table:
    has_data = np.isfinite(heights)
    limits.require_point_count(int(has_data.sum()))
    columns = {"x": x, "y": y, data.name: heights, **(more or {})}
    columns = {
        name: np.broadcast_to(each, heights.shape)[has_data] for name, each in columns.items()
    }
    declares = len(data.numbers("_FillValue")) + len(data.numbers("missing_value")) > 0
    table = grid_table(columns, heights.size, declares, request)
    if heights.ndim == 2 and x.size * y.size == heights.size:
        table.centres = x.ravel(), y.ravel()
    return table


def _system(data: _Variable, x: _Variable, variables: Variables) -> tuple[str | None, float, Notes]:
    """The coordinate system, and the factor that brings x and y into its unit."""
    name = data.text("grid_mapping").partition(":")[0]
    mapping = next((each for each in variables.values() if each.name == name), None)
    if mapping is None:
        return None, 1.0, ()
    pyproj = offline_pyproj()
    metres = LENGTHS[x.unit].size if x.unit in LENGTHS else 1.0
    try:
        if wkt := mapping.text("crs_wkt") or mapping.text("spatial_ref"):
            system = pyproj.CRS.from_wkt(wkt)
        elif code := re.fullmatch(r"(?i)(?:EPSG:)?(\d+)", mapping.text("epsg_code")):
            system = pyproj.CRS.from_epsg(code[1])
        else:
            system = pyproj.CRS.from_cf(_parameters(mapping, metres))
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return None, 1.0, ("The coordinate system is not understood, and is left out.",)
    if x.unit == "degree":
        system = (system.source_crs if system.is_derived else None) or system
    crs = as_text(system)
    if x.unit not in LENGTHS or system.is_geographic:
        return crs, 1.0, ()
    factor = metres / system.axis_info[0].unit_conversion_factor
    if abs(factor - 1) < 1e-5:  # one foot is often written for the other
        return crs, 1.0, ()
    unit = system.axis_info[0].unit_name
    return (
        crs,
        factor,
        (f"x and y are converted from {x.unit} to the {unit}, as their system needs.",),
    )


def _parameters(mapping: _Variable, metres: float) -> dict[str, Any]:
    """CF gives the false origin in the unit of the axes, and pyproj takes it in metres."""
    parameters: dict[str, Any] = {}
    for name in mapping.attributes.keys() - {"data", "dimensions"}:
        numbers = mapping.numbers(name).tolist()
        if name in ("false_easting", "false_northing"):
            numbers = [metres * number for number in numbers]
        parameters[name] = numbers[0] if len(numbers) == 1 else numbers or mapping.text(name)
    return parameters


NETCDF = Format(
    "NetCDF",
    ".nc",
    _read,
    write_grid=write_netcdf,
    list_layers=_list_variables,
    options=("layer",),
    signature=rb"CDF[\x01\x02\x05]|\x89HDF\r\n\x1a\n",
    may_end_in_text=False,
)
