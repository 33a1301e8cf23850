"""Rare routes: the draws of a route or an entrance that change most what a customer will go on to bring.

If customers bring `rewards` at each pair, what one is still to bring from there on is r = rewards + P r. A draw
changes that by r at the pair drawn, less its mean over the draw. These changes are uncorrelated, and make up all the
error that the routes add to a run's total.
"""

from functools import cached_property
from typing import Any

import numpy as np

from simq.arrays import Array
from simq.estimation.diagnostics.baseline import Baseline
from simq.estimation.diagnostics.network.certainty import has_fixed_routes
from simq.estimation.diagnostics.network.links import FORGETTING, Links
from simq.estimation.diagnostics.unmet import doubt_from, stands_out
from simq.estimation.diagnostics.unmet.course import LEAST_SPARE
from simq.estimation.diagnostics.unmet.effects import Sighting, rise
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.measures import Variable

CAUSE = "rare routes or classes"
NOISE = 1e-6  # of what is still to come: a smaller change is none


class RareRoutes:
    """Those of a run that lasts for `time`, over all replications or days."""

    def __init__(self, links: Links, time: float) -> None:
        self._links, self._network, self._time = links, links.network, time
        self._routing = self._network.routing

    def doubt(self, station: str | None, seen: Sighting) -> str | None:
        routing = self._routing
        if len(routing.entrances) <= 1 and has_fixed_routes(routing):
            return None
        events = self._of_the_whole(seen) if station is None else self._at(station, seen)
        return next(filter(None, (doubt_from(CAUSE, counts, effects, seen) for counts, effects in events)), None)

    def _at(self, station: str, seen: Sighting) -> list[tuple[Array, Array]]:
        """A draw counts by its share of all the station's visits, or of all its work."""
        is_here, events = 1.0 * (self._links.place_of_pair == self._links.places[station]), []
        for rewards in (is_here, is_here * self._services):
            if 0 < (total := self._time * float(rewards @ self._network.rates)) < np.inf:
                changes, counts = self._outstanding(rewards, self._network.rates, self._network.entry_rates)
                is_share = seen.measure.is_probability or seen.measure.statistic == "quantile"
                size = min(seen.value, 1 - seen.value) ** 0.5 if is_share else abs(seen.value)
                events.append((counts, size * changes / total))
        return events

    def _of_the_whole(self, seen: Sighting) -> list[tuple[Array, Array]]:
        """A draw counts by the time that it adds to its own customer's stay."""
        variable, order = seen.measure.variable, seen.measure.order
        if not (variable.is_count or (variable.is_time and order)):
            return []
        rewards, (rates, entries) = self._stays.copy(), self._flows_of(variable)
        if variable.is_count and variable.subject:
            rewards *= [name in variable.subject for _, name in self._routing.pairs]
        elif variable.is_count:  # a closed chain always counts the same
            rewards *= np.isin(np.arange(len(rewards)), self._routing.open_pairs)
        lengths, counts = self._outstanding(rewards, rates, entries)
        if variable.is_time:
            return [(counts, rise(seen.value, order, lengths) / seen.observations)]
        height = rise(seen.value, order, np.ones(1)) if order else min(seen.value, 1 - seen.value) ** 0.5
        return [(counts, height * np.minimum(lengths, self._network.horizon or np.inf) / self._time)]

    def _flows_of(self, variable: Variable) -> tuple[Array, Array]:
        """The rates at the pairs and at the entrances, of the customers that the variable is about."""
        network = self._network
        if variable.is_count:
            return network.rates, network.entry_rates
        entries = network.entry_rates * [
            not variable.subject or name in variable.subject for _, name in self._routing.pairs
        ]
        return self._routing.visits(entries), entries

    def _outstanding(self, rewards: Array, rates: Array, entries: Array) -> Outcomes:
        """The sizes of the changes that stand out, and how often the run expects each."""
        routes, exits = self._routing.matrix.tocoo(), np.array(self._routing.exits)
        to_come = self._solver(rewards)
        expected = self._routing.matrix @ to_come
        mean_entry = entries @ to_come / max(entries.sum(), 1e-300)
        sizes = abs(np.concatenate([to_come[routes.col] - expected[routes.row], expected, to_come - mean_entry]))
        counts = self._time * np.concatenate([rates[routes.row] * routes.data, rates * exits, entries])
        # A visit itself is the yardstick too, where routes are drawn that change nothing.
        usual, usual_counts = np.append(sizes, rewards), np.append(counts, self._time * rates)
        chosen = stands_out(usual, usual_counts)[: len(sizes)] & (counts > 0) & (sizes > NOISE * rewards.max())
        return Outcomes(sizes[chosen], counts[chosen])

    @cached_property
    def _solver(self) -> Any:
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        matrix = self._routing.matrix
        return splu((eye_array(matrix.shape[0]) - (1 - FORGETTING) * matrix).tocsc()).solve

    @cached_property
    def _services(self) -> Array:
        queues = self._network.queues
        times = [queues[at].class_service_times[name] / (1 - queues[at].feedback) for at, name in self._routing.pairs]
        return np.minimum(times, 1e100)

    @cached_property
    def _stays(self) -> Array:
        """Roughly, and on the long side."""
        factors = []
        for name, queue in self._network.queues.items():
            baseline = Baseline(queue)
            crowd = min(self._network.most_present[name], baseline.rate * (self._network.horizon or np.inf))
            ahead = min(baseline.load / max(1 - baseline.load, LEAST_SPARE), baseline.room, crowd)
            factors.append(baseline.slowness * (1 + ahead / baseline.servers))
        return self._services * np.array(factors)[self._links.place_of_pair]
