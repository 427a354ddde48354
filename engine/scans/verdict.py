"""How far the mesh of a scan can be trusted."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from engine.core.errors import Note, Remedy
from engine.diagnostics.verdict import MUCH_GUESSED, Remark, Trust, percent
from engine.surfaces.topology import MeshReport

_MANY_PIECES = 10  # fewer may be the objects on a table, or parts that others hide


def guess_note(share: float) -> Note:
    return Note(f"The filled holes are a guess, and make up {percent(share)} of the surface.")


def scan_remarks(
    report: MeshReport, notes: Sequence[Note], guessed: float, settings: Mapping[str, Any]
) -> Iterator[Remark]:
    """`guessed` is the share of the mesh that fills holes."""
    if not report.manifold:
        remedy = Remedy("Try another resolution", resolution=settings["resolution"] + 1)
        yield Remark("mesh", "The mesh is not manifold.", "poor", (remedy,))
    elif report.watertight:
        yield Remark("mesh", "The mesh is watertight and faces outward.")
    else:
        remedies = () if settings["fill_holes"] else (Remedy("Fill the holes", fill_holes=True),)
        yield Remark("mesh", "The mesh is open where the points end.", "good", remedies)
    if guessed:
        trust: Trust = "caution" if guessed >= MUCH_GUESSED else "good"
        remedy = Remedy("Leave the holes open", fill_holes=False)
        yield Remark("gaps", guess_note(guessed).text, trust, (remedy,))
    if report.pieces >= _MANY_PIECES:
        cures = [Remedy("Crop the scan to one object, or scan what lies between them")]
        if (coarser := settings["resolution"] // 4) >= 16:
            cures.insert(0, Remedy("Join some at a lower resolution", resolution=coarser))
        yield Remark(
            "mesh", f"The surface is in {report.pieces:,} pieces.", "caution", tuple(cures)
        )
    yield from (Remark.of_warning(note) for note in notes if note.warning)
