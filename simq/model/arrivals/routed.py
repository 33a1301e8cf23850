"""The arrivals of a station that depends on the rest of its network."""

from __future__ import annotations

from simq.model.arrivals.base import Arrivals, Batch, Flow


class Routed(Arrivals):
    """All who come to one copy of a station. Only a network builds this, and only mean rates are known of it.

    It has no form that could be sampled or solved, and brings a feature that no method for one queue supports.
    """

    kind = "routed"

    classes: tuple[str, ...]  # all that come, in the station's order
    rates: dict[str, float]  # of those who come from stations, one at a time
    outside: Arrivals | None = None  # for all copies together
    outside_share: float = 1.0  # of the rates of `outside`, which this copy gets on average
    may_be_blocked: bool = False  # whether a full station can hold up this one's servers

    @property
    def phases(self) -> None:
        return None

    def named_classes(self) -> tuple[str, ...]:
        return self.classes

    def _flows(self) -> list[Flow]:
        outside = self.outside.flows if self.outside else ()
        return [
            *(flow._replace(rate=flow.rate * self.outside_share) for flow in outside),
            *(Flow.of(Batch.of((name,)), rate) for name, rate in self.rates.items()),
        ]


def from_outside(arrivals: Arrivals | None) -> Arrivals | None:
    """The arrival process that the user gave, if any."""
    return arrivals.outside if isinstance(arrivals, Routed) else arrivals
