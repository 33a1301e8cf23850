"""A queue that is calm for a long time, and then crowded for a long time.

Balking can do that: if more join a long line than a shorter one, or if the orbit keeps the room so full that nobody
gets the chance to balk. The line and the orbit are each taken as a birth-death process, whose law then has two peaks.
"""

import math
from collections.abc import Iterator

import numpy as np

from simq.arrays import Array
from simq.estimation.diagnostics.baseline import Baseline, mean_retries, most_present
from simq.estimation.diagnostics.unmet import outcomes
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.estimation.diagnostics.unmet.spells import CROWDING, Spells, Stays
from simq.model.features import Feature
from simq.model.parts import patience_laws

FURTHER_LEVELS = 10_000  # beyond the last `join_probability`
ORBIT_SIZES, LARGEST_ORBIT = 200, 1e9
LONGEST_SPELL = 1e15  # in arrivals. A longer one is shortened, and comes more often to make up for it
POWERS = (0.7, 1.0, 1.4)  # the calm lasts so many arrivals to one of these powers, for all that the rough process tells
MARGIN = 5  # on the mean visit to the orbit, since those that count are the long ones
ROUNDING = 1e-9


def crowded_periods(baseline: Baseline) -> Iterator[Spells | Stays]:
    most = most_present(baseline.model)
    for times in _periods(baseline) if Feature.BALKING in baseline.model.features else ():
        yield Spells.of(CROWDING, times.rates, times.values, 2 * max(baseline.load, 1.0), 1.0)
        if most < math.inf:
            yield Stays.of(CROWDING, times, ("in_system", "in_queue"), most)


def _periods(baseline: Baseline) -> Iterator[Outcomes]:
    line, rate = _Line(baseline), baseline.rate
    stays = _across_a_valley(*line.rates(), rate)
    if baseline.model.capacity and mean_retries(baseline.model, "blocked"):
        sizes, up, down, full = line.orbit_rates()
        stays += (of_orbit := _across_a_valley(sizes, up, down, rate))
        if not of_orbit:  # it still feeds itself for a while, each time that it has begun to fill
            length, how_often = _visits(*_log_mean_stays(sizes, up, down, 1.0 * (sizes == 0)), rate)
            logs = _log_weights(sizes, up, down)[1:]
            share_full = np.average(full[1:], weights=np.exp(logs - logs.max()))
            yield outcomes.of_erlang(1).stretched(length * share_full * MARGIN).at_rate(how_often)
    for length, how_often in (_visits(calm, crowded, rate) for calm, crowded in stays):
        yield outcomes.of_erlang(1).stretched(length).at_rate(how_often)


def _visits(log_calm: float, log_crowded: float, rate: float) -> tuple[float, float]:
    """Their mean length and their rate. A run that is mostly crowded must meet the calm times instead."""
    shorter = min(log_calm, log_crowded)
    excess = max(shorter - math.log(LONGEST_SPELL / rate), 0.0)
    return math.exp(shorter - excess), math.exp(excess - log_calm)


class _Line:
    def __init__(self, baseline: Baseline) -> None:
        self._model = model = baseline.model
        assert model.join_probability
        assert model.arrivals
        top = int(min(most_present(model), len(model.join_probability) + FURTHER_LEVELS))
        self._levels = levels = np.arange(top + 1.0)
        thinking = 1 - levels / model.population.size if model.population else np.ones(top + 1)
        self._coming = model.arrivals.customer_rate() * thinking
        self._joining = self._coming * np.array(model.join_probability).take(np.arange(top + 1), mode="clip")
        serving = np.minimum(levels, baseline.servers)
        patience = max((law.mean() for law in patience_laws(model)), default=math.inf)
        self._leaving = baseline.full_rate * serving / baseline.servers + (levels - serving) / (patience or math.inf)

    def rates(self) -> tuple[Array, Array, Array]:
        return self._levels, self._joining, self._leaving

    def orbit_rates(self) -> tuple[Array, Array, Array, Array]:
        """With the chance that the room is full. At each size of the orbit, the line is taken to have settled.

        A room that is full stays so for a while, so customers enter in bursts of a geometric size. The flow up from a
        size is then what the bursts that begin there bring, and a share of the flow into it, which equals that down.
        """
        retrial, retries = self._model.retrial, min(mean_retries(self._model, "blocked"), LARGEST_ORBIT)
        assert retrial
        largest = min(4 * self._coming[0] * retrial.time.mean() * retries + 10, LARGEST_ORBIT)
        sizes = np.unique(np.append(0.0, np.geomspace(1, largest, ORBIT_SIZES).round()))
        trying = (sizes if retrial.policy == "each" else np.minimum(sizes, 1.0)) / retrial.time.mean()
        logs = (_log_weights(self._levels, self._joining + rate, self._leaving) for rate in trying)
        full = np.exp([each[-1] - np.logaddexp.reduce(each) for each in logs])
        entering, down = self._coming[-1] * retrial.probability, trying * (1 - full * retries / (1 + retries))
        emptying = np.maximum(self._leaving[-1] - self._joining[-2] - trying, self._leaving[-1] / self._levels[-1])
        one_more = (1 - full) * entering / (entering + emptying)  # a room that is always full lets them in evenly
        return sizes, (1 - one_more) * entering * full + one_more * down, down, full


def _log(rates: Array) -> Array:
    return np.log(np.maximum(rates, 1e-300))


def _log_weights(levels: Array, up: Array, down: Array) -> Array:
    return np.append(0.0, np.cumsum(np.diff(levels) * (_log(up[:-1]) - _log(down[1:]))))


def _across_a_valley(levels: Array, up: Array, down: Array, rate: float) -> list[tuple[float, float]]:
    """The stays on either side of the law's deepest valley, if it has one, for each of the `POWERS`."""
    logs = _log_weights(levels, up, down)
    depths = np.minimum(np.maximum.accumulate(logs), np.maximum.accumulate(logs[::-1])[::-1]) - logs
    if depths.max() <= ROUNDING:
        return []
    calm, crowded = _log_mean_stays(levels, up, down, depths)
    climb = max(calm + math.log(rate), 0.0)  # of the number of arrivals that it takes
    return [(calm + (power - 1) * climb, crowded) for power in POWERS]


def _log_mean_stays(levels: Array, up: Array, down: Array, depths: Array) -> tuple[float, float]:
    """Below and above the deepest level. Each is its mass over the flow across the levels that have a depth."""
    logs, widths = _log_weights(levels, up, down), np.log(np.append(np.diff(levels), 1.0))
    below, above = map(np.logaddexp.reduce, np.split(logs + widths, [int(depths.argmax()) + 1]))
    resistance = np.logaddexp.reduce((widths - logs - _log(up))[depths > ROUNDING])
    return float(below + resistance), float(above + resistance)
