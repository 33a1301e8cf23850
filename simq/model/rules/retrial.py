"""Customers who try again later."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

from simq.model.arguments import CountLike, NumberLike, takes_keys
from simq.model.laws.kinds import LawLike
from simq.model.rules.times import RepeatedTime
from simq.model.spec import Spec, list_of
from simq.model.values import Share, one_of, whole_up_to

CAUSES = ("blocked", "abandoned")
MAX_RETRIES = 1_000_000_000


def _causes(value: Any) -> tuple[str, ...]:
    given = list_of(one_of("cause", *CAUSES))([value] if isinstance(value, str) else value)
    return tuple(cause for cause in CAUSES if cause in given)


class Retrial(Spec):
    """A customer who finds no room, or gives up, goes to an orbit and tries again from there.

    Parameters
    ----------
    time : law of a time
        The time until the next try.
    probability : number, default 1
        The chance of going to the orbit, drawn anew after each failed try. Otherwise the customer is gone for good.
    policy : str, default "each"
        Under "each", every customer in the orbit tries after its own time. Under "head", only the one longest there.
    after : list of str, default ("blocked",)
        What sends a customer to the orbit: finding no room ("blocked"), giving up ("abandoned"), or both.
    limit : int, optional
        The most retries of one customer. By default there is no limit.

    Examples
    --------
    >>> redial = simq.Retrial(simq.Exponential(mean=5), probability=0.8)
    >>> simq.Model(simq.Poisson(3), simq.Exponential(1), servers=2, capacity=2, retrial=redial).retrial.after
    ('blocked',)
    """

    time: RepeatedTime
    probability: Share = 1.0
    policy: Annotated[str, one_of("policy", "each", "head")] = "each"
    after: Annotated[tuple[str, ...], _causes] = ("blocked",)
    limit: Annotated[int, whole_up_to(MAX_RETRIES, least=0)] | None = None

    @takes_keys
    def __init__(
        self,
        time: LawLike,
        *,
        probability: NumberLike | None = 1.0,
        policy: str | None = "each",
        after: Sequence[str] | None = ("blocked",),
        limit: CountLike | None = None,
    ) -> None: ...


def retried_causes(retrial: Retrial | None) -> tuple[str, ...]:
    """The causes after which a customer can try again."""
    return retrial.after if retrial and retrial.probability > 0 and retrial.limit != 0 else ()
