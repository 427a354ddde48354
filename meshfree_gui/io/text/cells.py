"""From lines to cells, and from cells to numbers as people write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from meshfree_gui.io.text.decoding import MOST_LINES_IN_A_CELL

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

MISSING = re.compile(
    r"|n/?a|[+-]?nan(\(\w*\))?|null|none|nil|no.?data|missing|n\.?d\.?|[-–—.?*]+|\\N|<NA>"
    r"|#N/A|#[A-Z/0]+[!?]|#{2,}|[+-]?inf(inity)?|-?1\.#\w+",
    re.IGNORECASE,
)
# 1,234 and 1.234 are each a number under either decimal mark.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WRITTEN = {
    decimal: re.compile(
        rf"(?P<sign>[+-]?)(?P<whole>[1-9]\d{{0,2}}(?:[{groups} '’]\d{{3}})+|\d*)"
        rf"(?:{re.escape(decimal)}(?P<fraction>\d+))?(?:[eEdD](?P<exponent>[+-]\d+)|[eE](?P<e>\d+))?"
    )
    for decimal, groups in ((".", ","), (",", "."))
}
_ANGLE = re.compile(
    r"([+-]?)(\d+(?:[.,]\d+)?) ?°(?: ?(\d+(?:[.,]\d+)?) ?['′’])?"
    r"(?: ?(\d+(?:[.,]\d+)?) ?(?:\"|′′|''|”))? ?([NSEW]?)"
)
_DASHES = str.maketrans("−–‒‐", "----")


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
        if '"' in text:
            return [a or b for a, b in re.findall(r'"([^"]*)"(?!\S)|(\S+)', text)]
        # A no-break space groups digits, and separates nothing.
        return text.split() if text.isascii() else re.findall(r"[^ \t\u3000\ufeff]+", text)
    if '"' not in text:
        return [cell.strip(_PADDING) for cell in text.split(separator)]
    return [
        (quoted.replace('""', '"') or bare).strip(_PADDING)
        for quoted, bare in _cell_pattern(separator).findall(text + separator)
    ]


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
    lines = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    lines = [line[:2000] for line in lines[:: max(1, len(lines) // 60)]]
    clean, numbers = dict.fromkeys(SEPARATORS, 0), dict.fromkeys(SEPARATORS, 0)
    for separator in SEPARATORS:
        for line in lines:
            cells = split(line, separator)
            filled = [cell for cell in cells if cell]
            # "1,5 200,25" is two numbers, not three of which one is 5 200.
            found = [c for c in filled if is_number(c) and not (separator == "," and " " in c)]
            if len(found) >= 2 or (found and least_numbers == 1 and len(cells) > 1):
                numbers[separator] += len(found)
                clean[separator] += sum(map(_looks_numeric, filled)) <= len(found)
    if any(clean.values()):
        best = next(s for s in SEPARATORS if 2 * clean[s] > max(clean.values()))
        return SPACES if best == "\t" and _tabs_only_align(lines) else best
    if any(numbers.values()):
        return max(SEPARATORS, key=numbers.__getitem__)
    return MIXED if least_numbers > 1 and all(map(_holds_only_numbers, lines[1:])) else ","


def _looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, or several that the separator has failed to part."""
    if is_number(cell):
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
            return length if not any("\n" in bare for bare in _bare_cells(text, separator)) else 1
    return 1


def _bare_cells(text: str, separator: str) -> list[str]:
    return [bare for _, bare in _cell_pattern(separator).findall(text + separator)]


