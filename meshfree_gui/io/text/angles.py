"""Latitudes and longitudes as people and instruments write them."""

import math
import re
import unicodedata
from typing import NamedTuple

_PART = r"\d++(?:[.,]\d++)?+"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW]?) ?(?P<sign>[+-]?)(?P<degrees>{_PART}) ?(?P<mark>°|deg|[d*:-])? ?"
    rf"(?:(?P<minutes>{_PART}) ?(?:'|min|[m:-])? ?(?:(?P<seconds>{_PART}) ?(?:\"|''|sec)?)?)?"
    r" ?(?P<after>s? ?[NSEW]|[nsew]|)",
    re.ASCII,
)
# Word processors and keyboards have many stand-ins for the three marks.
_MARKS = str.maketrans(
    dict.fromkeys("º˚⁰", "°")
    | dict.fromkeys("′’‘´`ʹʼ", "'")
    | dict.fromkeys("″”“ʺ¨", '"')
    | dict.fromkeys("−–", "-")
)
_QUOTE = "['\"′’‘´″”“]"
_WITH_MARKS = re.compile(
    rf"(?<!\S)[NSEW+-]?{_PART}[°º˚](?: ?{_PART}{_QUOTE}++){{0,2}}(?: ?[NSEW])?(?!\S)"
)
_SPACED = r"\d{1,3} +\d\d?(?: +\d\d?)?(?:[.,]\d+)?"
_WITH_LETTERS = tuple(
    re.compile(rf"(?<!\S){form}(?!\S)")
    for form in (rf"{_SPACED} ?([NSEW])", rf"([NSEW]) ?{_SPACED}")
)
_MAY_HOLD_ANGLES = re.compile("[NSEW°º˚]")


class Angle(NamedTuple):
    degrees: float
    hemisphere: str
    """N, S, E, W or nothing."""
    is_evident: bool
    """Whether it could be nothing else, as 45:15:17 could be a time and W12 a well."""


def parse_angle(text: str) -> Angle | None:
    """Signed degrees from degrees, minutes and seconds, or from ddmm.mm with a hemisphere."""
    text = " ".join(unicodedata.normalize("NFKC", text.translate(_MARKS)).split())
    if not (match := _ANGLE.fullmatch(text)):
        return None
    after = match["after"]
    is_lettered = match["mark"] == "d" and after.startswith("s")  # 45d15m17s
    hemisphere = match["before"] + (after[1:] if is_lettered else after).strip().upper()
    written = [part for part in match.group("degrees", "minutes", "seconds") if part]
    if len(hemisphere) > 1 or not all(part.isdecimal() for part in written[:-1]):
        return None
    parts = [float(part.replace(",", ".")) for part in written]
    whole, _, fraction = written[-1].replace(",", ".").partition(".")

    is_evident = match["mark"] == "°" or (match["mark"] == "d" and len(parts) == 3)
    if hemisphere and len(parts) > 1:
        is_evident |= bool(fraction) or (len(parts) == 3 and match["mark"] != "-")
    elif hemisphere and len(whole) > 3 and not match["mark"]:
        parts = _unpacked(parts[0], has_seconds=len(whole) > 5)
    elif hemisphere:
        is_evident |= len(fraction) > 2
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    most = 90 if hemisphere in ("N", "S") else 360 if hemisphere or len(parts) > 1 else math.inf
    # Rounding leaves 60 seconds in many a file.
    if degrees > most or any(part > 60 for part in parts[1:]):
        return None
    is_negative = match["sign"] == "-" or hemisphere in ("S", "W")
    return Angle(-degrees if is_negative else degrees, hemisphere, is_evident)


def _unpacked(number: float, has_seconds: bool) -> list[float]:
    rest, last = divmod(number, 100)
    return [*divmod(rest, 100), last] if has_seconds else [rest, last]


def angles_in(line: str) -> list[tuple[int, int]]:
    """Where a line of words has angles, whose spaces must not part columns."""
    if not _MAY_HOLD_ANGLES.search(line):
        return []
    if marked := [match.span() for match in _WITH_MARKS.finditer(line)]:
        return marked
    # One letter after numbers may be a code. Only a latitude with a longitude is sure.
    for pattern in _WITH_LETTERS:
        found = list(pattern.finditer(line))
        if sorted(match[1] in "NS" for match in found) == [False, True]:
            return [match.span() for match in found]
    return []
