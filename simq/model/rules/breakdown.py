"""Servers who break down and are repaired."""

from __future__ import annotations

from typing import Annotated

from simq.model.arguments import takes_keys
from simq.model.laws.kinds import LawLike
from simq.model.rules.times import Pause, RepeatedTime
from simq.model.spec import Spec
from simq.model.values import one_of


class Breakdown(Spec):
    """Each server breaks down when its uptime runs out, and is then repaired. Its customer stays with it.

    Parameters
    ----------
    uptime : law of a time
        How long a server works from one repair to the next breakdown.
    repair : law of a time
        How long a repair lasts.
    when : str, default "busy"
        The uptime runs only while the server serves ("busy"), or also while it is idle ("always").
    interrupted : str, default "resume"
        After a repair, the service goes on where it stopped ("resume"), or begins again with a new time ("restart").

    Examples
    --------
    >>> failures = simq.Breakdown(simq.Exponential(mean=8), simq.Deterministic(2))
    >>> failures.availability
    0.8
    >>> simq.Model(simq.Poisson(1), simq.Exponential(2), breakdown=failures).load
    0.625
    """

    uptime: RepeatedTime
    repair: Pause
    when: Annotated[str, one_of("value", "busy", "always")] = "busy"
    interrupted: Annotated[str, one_of("value", "resume", "restart")] = "resume"

    @takes_keys
    def __init__(
        self, uptime: LawLike, repair: LawLike, *, when: str | None = "busy", interrupted: str | None = "resume"
    ) -> None: ...

    @property
    def availability(self) -> float:
        """The share of the time that a server works, if it always has somebody to serve."""
        return self.uptime.mean() / (self.uptime.mean() + self.repair.mean())
