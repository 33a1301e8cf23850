"""How large a day is expected to be, how large it may be, and how many make a block."""

import math

import numpy as np

from simq.errors import Unsupported
from simq.model.queue import Model

MOST_IN_A_DAY = {"compiled": 5_000_000, "simpy": 1_000_000}  # expected. A day is held in memory whole
MOST_DRAWN_IN_A_DAY = 10_000_000
BLOCK = 2**16
STEPS_LIKE_A_CUSTOMER = 16
SHORTEN = "Shorten the horizon, or leave it out for the steady state."


def customers_in_a_day(model: Model) -> float:
    """The expected number, with those at time 0. For a population it is a guide that is too high if anything."""
    day = model.day
    assert day
    arrivals = math.fsum(day.class_volumes(0, day.horizon).values())
    if model.trace:
        arrivals = int(np.searchsorted(np.cumsum(model.trace.rows.gaps), day.horizon, side="right"))
    elif model.population and not (
        model.capacity or model.has_patience or model.group_service or model.join_probability is not None
    ):  # nobody comes again before being served
        services = day.horizon * day.mean_servers(0, day.horizon) * max(model.speeds or [1])
        arrivals = min(arrivals, model.population.size + services / (model.mean_service_time or math.ulp(1)))
    return arrivals + sum(day.initial.values())


def check_day_size(model: Model, engine: str = "compiled") -> None:
    if (customers := customers_in_a_day(model)) > MOST_IN_A_DAY[engine]:
        raise Unsupported(
            f"{'up to' if model.population else 'about'} {customers:,.0f} customers come in a day, but the {engine} "
            f"engine holds a whole day at once, and its limit is {MOST_IN_A_DAY[engine]:,}.",
            advice=SHORTEN,
        )


def check_drawn(customers: float) -> None:
    """For a day that turns out far larger than expected."""
    if customers > MOST_DRAWN_IN_A_DAY:
        raise Unsupported(f"over {MOST_DRAWN_IN_A_DAY:,} customers came on one day, too many to keep.", advice=SHORTEN)


def days_in_a_block(model: Model) -> int:
    """As many as make a block of the usual size, with the rows that their rules add."""
    return max(int(BLOCK / max(steps_of_a_day(model), 1)), 1)


def steps_of_a_day(model: Model) -> float:
    """The work of a day, counted in plain customers."""
    assert model.day
    size, horizon = customers_in_a_day(model) / (1 - model.feedback), model.day.horizon
    if model.retrial and "abandoned" in model.retrial.after:
        size *= 1 + min(horizon / model.retrial.time.mean(), 30)
    if breakdown := model.breakdown:
        size += model.servers * horizon / (breakdown.uptime.mean() + breakdown.repair.mean())
    return max(size, _steps_without_rows(model) / STEPS_LIKE_A_CUSTOMER)


def _steps_without_rows(model: Model) -> float:
    """Of one day. They take no room, but a block must not take long either."""
    assert model.day
    steps: float = len(model.day.starts) if model.server_schedule else 0
    if model.population:
        steps += model.population.size
    if model.vacation and model.vacation.policy == "multiple":
        steps += model.servers * model.day.horizon / model.vacation.time.mean()
    return steps
