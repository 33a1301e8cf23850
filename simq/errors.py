"""The errors that simq raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches

SHOWN_CHOICES = 20


class ModelError(ValueError):
    """Bad input. `place` is the path of keys that leads to it."""

    def __init__(self, cause: str, place: tuple[str | int, ...] = ()) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.place))}: {self.cause}" if self.place else self.cause

    def within(self, *keys: str | int) -> "ModelError":
        return ModelError(self.cause, (*keys, *self.place))


class Unsupported(Exception):
    """A sound model or measure that is out of a solver's or an engine's reach."""


class NotConverged(ArithmeticError):
    """An iteration did not converge, or its result failed a self-check."""


def unknown(what: str, found: object, choices: Iterable[str]) -> str:
    """The message for a name that is not among `choices`, with the nearest one suggested."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in names}
    near = get_close_matches(str(found).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[near[0]]!r}?" if near else ""
    listed = ", ".join(names[:SHOWN_CHOICES]) + (", ..." if len(names) > SHOWN_CHOICES else "")
    return f"unknown {what} {found!r}.{hint} The choices are: {listed}."
