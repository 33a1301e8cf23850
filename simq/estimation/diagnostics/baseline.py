"""The plain queue that a model is most like. The diagnostics reason about this one, whatever the rules."""

import math
from functools import cached_property

from simq.model.backlog.line import has_finite_room
from simq.model.backlog.saturation import saturated_loads
from simq.model.features import Feature
from simq.model.parts import has_atoms
from simq.model.queue import Model

PLENTY = 1e6  # times the mean number in service: so many servers stand for infinitely many


def most_present(model: Model) -> float:
    """The most customers that can be in the system."""
    lots = model.join_probability or ()
    turns_all_away = lots.index(0) if 0 in lots and not model.retrial else math.inf  # a retry never balks
    return min(model.capacity or math.inf, model.population.size if model.population else math.inf, turns_all_away)


def mean_retries(model: Model, cause: str) -> float:
    """Of a customer whose tries all fail by this cause."""
    retrial = model.retrial
    if retrial is None or cause not in retrial.after:
        return 0.0
    p, limit = retrial.probability, math.inf if retrial.limit is None else retrial.limit
    return limit if p == 1 else p * (1 - p**limit) / (1 - p)


def may_break_while_idle(model: Model) -> bool:
    """Under `busy` too, if an uptime can run out at the very instant at which a service ends."""
    breakdown = model.breakdown
    return breakdown is not None and (breakdown.when == "always" or has_atoms([breakdown.uptime]))


def has_bounded_line(model: Model) -> bool:
    return has_finite_room(model) or bool(model.population)


class Baseline:
    """Equal servers, which bear the model's load. For a plain model, all of this is the model's own."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.servers = _equal_servers(model)
        self.room = max(most_present(model) - (model.servers if model.speeds else self.servers), 0)  # to wait in
        rate = model.arrivals.customer_rate() if model.arrivals else model.qbd.drifts[0] if model.qbd else 0.0
        loads = {name: self._class_load(name) for name in model.class_names}
        load = math.fsum(loads.values())
        self.full_rate = rate / load if load else math.inf  # at which customers leave while all servers are busy
        thinking = model.population.size / (model.population.size + load * self.servers) if model.population else 1.0
        self.class_loads = {name: thinking * each for name, each in loads.items()}
        self.load = thinking * load
        self.rate = min(thinking * rate, self.full_rate) if model.population else rate  # at which customers come

    @cached_property
    def class_rates(self) -> dict[str, float]:
        assert self.model.arrivals
        rates = self.model.arrivals.class_rates()
        return dict.fromkeys(rates, self.rate) if self.model.population else rates

    @cached_property
    def slowness(self) -> float:
        """How long a server takes for a unit of work, with its repairs."""
        model = self.model
        speed = model.total_speed / self.servers if model.speeds else 1.0
        return 1 / (speed * (model.breakdown.availability if model.breakdown else 1.0))

    @property
    def load_on_long_line(self) -> float:
        return self.load * (self.model.join_probability or (1.0,))[-1]

    def time_of_one_service(self, name: str) -> float:
        return self.model.class_service_times[name] * self.slowness

    @cached_property
    def _saturated(self) -> dict[str, float]:
        """The loads that the measure `load` does not tell, or 0 where no formula does."""
        if not self.model.features & {Feature.RESTART, Feature.OWN_TIME_GROUPS}:
            return {}
        working = self.servers if self.model.servers == math.inf else math.inf
        return {name: load.low for name, load in saturated_loads(self.model, working).items()}

    def _class_load(self, name: str) -> float:
        model = self.model
        if 0 < (load := self._saturated.get(name, 0.0)) < math.inf:
            return load
        if model.has_load:
            return model.class_loads[name]
        assert model.arrivals
        return model.arrivals.class_rates()[name] * self.time_of_one_service(name) / (1 - model.feedback) / self.servers


def _equal_servers(model: Model) -> int:
    """Unequal servers count as so many of the fastest."""
    if model.speeds:
        return max(math.floor(model.total_speed / max(model.speeds) + 1e-9), 1)
    if model.servers < math.inf:
        return model.servers
    assert model.arrivals
    offered = model.arrivals.customer_rate() * model.mean_service_time / (1 - model.feedback)
    return int(min(most_present(model), PLENTY * max(offered, 1.0), 2**62))
