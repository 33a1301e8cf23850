"""The simulation of a network with a horizon, as independent days."""

from functools import cached_property
from typing import Any

import numpy as np

from simq.engines.network_choice import network_day_engine
from simq.estimation.diagnostics.network.stand_ins import stands_alone
from simq.estimation.network.days.plan import NetworkDayPlan
from simq.estimation.network.days.stage import NetworkDayStage
from simq.estimation.network.days.tally import NetworkDayTallies
from simq.estimation.network.views import follows_copies
from simq.estimation.tally import Sums
from simq.model.network import Network
from simq.running.day_job import CELLS_IN_A_BLOCK, CUSTOMERS_IN_A_TASK, DayRun, RunningDays, layout_of
from simq.running.network_job import OfNetwork
from simq.sampling.day_sizes import customers_in_a_day
from simq.sampling.network import NetworkSource
from simq.sampling.network_sizes import days_in_a_network_block, visits_in_a_day
from simq.sampling.streams import Seed


class NetworkDayJob(OfNetwork, DayRun[Network, NetworkDayStage]):
    """A day counts as those who are there at time 0 or enter, or as its visits if the network is closed."""

    @cached_property
    def plan(self) -> NetworkDayPlan:
        return NetworkDayPlan(self.model, [*self.measures, *self.extras], self._own_rules, self.with_laws)

    @cached_property
    def day_size(self) -> float:
        network, (first, *others) = self.model, self.model.queues.values()
        assert network.horizon
        if not others and stands_alone(first):
            return max(customers_in_a_day(first), 1.0)
        if not network.entering_classes:
            return max(visits_in_a_day(network), 1.0)
        return max(float(network.entry_rates.sum()) * network.horizon + float(np.sum(network.routing.present)), 1.0)

    @property
    def _days_in_a_task(self) -> float:
        return CUSTOMERS_IN_A_TASK / max(self.day_size, visits_in_a_day(self.model) * (len(self.plan.parts) > 1))

    def _layout(self) -> list[Any]:
        return [[layout_of(part) for part in self.plan.parts.values()], self.plan.encoding.ticks_per_unit]

    def begin(self, seed: Seed, first_day: int, is_kept: bool) -> RunningDays:
        parts, source = self.plan.parts.values(), NetworkSource(self.model, self.plan.encodings, seed)
        engine = network_day_engine(source, self.engine, self.own, is_kept or any(map(follows_copies, parts)))
        cells = max(len(cuts) for part in parts for cuts in part.cuts.values())
        step = min(days_in_a_network_block(self.model), max(CELLS_IN_A_BLOCK // cells, 1))
        return RunningDays(engine.run, NetworkDayTallies(self.plan, first_day, self.last_day == 1), step)

    def _stage(self, sums: Sums, days: int, length: int) -> NetworkDayStage:
        return NetworkDayStage(self.plan, sums, days, length, self.options.confidence, self.last_day)
