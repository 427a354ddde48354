import math
import random

import numpy as np
import pytest

from meshfree_gui.synthetic.formula import DEEPEST, FUNCTIONS, LONGEST, Formula, FormulaError

X, Y = 0.3, 0.7
PYTHON = {"abs": abs, "min": min, "max": max, "ln": math.log, "sign": lambda v: (v > 0) - (v < 0)}


def value(text):
    return Formula(text)([[X, Y]])[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3", 7),
        ("8/4/2", 1),
        ("8 - 4 - 2", 2),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("1e-2 + .5 + 1.", 1.51),
        ("2*e - PI + π", 2 * math.e),
        ("3 × x − y", 3 * X - Y),
    ],
)
def test_it_reads_as_mathematics_does(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_the_one_of_its_name(name):
    count = FUNCTIONS[name].nin
    expected = (PYTHON.get(name) or getattr(math, name))(*(X, Y)[:count])
    assert value(f"{name}({', '.join('xy'[:count])})") == pytest.approx(expected)


def test_there_is_a_value_for_each_point_even_where_it_is_constant_or_undefined():
    assert Formula("2")(np.zeros((3, 2))).tolist() == [2, 2, 2]
    np.testing.assert_array_equal(Formula("1/sqrt(x)", 1)([-1, 0, 4]), [np.nan, np.inf, 0.5])
    assert value("9^9^9^9") == np.inf


@pytest.mark.parametrize(
    ("text", "start", "fault", "words"),
    [
        ("  ", 2, "", "empty"),
        ("x +", 3, "", "ends too soon"),
        ("x + * y", 4, "*", "value"),
        ("2x", 1, "x", "2\\*x"),
        ("xy", 0, "xy", "x\\*y"),
        ("1 + sine(x)", 4, "sine", "meant sin"),
        ("sin x", 0, "sin", "brackets"),
        ("2*(x + (y)", 2, "(", "never closed"),
        ("x)", 1, ")", "closes no"),
        ("max(x)", 0, "max", "two arguments"),
        ("0,5*x", 1, ",", "decimals"),
        ("1e999", 0, "1e999", "too large"),
        ("x²", 1, "²", "no meaning"),
        ("x.real", 1, ".", "no meaning"),
        ("print(x)", 0, "print", "not a known name"),
    ],
)
def test_an_error_points_at_the_fault(text, start, fault, words):
    with pytest.raises(FormulaError, match=words) as caught:
        Formula(text)
    assert (caught.value.start, text[caught.value.start : caught.value.end]) == (start, fault)


def test_y_is_refused_on_the_line():
    with pytest.raises(FormulaError, match="one dimension"):
        Formula("x + y", 1)


@pytest.mark.parametrize(("before", "after"), [("(", ")"), ("-", ""), ("1^", ""), ("abs(", ")")])
def test_depth_is_limited(before, after):
    assert value(before * DEEPEST + "1" + after * DEEPEST) == 1
    with pytest.raises(FormulaError, match="nested"):
        Formula(before * (DEEPEST + 1) + "1" + after * (DEEPEST + 1))


def test_length_is_limited():
    assert value("+1" * (LONGEST // 2)) == LONGEST // 2
    with pytest.raises(FormulaError, match="characters"):
        Formula("+1" * LONGEST)


def tree(chance, depth):
    """Text with only the brackets that it needs, its precedence and its value."""

    def operand(least):
        text, precedence, number = tree(chance, depth - 1)
        return (text if precedence >= least else f"({text})"), number

    kind = chance.choice("+-*/^ns") if depth else "leaf"
    if kind == "leaf":
        text, number = chance.choice(
            [("x", X), ("y", Y), ("pi", math.pi), ("2", 2.0), ("1.5", 1.5)]
        )
        return text, 4, number
    if kind == "n":
        text, number = operand(2)
        return f"-{text}", 2, -number
    if kind == "s":
        text, number = operand(0)
        return f"atan({text})", 4, math.atan(number)
    own, left, right = {"+": (0, 0, 1), "-": (0, 0, 1), "^": (3, 4, 2)}.get(kind, (1, 1, 2))
    (first, a), (second, b) = operand(left), operand(right)
    number = math.pow(a, b) if kind == "^" else a / b if kind == "/" else a * b
    number = {"+": a + b, "-": a - b}.get(kind, number)
    return f"{first}{chance.choice(['', ' '])}{kind}{second}", own, number


def test_a_printed_tree_is_read_back_with_its_value():
    chance, checked = random.Random(0), 0
    while checked < 1000:
        try:
            text, _, expected = tree(chance, chance.randint(1, 4))
        except (ValueError, ArithmeticError):
            continue
        assert value(text) == pytest.approx(expected, rel=1e-9, abs=1e-9), text
        checked += 1


def test_any_text_gives_values_or_an_error_within_it():
    chance, read, spans = random.Random(1), 0, []
    pieces = [*"xxyy12.e+-*/^(), _[π٣\n", "sin(", "max(", "**", "pi"]
    for _ in range(5000):
        text = "".join(chance.choices(pieces, k=chance.randint(0, 7)))
        try:
            read += Formula(text)(np.ones((2, 2))).shape == (2,)
        except FormulaError as error:
            spans.append(0 <= error.start <= error.end <= len(text))
    assert all(spans)
    assert 100 < read == 5000 - len(spans)
