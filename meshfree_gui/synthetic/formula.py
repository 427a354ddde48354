"""A typed formula in x and y. It is parsed into steps of arithmetic, and never run as Python."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from meshfree_gui.notices import UsageError

LONGEST, DEEPEST = 500, 40
VARIABLES = ("x", "y")
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.absolute,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "ceil": np.ceil,
    "cos": np.cos,
    "cosh": np.cosh,
    "exp": np.exp,
    "floor": np.floor,
    "hypot": np.hypot,
    "ln": np.log,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "max": np.maximum,
    "min": np.minimum,
    "sign": np.sign,
    "sin": np.sin,
    "sinh": np.sinh,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
}
_SUMS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract}
_PRODUCTS: dict[str, np.ufunc] = {"*": np.multiply, "/": np.divide}
_PASTED = str.maketrans("−–×·÷", "--**/")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z][A-Za-z0-9]*|π)|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)"
)

Step = float | str | np.ufunc  # a number, a variable, or an operation on the latest results


class FormulaError(UsageError):
    """`text[start:end]` is the fault. It is empty where something is missing at the end."""

    def __init__(self, cause: str, remedy: str, start: int, end: int) -> None:
        super().__init__(cause, remedy)
        self.start, self.end = start, end


@dataclass(frozen=True)
class Formula:
    """A function of x, or of x and y. Making one raises FormulaError if the text is faulty."""

    text: str
    dimension: int = 2
    _steps: tuple[Step, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        steps = FormulaParser(self.text, VARIABLES[: self.dimension]).parse()
        object.__setattr__(self, "_steps", steps)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """(M,) values at points (M, dimension). They are not finite where it is undefined."""
        x = np.asarray(points, dtype=float)
        x = x.reshape(-1, self.dimension) if x.ndim < 2 else x
        stack: list[np.ndarray | float] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, np.ufunc):
                    stack[-step.nin :] = [step(*stack[-step.nin :])]
                else:
                    stack.append(x[:, VARIABLES.index(step)] if isinstance(step, str) else step)
        return np.full(len(x), stack[0])


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    start: int

    def fault(self, problem: str, remedy: str) -> FormulaError:
        what = f"“{self.text}” at character {self.start + 1}" if self.text else "The formula"
        return FormulaError(f"{what} {problem}.", remedy, self.start, self.start + len(self.text))


class FormulaParser:
    """Recursive descent. From the loosest: + and −, * and /, a leading sign, ^."""

    def __init__(self, text: str, variables: tuple[str, ...]) -> None:
        if len(text) > LONGEST:
            cause = f"The formula has {len(text):,} characters."
            raise FormulaError(cause, f"Use at most {LONGEST}.", LONGEST, len(text))
        matches = _TOKEN.finditer(text.translate(_PASTED))
        tokens = [_Token(str(match.lastgroup), match[0], match.start()) for match in matches]
        for token in tokens:
            if token.kind == "other":
                raise token.fault("has no meaning here", "Use numbers, names, + - * / ^ and ( ).")
        self._ahead = [_Token("end", "", len(text)), *reversed(tokens)]
        self._variables, self._depth = variables, 0
        self._steps: list[Step] = []

    def parse(self) -> tuple[Step, ...]:
        if self._ahead[-1].kind == "end":
            raise self._ahead[-1].fault("is empty", "Type one, such as sin(2*pi*x).")
        self._sum()
        if self._ahead[-1].kind != "end":
            raise self._misplaced()
        return tuple(self._steps)

    def _take(self, *texts: str) -> _Token | None:
        return self._ahead.pop() if self._ahead[-1].text in texts else None

    def _chain(self, operations: dict[str, np.ufunc], operand: Callable[[], None]) -> None:
        operand()
        while token := self._take(*operations):
            operand()
            self._steps.append(operations[token.text])

    def _sum(self) -> None:
        self._chain(_SUMS, lambda: self._chain(_PRODUCTS, self._signed))

    def _signed(self) -> None:
        """Every kind of nesting passes through here."""
        if self._depth > DEEPEST:
            raise self._ahead[-1].fault(f"is nested over {DEEPEST} deep", "Simplify the formula.")
        self._depth += 1
        if sign := self._take(*_SUMS):
            self._signed()
            self._steps.append(np.negative if sign.text == "-" else np.positive)
        else:
            self._operand()
            if self._take("^", "**"):
                self._signed()
                self._steps.append(np.power)
        self._depth -= 1

    def _operand(self) -> None:
        token = self._ahead.pop()
        name = token.text.lower()
        if token.kind == "number":
            if math.isinf(float(name)):
                raise token.fault("is too large", "Use a number below 1e308.")
            self._steps.append(float(name))
        elif name in self._variables or name in CONSTANTS:
            self._steps.append(CONSTANTS.get(name, name))
        elif name in FUNCTIONS:
            self._call(token, FUNCTIONS[name])
        elif token.kind == "name":
            raise self._unknown(token)
        elif name == "(":
            self._sum()
            self._close(token)
        else:
            problem = "comes where a value should" if name else "ends too soon"
            raise token.fault(problem, "Add a number, a name or a bracket there.")

    def _call(self, token: _Token, function: np.ufunc) -> None:
        example = f"Write it as {token.text}({', '.join(('x', '2')[: function.nin])})."
        if not (opening := self._take("(")):
            raise token.fault("needs brackets", example)
        self._sum()
        count = 1
        while self._take(","):
            self._sum()
            count += 1
        self._close(opening)
        if count != function.nin:
            wanted = "one argument" if function.nin == 1 else "two arguments"
            raise token.fault(f"takes {wanted}, not {count}", example)
        self._steps.append(function)

    def _close(self, opening: _Token) -> None:
        if self._ahead[-1].kind == "end":
            raise opening.fault("is never closed", "Add a closing bracket.")
        if not self._take(")"):
            raise self._misplaced()

    def _misplaced(self) -> FormulaError:
        token = self._ahead[-1]
        if token.text == ")":
            return token.fault("closes no bracket", "Remove it, or open one.")
        if token.text == ",":
            return token.fault("separates no arguments", "Write decimals with a point, as in 0.5.")
        return token.fault("needs an operator before it", "Write products with *, as in 2*x.")

    def _unknown(self, token: _Token) -> FormulaError:
        name = token.text.lower()
        if name in VARIABLES:
            return token.fault("does not exist in one dimension", "Use x alone.")
        if set(name) <= set(VARIABLES):
            return token.fault("is not a name", f"Write the product as {'*'.join(name)}.")
        known = [*self._variables, *CONSTANTS, *FUNCTIONS]
        close = get_close_matches(name, known, 1)
        remedy = f"Perhaps you meant {close[0]}." if close else f"Use {', '.join(known)}."
        return token.fault("is not a known name", remedy)
