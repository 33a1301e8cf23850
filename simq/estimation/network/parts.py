"""The parts of a network: each station by its name, and the whole as None."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from simq.encoding import Encoding, NetworkEncoding
from simq.estimation.diagnostics.network.stand_ins import stands_alone, whole_as_a_queue
from simq.estimation.diagnostics.network.survey import Survey
from simq.estimation.plan import Known
from simq.estimation.tally import Sums
from simq.measures import Measure
from simq.model.network import Network
from simq.model.queue import Model


class OwnRule(NamedTuple):
    """What a station of the user's means for the estimates."""

    known: Known = Known.EVERYTHING
    sorts: Mapping[str, str] = {}


class Part(NamedTuple):
    station: str | None
    queue: Model
    encoding: Encoding
    copies: int
    rule: OwnRule
    measures: list[Measure]  # of the `queue`


class Parts:
    """A network that is one plain queue has no whole beside it."""

    def __init__(self, network: Network, measures: Sequence[Measure], rules: Mapping[str, OwnRule]) -> None:
        self.model, self.encodings = network, NetworkEncoding.of(network)
        self.encoding = self.encodings.whole
        first, *others = network.queues
        self._whole = first if not others and stands_alone(network.queues[first]) else None
        least_known = max(
            (rule.known for rule in rules.values()), key=lambda each: each.value, default=Known.EVERYTHING
        )
        self.survey = Survey(network, least_known is not Known.EVERYTHING, least_known is not Known.DRAWS)
        self._parts: dict[str | None, Part] = {
            name: Part(name, queue, encoding, network.stations[name].copies, rules.get(name, OwnRule()), [])
            for (name, queue), encoding in zip(network.queues.items(), self.encodings.stations, strict=True)
        }
        if self._whole is None:
            self._parts[None] = Part(None, whole_as_a_queue(network), self.encoding, 1, OwnRule(least_known), [])
        for measure in measures:
            self._parts[self.part_of(measure)].measures.append(measure.local)

    def part_of(self, measure: Measure) -> str | None:
        return measure.variable.station or self._whole


def in_the_network(measure: Measure, station: str | None) -> Measure:
    """The reverse of `Measure.local`."""
    return replace(measure, variable=replace(measure.variable, station=station))


def joined_sums(by_part: Iterable[Sums]) -> Sums:
    """Each key is followed by @ and the place of its part."""
    return {f"{key}@{place}": table for place, sums in enumerate(by_part) for key, table in sums.items()}


def split_sums(sums: Sums, parts: int) -> list[Sums]:
    by_part: list[Sums] = [{} for _ in range(parts)]
    for name, table in sums.items():
        key, _, place = name.partition("@")
        by_part[int(place)][key] = table
    return by_part