@dataclass(frozen=True)
class NumberStyle:
    decimal: str | None = None
    """None while nothing has shown which mark a column uses."""
    grouped: bool = False
    """Whether the other mark, before exactly three digits, separates thousands."""

    def parse(self, cell: str) -> float:
        """The cell's number, or NaN."""
        if _PLAIN.fullmatch(cell) and (self.decimal != "," or not AMBIGUOUS.fullmatch(cell)):
            return float(cell)
        text = _normalised(cell)
        ambiguous = AMBIGUOUS.fullmatch(text)
        if ambiguous and self.decimal not in (None, ambiguous[1]):
            return _value(text, self.decimal) if self.grouped else math.nan
        first = ambiguous[1] if ambiguous else self.decimal or "."
        value = _value(text, first)
        if math.isnan(value):
            value = _value(text, "," if first == "." else ".")
        return _angle(text) if math.isnan(value) and "°" in text else value


def is_number(cell: str) -> bool:
    return _PLAIN.fullmatch(cell) is not None or not math.isnan(NumberStyle().parse(cell))


def is_missing(cell: str) -> bool:
    return MISSING.fullmatch(cell) is not None


def choose_styles(
    columns: Sequence[Sequence[str]], separator: str, decimal: str | None
) -> tuple[list[NumberStyle], tuple[str, float] | None]:
    """Each column's style, and one cell with its value, if that had to be guessed."""
    if decimal is not None:
        return [NumberStyle(decimal, grouped=True)] * len(columns), None
    texts = [[_normalised(cell) for cell in column] for column in columns]
    votes = [Counter(filter(None, map(_only_decimal_mark, column))) for column in texts]
    overall = sum(votes, Counter[str]())
    unsure = [[m for text in column if (m := AMBIGUOUS.fullmatch(text))] for column in texts]
    unsure_marks = {match[1] for matches in unsure for match in matches}
    styles, guessed = [], None
    for column, own, matches in zip(texts, votes, unsure, strict=True):
        mark, is_guess = (own or overall).most_common(1)[0][0] if overall else None, False
        if mark is None and matches:
            mark, is_guess = _likelier_mark(column, unsure_marks, separator)
        has_other_mark = any(match[1] != mark for match in matches)
        styles.append(NumberStyle(mark, grouped=has_other_mark and len(own) < 2))
        if not guessed and (is_guess or (has_other_mark and not own)):
            guessed = matches[0][0], styles[-1].parse(matches[0][0])
    return styles, guessed


def _likelier_mark(column: Sequence[str], seen: set[str], separator: str) -> tuple[str, bool]:
    """The decimal mark where every mark precedes just three digits, and whether it is in doubt."""
    # Whole numbers beside 1,234 suggest thousands: decimals would vary in length.
    has_small = any(re.fullmatch(r"-?[1-9]\d{0,2}", text) for text in column)
    if seen == {"."}:
        return ".", separator == ";" and has_small
    if separator == ";":
        return ",", False
    return "." if separator == "," or has_small or "." in seen else ",", True


def _only_decimal_mark(text: str) -> str | None:
    """The decimal mark, if the text is a number under just one of them."""
    if "," not in text and "." not in text:
        return None
    marks = [mark for mark in ".," if not math.isnan(_value(text, mark))]
    return marks[0] if len(marks) == 1 else None


def _normalised(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).translate(_DASHES)
        cell = cell.strip(" \ufeff\u200b\u200e\u200f")
    if "#" in cell:
        cell = cell.partition(" #")[0].rstrip()  # a comment at the end of the line
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def _value(text: str, decimal: str) -> float:
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    match = _WRITTEN[decimal].fullmatch(text)
    if not match or not (match["whole"] or match["fraction"]):
        return math.nan
    whole = re.sub(r"\D", "", match["whole"])
    exponent = match["exponent"] or match["e"] or 0
    return float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{exponent}")


def _angle(text: str) -> float:
    """Degrees, with any minutes, seconds and hemisphere."""
    match = _ANGLE.fullmatch(text)
    if not match:
        return math.nan
    sign, *parts, hemisphere = match.groups("0")
    degrees = sum(float(part.replace(",", ".")) / 60**i for i, part in enumerate(parts))
    return -degrees if sign == "-" or hemisphere in ("S", "W") else degrees
