"""Service in groups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

from simq.errors import ModelError
from simq.model.arguments import CountLike, NumberLike, takes_keys
from simq.model.laws.base import TimeLaw
from simq.model.laws.kinds import LawLike, Laws
from simq.model.spec import Spec, given_keys
from simq.model.values import Count, Time, one_of, whole_up_to

MAX_GROUP = 1_000_000
GroupSize = Annotated[int, whole_up_to(MAX_GROUP)]


class GroupService(Spec):
    """Service in groups, whose members start together and leave together. Give either `times` or `max_size`.

    A free server waits until `wanted_size` customers are there, or until the oldest has waited `timeout` and `min_size`
    are there. Then it takes as many as it can. With neither key, it starts once `min_size` are there.

    Parameters
    ----------
    times : list of laws of a time, optional
        The service time of a group of each size, from `min_size` up to the largest.
    min_size : int, default 1
        The smallest group that is served.
    max_size : int, optional
        The largest group, if customers bring their own service times.
    combine : str, default "max"
        With `max_size`, a group takes the largest of its members' times ("max") or their sum ("sum").
    overhead : number, default 0
        With `max_size`, a time that every group takes on top of that.
    wanted_size : int, optional
        The size that a free server waits for. With a `timeout`, the default is the largest.
    timeout : number, optional
        How long the oldest customer waits for the group to reach `wanted_size`.

    Examples
    --------
    >>> oven = simq.GroupService([simq.Deterministic(3), simq.Deterministic(4)], min_size=2)
    >>> oven.max_size, oven.time(3).mean()
    (3, 4.0)
    >>> simq.GroupService(max_size=32, overhead=0.01, timeout=0.005).wanted_size
    32
    """

    omitted_defaults = ("times", "combine", "overhead")

    times: Laws = ()
    min_size: Count = 1
    _given_max_size: GroupSize | None = None
    combine: Annotated[str, one_of("value", "max", "sum")] = "max"
    overhead: Time = 0.0
    _given_wanted_size: GroupSize | None = None
    timeout: Time | None = None

    @takes_keys
    def __init__(
        self,
        times: Sequence[LawLike] | None = (),
        *,
        min_size: CountLike | None = 1,
        max_size: CountLike | None = None,
        combine: str | None = "max",
        overhead: NumberLike | None = 0.0,
        wanted_size: CountLike | None = None,
        timeout: NumberLike | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._exactly_one("times", "max_size")
        for key in ("combine", "overhead"):
            if self.times and key in given_keys(self):
                raise ModelError("goes with max_size, and not with times, which gives a group's whole time.", (key,))
        if self.max_size < self.min_size:
            raise ModelError(f"is {self.max_size:,}, but min_size is {self.min_size:,.15g}.", ("max_size",))
        if not self.min_size <= self.wanted_size <= self.max_size:
            limits = f"from {self.min_size:,} to {self.max_size:,}"
            raise ModelError(f"is {self.wanted_size:,}, but groups have {limits} members.", ("wanted_size",))

    @property
    def has_own_times(self) -> bool:
        """Whether a group's time is made of the times that its members bring."""
        return not self.times

    @property
    def max_size(self) -> int:
        """The largest group that is served."""
        return self._given_max_size or self.min_size + len(self.times) - 1

    @property
    def wanted_size(self) -> int:
        """The number of waiting customers at which a free server starts at once."""
        return self._given_wanted_size or (self.min_size if self.timeout is None else self.max_size)

    @property
    def fewest_to_start(self) -> int:
        """With fewer waiting customers than this, no group ever starts."""
        return self.wanted_size if self.timeout is None else self.min_size

    def time(self, size: int) -> TimeLaw:
        """The law of the service time of a group of this size, as `times` gives it."""
        return self.times[size - self.min_size]
