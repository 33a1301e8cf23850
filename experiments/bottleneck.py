"""How busy each station of a network is, and which is the busiest as far as the values can tell."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from analytic.solution import Solution
from simq.errors import NotConverged, Unsupported
from simq.model.network import Network
from simq.running.results import Simulation, is_replay
from simq.running.utilizations import utilization_measures

TIE = 1e-6  # exact values that differ by a smaller share count as equal
MOST_NAMED = 4


class Busy(NamedTuple):
    """A utilization, which surely or with the run's confidence lies between `low` and `high`."""

    value: float
    low: float
    high: float
    is_sure: bool = True


class Utilizations(NamedTuple):
    """`values` lacks the stations with infinitely many servers, and those with no value."""

    network: Network
    values: Mapping[str, Busy]
    source: str  # "exact", "simulated" or "replayed"

    @classmethod
    def of_solution(cls, network: Network, solution: Solution) -> "Utilizations":
        values = {}
        for station, measure in utilization_measures(network).items():
            with suppress(Unsupported, NotConverged):
                value = solution[measure.text]
                values[station] = Busy(value, value * (1 - TIE), value)
        return cls(network, values, "exact")

    @classmethod
    def of_run(cls, run: Simulation) -> "Utilizations | None":
        if not isinstance(network := run.model, Network):
            return None
        values = {}
        for station, found in (run.details.utilizations or {}).items():
            if found.estimate is None or math.isnan(found.estimate):
                continue
            if is_replay(run):
                values[station] = Busy(found.estimate, found.estimate * (1 - TIE), found.estimate)
            elif found.resolved and found.low is not None and found.high is not None:
                values[station] = Busy(found.estimate, found.low * (1 - TIE), found.high)
            else:
                values[station] = Busy(found.estimate, 0.0, 1.0, is_sure=False)
        return cls(network, values, "replayed" if is_replay(run) else "simulated")

    @property
    def limited(self) -> list[str]:
        """The stations with a finite number of servers. No other can hold anybody up."""
        return [station for station, queue in self.network.queues.items() if queue.servers < math.inf]

    @property
    def ranking(self) -> list[str]:
        """All stations, the busiest first."""
        return sorted(self.network.stations, key=lambda at: -self.values[at].value if at in self.values else 1)

    @property
    def doubtful(self) -> list[str]:
        return [at for at in self.limited if at not in self.values or not self.values[at].is_sure]

    @property
    def candidates(self) -> list[str]:
        """Of the stations with a value to rely on, those that no other is clearly busier than."""
        sure = {at: self.values[at] for at in self.ranking if at in self.values and self.values[at].is_sure}
        floor = max((busy.low for busy in sure.values()), default=0.0)
        return [station for station, busy in sure.items() if busy.high >= floor]

    @property
    def bottleneck(self) -> str | None:
        candidates = self.candidates
        return candidates[0] if len(candidates) == 1 and not self.doubtful else None

    def sentence(self) -> str:
        """Names the bottleneck, or says why it cannot be named."""
        if not self.limited:
            return "There is no bottleneck: every station has infinitely many servers."
        candidates, doubtful = self.candidates, self.doubtful
        lack = "there is no exact utilization of" if self.source == "exact" else "the run gives no sure utilization of"
        if not candidates:
            return f"The bottleneck is not known: {lack} any station."
        share = self._share(candidates[0])
        if doubtful:
            top = f" Of the others, none is clearly busier than {candidates[0]!r}, at {share}."
            has_others = len(self.limited) - len(doubtful) > 1
            return f"The bottleneck is not known: {lack} {_named(doubtful, 'or')}.{top * has_others}"
        if self.bottleneck:
            verb = "was" if self.source == "replayed" else "is"
            text = f"The bottleneck {verb} {self.bottleneck!r}, with a utilization of {share}."
        elif self.source == "simulated":
            text = f"The bottleneck is {_named(candidates, 'or')}: at {share}, the run cannot tell them apart."
        else:
            text = f"There is no single bottleneck: {_named(candidates, 'and')} are equally busy, at {share}."
        return text + self._caveat()

    def _share(self, station: str) -> str:
        about = "about " * (self.source == "simulated")
        return f"{about}{percent(self.values[station].value)}{' over the whole day' * bool(self.network.day)}"

    def _caveat(self) -> str:
        queues = self.network.queues
        odd = [at for at in self.limited if any(getattr(queues[at], rule) for rule in _BEYOND_UTILIZATION)]
        if not odd or len(self.limited) == 1:
            return ""
        return f" This goes by utilization alone, which does not show how much more {_named(odd, 'or')} could take."


# A server with a small group could do more than its utilization suggests, and one that is away or slow less.
_BEYOND_UTILIZATION = ("group_service", "vacation", "setup", "breakdown", "speeds")


def percent(share: float) -> str:
    """One that is not quite 100% does not read as such."""
    digits = next((digits for digits in range(3, 7) if f"{100 * share:.{digits}g}" != "100"), 3)
    return f"{100 * share:.{digits}g}%"


def _named(stations: list[str], word: str) -> str:
    left = len(stations) - MOST_NAMED
    names = [repr(station) for station in stations]
    *first, last = names if left < 2 else [*names[:MOST_NAMED], f"{left:,} others"]
    return f"{', '.join(first)} {word} {last}" if first else last
