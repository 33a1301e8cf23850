"""Measures that rest on events which a run seldom or never meets. An interval must then cover, or be unresolved."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import simq
from simq import Deterministic, Exponential, Lognormal, Model, Poisson

BUDGET = 2**22
SHORT_BUDGET = 2**17  # in which a rare vacation or breakdown comes about ten times
STALL, STALL_CHANCE = 100, 2e-5


class HardCase(NamedTuple):
    """Without a `truth`, the solvers give it."""

    model: Model | simq.Network
    measure: str
    truth: float | None = None
    run: Callable[[Any, str, int], simq.Simulation] | None = None


def _rarely(usual: Any, rare: Any, chance: float) -> simq.Mixture:
    return simq.Mixture([1 - chance, chance], [usual, rare])


def _with_long_gaps(chance: float) -> Model:
    return Model(simq.Renewal(_rarely(Deterministic(2), Deterministic(2 / chance), chance)), Exponential(1))


def _long_gaps(chance: float) -> HardCase:
    """The mean gap is 2 (1 - chance) + 2."""
    return HardCase(_with_long_gaps(chance), "throughput", 1 / (4 - 2 * chance))


def _long_services() -> HardCase:
    service = _rarely(simq.Pareto(shape=3.9, mean=1), Deterministic(2e5), 1e-6)
    return HardCase(Model(Poisson(0.5), service), "idle_probability", 1 - 0.5 * service.mean())


def _slow_full_groups() -> HardCase:
    times = [*4 * [Exponential(mean=0.05)], Exponential(mean=4.95)]
    return HardCase(Model(Poisson(1), group_service=simq.GroupService(times)), "waiting_time.mean")


def _storms(onset: float, end: float, rate: float) -> HardCase:
    arrivals = simq.MMPP([[-onset, onset], [end, -end]], [0.5, rate])
    return HardCase(Model(arrivals, Exponential(1)), "in_system.mean")


def _lognormal(scv: float) -> Model:
    return Model(Poisson(0.3), Lognormal(mean=1, scv=scv))


def _from_records(customers: int) -> Callable[[Model, str, int], simq.Simulation]:
    def run(model: Model, measure: str, seed: int) -> simq.Simulation:
        records = simq.simulate(model, measure, seed=seed, customers=customers, records=True).records
        return simq.estimate(records, measure)

    return run


class _Stalling(simq.Station):
    def serve(self, customer: simq.Customer) -> Generator[Any, Any, None]:
        if self.random.random() < STALL_CHANCE:
            yield self.env.timeout(STALL)
        yield from super().serve(customer)


def _stalls() -> HardCase:
    """After a stall, the waits fall by 1 from one customer to the next. Stalls that overlap add 0.2%."""

    def run(model: Model, measure: str, seed: int) -> simq.Simulation:
        return simq.simulate(model, measure, seed=seed, max_customers=2**16, station=_Stalling)

    model = Model(simq.Renewal(Deterministic(2)), Deterministic(1))
    return HardCase(model, "waiting_time.mean", STALL_CHANCE * STALL * (STALL - 1) / 2, run)


def _in_a_short_run(model: Model, measure: str, seed: int) -> simq.Simulation:
    return simq.simulate(model, measure, seed=seed, max_customers=SHORT_BUDGET)


def _long_vacations() -> HardCase:
    """Vacations add what is left of one to the wait in M/M/1, which is 1."""
    time = _rarely(Exponential(1), Exponential(mean=50), 1e-4)
    model = Model(Poisson(0.5), Exponential(1), vacation=simq.Vacation(time))
    return HardCase(model, "waiting_time.mean", 1 + time.moment(2) / (2 * time.mean()), _in_a_short_run)


def _rare_breakdowns() -> HardCase:
    breakdown = simq.Breakdown(Exponential(mean=20_000), Exponential(mean=50))
    return HardCase(Model(Poisson(0.5), Exponential(1), breakdown=breakdown), "waiting_time.mean", run=_in_a_short_run)


HARD_CASES: dict[str, Callable[[], HardCase]] = {
    "one gap in a million is long": lambda: _long_gaps(1e-6),
    "one gap in 10,000 is long": lambda: _long_gaps(1e-4),
    "a power tail and a rare long service": _long_services,
    "full groups are slow": _slow_full_groups,
    "a storm that no run meets": lambda: _storms(1e-12, 2e-5, 50),
    "a storm that a long run meets": lambda: _storms(1e-5, 1e-2, 5),
    "the variance under lognormal service": lambda: HardCase(_lognormal(5), "waiting_time.var"),
    "the eighth moment in M/M/1": lambda: HardCase(Model(Poisson(0.5), Exponential(1)), "waiting_time.moment(8)"),
    "20,000 heavy-tailed records": lambda: HardCase(_lognormal(20), "waiting_time.mean", run=_from_records(20_000)),
    "200,000 heavy-tailed records": lambda: HardCase(_lognormal(20), "waiting_time.mean", run=_from_records(200_000)),
    "a rule that seldom stalls": _stalls,
}
HARD_RULES: dict[str, Callable[[], HardCase]] = {
    "one vacation in 10,000 is long": _long_vacations,
    "one service in 20,000 meets a breakdown": _rare_breakdowns,
}
# Right models for `compare`, which may well stay inconclusive within the budget.
HEAVY_TAILED: dict[str, Callable[[], Model]] = {
    "lognormal service, scv 10": lambda: _lognormal(10),
    "Weibull service, shape 0.4": lambda: Model(Poisson(0.5), simq.Weibull(shape=0.4, mean=1)),
    "Pareto service, shape 4.5": lambda: Model(Poisson(0.5), simq.Pareto(shape=4.5, mean=1)),
    "one gap in a million is long": lambda: _with_long_gaps(1e-6),
}
