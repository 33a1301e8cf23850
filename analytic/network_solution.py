"""The exact results of a network: from a method for networks, or from a station that is a single queue."""

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any, NoReturn

from analytic.distributions.partial import Partial
from analytic.methods.shared.network_method import NetworkMethod
from analytic.methods.shared.refusals import ANOTHER_METHOD, SIMULATE, first_reasons, refused_measure
from analytic.single_queues import of_one_copy, only_station, single_queue
from analytic.solution import METHODS, Solution, checked_options, method_class
from simq.errors import ModelError, Unsupported, unknown
from simq.measures import Measure, Variable, parse
from simq.model.network import Network
from simq.model.support import in_the_way, refusal

# In order of preference: the module under `analytic.methods`, and the class.
NETWORK_METHODS: dict[str, tuple[str, str]] = {
    "product-form": ("product_form.method", "ProductFormMethod"),
    "chain": ("chain.network.method", "NetworkChainMethod"),
}
QUEUES = "single queues"  # stands for all the methods of a queue
BEFORE_QUEUES = ("product-form",)  # the others cost more than a station by itself does
DEPENDS = "each of its stations depends on the rest"


@cache
def network_method_class(name: str) -> type[NetworkMethod]:
    module, title = NETWORK_METHODS[name]
    return getattr(import_module(f"analytic.methods.{module}"), title)


def _check_names(name: str, algorithm: str) -> None:
    if name not in METHODS and name not in NETWORK_METHODS:
        raise ModelError(unknown("method", name, dict.fromkeys([*NETWORK_METHODS, *METHODS])))
    known = network_method_class(name).algorithms if name in NETWORK_METHODS else ()
    known += method_class(name).algorithms if name in METHODS else ()
    if algorithm and algorithm not in known:
        raise ModelError(unknown(f"algorithm of {name}", algorithm, dict.fromkeys(known)))


