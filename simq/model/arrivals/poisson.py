"""Poisson arrivals, at a steady rate or at one that follows a schedule."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from simq.errors import ModelError
from simq.model.arguments import NameLike, NumberLike, takes_keys
from simq.model.arrivals.base import Arrivals, Batch, MarkedMap
from simq.model.arrivals.keys import OneClassArrivals
from simq.model.laws.sizes import SizeLike
from simq.model.schedule import Schedule, Scheduled, ScheduleLike, rate_or_schedule
from simq.model.spec import by_class
from simq.model.values import non_negative, positive


class Poisson(OneClassArrivals):
    """Poisson arrivals, which come at random. Give one of `rate`, `rates` and `volume`.

    Parameters
    ----------
    rate : number or Schedule, optional
        Arrivals per unit time.
    rates : dict, optional
        The rate of each class, by its name. Each may be a schedule.
    volume : Schedule, optional
        The expected number of arrivals in each interval.
    class_ : str, optional
        The class of the customers; in a model file the key is `class`. The default is the model's only class, or else
        "customer".
    size : law of a size, optional
        How many customers each arrival brings. The default is one.
    speed : Schedule, optional
        Multiplies steady rates over time.

    Examples
    --------
    >>> simq.Poisson(3).customer_rate()
    3.0
    >>> simq.Poisson(rates={"gold": 1, "plain": "1/2"}).class_rates()
    {'gold': 1.0, 'plain': 0.5}
    >>> simq.Poisson(volume=simq.Schedule([30, 90], step=30)).customer_rate()  # on average
    2.0
    """

    kind = "poisson"

    rate: Annotated[float | Schedule, rate_or_schedule(positive)] | None = None
    rates: Annotated[dict[str, float | Schedule], by_class(rate_or_schedule(non_negative))] | None = None
    volume: Scheduled | None = None

    @takes_keys
    def __init__(
        self,
        rate: NumberLike | ScheduleLike | None = None,
        *,
        rates: Mapping[Any, NumberLike | ScheduleLike] | None = None,
        volume: ScheduleLike | None = None,
        class_: NameLike | None = None,
        size: SizeLike | None = None,
        speed: ScheduleLike | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._exactly_one("rate", "rates", "volume")
        if self.rates and self.class_name:
            raise ModelError("cannot go with rates, which names the classes itself.", ("class",))
        if self.rates and not any(self.rates.values()):
            raise ModelError("nobody ever arrives: every rate is 0.", ("rates",))
        if self.volume and float(self.volume.values.max()) / float(self.volume.widths.min()) == math.inf:
            raise ModelError("makes a rate that is too large for a number.", ("volume",))
        if self.speed and self._is_scheduled:
            raise ModelError("cannot go with a schedule of rates or volumes, which sets the pace itself.", ("speed",))

    @cached_property
    def _given_rates(self) -> Mapping[str, float | Schedule]:
        if volume := self.volume:
            return {self.batch.name: Schedule(volume.values / volume.widths, step=volume.step, until=volume.until)}
        return self.rates or {self.batch.name: self.rate or 0.0}

    @property
    def _is_scheduled(self) -> bool:
        return any(isinstance(rate, Schedule) for rate in self._given_rates.values())

    @property
    def steady_rates(self) -> dict[str, float]:
        """The rate of each class. For a schedule it is the mean, or 1 if the schedule brings nobody."""
        rates = self._given_rates.items()
        return {name: (rate.mean() or 1.0) if isinstance(rate, Schedule) else rate for name, rate in rates}

    def _doubts(self) -> list[str]:
        rates = (("rate", rate) for rate in (self.rate, *(self.rates or {}).values()))
        found = (each.doubt_as(key) for key, each in (("volume", self.volume), *rates) if isinstance(each, Schedule))
        return list(filter(None, found))

    @property
    def phases(self) -> int:
        return 1

    def named_classes(self) -> tuple[str, ...]:
        return tuple(self.rates) if self.rates else super().named_classes()

    def with_default_class(self, name: str) -> Self:
        return self if self.rates else super().with_default_class(name)

    def paced_streams(self) -> Iterator[tuple[Arrivals, Schedule | None]]:
        if not self._is_scheduled:
            yield from super().paced_streams()
            return
        for name, rate in self._given_rates.items():
            if isinstance(rate, Schedule):
                yield Poisson(1, class_=name, size=self.size), rate
            elif rate:
                yield Poisson(rate, class_=name, size=self.size), None

    def marked_map(self) -> MarkedMap:
        marks = [(Batch.of((name,), self.size), np.array([[rate]])) for name, rate in self.steady_rates.items()]
        return MarkedMap.of(np.zeros((1, 1)), marks)
