"""From lines to cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median_low

from meshfree_gui.io.text.angles import angles_in, parse_angle
from meshfree_gui.io.text.decoding import MOST_LINES_IN_A_CELL
from meshfree_gui.io.text.names import geographic_pair
from meshfree_gui.io.text.numbers import is_number

SPACES = " "
MIXED = ", "
# Rarer characters first: where a tab or semicolon splits numbers, commas are decimal marks.
SEPARATORS = ("\t", ";", "|", ",", SPACES)

# A spreadsheet's #N/A in the first column is a missing value, and starts no comment.
COMMENT_MARK = r"[ \t]*(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|//|/[ \t]|%|!|>(?![\d.])|```)"
COMMENT = re.compile(COMMENT_MARK)
# The label of a row that a spreadsheet has added below the data.
SUMMARY_LABEL = r'[ \t"]*(?i:(grand |sub)?totals?|sum|summe|gesamt|mean|average|median):?"?[,;\t| ]'
SUMMARY = re.compile(SUMMARY_LABEL)
_PADDING = " \t\0\x1a\ufeff\xa0\u3000"
_DITTO = "〃"
_HELD_SPACE = "\x1e"


@dataclass(frozen=True)
class Record:
    index: int
    """Of its first line, from 0."""
    text: str
    cells: list[str]
    is_comment: bool


def records(lines: Sequence[str], separator: str) -> Iterator[Record]:
    """The lines that are not blank. A quoted cell may join several."""
    index = 0
    while index < len(lines):
        text, length = lines[index], 1
        is_comment = COMMENT.match(text) is not None
        if '"' in text and not is_comment and separator not in (SPACES, MIXED):
            length = _lines_in_record(lines, index, separator)
            text = "\n".join(lines[index : index + length])
        if text.strip(_PADDING.replace(separator, "") if separator == "\t" else _PADDING):
            yield Record(index, text, split(text, separator), is_comment)
        index += length


def split(text: str, separator: str) -> list[str]:
    if separator == MIXED:
        return re.findall(r'[^\s,;"()\[\]]+', text)
    if separator == SPACES:
        return _words(text)
    if '"' not in text:
        return [cell.strip(_PADDING) for cell in text.split(separator)]
    found = _cell_pattern(separator).findall(text + separator)
    # Two ditto marks in a line seem to quote all that lies between them.
    insides = (quoted.strip(" ") for quoted, _ in found)
    if any(inside[:1] == separator == inside[-1:] for inside in insides):
        parts = [_DITTO if part.strip() == '"' else part for part in text.split(separator)]
        found = _cell_pattern(separator).findall(separator.join([*parts, ""]))
    return [(quoted.replace('""', '"') or bare).strip(_PADDING) for quoted, bare in found]


def _words(text: str) -> list[str]:
    if "<" in text:
        text = re.sub(r"(?<!\S)(<=?) (?=[\d.])", r"\1", text)
    angles = angles_in(text)
    for start, stop in angles:
        text = text[:start] + text[start:stop].replace(" ", _HELD_SPACE) + text[stop:]
    if '"' in text:
        quoted_or_bare = r'"(?!\s[^"]*\d[^"]*\s")([^"]*)"(?!\S)|([\S\x1e]+)'
        words = [a or b for a, b in re.findall(quoted_or_bare, text)]
    elif text.isascii() and not angles:
        return text.split()
    else:  # a no-break space groups digits, and separates nothing
        words = re.findall(r"[^ \t\u3000\ufeff]+", text)
    return [word.replace(_HELD_SPACE, " ") for word in words]


def trimmed(cells: Sequence[str]) -> Sequence[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def choose_separator(lines: Sequence[str], least_numbers: int) -> str:
    """The first separator that cuts most lines into numbers without tearing any."""
    for line in lines[:3]:
        if declared := re.fullmatch(r'"?sep=(.)"?\W*', line, re.IGNORECASE):
            return declared[1]
    if separator := _separator_of_angles(lines):
        return separator
    lines = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    lines = [line[:2000] for line in lines[:: max(1, len(lines) // 60)]]
    clean, numbers = dict.fromkeys(SEPARATORS, 0), dict.fromkeys(SEPARATORS, 0)
    for separator in SEPARATORS:
        for line in lines:
            cells = split(line, separator)
            filled = [cell for cell in cells if cell]
            # "1,5 200,25" is two numbers, not three of which one is 5 200.
            torn = [
                c for c in filled if separator == "," and re.fullmatch(r"[-+.\d]* [^°NSEW]*", c)
            ]
            found = [cell for cell in filled if is_number(cell) and cell not in torn]
            if len(found) >= 2 or (found and least_numbers == 1 and len(cells) > 1):
                numbers[separator] += len(found)
                clean[separator] += sum(map(_looks_numeric, filled)) <= len(found)
    if any(clean.values()):
        best = next(s for s in SEPARATORS if 2 * clean[s] > max(clean.values()))
        return SPACES if best == "\t" and _tabs_only_align(lines) else best
    if any(numbers.values()):
        return max(SEPARATORS, key=numbers.__getitem__)
    return MIXED if least_numbers > 1 and all(map(_holds_only_numbers, lines[1:])) else ","


def _separator_of_angles(lines: Sequence[str]) -> str | None:
    """The one that puts angles such as 45 15 17 under the names of latitude and longitude."""
    for index, line in enumerate(lines[:50]):
        for separator in SEPARATORS[:-1]:
            if separator in line and (pair := geographic_pair(split(line[:2000], separator))):
                rows = [split(row[:2000], separator) for row in lines[index + 1 : index + 6]]
                under = [[row[at] for at in pair] for row in rows if len(row) > max(pair)]
                if any(all(parse_angle(c) and not c.isdecimal() for c in two) for two in under):
                    return separator
    return None


def _looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, or several that the separator has failed to part."""
    if is_number(cell) or re.fullmatch(r"\d+ [^,]* -?\d+", cell):
        return True
    parts = re.split(r"[\s,;|]+", cell)
    return len(parts) > 1 and all(is_number(part) for part in parts if part) and any(parts)