class NetworkSolution(Solution):
    """The `Solution` of a network. `solve` builds one."""

    model: Network  # type: ignore[assignment]

    def __init__(self, model: Network, method: str | None = None, *, epsilon: float | None = None) -> None:
        name, _, algorithm = (method or "").partition(":")
        if method is not None:
            _check_names(name, algorithm)
        checked_options(method, epsilon)
        if model.instability:
            raise ModelError(model.instability)
        self.model, self.given = model, {"method": method, "epsilon": epsilon}
        self._algorithm = algorithm or None
        self._network_methods: dict[str, NetworkMethod] = {}
        self._queues: dict[str, Solution | Unsupported | None] = {}
        self._refusals: dict[str, str] = {}
        self._distributions: dict[tuple[str, Variable], Any] = {}
        self._answers: dict[object, tuple[Any, str]] = {}
        self._givers: dict[object, tuple[Solution, str]] = {}  # the queue that gave a measure, and its name there
        self._candidates = self._in_order(name)
        if not any(map(self._covers_any, self._candidates)):
            self._refuse(name)

    def _in_order(self, name: str) -> list[str]:
        if name:
            order = [name] * (name in NETWORK_METHODS) + [QUEUES] * (name in METHODS)
        else:
            order = sorted([QUEUES, *NETWORK_METHODS], key=lambda each: each not in BEFORE_QUEUES)
        if (station := only_station(self.model)) and self.model.stations[station].copies == 1:
            order.sort(key=lambda each: each != QUEUES)
        return order

    def _covers_any(self, name: str) -> bool:
        if name == QUEUES:
            stations = self.model.stations
            if not only_station(self.model) and any(map(self._looks_solvable, stations)):
                return True
            return any(isinstance(self._queue(station), Solution) for station in stations)
        return self._network_method(name) is not None

    def _looks_solvable(self, station: str) -> bool:
        """By its keys alone. Solving a station can take long, and nobody may ask about it."""
        queue, name = single_queue(self.model, station), (self.given["method"] or "").partition(":")[0]
        if queue is None:
            return False
        methods = (method_class(each, for_days=bool(queue.day)) for each in ([name] if name else METHODS))
        return any(not method.refusal(queue) for method in methods)

    def _network_method(self, name: str) -> NetworkMethod | None:
        if name not in self._network_methods and name not in self._refusals:
            kind = network_method_class(name)
            if self._algorithm and self._algorithm not in kind.algorithms:
                self._refusals[name] = f"its algorithm {self._algorithm!r} is for single queues"
            elif reason := kind.refusal(self.model) or (applied := self._applied(kind)).late_obstacle():
                self._refusals[name] = reason
            else:
                self._network_methods[name] = applied
        return self._network_methods.get(name)

    def _applied(self, kind: type[NetworkMethod]) -> NetworkMethod:
        applied = kind(self.model, self._algorithm)
        applied.must_be_quick = bool(self._network_methods)
        return applied

    def _queue(self, station: str) -> Solution | Unsupported | None:
        """The solution of a station by itself, or why it has none. It is None unless the station is a single queue."""
        if station not in self._queues:
            queue, method = single_queue(self.model, station), self.given["method"]
            try:
                self._queues[station] = Solution(queue, method, epsilon=self.given["epsilon"]) if queue else None
            except Unsupported as refused:
                self._queues[station] = refused
            except ModelError as error:
                raise error.within("stations", station) from None
        return self._queues[station]

    def _refuse(self, name: str) -> NoReturn:
        network, reasons = self.model, dict(self._refusals)
        refused = {station: each for station, each in self._queues.items() if isinstance(each, Unsupported)}
        if refused and only_station(network):
            raise next(iter(refused.values()))
        if name:
            at_stations = (f"at {station!r}, {each.reasons.get(name)}" for station, each in refused.items())
            reason = reasons.get(name) or next(at_stations, f"it needs a single queue, but {DEPENDS}")
            lacking = network_method_class(name).supports.lacking(network.features) if name in reasons else []
            raise refusal(f"{name} does not cover this network: {reason}.", lacking, {name: reason}, ANOTHER_METHOD)
        supports = [network_method_class(each).supports for each in NETWORK_METHODS]
        cause = f"no method covers this network{first_reasons(reasons, reasons)}."
        raise refusal(cause, in_the_way(network.features, supports), reasons, SIMULATE)

    def method(self, measure: str) -> str:
        self._answer(measure)
        giver = self._givers.get(parse(measure, self.model).key)
        return giver[0].method(giver[1]) if giver else super().method(measure)

    def algorithm(self, measure: str) -> str | None:
        name, parsed = self._answer(measure)[1], parse(measure, self.model)
        giver = self._givers.get(parsed.key)
        return giver[0].algorithm(giver[1]) if giver else self._network_methods[name].algorithm_of(parsed)

    def workings(self, paper: str) -> Any:
        if (station := only_station(self.model)) and isinstance(queue := self._queue(station), Solution):
            return queue.workings(paper)
        raise Unsupported("the workings of a paper are those of a single queue, and this is a network.")

    def _summary(self) -> Iterator[str]:
        yield from ("throughput", "sojourn_time.mean", "in_system.mean")
        for station in self.model.stations:
            yield from (f"{station}/{each}" for each in ("utilization", "waiting_time.mean", "in_system.mean"))

    def _first_answer(self, measure: Measure) -> tuple[Any, str]:
        """A whole distribution comes from the best method that knows more of it than moments, if there is one."""
        refusals: dict[str, Unsupported] = {}
        found = []
        for name in self._candidates:
            try:
                given = self._from_queue(measure) if name == QUEUES else self._from_network(name, measure)
            except Unsupported as refused:
                refusals[name] = refused
                continue
            if given and (not isinstance(given[0], Partial) or given[0].is_whole()):
                found = [given]
                break
            found += [given] if given else []
        if not found:
            raise self._refused(measure, refusals)
        answer, name, giver = max(found, key=lambda each: getattr(each[0], "known_moments", 0))
        if giver:
            self._givers[measure.key] = giver
        return answer, name

    def _from_network(self, name: str, measure: Measure) -> tuple[Any, str, tuple[Solution, str] | None] | None:
        method = self._network_method(name)
        return (self._evaluate(name, method, measure), name, None) if method else None

    def _from_queue(self, measure: Measure) -> tuple[Any, str, tuple[Solution, str] | None] | None:
        station = measure.variable.station or only_station(self.model)
        shared = of_one_copy(measure, self.model.stations[station].copies) if station else None
        if not (station and shared and (queue := self._queue(station))):
            return None
        if isinstance(queue, Unsupported):
            raise queue
        local, factor = shared
        answer, name = queue[local.text], queue.method(local.text)
        return answer if factor == 1 else factor * answer, name, (queue, local.text)

    def _refused(self, measure: Measure, refusals: dict[str, Unsupported]) -> Unsupported:
        """A station's own refusal says most, unless a method covers the whole network."""
        of_queue = refusals.pop(QUEUES, None)
        if of_queue and (not refusals or self._candidates[0] == QUEUES):
            return of_queue
        refusals = refusals or {name: Unsupported(reason) for name, reason in self._refusals.items()}
        refused = refused_measure(measure, refusals or {self.given["method"]: Unsupported("it needs a single queue")})
        refused.reasons = {**self._refusals, **refused.reasons}
        return refused
