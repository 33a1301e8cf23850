"""The simulation of a network in its steady state, or of the replay of its trace."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from simq.engines.choice import own_quantities
from simq.engines.network_choice import OwnStations, network_engine, network_engine_name, own_stations
from simq.estimation.network.parts import OwnRule
from simq.estimation.network.plan import NetworkPlan
from simq.estimation.network.stage import NetworkStage, successive_network_stages
from simq.estimation.network.tally import NetworkTallies
from simq.estimation.network.views import follows_copies
from simq.estimation.plan import Known
from simq.estimation.tally import CHUNK, Sums
from simq.model.network import Network
from simq.running.base_job import BaseJob, known_of
from simq.running.job import LongRun, block_of, layout_of, room_for_histograms
from simq.running.pipeline import Pipeline
from simq.sampling.network import NetworkSource
from simq.sampling.network_sizes import MOST_VISITS, customers_in_a_block, usual_visits, visits_per_customer
from simq.sampling.streams import Seed

LEAST_BUDGET = 2**16


def deadlock_warning(network: Network) -> str | None:
    if not network.possible_deadlock:
        return None
    return (
        f"The stations {', '.join(map(repr, network.possible_deadlock))} may end in a deadlock. A run that meets "
        "none describes only the time before it."
    )


class OfNetwork(BaseJob[Network]):
    """The engine of a network, and the user's stations in it."""

    @cached_property
    def own(self) -> OwnStations:
        return own_stations(self.model, self.options.station)

    @cached_property
    def engine(self) -> str:
        return network_engine_name(self.model, self.options.engine, self.own)

    @property
    def _own_rules(self) -> dict[str, OwnRule]:
        return {name: OwnRule(known_of(self.engine, each), own_quantities(each)) for name, each in self.own.items()}

    @property
    def _default_budget(self) -> int:
        """About as many visits as a single queue has customers. It is a power of two, so that variants share stages."""
        return max(super()._default_budget >> math.floor(math.log2(visits_per_customer(self.model))), LEAST_BUDGET)


class NetworkJob(OfNetwork, LongRun[Network, NetworkStage]):
    """Its customers are the entries from outside, or the visits in a closed network."""

    def _known_at(self, station: str | None) -> Known:
        return known_of(self.engine, self.own.get(station or ""))

    @cached_property
    def plan(self) -> NetworkPlan:
        measures = [*self.measures, *self.extras]
        return NetworkPlan(self.model, measures, self._own_rules, self.instability, self.with_laws)

    @cached_property
    def _block(self) -> int:
        """With one station it is at most the block of that queue, so that the two give the same digits."""
        (name, queue), *others = self.model.queues.items()
        most = CHUNK * (1 + len(others)) if others else block_of(queue, self.plan.encoding, self._known_at(name))
        return min(customers_in_a_block(self.model), most)

    def _layout(self) -> list[Any]:
        layout = [layout_of(part) for part in self.plan.parts.values()]
        return [layout, self.plan.encoding.ticks_per_unit, self._block]

    @property
    def _most_held(self) -> int:
        return min(MOST_VISITS // usual_visits(self.model), room_for_histograms(self.plan.parts.values()))

    def _begin(self, seed: Seed, length: int, is_kept: bool) -> tuple[Pipeline, NetworkTallies]:
        with_visitors = is_kept or any(map(follows_copies, self.plan.parts.values()))
        source = NetworkSource(self.model, self.plan.encodings, seed)
        engine = network_engine(source, self.engine, self.own, with_visitors)
        return Pipeline(engine, self._block), NetworkTallies(self.plan, length)

    def _staged(self, run: Iterable[Sums], lengths: Iterable[int], replications: int = 1) -> Iterator[NetworkStage]:
        return successive_network_stages(self.plan, run, lengths, self.options.confidence, replications)

    def _over_replays(self, stages: list[NetworkStage]) -> NetworkStage:
        stages[0].over_replays(stages)
        return stages[0]
