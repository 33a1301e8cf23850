"""About how large a day's chain gets, and how much work it takes, from the mean rates alone."""

import math
from collections.abc import Iterator

import numpy as np

from analytic.methods.chain.day.kinds import DayKinds
from analytic.methods.chain.day.regions import WANTED
from analytic.methods.chain.piles import all_start, holds_back, most_present, sends_back
from analytic.methods.chain.size import COUNTLESS, LIMIT, about, size_of
from analytic.methods.chain.state import ORBIT
from analytic.numerics.flow import MAX_WORK, MOST_JUMPS, work_of
from simq.model.parts import time_laws
from simq.model.queue import Model

MOST_STRETCHES = 10_000
MOST_INITIAL = 50_000
SPREAD = 6.0  # standard deviations on each side, which is fewer than the chain will need
RARE = 1e-8
MOVES = 4  # out of a state
MOST_FORESEEN_STEPS = 1_000_000  # of batches. The real number is some times as large
STATE_EFFORT, STEP_EFFORT = 1e5, 2e4  # of listing moves, as products
LARGE_EFFORT = 2.5e9


def obstacle_in_size(model: Model, most_work: float = MAX_WORK) -> str | None:
    """The estimates are low, so that a model which they refuse would surely have been refused later, or taken long."""
    day = model.day
    assert day
    if len(day.starts) > MOST_STRETCHES:
        return f"its schedules make {len(day.starts):,} stretches, and the limit is {MOST_STRETCHES:,}"
    if (at_start := sum(day.initial.values()) + (model.population.size if model.population else 0)) > MOST_INITIAL:
        return f"it opens with {at_start:,} customers or members, and the limit is {MOST_INITIAL:,}"
    if (steps := _steps_of_batches(model)) > MOST_FORESEEN_STEPS:
        return f"following its batches takes {about(steps)} steps, and the limit is {MOST_FORESEEN_STEPS:,}"
    work = 0.0
    for jumps, states in _chains(model):
        if states > LIMIT.states:
            return f"its chain needs {about(states)} states at one time, and its limit is {LIMIT.states:,}"
        if jumps > MOST_JUMPS:
            return f"one stretch of its day has {about(jumps)} events, and the limit is {MOST_JUMPS:.0e}"
        work += min(work_of(jumps, states, MOVES * states))
    if work > most_work:
        return f"following its chain through the day takes about {work:.0e} products, and the limit is {most_work:.0e}"
    return None


def effort(model: Model) -> float:
    """A fair guess, in products, at the time that the law of the queue takes. Most goes into listing its moves."""
    return _effort_of_states(model) + STEP_EFFORT * _steps_of_batches(model)


def _effort_of_states(model: Model) -> float:
    assert model.day
    servers, total = model.day.servers, 0.0
    # Those who finish a service after their shift multiply the states.
    leaving = np.maximum(-np.diff(servers, prepend=0), 0) if model.server_schedule and not sends_back(model) else 0
    for (jumps, states), factor in zip(_chains(model), np.ones(len(servers)) + leaving / 2, strict=True):
        total += STATE_EFFORT * states + min(work_of(jumps, factor * states, MOVES * factor * states))
    return total


def is_large(model: Model) -> bool:
    """Whether the many tails behind a quantile or a curve of a time would take minutes."""
    return _effort_of_states(model) > LARGE_EFFORT


def _chains(model: Model) -> Iterator[tuple[float, float]]:
    """The number of events and of states in each stretch."""
    kinds, sizes = DayKinds(model), dict[int, float]()
    for length, rate, spread in _stretches(model):
        height = math.ceil(1.1 ** math.ceil(math.log(max(spread, 1.0), 1.1)))
        if height not in sizes:
            sizes[height] = _states(model, kinds, height)
        yield rate * length, sizes[height]


def _steps_of_batches(model: Model) -> float:
    """A batch of unbounded size is followed far, from each length of line that it can leave, for each staffing."""
    assert model.day
    assert model.arrivals
    sizes = [batch.size.phase_type().P for batch, _, _ in model.arrivals.flows if batch.size]
    if (onward := max((np.abs(np.linalg.eigvals(P)).max() for P in sizes), default=0.0)) <= RARE:
        return 0.0
    reach = min(math.log(WANTED) / math.log(min(onward, 1 - RARE)), most_present(model))
    return reach**2 * len(set(model.day.servers[_rates(model) > 0].tolist()))


def _states(model: Model, kinds: DayKinds, spread: int) -> float:
    """Of the servers, and of a line whose length varies by so much. An orbit and all ranks but the last stay short."""
    assert model.day
    coming = {name for name, volume in model.day.class_volumes(0, model.day.horizon).items() if volume}
    if len(kinds.ranks) > 1 or coming != set(model.class_names):
        spread = min(spread, 3) if len(kinds) > 1 else spread
    cuts = {pile: spread if pile == kinds.ranks[-1] else 1 for pile in (ORBIT, *kinds.ranks)}
    states = size_of(model, kinds, cuts).states
    if holds_back(model):  # the services are kept in order
        letters = sum(law.phases or 0 for kind in set(kinds.served.values()) if (law := kinds[kind].service))
        busy = min(model.servers, max(model.load * model.total_speed if model.has_load else 0, 1))
        states = max(states, math.exp(min(busy * math.log(letters), math.log(COUNTLESS))))
    return max(states / _idle_share(model), 1.0)


def _idle_share(model: Model) -> float:
    """By how much the count of states is too high, if most of the servers are never needed."""
    if all_start(model) or not model.has_load or model.population:
        return 1.0
    assert model.day
    busy = max(float(_rates(model).max()) * model.mean_service_time, sum(model.day.initial.values()))
    phases = max(sum(law.phases or 0 for law in time_laws(model)), 1)
    return min(max(model.servers / (busy + SPREAD * math.sqrt(busy) + 1), 1.0) ** min(phases, 20), COUNTLESS)


def _rates(model: Model) -> np.ndarray:
    assert model.day
    return np.sum([arrivals.customer_rate() * speeds for arrivals, speeds in model.day.streams], axis=0)


def _stretches(model: Model) -> Iterator[tuple[float, float, float]]:
    """The length of each, a rate of events that it reaches, and how widely the line's length varies in it."""
    day = model.day
    assert day
    join = (model.join_probability or (1.0,))[-1]
    served = (1 - model.feedback) / (min(model.class_service_times.values()) or math.inf)
    patience = max((1 / law.mean() for name in model.class_names if (law := model.patience_of(name))), default=0.0)
    speed = max(model.speeds or (1.0,))
    for length, rate, servers in zip(
        (day.ends - day.starts).tolist(), _rates(model).tolist(), day.servers.tolist(), strict=True
    ):
        rate = 0.0 if model.population else rate * join
        capacity = servers * served * speed
        # A line that is never empty spreads like a random walk, and one that gives up like a Poisson count.
        spread = SPREAD * math.sqrt(rate * length)
        if servers == math.inf:
            spread = min(spread, SPREAD * math.sqrt(rate / served))
        elif patience:
            spread = min(spread, SPREAD * math.sqrt(rate / patience))
        if rate and rate < capacity < math.inf:
            spread = min(spread, math.log(RARE) / math.log(rate / capacity) - servers * (1 - rate / capacity))
        yield length, rate + min(rate, capacity), max(min(spread, most_present(model)), 1.0)
