"""Units of length and angle, as files, column names and people give them."""

import math
import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    name: str
    """As a flag takes it and a project saves it."""
    symbol: str
    title: str
    size: float
    """In metres, or for an angle in degrees."""
    is_angle: bool = False


METRE = Unit("m", "m", "metres", 1.0)
DEGREE = Unit("degree", "°", "degrees", 1.0, is_angle=True)
LENGTHS = {
    unit.name: unit
    for unit in (
        METRE,
        Unit("ft", "ft", "feet", 0.3048),
        Unit("us-ft", "US ft", "US survey feet", 1200 / 3937),
        Unit("km", "km", "kilometres", 1000.0),
        Unit("cm", "cm", "centimetres", 0.01),
        Unit("mm", "mm", "millimetres", 0.001),
        Unit("in", "in", "inches", 0.0254),
        Unit("yd", "yd", "yards", 0.9144),
        Unit("fathom", "fathom", "fathoms", 1.8288),
        Unit("mi", "mi", "miles", 1609.344),
    )
}
UNITS = {**LENGTHS, DEGREE.name: DEGREE}

_SPELLINGS = {
    spelling: UNITS[name]
    for name, spellings in {
        "m": "m metre metres meter meters masl mamsl",
        "ft": "ft foot feet",
        "us-ft": "usft ftus ussurveyfoot ussurveyfeet",
        "km": "km kilometre kilometres kilometer kilometers",
        "cm": "cm",
        "mm": "mm",
        "fathom": "fathom fathoms",
        "degree": "deg degree degrees °",
    }.items()
    for spelling in spellings.split()
}


def unit_called(name: str | None) -> Unit | None:
    """By its own name or a usual spelling. A number is a length in metres."""
    if not name:
        return None
    if known := UNITS.get(name) or _SPELLINGS.get(re.sub(r"[\s_-]", "", name.lower())):
        return known
    try:
        size = float(name)
    except ValueError:
        return None
    return unit_of_size(size, f"× {size:.7g} m") if 0 < size < math.inf else None


def unit_of_size(size: float, title: str, is_angle: bool = False) -> Unit:
    """The usual unit of that size, or else one with this title."""
    for unit in UNITS.values():
        # The two feet differ by two parts in a million.
        if unit.is_angle == is_angle and math.isclose(unit.size, size, rel_tol=1e-7):
            return unit
    return Unit(repr(size), title, title, size, is_angle)


def unit_in_name(column: str) -> Unit | None:
    """That of "elev_ft" or "Easting (m)". A column that is called only "m" has none."""
    text = re.sub(r"(?i)(?<![a-z])us[\s_-]*(survey[\s_-]*)?f(ee|oo)?t", "usft", column[:200])
    found = re.findall(r"[^\W\d_]+|°", text.lower())
    if len(found) < 2 or "/" in column or re.search(r"[a-z]\^?[23²³]\W*$", text):
        return None
    return next((_SPELLINGS[word] for word in found[1:] if word in _SPELLINGS), None)
