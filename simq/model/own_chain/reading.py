"""Calling the user's functions of a state, and checking what they give."""

import math
import reprlib
from collections.abc import Callable, Hashable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.model.values import ROUNDING

State = Hashable
OfState = Callable[[Any], Any]

LOST_TO_ROUNDING = 1e-15  # as in 1 - 0.9 - 0.1

_SHORT = reprlib.Repr()
_SHORT.maxtuple = _SHORT.maxlist = _SHORT.maxfrozenset = 16
_SHORT.maxstring = _SHORT.maxother = 80


def shown(value: Any) -> str:
    """A state, or anything else of the user's, short enough for a message."""
    return _SHORT.repr(value)


def check_state(state: Any, what: str, place: tuple[str, ...]) -> None:
    try:
        hash(state)
    except TypeError:
        raise ModelError(
            f"{what} is {shown(state)}, which is not hashable. Use tuples in place of lists and arrays.", place
        ) from None


def read_moves(moves: OfState, state: State, discrete: bool) -> dict[State, float]:
    """The rate, or probability, of going to each other state. Moves to one state add up, and zeros are left out."""
    try:
        given = moves(state)
        listed = list(given.items() if isinstance(given, Mapping) else () if given is None else given)
    except ModelError:
        raise
    except Exception as error:
        raise _failed(error, state, ("moves",)) from error
    word = "probability" if discrete else "rate"
    found: dict[State, float] = {}
    for move in listed:
        if not isinstance(move, tuple | list) or len(move) != 2:
            raise ModelError(
                f"state {shown(state)} has the move {shown(move)}, but a move is a pair (next state, {word}).",
                ("moves",),
            )
        target, rate = move
        if not 0 <= (number := rate if type(rate) is float else _real(rate)) < math.inf:
            if discrete and -LOST_TO_ROUNDING <= number < 0:
                continue
            fault = "must not be negative" if number < 0 else "must be a finite number"
            if -LOST_TO_ROUNDING <= number < 0:  # a rate has no scale that could tell
                fault += ". If that is rounding, write max(rate, 0)"
            raise ModelError(
                f"the {word} from state {shown(state)} to {shown(target)} is {shown(rate)}, but {fault}.", ("moves",)
            )
        try:
            if number:
                found[target] = found.get(target, 0.0) + number
        except TypeError:
            check_state(target, f"a next state of {shown(state)}", ("moves",))
            raise
    total = sum(found.values())
    if total == math.inf or (discrete and total > 1 + ROUNDING):
        limit = "must not exceed 1" if discrete else "must be finite"
        raise ModelError(f"the moves from state {shown(state)} sum to {total:.12g}, but their sum {limit}.", ("moves",))
    found.pop(state, None)
    return found


def read_number(function: OfState, state: State, place: tuple[str, ...]) -> float:
    given = _call(function, state, place)
    if not math.isfinite(number := _real(given)):
        raise ModelError(f"is {shown(given)} in state {shown(state)}, but must be a finite number.", place)
    return number


def read_level(function: OfState, state: State) -> int:
    given = _call(function, state, ("level",))
    if not ((number := _real(given)).is_integer() and number >= 0):
        raise ModelError(
            f"is {shown(given)} in state {shown(state)}, but must be a whole number from 0 up.", ("level",)
        )
    return int(number)


def read_condition(function: OfState, state: State, place: tuple[str, ...]) -> bool:
    given = _call(function, state, place)
    if (number := _real(given)) not in (0, 1):
        raise ModelError(f"is {shown(given)} in state {shown(state)}, but must be true or false.", place)
    return bool(number)


def _call(function: OfState, state: State, place: tuple[str, ...]) -> Any:
    try:
        return function(state)
    except Exception as error:
        raise _failed(error, state, place) from error


def _failed(error: Exception, state: State, place: tuple[str, ...]) -> ModelError:
    return ModelError(f"failed in state {shown(state)} with {type(error).__name__}: {error}", place)


def _real(value: Any) -> float:
    """NaN for what is not a real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    try:
        return float(value) if isinstance(value, int | float | np.bool_ | Real | Decimal) else math.nan
    except (OverflowError, ValueError):
        return math.nan
