"""What is to be opened, and how."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from engine.core.errors import counted
from meshfree_gui.io import Cloud, ReadOptions, read_clouds, read_pasted
from meshfree_gui.notices import Report, ignore_progress

PROJECT_EXTENSION = ".meshfree"
LINE_FLAGS = {"boundaries": "--boundary", "breaklines": "--breaklines", "faults": "--faults"}
"""By the roles of lines."""
_SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx", ".tfw")


@dataclass(frozen=True)
class Source:
    """Files of points, one project, or pasted text. What is given here outranks a project."""

    paths: tuple[Path, ...] = ()
    text: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    settings: Mapping[str, Any] = field(default_factory=dict)
    mesh: Mapping[str, Any] = field(default_factory=dict)
    quantities: tuple[str, ...] = ()
    leaves_out_blunders: bool = False
    surface: str | None = None
    """The name of a kind. None has it told from the points."""
    lines: Mapping[str, tuple[Path, ...]] = field(default_factory=dict)
    """Files of lines, by the role that they have for the surface."""
    crops: bool = False
    """The points outside its boundaries are left out."""
    accuracy: float | None = None
    further: tuple[tuple[Path, float | None], ...] = ()
    """Other files to which the one surface is fitted, each with its accuracy."""
    grids: tuple[tuple[str, Path], ...] = ()
    """The files that give covariates everywhere, by the covariates' names."""

    @property
    def name(self) -> str:
        if not self.paths:
            return "Pasted table"
        first, *others = self.paths
        return f"{first.name} and {counted(len(others), 'other')}" if others else first.name

    @property
    def is_project(self) -> bool:
        return any(path.suffix.lower() == PROJECT_EXTENSION for path in self.paths)

    def read(self, report: Report = ignore_progress) -> Cloud:
        stage = f"Reading {self.name}"
        report(stage, 0.0)
        if self.text is not None:
            return read_pasted(self.text, self.reading)
        paths = [path.absolute() for path in self.paths]
        return read_clouds(paths, self.reading, lambda done: report(stage, done))


def without_side_files(paths: Sequence[Path]) -> tuple[Path, ...]:
    """Less those that only go with another, as when all the parts of a shapefile are dropped."""
    stems = {path.with_suffix("") for path in paths if path.suffix.lower() not in _SIDE_FILES}
    return tuple(
        path
        for path in paths
        if path.suffix.lower() not in _SIDE_FILES or path.with_suffix("") not in stems
    )


_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the resources inside the package; a checkout holds them beside it.
_INSTALLED = _PACKAGE / "resources"
RESOURCES = _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parent / "resources"


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    summary: str

    @property
    def path(self) -> Path:
        return RESOURCES / "examples" / f"{self.name}.csv"


EXAMPLES = {
    example.name: example
    for example in (
        Example("hills", "Hills", "A land survey of 400 spot heights, in map coordinates"),
        Example("soundings", "Soundings", "6,000 noisy depths along a boat's tracks"),
        Example("franke", "Franke's function", "60 exact samples of the textbook test surface"),
        Example("cliff", "Cliff", "A step, which smooth kernels overshoot"),
    )
}
