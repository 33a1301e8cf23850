"""The table of all kinds of arrival process, and their superposition."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model.arguments import Keys, takes_keys
from simq.model.arrivals.base import Arrivals, Batch, Flow, MarkedMap
from simq.model.arrivals.keys import PacedArrivals
from simq.model.arrivals.markov import BMAP, MAP, MMAP, MMPP
from simq.model.arrivals.poisson import Poisson
from simq.model.arrivals.semi_markov import Renewal, SemiMarkov
from simq.model.arrivals.trace import Trace
from simq.model.laws.base import TimeLaw
from simq.model.rules.population import Population
from simq.model.schedule import Schedule, ScheduleLike
from simq.model.spec import list_of, parse_kind
from simq.model.values import check_order


def parse_arrivals(value: Any) -> Arrivals:
    if isinstance(value, TimeLaw):
        raise ModelError("is a law of a time. For gaps of this law write simq.Renewal(law), or simq.Poisson(rate).")
    kinds = (Poisson, Renewal, MAP, MMPP, BMAP, MMAP, SemiMarkov, Superposition, Trace, Population)
    return parse_kind(value, Arrivals, kinds)


class Superposition(PacedArrivals):
    """Independent streams of arrivals, merged into one.

    Parameters
    ----------
    streams : list of arrival processes
        The streams, none of which may be a `Trace` or a `Population`. At one instant they arrive in the order written.
    speed : Schedule, optional
        How fast the process's clock runs over time. At 2, twice as many come.

    Examples
    --------
    >>> booked = simq.Renewal(simq.Deterministic(2), class_="booked")
    >>> simq.Superposition([booked, simq.Poisson(1, class_="walk-in")]).class_rates()
    {'booked': 0.5, 'walk-in': 1.0}
    """

    kind = "superposition"

    streams: Annotated[tuple[Arrivals, ...], list_of(parse_arrivals)]

    @takes_keys
    def __init__(self, streams: Sequence[Arrivals | Keys], *, speed: ScheduleLike | None = None) -> None: ...

    def _check(self) -> None:
        for index, stream in enumerate(self.streams):
            if isinstance(stream, Trace):
                raise ModelError("a trace ends, so it cannot be merged with endless streams.", ("streams", index))
            if isinstance(stream, Population):
                raise ModelError("a population depends on the queue, so it cannot be merged.", ("streams", index))
            if self.speed and any(pace for _, pace in stream.paced_streams()):
                raise ModelError("has a schedule, so the superposition cannot have a speed too.", ("streams", index))
        check_order(self.phases or 0, "the superposition")

    @property
    def phases(self) -> int | None:
        return math.prod(stream.phases or 0 for stream in self.streams) or None

    def named_classes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for stream in self.streams for name in stream.named_classes()))

    def with_default_class(self, name: str) -> Self:
        return self.replace(streams=[stream.with_default_class(name) for stream in self.streams])

    def paced_streams(self) -> Iterator[tuple[Arrivals, Schedule | None]]:
        for stream in self.streams:
            yield from ((part, pace or self.speed) for part, pace in stream.paced_streams())

    def _flows(self) -> list[Flow]:
        return [flow for stream in self.streams for flow in stream.flows]

    def marked_map(self) -> MarkedMap:
        """The Kronecker sum of the streams; the first stream's phase changes most slowly."""
        if self.phases is None:
            return super().marked_map()
        D0 = np.zeros((self.phases, self.phases))
        marks: dict[Batch, Array] = {}
        earlier = 1
        for form in (stream.marked_map() for stream in self.streams):
            before, after = np.eye(earlier), np.eye(self.phases // earlier // len(form.D0))
            D0 += np.kron(before, np.kron(form.D0, after))
            for batch, D in form.marks:
                marks[batch] = marks.get(batch, 0.0) + np.kron(before, np.kron(D, after))
            earlier *= len(form.D0)
        return MarkedMap.of(D0, list(marks.items()))
