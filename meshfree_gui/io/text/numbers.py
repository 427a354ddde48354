"""From cells to numbers, as people write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from meshfree_gui.io.text.angles import parse_angle

DITTOS = frozenset(['"', "''", "〃", "″", "”", "“", "„", '-"-'])
# A laboratory's result that lies beyond what it can measure: <0.5, 0.5 U, <LOD or >2400.
CENSORED = re.compile(
    r"(?P<side>[<≤＜>≥])=? ?(?P<limit>[\d.,]*\d(?:[eE][+-]?\d+)?)(?: ?[^\W\d]+(?:/\w+)?| ?%)?"
    r"|(?P<flagged>[\d.,]*\d) ?UJ?"
    r"|(?i:< ?(?:LO[DQR]|M?[DR]L|PQL)|BDL|BLO?[DQ])"
)
MISSING = re.compile(
    r"|n/?a|[+-]?nan(\(\w*\))?|null|none|nil|no.?data|missing|n\.?d\.?|[-–—.?*]+|\\N|<NA>"
    r"|#N/A|#[A-Z/0]+[!?]|#{2,}|[+-]?inf(inity)?|-?1\.#\w+",
    re.IGNORECASE,
)
# 1,234 and 1.234 are each a number under either decimal mark.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")

_GROUPED = re.compile(r"[+-]?\d{1,3}[.,]\d{3}[.,][\d.,]+")
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WRITTEN = {
    decimal: re.compile(
        rf"(?P<sign>[+-]?)(?P<whole>[1-9]\d{{0,2}}(?P<group>[{groups} '’])\d{{3}}"
        r"(?:(?P=group)\d{3})*|\d*)"
        rf"(?:{re.escape(decimal)}(?P<fraction>\d+))?(?:[eEdD](?P<exponent>[+-]\d+)|[eE](?P<e>\d+))?"
    )
    for decimal, groups in ((".", ","), (",", "."))
}
_DASHES = str.maketrans("−–‒‐", "----")


@dataclass(frozen=True)
class NumberStyle:
    decimal: str | None = None
    """None while nothing has shown which mark a column uses."""
    grouped: bool = False
    """Whether the other mark, before exactly three digits, separates thousands."""
    is_angle: bool = False
    """Whether the column is named as a latitude or longitude, so that 45 15 17 is one."""

    def parse(self, cell: str) -> float:
        """The cell's number, or NaN."""
        if _PLAIN.fullmatch(cell) and (self.decimal != "," or not AMBIGUOUS.fullmatch(cell)):
            return float(cell)
        text = _normalised(cell)
        if self.decimal == "," and re.fullmatch(r"[+-]?[0-9]+,", text):
            return float(text[:-1])
        ambiguous = AMBIGUOUS.fullmatch(text)
        if ambiguous and self.decimal not in (None, ambiguous[1]):
            return _value(text, self.decimal) if self.grouped else math.nan
        first = ambiguous[1] if ambiguous else self.decimal or "."
        value = _value(text, first)
        if math.isnan(value):
            value = _value(text, "," if first == "." else ".")
        if math.isnan(value) and (angle := parse_angle(cell)):
            return angle.degrees if angle.is_evident or self.is_angle else math.nan
        return value


def is_number(cell: str) -> bool:
    return _PLAIN.fullmatch(cell) is not None or not math.isnan(NumberStyle().parse(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell without a number belongs in a column of numbers all the same."""
    return bool(MISSING.fullmatch(cell) or cell in DITTOS or CENSORED.fullmatch(cell))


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
    has_groups = any(_GROUPED.fullmatch(text) for column in texts for text in column)
    styles, guessed = [], None
    for column, own, matches in zip(texts, votes, unsure, strict=True):
        mark, is_guess = (own or overall).most_common(1)[0][0] if overall else None, False
        if mark is None and matches:
            mark, is_guess = _likelier_mark(column, unsure_marks, separator)
        elif not own and len(marks := {match[1] for match in matches} - {mark}) == 1:
            # Columns that came from different programs may differ in their marks.
            is_grouped = separator == "," or has_groups or _has_small_wholes(column)
            is_usual = separator == ";" and marks == {","} and not has_groups
            if (is_usual or not is_grouped) and all(match[1] != mark for match in matches):
                mark, is_guess = marks.pop(), not is_usual or is_grouped
        has_other_mark = any(match[1] != mark for match in matches)
        styles.append(NumberStyle(mark, grouped=has_other_mark and len(own) < 2))
        if not guessed and (is_guess or (has_other_mark and not own)):
            guessed = matches[0][0], styles[-1].parse(matches[0][0])
    return styles, guessed


def _likelier_mark(column: Sequence[str], seen: set[str], separator: str) -> tuple[str, bool]:
    """The decimal mark where every mark precedes just three digits, and whether it is in doubt."""
    has_small = _has_small_wholes(column)
    if seen == {"."}:
        return ".", separator == ";" and has_small
    if separator == ";":
        return ",", False
    return "." if separator == "," or has_small or "." in seen else ",", True


def _has_small_wholes(column: Sequence[str]) -> bool:
    """Whole numbers beside 1,234 suggest thousands: decimals would vary in length."""
    return any(re.fullmatch(r"-?[1-9]\d{0,2}", text) for text in column)


def _only_decimal_mark(text: str) -> str | None:
    """The decimal mark, if the text is a number under just one of them."""
    if "," not in text and "." not in text:
        return None
    marks = [mark for mark in ".," if not math.isnan(_value(text, mark))]
    return marks[0] if len(marks) == 1 else None


def _normalised(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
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
