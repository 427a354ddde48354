"""DXF, for CAD programs: the format's record, and writing labelled contours."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from meshfree_gui.io.errors import Progress
from meshfree_gui.io.formats.dxf_reading import dxf_layers, read_dxf
from meshfree_gui.io.formats.format import ContourLines, ContourMap, Notes, vector_format
from meshfree_gui.io.formats.records import write_rows

_PLAIN, _INDEX, _LABELS = "CONTOURS", "CONTOURS_INDEX", "CONTOURS_LABELS"
_COLOURS = {_PLAIN: 8, _INDEX: 30, _LABELS: 30}  # grey and orange show on black and on white
_TEXT_SHARE = 1 / 120  # of the drawing's longer side: 3 mm when it fills an A3 sheet
_LABEL_SPACING, _SHORTEST_LABELLED, _LABEL_ROOM = 60, 8, 5  # in heights of the text


def _write(stream: BinaryIO, contours: ContourMap, progress: Progress) -> Notes:
    """Release 12, which every CAD program reads: 3-D polylines at their levels."""
    stream.write(b"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n0\nENDSEC\n")
    stream.write(f"0\nSECTION\n2\nTABLES\n0\nTABLE\n2\nLAYER\n70\n{len(_COLOURS)}\n".encode())
    for layer, colour in _COLOURS.items():
        stream.write(f"0\nLAYER\n2\n{layer}\n70\n0\n62\n{colour}\n6\nCONTINUOUS\n".encode())
    stream.write(b"0\nENDTAB\n0\nENDSEC\n0\nSECTION\n2\nENTITIES\n")
    lines, are_index = contours.lines, contours.are_index
    for place, (level, points) in enumerate(lines):
        progress(place / len(lines))
        layer = _INDEX if are_index[place] else _PLAIN
        is_closed = len(points) > 3 and np.array_equal(points[0], points[-1])
        flags = 9 if is_closed else 8
        stream.write(f"0\nPOLYLINE\n8\n{layer}\n66\n1\n10\n0\n20\n0\n30\n0\n70\n{flags}\n".encode())
        vertex = f"0\nVERTEX\n8\n{layer}\n10\n%r\n20\n%r\n30\n{level!r}\n70\n32\n"
        write_rows(stream, vertex, points[:-1] if is_closed else points, lambda _: None)
        stream.write(f"0\nSEQEND\n8\n{layer}\n".encode())
    if lines and contours.interval:
        size = float(np.ptp(np.vstack([points for _, points in lines]), axis=0).max())
        height = float(f"{_TEXT_SHARE * size:.2g}")
        index_lines = [line for line, is_index in zip(lines, are_index, strict=True) if is_index]
        for level, middle, angle in _labels(index_lines or lines, height) if height else ():
            x, y = middle.real, middle.imag
            stream.write(
                f"0\nTEXT\n8\n{_LABELS}\n10\n{x}\n20\n{y}\n30\n{level}\n40\n{height}\n"
                f"1\n{level + 0:.12g}\n50\n{angle:.2f}\n72\n1\n"
                f"11\n{x}\n21\n{y}\n31\n{level}\n73\n2\n".encode()
            )
    stream.write(b"0\nENDSEC\n0\nEOF\n")
    return ()


def _labels(lines: ContourLines, height: float) -> Iterator[tuple[float, complex, float]]:
    """The level, middle and angle of each: along its line, upright, and clear of the others."""
    taken = np.zeros(0, complex)
    for level, points in lines:
        line = points[:, 0] + 1j * points[:, 1]
        along = np.concatenate([[0], np.cumsum(np.abs(np.diff(line)))])
        if along[-1] < _SHORTEST_LABELLED * height:
            continue
        count = max(round(along[-1] / (_LABEL_SPACING * height)), 1)
        for stretch in range(count):
            for share in (0.5, 0.35, 0.65, 0.2, 0.8):
                middle = (stretch + share) * along[-1] / count
                before, place, after = np.interp(
                    middle + height * np.array([-1, 0, 1]), along, line
                )
                if not (np.abs(taken - place) < _LABEL_ROOM * height).any():
                    taken = np.append(taken, place)
                    yield (
                        level,
                        complex(place),
                        (np.angle(after - before, deg=True) + 90) % 180 - 90,
                    )
                    break


DXF = vector_format(
    "DXF",
    ".dxf",
    read_dxf,
    write_contours=_write,
    list_layers=dxf_layers,
    signature=rb"AutoCAD Binary DXF|( *999 *\r?\n.*\n)*\s*0\s+SECTION\s",
    needs_signature=False,
)
