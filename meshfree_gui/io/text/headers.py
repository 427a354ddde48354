"""Finding the names of the columns among the lines above the numbers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from meshfree_gui.io.errors import FileError
from meshfree_gui.io.text.cells import MIXED, SPACES, Record, split, trimmed
from meshfree_gui.io.text.names import UNITS, height_column, horizontal_pair, names_a_role
from meshfree_gui.io.text.numbers import is_missing, is_number

# What a row of units holds beside the lengths and angles of `UNITS`.
_OTHER_UNIT = re.compile(
    r"(decimal[ _]?)?(deg(rees?)?|°|m|ft|metres|meters)[ _.]?"
    r"\(?(north|south|east|west|[nsewtcfk])\)?"
    r"|decimal[ _]degrees|degrees?[ _]\w+|°\w*"
    r"|utc|gmt|s|sec|seconds?|min|hours?|days?|kn|kts?|knots"
    r"|psu|ppm|ppb|ppt|ntu|[hkm]?pa|[dm]?bar|[kmµμu]?g|mgal|nt|m?v|[km]?hz|db|percent|celsius"
    r"|unitless|counts?|m ?[ab]\.?[sg]\.?l\.?|[a-zµμ]{1,5}[23²³]?(/| )[a-z]{1,3}(-\d|[23²³])"
    r"|[a-zµμ]{1,5}/[a-z]{1,3}|(yyyy|dd|hh|mm)\W.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    names: Sequence[str]
    position: int
    """Of its last record, among the records above the numbers."""
    doubt: str | None = None


def find_header(
    above: Sequence[Record],
    rows: Sequence[Sequence[str]],
    separator: str,
    width: int,
    numeric: Collection[int],
) -> Header | None:
    """The header of `rows`, which have `width` cells with numbers in the `numeric` columns."""
    if header := _geoeas(above, width):
        return header
    filled = sorted({i for row in rows for i, cell in enumerate(row[:width]) if cell})
    unrecognised, misfit, units = None, None, None
    for position in reversed(range(max(0, len(above) - 100), len(above))):
        record = above[position]
        readings = _readings(record, separator)
        names = next((n for r in readings if (n := _fitted(r, width, filled, numeric))), None)
        if names and position and are_units([names[column] for column in numeric]):
            # These are the names only if nothing above them is.
            if not units and (horizontal_pair(names) or _could_be_names(names, numeric)):
                units = Header(names, position)
            continue
        if names and (pair := horizontal_pair(names)):
            # Under "latitude", the word "north" belongs to a row of units.
            upper = _fitted(above[position - 1].cells, width, filled, numeric) if position else None
            if upper and horizontal_pair(upper) == pair and not above[position - 1].is_comment:
                is_plainer = sum(map(names_a_role, upper)) >= sum(map(names_a_role, names))
                names = upper if is_plainer else names
            return Header(names, position)
        if short := next((r for r in readings if horizontal_pair(r)), None):
            if names is None and not record.is_comment and not unrecognised and not misfit:
                misfit = (short, position, record)
        elif names and not unrecognised and _could_be_names(names, numeric):
            # A comment with as many words as there are columns is seldom their names.
            is_prose = record.is_comment and separator == SPACES
            if not is_prose or any(map(names_a_role, names)):
                unrecognised = Header(names, position)
    if misfit and not unrecognised:
        return _misfit_header(*misfit, rows, separator, width)
    if units and unrecognised and unrecognised.position == units.position - 1:
        if not horizontal_pair(units.names):
            return unrecognised
        pairs = zip(unrecognised.names, units.names, strict=True)
        return Header([f"{name} {unit}" for name, unit in pairs], units.position)
    return units or unrecognised or _row_name_header(above, rows, width)


def are_units(cells: Sequence[str]) -> bool:
    """Whether this is a row of units. Those in it such as degrees_east look like names."""
    words = [cell for cell in cells if cell and not is_number(cell)]
    others = [word for word in words if not (_is_unit(word) or _OTHER_UNIT.fullmatch(word))]
    return 2 * len(others) < len(words) and not any(map(names_a_role, others))


def later_header(
    record: Record, names: Sequence[str], separator: str
) -> tuple[list[int | None], int] | None:
    """If a line among the rows is a header: where it has each of `names`, and its width.

    Columns are matched by name, and then x, y and the height by their roles.
    """
    known = [_key(name) for name in names]
    for reading in _readings(record, separator):
        given = [_key(name) for name in trimmed(reading)]
        if len(given) < 2 or any(map(is_number, given)):
            continue
        order = _positions(known, given)
        shared = sum(at is not None and bool(given[at]) for at in order)
        if record.is_comment or separator in (SPACES, MIXED):  # prose, too, may speak of x and y
            is_header = shared == len(given) or (
                not record.is_comment and 2 * sum(map(names_a_role, given)) > len(given)
            )
        else:
            is_header = 2 * shared > len(given) or horizontal_pair(reading) is not None
        if not is_header or (record.is_comment and shared < len(trimmed(known))):
            continue
        roles = zip(_roles(names), _roles(reading), strict=True)
        for old, new in roles:
            if old is not None and order[old] is None and new not in order:
                order[old] = new
        return order, len(given)
    return None


def _key(name: str) -> str:
    return " ".join(name.split()).casefold()


def _positions(known: Sequence[str], given: Sequence[str]) -> list[int | None]:
    """Names that are repeated are matched in their order."""
    places: dict[str, list[int]] = {}
    for position, name in enumerate(given):
        places.setdefault(name, []).append(position)
    return [places[name].pop(0) if places.get(name) else None for name in known]


def _roles(names: Sequence[str]) -> tuple[int | None, ...]:
    return *(horizontal_pair(names) or (None, None)), height_column(names)


def _geoeas(above: Sequence[Record], width: int) -> Header | None:
    """A title, the number of columns, and then one line for each name."""
    if len(above) <= width or width < 2:
        return None
    for start in range(min(3, len(above) - width)):
        listed = above[start + 1 : start + 1 + width]
        if above[start].text.split()[:1] == [str(width)] and not any(
            is_number(word) for record in listed for word in record.text.split()[:1]
        ):
            labels = [re.split(r"\s{2,}|\t|:", record.text.strip())[0] for record in listed]
            words = [label.split() or [""] for label in labels]
            names = [w[0] if len(w) == 2 and _is_unit(w[1]) else " ".join(w) for w in words]
            return Header(names, start + width)
    return None


def _readings(record: Record, separator: str) -> list[Sequence[str]]:
    """The ways to cut a line into names, the likeliest first."""
    text = record.text
    if record.is_comment:
        text = re.sub(r"^\s*[#/%!>]+ *((fields|columns)\s*[:=]\s*)?", "", text, flags=re.I)
    readings: list[Sequence[str]] = [split(text, separator)]
    if separator in (SPACES, MIXED, "\t"):
        if "," in text or ";" in text:
            readings.insert(separator == "\t", re.split(r"\s*[,;]\s*", text.strip()))
        readings.append(re.split(r"\s{2,}|\t", text.strip()))
    words = split(text, SPACES)
    if separator in (SPACES, MIXED):
        return [*readings, _joined(words, False), _joined(words, True)]
    return [*readings, words] if horizontal_pair(words) and separator not in text else readings


def _joined(words: Sequence[str], join_plain_words: bool) -> list[str]:
    """Put each unit back with its name, and perhaps "Point" with "ID"."""
    names: list[str] = []
    for word in words:
        plain = bool(names) and not horizontal_pair([word, "y"]) and not names_a_role(word)
        if names and (
            _is_unit(word) or (join_plain_words and plain and not names_a_role(names[-1]))
        ):
            names[-1] += " " + word
        else:
            names.append(word)
    return names


def _fitted(
    names: Sequence[str], width: int, filled: Sequence[int], numeric: Collection[int]
) -> Sequence[str] | None:
    """The names, one to a column, or None if they cannot be matched up."""
    given = trimmed(names)
    if len(given) == width or max(numeric) < len(given) <= width or len(names) == width:
        return [*given, *[""] * (width - len(given))] if given else None
    words = [name for name in given if name]
    if len(words) == len(filled):
        by_column = dict(zip(filled, words, strict=True))
        return [by_column.get(column, "") for column in range(width)]
    return None


def _could_be_names(names: Sequence[str], numeric: Collection[int]) -> bool:
    cells = [names[column] for column in numeric]
    words = [cell for cell in cells if not is_missing(cell) and re.search(r"[^\W\d_]", cell)]
    return (
        2 * len(words) > len(cells)
        and not any(map(is_number, cells))
        and not all(map(_is_unit, words))
    )


def _is_unit(word: str) -> bool:
    return word.lower() in UNITS or re.fullmatch(r"[(\[].*[)\]]|[-%°]", word) is not None


def _row_name_header(
    above: Sequence[Record], rows: Sequence[Sequence[str]], width: int
) -> Header | None:
    """R writes no name above the names of its rows."""
    is_quoted = bool(above) and above[-1].text.startswith('"')
    if is_quoted and len(above[-1].cells) == width - 1 > 1 and _first_column_labels_rows(rows):
        return Header(["", *above[-1].cells], len(above) - 1)
    return None


def _first_column_labels_rows(rows: Sequence[Sequence[str]]) -> bool:
    labels = [row[0] for row in rows]
    if not any(map(is_number, labels)):
        return True
    numbers = [int(label) for label in labels if label.isdecimal()]
    return len(numbers) == len(labels) and numbers == sorted(set(numbers))


def _misfit_header(
    names: Sequence[str],
    position: int,
    record: Record,
    rows: Sequence[Sequence[str]],
    separator: str,
    width: int,
) -> Header:
    """A line that names x and y, but has not one name for each column."""
    names = trimmed(names)
    line = f"Line {record.index + 1} has {len(names)} names"
    if len(names) > width:
        is_spaced = separator in (SPACES, MIXED) or separator not in record.text
        if is_spaced and len(names) > max(map(len, rows)):
            return Header((), position, f"{line} for {width} columns, so they are not used.")
        return Header(names, position)
    if len(names) == width - 1 and _first_column_labels_rows(rows):
        doubt = f"{line} for {width} columns. The first column is taken to label the rows."
        return Header(["", *names], position, None if record.text.startswith('"') else doubt)
    if separator == "," and any(map(_may_be_torn, rows)):
        raise FileError(
            f"{line} but the rows have {width} fields, so commas seem to stand both between "
            "numbers and within them.",
            "Save the file with decimal points and no thousands marks, or with semicolons.",
        )
    doubt = f"{line} for {width} columns. They are given to the first columns."
    return Header([*names, *[""] * (width - len(names))], position, doubt)


def _may_be_torn(row: Sequence[str]) -> bool:
    text = ",".join(row)
    return "." not in text or re.search(r"(^|,)-?\d{1,3},\d{3}\.", text) is not None
