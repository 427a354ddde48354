"""Breaklines from the codes that a surveyor gives points, such as TOP1 B, TOP1 and TOP1 E."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from meshfree_gui.io.cloud import Cloud, Offer
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.table import counted

_USUAL = frozenset(
    "TOP TOE TOB BOB TB BB TOS BOS CREST RIDGE DITCH SWALE BRK BREAK BREAKLINE "  # noqa: SIM905
    "EP EOP CL FL TC BC TBC TOC BOC KERB CURB GUTTER".split()
)
"""For the edges of banks, ditches, roads and kerbs."""
_MARKS = {
    **dict.fromkeys(("B", "BEG", "BEGIN", "ST", "START", "+7"), "begin"),
    **dict.fromkeys(("E", "END", "-7"), "end"),
    **dict.fromkeys(("C", "CLO", "CLS", "CLOSE"), "close"),
}
_NUMBERED = re.compile(r"(.*?[^\d_.-])[_.-]?(\d{1,9})")
_LEAST_SHARE = 0.01  # of the points; a few stray ones probably mean something else by the code
_SHARP, _ZIGZAG = -0.5, 0.5  # the cosine of a sharp turn, and the share of them in a zigzag

_String = tuple[str, int | None]
"""A code and its number."""


def lines_from_codes(cloud: Cloud, codes: Sequence[str]) -> Lines:
    """Join the points that have these codes, in the order of the survey.

    Each number after a code, as in TOP1 and TOP2, makes a string of its own. After the code, B
    begins a new line, E ends one and C closes one. A point may have several codes.
    """
    if cloud.codes is None or cloud.points.shape[1] != 3:
        raise FileError("The points have no codes and heights to join.", "Give lines in a file.")
    wanted = [code.strip().upper() for code in ([codes] if isinstance(codes, str) else codes)]
    strings = list(_strings(cloud.codes, wanted))
    lines = [(key, cloud.points[rows]) for key, rows in strings if len(rows) > 1]
    if not lines:
        present = ", ".join(list(codes_in(cloud))[:10]) or "none"
        raise FileError(
            f"No two points are joined by the codes {', '.join(wanted)}.",
            f"Choose among those that the points have: {present}.",
        )
    names = tuple(f"{code}{'' if number is None else number}" for (code, number), _ in lines)
    parts, joined = [line for _, line in lines], {code for (code, _), _ in lines}
    used = ", ".join(code for code in wanted if code in joined)
    notes = [f"Joined the points coded {used} into {counted(len(parts), 'breakline')}."]
    if unused := [code for code in wanted if code not in joined]:
        notes.append(f"No two points are joined by {', '.join(unused)}.")
    if zigzags := [name for name, line in zip(names, parts, strict=True) if _zigzags(line)]:
        notes.append(
            f"The line {zigzags[0]} zigzags, as if two edges shared its code. If they do, give "
            "each a number of its own."
        )
    units = {"xy_unit": cloud.xy_unit, "z_unit": cloud.z_unit}
    return Lines.of(parts, names=names, notes=tuple(notes), crs=cloud.crs, **units)


def codes_in(cloud: Cloud) -> dict[str, int]:
    """How many points have each code, whatever its string's number. The commonest comes first."""
    counts = Counter[str]()
    for text, count in Counter(() if cloud.codes is None else cloud.codes.tolist()).items():
        words = [word for word in _words(text) if word not in _MARKS]
        # A bare number is a code only where it comes first.
        words = [word for place, word in enumerate(words) if not (place and word.isdecimal())]
        counts.update(dict.fromkeys((_split(word)[0] for word in words), count))
    return dict(counts.most_common())


def likely_codes(cloud: Cloud) -> tuple[str, ...]:
    """The usual codes of breaklines whose points do make lines."""
    if cloud.codes is None or cloud.points.shape[1] != 3:
        return ()
    usual = [code for code in codes_in(cloud) if code in _USUAL]
    lines = [(code, cloud.points[rows]) for (code, _), rows in _strings(cloud.codes, usual)]
    doubtful = {code for code, line in lines if _zigzags(line)}
    lines = [(code, line) for code, line in lines if len(line) > 2 and code not in doubtful]
    is_enough = sum(len(line) for _, line in lines) >= _LEAST_SHARE * len(cloud.points)
    return tuple(sorted({code for code, _ in lines})) if is_enough else ()


def with_coded_lines(cloud: Cloud, codes: Sequence[str] | None) -> Cloud:
    """With those codes joined. If none are given, with an offer to join any likely ones."""
    if codes:
        own, lines = cloud.lines.get("breaklines"), lines_from_codes(cloud, codes)
        notes = (*cloud.notes, *lines.notes)
        lines = Lines.of([*own.parts, *lines.parts]) if own else replace(lines, notes=())
        return replace(cloud, notes=notes, lines={**cloud.lines, "breaklines": lines})
    if codes is not None or "breaklines" in cloud.lines or not (likely := likely_codes(cloud)):
        return cloud
    note = f"The points coded {', '.join(likely)} seem to lie along breaklines."
    offer = Offer(note, "Join them into breaklines", {"join_codes": likely})
    return replace(cloud, notes=(*cloud.notes, note), offers=(*cloud.offers, offer))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;/]+", text.upper())


def _split(word: str) -> _String:
    match = _NUMBERED.fullmatch(word)
    return (match[1], int(match[2])) if match else (word, None)


def _parsed(text: str, wanted: Collection[str]) -> list[tuple[_String, set[str]]]:
    """The wanted strings in one description, each with the marks that follow it."""
    found: list[tuple[_String, set[str]]] = []
    is_ours = False
    for word in _words(text):
        key = (word, None) if word in wanted else _split(word)
        if key[0] in wanted and not (is_ours and word in _MARKS):
            found.append((key, set()))
            is_ours = True
        elif is_ours and word in _MARKS:
            found[-1][1].add(_MARKS[word])
        elif is_ours and re.fullmatch(r"\d{1,2}", word) and found[-1][0][1] is None:
            found[-1] = (found[-1][0][0], int(word)), found[-1][1]
        else:
            is_ours = False
    return found


def _strings(codes: np.ndarray, wanted: Collection[str]) -> Iterator[tuple[_String, list[int]]]:
    """The rows of each line."""
    texts = codes.tolist() if wanted else []
    parsed = {text: _parsed(text, wanted) for text in set(texts)}
    unfinished: dict[_String, list[int]] = {}
    for row, text in enumerate(texts):
        for key, marks in parsed[text]:
            if "begin" in marks and key in unfinished:
                yield key, unfinished.pop(key)
            rows = unfinished.setdefault(key, [])
            if rows[-1:] != [row]:
                rows.append(row)
            if "close" in marks and len(rows) > 2:
                rows.append(rows[0])
            if marks - {"begin"}:
                yield key, unfinished.pop(key)
    yield from unfinished.items()


def _zigzags(line: np.ndarray) -> bool:
    steps = np.diff(line[:, 0] + 1j * line[:, 1])
    turns = steps[1:] * steps[:-1].conj()
    return len(turns) > 2 and bool(np.mean(turns.real < _SHARP * np.abs(turns)) > _ZIGZAG)
