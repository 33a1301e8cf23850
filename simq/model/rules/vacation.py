"""Servers who go away when there is nobody to serve."""

from __future__ import annotations

from typing import Annotated

from simq.model.arguments import NumberLike, takes_keys
from simq.model.laws.kinds import LawLike
from simq.model.rules.times import RepeatedTime
from simq.model.spec import Spec
from simq.model.values import Share, one_of


class Vacation(Spec):
    """A server that ends a service and finds nobody to serve goes away for a while.

    Parameters
    ----------
    time : law of a time
        How long a vacation lasts.
    policy : str, default "multiple"
        What a server does if it finds nobody on its return. Under "multiple" it goes again. Under "single" it stays
        until it has served again.
    speed : number, default 0
        The share of its speed at which a server works during a vacation, from 0 to 1.

    Examples
    --------
    >>> away = simq.Vacation(simq.Exponential(mean=2), policy="single")
    >>> simq.Model(simq.Poisson(1), simq.Exponential(2), vacation=away).features
    frozenset({'vacation'})
    """

    time: RepeatedTime
    policy: Annotated[str, one_of("policy", "multiple", "single")] = "multiple"
    speed: Share = 0.0

    @takes_keys
    def __init__(self, time: LawLike, *, policy: str | None = "multiple", speed: NumberLike | None = 0.0) -> None: ...
