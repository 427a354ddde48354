"""Results are those that were recorded in `reference/*.json`.

The variable REFERENCE picks the mode:

    (unset)   within tolerances that allow for another processor
    exact     bit for bit, which holds only on the machine that recorded them
    record    write them afresh, without -n. Do so on purpose, and read the difference.

A result may gain entries, as a project may gain sections, but not lose or change any.
"""

import hashlib
import json
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

from tests.reference.cases import CASES

FOLDER = Path(__file__).with_name("reference")
MODE = os.environ.get("REFERENCE")
NUMBER = re.compile(r"(\d[\d,]*\.?\d*(?:e[-+]?\d+)?)")
TOLERANCE = 1e-4


def digest(data):
    return hashlib.sha256(data).hexdigest()[:10]


def flattened(name, value):
    """Pairs of a path and a JSON value. An array is its shape, a digest and a few numbers."""
    if isinstance(value, Mapping) and value:
        for key, entry in value.items():
            yield from flattened(f"{name}/{key}", entry)
    elif isinstance(value, list | tuple) and value:
        yield from flattened(name, dict(enumerate(value)) | {"length": len(value)})
    elif isinstance(value, bytes):
        yield name, {"digest": digest(value)}
    elif isinstance(value, np.ndarray):
        entries = value.astype(float).ravel()
        finite = entries[np.isfinite(entries)]
        spread = (
            [finite.std(), finite.mean(), *finite[:: len(finite) // 4 + 1]] if finite.size else []
        )
        exact = digest(np.where(np.isnan(entries), np.nan, entries).tobytes())
        numbers = [float(f"{number:.9g}") for number in spread]
        yield name, {"shape": [*value.shape, len(finite)], "digest": exact, "numbers": numbers}
    elif isinstance(value, np.generic):
        yield name, value.item()
    else:
        yield name, value.__name__ if callable(value) else json.loads(json.dumps(value))


def is_close(old, new):
    if type(old) is not type(new):
        return False
    if isinstance(old, dict):
        numbers = old.get("numbers", [])
        room = TOLERANCE * max(map(abs, numbers), default=0) + 1e-9
        is_alike = old.get("shape") == new.get("shape")
        return is_alike and new.get("numbers", []) == pytest.approx(numbers, abs=room)
    if isinstance(old, float):
        return new == pytest.approx(old, rel=TOLERANCE, abs=1e-9, nan_ok=True)
    if isinstance(old, str):
        old, new = NUMBER.split(old), NUMBER.split(new)
        return old[::2] == new[::2] and all(map(is_printed_alike, old[1::2], new[1::2]))
    return old == new


def is_printed_alike(old, new):
    """A fraction's last digit may be rounded the other way."""
    mantissa, _, exponent = old.partition("e")
    places = len(mantissa.partition(".")[2])
    unit = 10.0 ** (int(exponent or 0) - places) if places or exponent else 0
    old, new = (float(text.replace(",", "")) for text in (old, new))
    return math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=1.01 * unit + 1e-9)


def is_same(old, new):
    return json.dumps(old) == json.dumps(new)


def record(path, group, case, found):
    stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
    others = {key: value for key, value in stored.items() if key.split("/")[0] != case}
    entries = [item for item in (others | found).items() if item[0].split("/")[0] in CASES[group]]
    entries.sort(key=lambda item: list(CASES[group]).index(item[0].split("/")[0]))
    lines = (json.dumps(dict([entry]), ensure_ascii=False)[1:-1] for entry in entries)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


@pytest.mark.filterwarnings("ignore::engine.FitWarning")
@pytest.mark.parametrize(("group", "case"), [(g, case) for g in CASES for case in CASES[g]])
def test_the_result_is_as_recorded(group, case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path, found = FOLDER / f"{group}.json", dict(flattened(case, CASES[group][case]()))
    if MODE == "record":
        record(path, group, case, found)
    stored = json.loads(path.read_text("utf-8"))
    expected = {key: value for key, value in stored.items() if key.split("/")[0] == case}
    assert expected, "This case was never recorded."
    agrees = is_same if MODE == "exact" else is_close
    changes = [
        f"{key}\n  was {old!r}\n  is  {found.get(key, 'gone')!r}"
        for key, old in expected.items()
        if key not in found or not agrees(old, found[key])
    ]
    assert not changes, "\n".join(changes)
