"""The measures of a network, from its Markov chain."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from analytic.distributions.base import TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_exponential import no_time
from analytic.distributions.service import service_time_distribution
from analytic.methods.chain.base import SHARES, CutChain, Result
from analytic.methods.chain.cuts import ACCEPTED, DEPTHS, WANTED
from analytic.methods.chain.method import ChainMethod
from analytic.methods.chain.network import stability
from analytic.methods.chain.network.counts import count_law, may_starve
from analytic.methods.chain.network.cuts import Plan
from analytic.methods.chain.network.journey import DEPARTURE, EXIT, START, journey, states_to_follow
from analytic.methods.chain.network.lumps import Pairs, are_on_their_own
from analytic.methods.chain.network.moves import Rules, Tagging
from analytic.methods.chain.network.obstacles import obstacles
from analytic.methods.chain.network.site import Note
from analytic.methods.chain.network.steady import NetworkSteady
from analytic.methods.chain.piles import waits_again
from analytic.methods.chain.size import about
from analytic.methods.chain.state import CUT_OFF, SERVED, serving
from analytic.methods.chain.times import Passage
from analytic.methods.shared.base import not_given
from analytic.methods.shared.little import by_little
from analytic.methods.shared.network_method import NetworkMethod
from analytic.numerics.bounded import SHARP, Bounded
from simq.errors import NotConverged, Unsupported
from simq.measures import Kind, Variable
from simq.model.features import NetworkFeature
from simq.model.network import Network

FOLLOWED = 0.5  # the share of the limit that a tagged customer's chain may take, since its law costs more


class NetworkChainMethod(CutChain, NetworkMethod):
    """Any small network in its steady state, whose stations `chain` would take as single queues."""

    supports = ChainMethod.supports | set(NetworkFeature)
    algorithms = ChainMethod.algorithms

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        return next(obstacles(network), None)

    def __init__(self, network: Network, algorithm: str | None = None, wanted: float = WANTED) -> None:
        """`wanted` is the error that the cuts may leave in a probability."""
        super().__init__(network, algorithm)
        self._wanted = wanted

    def late_obstacle(self) -> str | None:
        try:
            if reason := Plan(self._rules(()), self.network.stations, self._limit).obstacle():
                return reason
            if not self.must_be_quick:  # or else the network is stable, and the chain may never be needed
                self.steady()
        except Unsupported as refusal:
            return refusal.cause.rstrip(".")
        return None

    def _rules(self, apart: tuple[Pairs, ...]) -> Rules:
        return self._once(("rules", apart), lambda: Rules(self.network, apart))

    def steady(self, *sets: Pairs | None) -> NetworkSteady:
        """A chain in which it is known who is in each of these sets."""
        plain = self._rules(())
        apart = tuple(pairs for pairs in sets if pairs is not None)
        if all(site.knows(pairs) for pairs in apart for site in plain.sites):
            apart = ()

        def solved() -> NetworkSteady:
            self._once("stability", lambda: stability.check(plain, self._limit))
            steady = Plan(self._rules(apart), self.network.stations, self._limit).solved(self._wanted)
            steady.check_balance()
            return steady

        return self._once(("steady", apart), solved)

    def _with_error(self, wanted: float) -> "NetworkChainMethod":
        """This method with other cuts, once the network is known to be stable."""
        method = NetworkChainMethod(self.network, wanted=wanted)
        method.must_be_quick, method._results["stability"] = self.must_be_quick, None
        return method

    def _deeper(self, read: Callable[["NetworkChainMethod"], Result]) -> Result | None:
        if any(isinstance(chain, NetworkSteady) and chain.error > DEPTHS[0] for chain in self._results.values()):
            with suppress(Unsupported, NotConverged):
                return read(self._once("deeper", lambda: self._with_error(DEPTHS[0])))
        return None

    def _pairs(self, station: str | None, names: Sequence[str]) -> Pairs:
        """Those of a station or else of any, with these classes or else with any."""
        pairs = enumerate(self.network.routing.pairs)
        return frozenset(number for number, (at, name) in pairs if station in (None, at) and name in (names or [name]))

    def _tagging(self, variable: Variable) -> Tagging:
        pairs = self._pairs(variable.station, variable.subject)
        return Tagging(pairs, False) if variable.station else Tagging(pairs & set(self.network.routing.entrances), True)

    def _own_pairs(self, variable: Variable) -> Pairs | None:
        """Where the variable's customers are found, if nobody else is ever there."""
        pairs, enters = self._tagging(variable)
        if not enters:
            return pairs
        return frozenset(self.network.routing.reached_from(pairs)) if are_on_their_own(self.network, pairs) else None

    def _journey(self, variable: Variable, until: int) -> Passage:
        tagging = self._tagging(variable)
        return self._once((tagging, until), lambda: journey(self._followed_in(tagging, until), tagging, until))

    def _followed_in(self, tagging: Tagging, until: int) -> NetworkSteady:
        """A chain that is small enough to follow a customer in, if need be with a lower cut."""
        apart = None if tagging.enters else tagging.pairs  # from a station, one comes under the name of its stand-in
        steady, limit = self.steady(apart), FOLLOWED * self._limit.states
        states = states_to_follow(steady, tagging, until)
        if limit < states < 3 * limit and 0 < steady.error <= self._wanted == WANTED:
            steady = self._once("coarse", lambda: self._with_error(ACCEPTED)).steady(apart)
            states = states_to_follow(steady, tagging, until)
        if states > limit:
            raise Unsupported(f"following one customer takes {about(states)} states, and its limit is {limit:,.0f}")
        return steady

    def _flow(self, variable: Variable, counts: Callable[[Note], object]) -> tuple[float, NetworkSteady] | None:
        """The rate of such notes among the variable's customers. None if the chain does not show who they are."""
        if (pairs := self._own_pairs(variable)) is None:
            return None
        steady = self.steady(pairs)
        shares = [site.shares(pairs) for site in steady.rules.sites]
        return steady.flow(lambda note: shares[note.at][note.event.customer.kind] if counts(note) else 0.0), steady

    def _coming(self, variable: Variable) -> float:
        pairs, enters = self._tagging(variable)
        steady = self.steady(None if enters else pairs)
        sites = steady.rules.sites

        def comes(note: Note) -> bool:
            name = note.event.arrives
            return name is not None and sites[note.at].pairs[name] in pairs and (note.enters or not enters)

        if not (rate := steady.flow(comes)):
            raise Unsupported("in its chain no such customer comes")
        return rate

    def cut_share(self, variable: Variable, fate: str) -> Bounded:
        """Of those who come to the variable's station or else enter the network, as far as this method's cuts show."""
        coming = self._coming(variable)
        if found := self._flow(variable, lambda note: note.event.fate == fate and (variable.station or note.leaves)):
            return Bounded(min(found[0] / coming, 1.0), found[1].error_among(coming))
        share = self._journey(variable, EXIT).fates.get(fate, 0.0) if self.network.unserved_shares() else 1.0
        return Bounded(share, self.steady().error_among(coming))

    def _share(self, variable: Variable, fate: str) -> Bounded:
        return self._sharp(lambda method: method.cut_share(variable, fate))

    def served_share(self, variable: Variable) -> float:
        if not self.network.unserved_shares(variable.station):
            return 1.0
        return self._share(variable, SERVED).checked("this share")

    def _throughput(self, variable: Variable) -> float:
        return (self._coming(variable) * self.cut_share(variable, SERVED)).checked("the throughput", SHARP)

    def number(self, variable: Variable) -> float:
        with suppress(Unsupported):
            return super().number(variable)
        match variable.quantity:
            case "throughput":
                return self._throughput(variable)
            case "idle_probability":
                return self._count(Variable("in_system", station=variable.station)).pmf(0)
            case "utilization" if variable.station:
                return self._utilization(variable.station)
            case "load" if variable.station:
                return self._load(variable.station, variable)
            case quantity if quantity in SHARES:
                return self._share(variable, SHARES[quantity]).checked("this share")
        raise not_given(variable)

    def _utilization(self, station: str) -> float:
        steady = self.steady()
        site = steady.rules.sites[steady.rules.places[station]]
        busy = [sum(serving(copy.state, site.model.servers) for copy in parts[site.at]) for _, parts in steady.states]
        share = float((steady.masses * steady.lasts) @ busy) / (site.model.servers * site.node.copies)
        return Bounded(share, steady.error).within(0, 1).checked("the utilization")

    def _load(self, station: str, variable: Variable) -> float:
        """The queue's own loads are those at the rates of the traffic equations."""
        network, steady = self.network, self.steady(self._pairs(station, variable.subject))
        site = steady.rules.sites[steady.rules.places[station]]
        names = variable.subject or site.pairs
        each = {name: site.model.class_loads[name] / network.rates[site.pairs[name]] for name in names}
        load = steady.flow(lambda note: each.get(note.event.arrives or "", 0.0), site.at)
        return Bounded(load, load * steady.error_among(self._coming(variable))).checked("the load", SHARP)

    def _law(self, variable: Variable) -> AnyDistribution:
        if variable.kind is Kind.COUNT or (variable.kind is Kind.SERVER_COUNT and variable.epoch != "departure"):
            return self._count(variable)
        if variable.quantity in ("waiting_time", "sojourn_time") and not variable.of_batches:
            return self._time(variable)
        if variable.quantity == "service_time" and variable.station and not variable.of_batches:
            return self._service_time(variable.station, variable)
        raise not_given(variable)

    def _count(self, variable: Variable) -> Any:
        subjects = [self._pairs(variable.station, [name]) for name in variable.subject]
        seen_by = self._pairs(variable.station, [variable.epoch_of]) if variable.epoch_of else None
        return count_law(self.steady(*subjects, seen_by), variable, subjects or [None], seen_by)

    def _time(self, variable: Variable) -> TimeDistribution:
        """Where nobody leaves unserved after joining, the mean comes from Little's law."""
        station, is_wait = variable.station, variable.quantity == "waiting_time"
        queue = self.network.queues[station] if station else None
        if queue and is_wait and queue.starts_on_arrival and not queue.retrial:
            return no_time()

        def whole() -> TimeDistribution:
            return self._journey(variable, START if is_wait else DEPARTURE if station else EXIT).time()

        def ends_a_stay(note: Note) -> bool:
            is_at_the_door = note.event.arrives if station else note.enters
            return note.event.fate not in (None, SERVED, CUT_OFF) and not is_at_the_door

        pairs = self._own_pairs(variable)
        if pairs is None or (is_wait and queue and waits_again(queue)):
            return whole()
        try:
            unserved = self._flow(variable, ends_a_stay)
        except Unsupported:  # to tell its classes apart takes too large a chain
            return whole()
        if not unserved or unserved[0]:
            return whole()
        counts = ["in_queue" if is_wait else "in_system", *["in_orbit"] * self._has_orbit(station)]
        laws: list[Any] = [count_law(unserved[1], Variable(each, station=station), [pairs]) for each in counts]
        if not (rate := self._throughput(variable)) or may_starve(unserved[1], station, pairs):
            return whole()
        return by_little(whole, rate, sum(law.mean() for law in laws))

    def _has_orbit(self, station: str | None) -> bool:
        return any(queue.retrial for name, queue in self.network.queues.items() if station in (None, name))

    def _service_time(self, station: str, variable: Variable) -> TimeDistribution:
        queue = self.network.queues[station]
        rates = dict.fromkeys(variable.subject or queue.class_names, 1.0)
        if queue.has_own_service_times and len(rates) > 1:  # classes that are one in the chain have one law
            steady = self.steady()
            site, rates = steady.rules.sites[steady.rules.places[station]], dict.fromkeys(rates, 0.0)
            for note, flow in steady.notes(site.at):
                rates[site.kinds[note.event.customer.kind].names[0]] += flow * (note.event.fate == SERVED)
        return service_time_distribution(queue, variable.local, rates)
