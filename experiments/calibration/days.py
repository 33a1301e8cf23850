"""Models with a horizon on which intervals are counted against exact values."""

import math
from collections.abc import Callable
from functools import partial

import simq
from experiments.calibration.hard_cases import HardCase
from simq import Exponential, Model, Poisson, Schedule

FEW_DAYS = 40


def _shifts() -> Model:
    arrivals = Poisson(Schedule([1.5, 2.5, 1], step=10))
    return Model(arrivals, Exponential(mean=2), servers=Schedule([4, 6, 2], step=10), patience=Exponential(mean=3))


def _bursts() -> Model:
    arrivals = simq.MMPP([[-0.2, 0.2], [0.6, -0.6]], [0.3, 1.8], speed=Schedule([0.5, 1.75, 1], step=8))
    return Model(arrivals, simq.Erlang(2, mean=1), initial=3)


# Each with the time of the rows for a tail and a quantile, and the row for a count.
DAY_FAMILIES: dict[str, tuple[Callable[[], Model], str, str]] = {
    "a day with shifts": (_shifts, "waiting_time@during(15,25)", "in_system@time(20).mean"),
    "a day with bursts": (_bursts, "waiting_time@during(8,16)", "in_system@during(16,24).mean"),
}


def _storms(onset: float) -> HardCase:
    """With a server for everybody, the mean count is as if the arrivals came at their mean rate."""
    arrivals = simq.MMPP([[-onset, onset], [0.1, -0.1]], [0.5, 200])
    truth = arrivals.customer_rate() * -math.expm1(-20)
    return HardCase(Model(arrivals, Exponential(1), servers="inf", horizon=20), "in_system@time(20).mean", truth)


def _long_services() -> HardCase:
    service = simq.Hyperexponential([1 - 1e-4, 1e-4], [1, 1 / 1000])
    return HardCase(Model(Poisson(0.5), service, horizon=20), "waiting_time.mean")


def _closing() -> HardCase:
    arrivals, servers = Poisson(Schedule([0.5, 0], until=[10, 1001])), Schedule([1, 0, 1], until=[28, 1000, 1001])
    return HardCase(Model(arrivals, Exponential(1), servers=servers), "waiting_time.mean")


def _rare_losses() -> HardCase:
    return HardCase(Model(Poisson(0.5), Exponential(1), capacity=8, horizon=5), "loss_probability")


def _in_few_days(model: Model, measure: str, seed: int) -> simq.Simulation:
    return simq.simulate(model, measure, seed=seed, replications=FEW_DAYS)


def _few_days() -> HardCase:
    return HardCase(Model(Poisson(0.5), Exponential(1), horizon=40), "waiting_time.mean", run=_in_few_days)


def _few_lognormal_days() -> HardCase:
    model = Model(Poisson(2), simq.Lognormal(mean=2, scv=5), servers="inf", horizon=20)
    return HardCase(model, "sojourn_time.mean", 2.0, _in_few_days)


HARD_DAYS: dict[str, Callable[[], HardCase]] = {
    "a storm on one day in 30,000: count at the end": partial(_storms, 1e-6),
    "a storm on one day in 300: count at the end": partial(_storms, 1e-4),
    "one service in 10,000 lasts for 50 days": _long_services,
    "a day on which a few waits last through a long closing": _closing,
    "a day of 2.5 customers: a rare loss": _rare_losses,
    f"{FEW_DAYS} days of 20 customers": _few_days,
    f"{FEW_DAYS} days of lognormal service with scv 5: mean sojourn": _few_lognormal_days,
}
