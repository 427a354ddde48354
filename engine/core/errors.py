"""What the engine tells its caller when something is wrong or worth knowing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, init=False)
class Remedy:
    """Advice in words, and the settings that follow it. None sets one back to automatic."""

    text: str
    settings: dict[str, Any]

    def __init__(self, text: str, **settings: Any) -> None:
        object.__setattr__(self, "text", text)
        object.__setattr__(self, "settings", settings)


@dataclass(frozen=True)
class Note:
    """Something done to the data or found in the fit. A warning puts the result in doubt."""

    text: str
    warning: bool = False
    remedy: Remedy | None = None

    def __str__(self) -> str:
        return f"{self.text} {self.remedy.text}." if self.remedy else self.text


class Caveat(Note):
    """A warning that the method does not suit the data, although its solve went well."""

    def __init__(self, text: str, remedy: Remedy) -> None:
        super().__init__(text, True, remedy)


def is_sound(notes: Sequence[Note]) -> bool:
    """Whether the solve passed its check."""
    return not any(note.warning and not isinstance(note, Caveat) for note in notes)


class FitError(ValueError):
    """A fit, or a quantity of it, cannot be had. Names the cause and a remedy."""

    def __init__(self, cause: str, remedy: Remedy) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy.text}."


class UnstableFitError(FitError):
    """Rounding ruined the solve."""


class FitWarning(UserWarning):
    """A fit was made, but should not be taken at face value."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def point_in_words(point: Iterable[float], digits: int = 10) -> str:
    return f"({', '.join(f'{x:.{digits}g}' for x in point)})"


def rounded(number: float) -> str:
    """To three figures, with an exponent only where the digits would not be read at a glance."""
    short = f"{number:.3g}"
    return f"{float(short):,.0f}" if 1e3 <= abs(float(short)) < 1e9 else short
