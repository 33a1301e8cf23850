"""Times and rates that carry a unit, such as "4 min" and "120/h", as numbers in a model's `time_unit`."""

import datetime
import math
import re
from fractions import Fraction
from typing import Any

import numpy as np

from simq.errors import ModelError, unknown

SECONDS: dict[str, Fraction | int] = {
    "us": Fraction(1, 10**6), "ms": Fraction(1, 1000), "s": 1, "min": 60, "h": 3600, "d": 86_400,
}  # fmt: skip
TIME_UNITS = tuple(SECONDS)
FULL_NAMES = dict(zip(TIME_UNITS, ("microseconds", "milliseconds", "seconds", "minutes", "hours", "days"), strict=True))
LONGEST_TEXT = 200

_SPELLINGS = {
    **{spelling: unit for unit, name in FULL_NAMES.items() for spelling in (unit, name, name[:-1])},
    **{"µs": "us", "μs": "us", "sec": "s", "secs": "s", "mins": "min", "hr": "h", "hrs": "h"},
}
DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
TIME_OF_DAY = r"\d\d?:\d\d(:\d\d)?"
COUNTS_FROM_ZERO = 'Times count from time 0. Write one as a number or, with a time_unit, as in "1h 30min".'
_AMOUNT = rf"{DECIMAL}(?:\s*/\s*{DECIMAL})?"
_WORD = r"(?![eE][-+]?\d)[^\W\d_]+(?![^\W\d_])"
_TERM = re.compile(rf"({_AMOUNT})\s*({_WORD})\s*")
_TIME = re.compile(rf"([-+]?)((?:{_TERM.pattern})+)")
_RATE = re.compile(rf"([-+]?)({_AMOUNT})\s*(?:/|per\b)\s*({DECIMAL})?\s*({_WORD})")


def _text(value: Any) -> str:
    if isinstance(value, np.timedelta64):
        return f"{float(value / np.timedelta64(1, 's'))!r} s"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()!r} s"
    return value.replace("−", "-").strip() if isinstance(value, str) and len(value) <= LONGEST_TEXT else ""


def has_unit(value: Any) -> bool:
    """Whether this is a number with a word after it, which may be no unit that we know, or a `timedelta`."""
    return bool((text := _text(value)) and (_RATE.fullmatch(text) or _TIME.fullmatch(text)))


def has_known_unit(value: Any) -> bool:
    return has_unit(value) and re.findall(_WORD, _text(value))[-1].lower() in _SPELLINGS


def is_rate(value: Any) -> bool:
    """Whether this reads like "120/h"."""
    return bool(_RATE.fullmatch(_text(value)))


def _amount(text: str) -> Fraction:
    """Exact, so that "0.1 h" is 6 minutes to the last digit."""
    top, bottom = (float(part or 1) for part in text.partition("/")[::2])
    if not bottom:
        raise ModelError(f"{text!r} divides by 0.")
    if math.inf in (top, bottom):
        raise ModelError(f"{text!r} is not a finite number.")
    return Fraction(repr(top)) / Fraction(repr(bottom))


def _seconds(word: str) -> Fraction | int:
    if word.lower() not in _SPELLINGS:
        raise ModelError(unknown("unit of time", word, TIME_UNITS))
    return SECONDS[_SPELLINGS[word.lower()]]


def _length_of(unit: str | None, text: str) -> Fraction | int:
    if unit is None:
        raise ModelError(f'{text!r} has a unit, but the model has no time_unit. Give it one, as in time_unit = "min".')
    return SECONDS[unit]


def _rounded(sign: str, exact: Fraction) -> float:
    try:
        return float(-exact if sign == "-" else exact)
    except OverflowError:
        raise ModelError("is too large for a number.") from None


def time_in(unit: str | None, value: Any) -> Any:
    """A time such as "4 min", "20s" or "1h 30min" as a number in `unit`. What has no unit is returned as it is."""
    if not (parts := _TIME.fullmatch(text := _text(value))):
        if _RATE.fullmatch(text):
            raise ModelError(f'must be a time, such as "4 min", but {text!r} is a rate.')
        return value
    seconds = sum((_amount(amount) * _seconds(word) for amount, word in _TERM.findall(parts[2])), Fraction())
    return _rounded(parts[1], seconds / _length_of(unit, text))


def rate_in(unit: str | None, value: Any) -> Any:
    """A rate such as "120/h", "2 per min" or "30 per 15 min" as a number per `unit`. All else is returned as it is."""
    if parts := _RATE.fullmatch(text := _text(value)):
        sign, count, length, word = parts.groups()
        if not (seconds := _amount(length or "1") * _seconds(word)):
            raise ModelError(f"{text!r} divides by 0.")
        return _rounded(sign, _amount(count) / seconds * _length_of(unit, text))
    if has_known_unit(value):
        raise ModelError(f'must be a rate, such as "120/h", but {text!r} is a time.')
    if has_unit(value):
        raise ModelError(f'must be a rate, such as 2 or "120/h", but is {text!r}.')
    return value
