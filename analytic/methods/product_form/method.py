"""The measures of a product-form network."""

import math
from dataclasses import replace

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.law import LawDistribution
from analytic.distributions.mixture import mixture
from analytic.distributions.partial import PartialTime
from analytic.distributions.service import service_time_distribution
from analytic.methods.product_form import populations
from analytic.methods.product_form.conditions import SUPPORT, discipline_of, fault_at
from analytic.methods.product_form.mixing import fault_of_mixing
from analytic.methods.product_form.paths import end_to_end
from analytic.methods.product_form.populations import flows, source_rates
from analytic.methods.product_form.steady import Source, Steady
from analytic.methods.product_form.times import Stay, Wait
from analytic.methods.shared.base import not_given
from analytic.methods.shared.network_method import NetworkMethod
from simq.arrays import Array
from simq.errors import Unsupported
from simq.measures import UNSERVED_SHARES, Kind, Variable
from simq.model.features import Feature
from simq.model.laws.kinds import Deterministic
from simq.model.network import Network


class ProductFormMethod(NetworkMethod):
    """Open, closed and mixed BCMP networks."""

    supports = SUPPORT
    algorithms = ("convolution",)

    @classmethod
    def refusal(cls, network: Network) -> str | None:
        """It names the station that is in the way."""
        if Feature.HORIZON in network.features:
            return "it needs a steady state"
        faults = (fault_at(network, station) for station in network.stations)
        return next(filter(None, faults), None) or super().refusal(network)

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        if any(each.think.mean() == math.inf for each in network.populations.values()):
            return "it needs think times with a finite mean"
        return fault_of_mixing(network)

    def __init__(self, network: Network, algorithm: str | None = None) -> None:
        super().__init__(network, algorithm)
        self._steady = Steady(network)

    def late_obstacle(self) -> str | None:
        return self._steady.obstacle()

    def served_share(self, variable: Variable) -> float:
        return 1.0

    def number(self, variable: Variable) -> float:
        steady, station = self._steady, variable.station
        if variable.quantity in UNSERVED_SHARES:
            return 0.0
        if station is None:
            return math.fsum(entries.sum() for entries in self._entries(variable.subject).values())
        match variable.quantity:
            case "throughput":
                return math.fsum(source_rates(steady, station, variable.subject).values())
            case "utilization" | "load":
                work = math.fsum(
                    rate * steady.times[pair] for _, pair, rate in flows(steady, station, variable.subject)
                )
                return min(work / (self.network.queues[station].servers * self.network.stations[station].copies), 1.0)
            case "idle_probability":
                return populations.at_station(steady, Variable("in_system", station=station)).pmf(0)  # type: ignore[union-attr]
            case "decay_rate":
                return steady.centres[station].offered / steady.centres[station].servers
        raise not_given(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        if variable.kind is Kind.COUNT:
            return (populations.at_station if variable.station else populations.in_all)(self._steady, variable)
        if variable.kind is not Kind.CUSTOMER_TIME or variable.of_batches:
            raise not_given(variable)
        return self._of_visits(variable.station, variable) if variable.station else self._end_to_end(variable.subject)

    def _of_visits(self, station: str, variable: Variable) -> TimeDistribution:
        steady, queue, quantity = self._steady, self.network.queues[station], variable.quantity
        has_line = steady.centres[station].servers < math.inf
        if quantity == "service_time" or (quantity == "sojourn_time" and not (has_line or queue.feedback)):
            rates = {name: sum(source_rates(steady, station, [name]).values()) for name in queue.class_names}
            return service_time_distribution(queue, replace(variable.local, quantity="service_time"), rates)
        if quantity == "waiting_time" and (not has_line or queue.discipline in ("sharing", "lcfs-resume")):
            return LawDistribution(Deterministic(0))
        is_wait = quantity == "waiting_time"
        if has_line and discipline_of(queue) == "fcfs" and (is_wait or not queue.feedback):
            sources, rate = source_rates(steady, station, variable.subject), 1 / queue.mean_service_time
            laws = [(Wait if is_wait else Stay)(steady.found(station, source), rate) for source in sources]
            return mixture(list(sources.values()), laws)
        if is_wait and queue.feedback:
            raise Unsupported(f"with feedback it gives the first wait only under fcfs, which {station!r} does not have")
        coming = list(flows(steady, station, variable.subject))
        total = sum(
            rate * steady.times[pair] * (steady.delay(station, of) + (not is_wait)) for of, pair, rate in coming
        )
        return PartialTime([total / sum(rate for _, _, rate in coming)])

    def _entries(self, names: tuple[str, ...]) -> dict[Source, Array]:
        """The rates from outside at each pair in these classes, for each source that has some."""
        steady, pairs = self._steady, self.network.routing.pairs
        entries: dict[Source, Array] = {None: steady.entries}
        for source, circuit in enumerate(steady.circuits):
            if circuit.entrance is not None:
                entries[source] = steady.rounds[source] * np.eye(1, len(pairs), circuit.entrance)[0]
        is_counted = np.array([not names or name in names for _, name in pairs])
        return {source: rates * is_counted for source, rates in entries.items() if rates[is_counted].any()}

    def _end_to_end(self, names: tuple[str, ...]) -> TimeDistribution:
        steady, routing, entries = self._steady, self.network.routing, self._entries(names)
        present = math.fsum(
            rate * steady.times[pair] * (1 + steady.delay(routing.pairs[pair].station, source))
            for source, rates in entries.items()
            for pair, rate in enumerate(routing.visits(rates).tolist())
            if rate and steady.rates[source][pair]
        )

        def stay(pair: int) -> TimeDistribution:
            station, name = routing.pairs[pair]
            return self._of_visits(station, Variable("sojourn_time", (name,), station=station))

        def whole() -> TimeDistribution:
            if self.network.populations:
                raise Unsupported("with a population it gives only the mean of the time from entry to exit")
            return end_to_end(steady, entries[None], stay)

        return PartialTime([present / math.fsum(rates.sum() for rates in entries.values())], whole)
