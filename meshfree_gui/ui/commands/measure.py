"""Sections, volumes and cropping to a boundary, and the buttons of their panel and dialog."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from meshfree_gui.kinds.boundaries import cropped
from meshfree_gui.operations.exporting import Written
from meshfree_gui.operations.measured_files import (
    SECTION_FORMATS,
    VOLUME_FORMATS,
    write_section,
    write_volumes,
)
from meshfree_gui.ui.commands.context import AppContext, has_plan
from meshfree_gui.ui.shell.commands import Command


def connect_buttons(context: AppContext) -> None:
    context.section.save.clicked.connect(lambda: _save_section(context))
    context.volumes.save.clicked.connect(lambda: _save_volumes(context))


def _save_section(context: AppContext) -> None:
    if section := context.section.section:
        _save(context, "section", SECTION_FORMATS, partial(write_section, section=section))


def _save_volumes(context: AppContext) -> None:
    if table := context.volumes.found:
        _save(context, "volumes", VOLUME_FORMATS, partial(write_volumes, table=table))


def _save(
    context: AppContext, what: str, formats: dict[str, str], write: Callable[[Path], Written]
) -> None:
    with context.reporting():
        if path := context.ask_to_export(f"Save the {what}", formats, f"-{what}"):
            context.session.exporter.write(lambda _: [write(path)], path, f"Exporting {path.name}")


def _crop(context: AppContext) -> None:
    assert context.project
    lines = context.project.lines(context.project.surface.boundaries)
    context.state.change_data(lambda data: cropped(data, lines))


def _can_crop(context: AppContext) -> bool:
    surface = context.project.surface if context.project else None
    return bool(surface and surface.boundaries and not surface.kind.is_derived)


SECTION: Command[AppContext] = Command(
    "&Section",
    lambda c: c.section.switch(not c.section.is_open),
    "Ctrl+Shift+P",
    has_plan,
    "Plot every visible surface along a line that you drag, draw or add from a file",
    checked=lambda c: c.section.is_open,
)
VOLUMES: Command[AppContext] = Command(
    "&Volumes…",
    lambda c: c.volumes.start(),
    enabled=has_plan,
    tip="Measure what was added and removed between two surfaces, or one and a level",
    label="Volumes",
)
CROP: Command[AppContext] = Command(
    "Crop to Boun&dary",
    _crop,
    enabled=_can_crop,
    tip="Leave out the points that lie outside the surface's boundary",
)
