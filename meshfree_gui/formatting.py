"""Numbers as people read them."""

import math

import numpy as np

from engine.core.arrays import round_step

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def short(value: float, digits: int = 3) -> str:
    """About `digits` significant digits: 0.0123, 45.6, 12,346, 3.2e7."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    if not 1e-3 <= abs(value) < 1e5:
        mantissa, exponent = f"{value:.{digits - 2}e}".split("e")
        text = f"{float(mantissa):g}e{int(exponent)}"
    elif abs(value) >= 10 ** (digits - 1):
        text = f"{value:,.0f}"
    else:
        text = f"{value:.{digits}g}"
    return text.replace("-", "−")


def point_name(row: int, ids: np.ndarray | None) -> str:
    """What follows "point": its id in the survey, or else its number among the points."""
    if ids is None:
        return f"{row + 1:,}"
    return "".join(filter(str.isprintable, ids[row])) or f"in row {row + 1:,}"


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def to_step(value: float, step: float) -> str:
    """`value` with just enough decimals to tell it from `value + step`."""
    if step >= 1e7 or max(abs(value), 10 * step) < 1e-3:
        digits = math.ceil(math.log10(max(abs(value), step) / step)) + 2
        return short(value, max(digits, 2))
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def round_ticks(low: float, high: float, most: float) -> tuple[np.ndarray, float]:
    """Multiples of 1, 2 or 5 times a power of ten, in `most` steps or fewer, and that step."""
    step = round_step((high - low) / most)
    first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
    return np.arange(first, last + 1) * step, step
