"""A GPS receiver's raw log. Its GGA sentences are a table, and the others have no heights."""

import re
from collections.abc import Sequence

_NAMES = "sentence,UTC,Latitude,N/S,Longitude,E/W,quality,satellites,HDOP,Altitude,unit,geoid"
_FIX = r"\$G[A-Z]GGA,"
_OTHER_LINE = re.compile(rf"^(?!{_FIX}).+".encode(), re.MULTILINE)


def is_log(head: bytes) -> bool:
    """Whether the first lines are sentences, the very first perhaps cut short."""
    lines = head[:20_000].split(b"\n")[1:-1] or [head]
    sentences = sum(line.startswith((b"$", b"!")) for line in lines)
    return 2 * sentences > len(lines) and re.search(_FIX.encode(), head) is not None


def fixes(block: bytes) -> bytes:
    """With the other lines made blank, so that each keeps its number."""
    return _OTHER_LINE.sub(b"", block)


def column_names(row: Sequence[str]) -> list[str] | None:
    """Those of the fields, if this row is such a sentence."""
    if not re.fullmatch(_FIX, row[0] + ","):
        return None
    return [*_NAMES.split(","), *[""] * len(row)][: len(row)]
