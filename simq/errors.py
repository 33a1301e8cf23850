"""The errors that simq raises on purpose."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

REPLAY_PREFIX = "this is what happened in the replay; "  # starts the reason why a row of a replay has no interval

SHOWN_CHOICES = 20  # of a long list


class ModelError(ValueError):
    """Bad input: a model, a measure, an option or a data file that makes no sense as it stands.

    Parameters
    ----------
    cause : str
        What is wrong, and what to do about it. It is kept as the attribute `cause`.
    place : tuple of str or int
        The path of keys that leads to the fault. It is kept as the attribute `place`.

    Examples
    --------
    >>> import simq
    >>> try:
    ...     simq.from_dict({"arrivals": {"kind": "poisson", "rate": -1}})
    ... except simq.ModelError as error:
    ...     error.place
    ('arrivals', 'rate')
    """

    def __init__(self, cause: str, place: tuple[str | int, ...] = ()) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.place))}: {self.cause}" if self.place else self.cause

    def within(self, *keys: str | int) -> "ModelError":
        """The same error, with `keys` put in front of its place."""
        return ModelError(self.cause, (*keys, *self.place))


class Deadlock(ModelError):
    """A run of a network came to a state in which some customers can never move again."""


class Unsupported(Exception):
    """A sound model or measure that is out of a solver's or an engine's reach.

    The message is short: what stands in the way, and what to do. Each parameter is kept as an attribute.

    Parameters
    ----------
    cause : str
        What stands in the way.
    features : iterable of str
        Those of `Model.features` that stand in the way. There are none if something else does, such as a limit on size.
    reasons : mapping of str to str, optional
        The reason of each exact method that was asked, by the method's name.
    advice : str
        What to do.

    Examples
    --------
    >>> import analytic, simq
    >>> try:
    ...     analytic.solve(simq.Model(simq.Poisson(1), simq.Uniform(0, 2), servers=2))
    ... except simq.Unsupported as error:
    ...     error.features, error.reasons["workload"]
    (('servers', 'general service'), 'it needs one server')
    """

    def __init__(
        self,
        cause: str = "",
        *,
        features: Iterable[str] = (),
        reasons: Mapping[str, str] | None = None,
        advice: str = "",
    ) -> None:
        super().__init__(cause)  # a pickle carries the attributes beside the arguments
        self.cause = cause
        self.features = tuple(features)
        self.reasons = dict(reasons or {})
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}" if self.advice else str(self.cause)


class TooManyDetours(Unsupported):
    """A run was given up because of all its vacations, retries and the like, as when its orbit keeps growing."""


class NotConverged(ArithmeticError):
    """An iteration did not converge, or its result failed a self-check. No number is given in its place.

    Parameters
    ----------
    cause : str
        Which iteration or check failed.
    """

    def __init__(self, cause: str = "") -> None:
        super().__init__(cause)


def unknown(what: str, found: object, choices: Iterable[str], meant: str | None = None) -> str:
    """The message for a name that is not among `choices`. It suggests the one that is `meant`, or else the nearest."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in names}
    near = [meant.lower()] if meant and meant in names else get_close_matches(str(found).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[near[0]]!r}?" if near else ""
    listed = ", ".join(names if len(names) <= 2 * SHOWN_CHOICES else [*names[:SHOWN_CHOICES], "..."])
    return f"unknown {what} {found!r}.{hint} The choices are: {listed}."