def _holds_only_numbers(line: str) -> bool:
    return all(map(is_number, split(line, MIXED)))


def _tabs_only_align(lines: Sequence[str]) -> bool:
    by_tabs = {len(trimmed(line.split("\t"))) for line in lines}
    return len(by_tabs) > 1 and len({len(line.split()) for line in lines}) == 1


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    mark = re.escape(separator)
    return re.compile(rf'(?: *+"((?:[^"]|"")*+)" *|([^{mark}]*)){mark}')


def _lines_in_record(lines: Sequence[str], index: int, separator: str) -> int:
    """More than one only if a quote opens a cell, and properly closes it soon after."""
    if lines[index].count('"') % 2 == 0:
        return 1
    text = lines[index]
    if not any(cell.startswith('"') for cell in split(text, separator)):
        return 1
    for length, line in enumerate(lines[index + 1 : index + MOST_LINES_IN_A_CELL], 2):
        text += "\n" + line
        if text.count('"') % 2 == 0:
            is_closed = not any("\n" in bare for bare in _bare_cells(text, separator))
            is_one = is_closed and not _are_both_rows(lines, index, index + length - 1, separator)
            return length if is_one else 1
    return 1


def _are_both_rows(lines: Sequence[str], opening: int, closing: int, separator: str) -> bool:
    """Whether the quotes are ditto marks, inches or slips, each in a row of its own."""
    first, last = ([c.strip() for c in lines[at].split(separator)] for at in (opening, closing))
    near = [*lines[max(0, opening - 5) : opening], *lines[closing + 1 : closing + 6]]
    widths = [len(split(line, separator)) for line in near if line.count('"') % 2 == 0]
    widths = [width for width in widths if width > 1]
    if widths and max(len(first), len(last)) < median_low(widths):
        return False  # they are the two parts of a row
    if '"' in first and '"' in last and len(last) > 1:
        return True
    shared = sum(
        is_number(a.strip('"')) and is_number(b.strip('"'))
        for a, b in zip(first, last, strict=False)
    )
    return shared >= 2 or (shared == 1 and len(first) == len(last))


def _bare_cells(text: str, separator: str) -> list[str]:
    return [bare for _, bare in _cell_pattern(separator).findall(text + separator)]
