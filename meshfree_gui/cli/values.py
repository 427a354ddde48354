"""The values that options take. Each function parses one, or says what is wrong with it."""

from __future__ import annotations

import argparse
import codecs
import math
from typing import Any

from engine.errors import FitError
from engine.options import (
    ColumnOption,
    CountOption,
    Expected,
    NumberOption,
    Option,
    PairOption,
)
from meshfree_gui.model.output.attributes import ATTRIBUTES
from meshfree_gui.model.settings import RESOLUTIONS


def words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


def number(text: str) -> float:
    """NaN for anything but a finite number, so that every comparison fails."""
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def positive(text: str) -> float:
    if number(text) > 0:
        return float(text)
    raise argparse.ArgumentTypeError(f"“{text}” is not a number above 0")


def finite(text: str) -> float:
    if math.isnan(number(text)):
        raise argparse.ArgumentTypeError(f"“{text}” is not a number")
    return float(text)


def count(text: str) -> int:
    if number(text) >= 1 and number(text).is_integer():
        return int(number(text))
    raise argparse.ArgumentTypeError(f"“{text}” is not a whole number above 0")


def setting(option: Option[Any], text: str) -> Any:
    """As a recipe holds it. The option's own check judges it, before any file is read."""
    if isinstance(option, ColumnOption):
        return words(text) if option.per_axis else text
    try:
        if isinstance(option, PairOption):
            pair = tuple(None if word in ("", "none") else finite(word) for word in words(text))
            if len(pair) != 2:
                raise Expected(option.metavar)
            option.checked(pair, 2)
            return pair
        is_number = isinstance(option, NumberOption | CountOption) and not math.isnan(number(text))
        return option.checked(float(text) if is_number else text, 2)
    except Expected as expected:
        raise argparse.ArgumentTypeError(f"“{text}” is not {expected}") from None
    except FitError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def resolution(text: str) -> int:
    if number(text).is_integer() and int(number(text)) in RESOLUTIONS:
        return int(number(text))
    limits = f"{RESOLUTIONS[0]} to {RESOLUTIONS[-1]}"
    raise argparse.ArgumentTypeError(f"“{text}” is not a whole number from {limits}")


def classes(text: str) -> tuple[int, ...]:
    if all(word.isdecimal() and int(word) < 256 for word in words(text)):
        return tuple(map(int, words(text)))
    raise argparse.ArgumentTypeError(f"“{text}” is not a list of classes such as 2,9")


def marks(text: str) -> tuple[float, ...]:
    numbers = () if text == "none" else tuple(map(number, words(text)))
    if not any(map(math.isnan, numbers)):
        return numbers
    raise argparse.ArgumentTypeError(f"“{text}” is neither none nor a list of numbers")


def separator(text: str) -> str:
    character = {"tab": "\t", "space": " "}.get(text, text)
    if len(character) == 1:
        return character
    raise argparse.ArgumentTypeError(f"“{text}” is not one character, tab or space")


def encoding(text: str) -> str:
    try:
        return codecs.lookup(text).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"“{text}” is not an encoding such as cp1252") from None


def attributes(text: str) -> tuple[str, ...]:
    names = () if text == "none" else tuple(dict.fromkeys(words(text)))
    if set(names) <= set(ATTRIBUTES):
        return names
    raise argparse.ArgumentTypeError(f"“{text}” is not none, or some of {', '.join(ATTRIBUTES)}")
