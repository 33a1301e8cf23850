"""A small language for formulas that come as text. It knows numbers, names, + - * / ^ and a few functions.

Text is parsed into steps for a stack of floats. Python never evaluates it, and no step can take long.
"""

import math
import operator
import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from simq.errors import ModelError, unknown

LONGEST, DEEPEST = 2000, 40
SHOWN_AROUND = 30  # characters on each side of a fault

FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs, "ceil": math.ceil, "erf": math.erf, "exp": math.exp, "factorial": lambda n: math.gamma(n + 1),
    "floor": math.floor, "log": math.log, "max": max, "min": min, "sqrt": math.sqrt,
}  # fmt: skip
OF_SEVERAL = ("max", "min")
_OPERATIONS: dict[str, Callable[..., float]] = FUNCTIONS | {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow,
    "negate": operator.neg,
}  # fmt: skip

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r"[^\W\d]\w*"
_ENDINGS = r"(?:[.@]\w+|\[[^\]]*\]|\(\s*-?[0-9.][-+\w.,\s]*\))*"  # as in waiting_time[long].sf(2 min)
_TOKEN = re.compile(
    rf"""(?P<number>{_NUMBER})
    | (?P<function>{"|".join(FUNCTIONS)})(?=\s*\()
    | (?P<name>{_NAME}{_ENDINGS})
    | `(?P<quoted>[^`]+)`
    | (?P<sign>\*\*|[-+*/^(),])""",
    re.VERBOSE,
)
_SPACE = re.compile(r"\s*")


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


class _Operation(NamedTuple):
    name: str
    operands: int


def _at_stations(stations: Collection[str]) -> re.Pattern[str]:
    """Such as triage/utilization or stations.web-1.servers."""
    names = "|".join(map(re.escape, sorted(stations, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?P<name>(?:(?:{names})/|stations\.(?:{names})\.){_NAME}{_ENDINGS})")


class Expression:
    """`names` has each name that the text uses, with the place where it first stands.

    A slash divides, unless it stands between one of the `stations` and a name, with no spaces.
    """

    def __init__(self, text: str, stations: Collection[str] = ()) -> None:
        if len(text) > LONGEST:
            raise ModelError(f"has {len(text):,} characters, but the limit is {LONGEST:,}.")
        self.text = text
        self.names: dict[str, int] = {}
        self._steps: list[float | str | _Operation] = []
        self._tokens, self._depth = self._scanned(_at_stations(stations))[::-1], 0
        self._sum()
        self._expect("", "an operator such as + or *")

    def __call__(self, value_of: Callable[[str], float]) -> float:
        values = {name: float(value_of(name)) for name in self.names}
        stack: list[float] = []
        for step in self._steps:
            if isinstance(step, _Operation):
                stack[-step.operands :] = [_applied(step.name, stack[-step.operands :])]
            else:
                stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]

    def fault(self, at: int, cause: str) -> ModelError:
        start = max(at - SHOWN_AROUND, 0)
        shown = re.sub(r"\s", " ", self.text[start : at + SHOWN_AROUND])
        return ModelError(f"at character {at + 1}: {cause}\n  {shown}\n  {' ' * (at - start)}^")

    def _scanned(self, at_stations: re.Pattern[str]) -> list[_Token]:
        tokens, at = [], 0
        while (space := _SPACE.match(self.text, at)) and (at := space.end()) < len(self.text):
            if (found := at_stations.match(self.text, at)) and not re.match(_NAME, found[0]):
                cause = f"{found[0]} may be a station's or a quotient. Put backticks around it, or spaces in it."
                raise self.fault(at, cause)
            if not (found := found or _TOKEN.match(self.text, at)):
                cause = f"{self.text[at]!r} has no meaning here. A name with such a sign goes between backticks."
                raise self.fault(at, cause)
            kind = str(found.lastgroup)
            tokens.append(_Token(kind, "^" if found[0] == "**" else found[kind], at))
            at = found.end()
        return [*tokens, _Token("sign", "", at)]

    def _take(self, *signs: str) -> str | None:
        kind, text, _ = self._tokens[-1]
        return self._tokens.pop().text if kind == "sign" and text in signs else None

    def _expect(self, sign: str, in_words: str) -> None:
        if self._take(sign) is None:
            raise self._unexpected(self._tokens[-1], in_words)

    def _unexpected(self, token: _Token, wanted: str) -> ModelError:
        found = f"found {token.text!r}" if token.text else "the text ends"
        return self.fault(token.at, f"expected {wanted}, but {found}.")

    def _sum(self) -> None:
        self._product()
        while sign := self._take("+", "-"):
            self._product()
            self._steps.append(_Operation(sign, 2))

    def _product(self) -> None:
        self._power()
        while sign := self._take("*", "/"):
            self._power()
            self._steps.append(_Operation(sign, 2))

    def _power(self) -> None:
        """As in print, -x^2 is -(x^2), and x^y^z is x^(y^z)."""
        self._depth += 1
        if self._depth > DEEPEST:
            raise self.fault(self._tokens[-1].at, f"it is nested more than {DEEPEST} deep.")
        if sign := self._take("+", "-"):
            self._power()
            self._steps += [_Operation("negate", 1)] * (sign == "-")
        else:
            self._atom()
            if self._take("^"):
                self._power()
                self._steps.append(_Operation("^", 2))
        self._depth -= 1

    def _atom(self) -> None:
        if self._take("("):
            self._sum()
            self._expect(")", "an operator or ')'")
            return
        kind, text, at = token = self._tokens.pop()
        if kind == "sign":
            raise self._unexpected(token, "a number, a name or '('")
        if kind == "function":
            self._call(token)
        elif kind == "number":
            self._steps.append(float(text))
        elif self._take("("):
            hint = " A product needs *, and a measure takes only plain numbers."
            raise self.fault(at, unknown("function", text, FUNCTIONS) + hint)
        else:
            self.names.setdefault(text, at)
            self._steps.append(text)

    def _call(self, function: _Token) -> None:
        count = 0
        while self._take("," if count else "("):
            self._sum()
            count += 1
        self._expect(")", "an operator or ')'")
        if (count > 1) != (function.text in OF_SEVERAL):
            wanted = "two or more values" if function.text in OF_SEVERAL else "one value"
            raise self.fault(function.at, f"{function.text} takes {wanted}, but has {count}.")
        self._steps.append(_Operation(function.text, count))


def _applied(name: str, operands: list[float]) -> float:
    try:
        value = float(_OPERATIONS[name](*operands))
    except (ArithmeticError, ValueError):
        value = math.nan
    if math.isnan(value):  # at once, or max() could hide it
        shown = [f"{operand:g}" for operand in operands]
        what = f"{name}({', '.join(shown)})" if name in FUNCTIONS else f" {name} ".join(shown)
        raise ArithmeticError(f"{what} cannot be computed")
    return value
