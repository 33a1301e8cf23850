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
from simq.estimation.diagnostics.unmet.spells import CROWDING, Spells
from simq.model.features import Feature
from simq.model.parts import patience_laws

FURTHER_LEVELS = 10_000  # beyond the last `join_probability`
ORBIT_SIZES, LARGEST_ORBIT = 200, 1e9
LONGEST_SPELL = 1e15  # in arrivals. A longer one is shortened, and comes more often to make up for it
ROUNDING = 1e-9


def crowded_spells(baseline: Baseline) -> Iterator[Spells]:
    model = baseline.model
    if Feature.BALKING not in model.features:
        return
    line = _Line(baseline)
    for levels, up, down in [line.rates(), *([line.orbit_rates()] if mean_retries(model, "blocked") else [])]:
        if stays := _log_mean_stays(levels, up, down):
            calm, shorter = stays[0], min(stays)  # a run that soon gets crowded must rather meet calm times
            excess = max(shorter - math.log(LONGEST_SPELL / baseline.rate), 0.0)
            lengths, rates = (
                outcomes.of_erlang(1).stretched(math.exp(shorter - excess)).at_rate(math.exp(excess - calm))
            )
            yield Spells.of(CROWDING, rates, lengths, 2 * max(baseline.load, 1.0), 1.0)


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

    def orbit_rates(self) -> tuple[Array, Array, Array]:
        """At each size of the orbit, the line is taken to have settled."""
        retrial, retries = self._model.retrial, min(mean_retries(self._model, "blocked"), LARGEST_ORBIT)
        assert retrial
        largest = min(4 * self._coming[0] * retrial.time.mean() * retries + 10, LARGEST_ORBIT)
        sizes = np.unique(np.append(0.0, np.geomspace(1, largest, ORBIT_SIZES).round()))
        trying = (sizes if retrial.policy == "each" else np.minimum(sizes, 1.0)) / retrial.time.mean()
        logs = [_log_weights(self._levels, self._joining + rate, self._leaving) for rate in trying]
        full = np.exp([each[-1] - np.logaddexp.reduce(each) for each in logs])
        return sizes, self._coming[-1] * full * retrial.probability, trying * (1 - full * retries / (1 + retries))


def _log(rates: Array) -> Array:
    return np.log(np.maximum(rates, 1e-300))


def _log_weights(levels: Array, up: Array, down: Array) -> Array:
    return np.append(0.0, np.cumsum(np.diff(levels) * (_log(up[:-1]) - _log(down[1:]))))


def _log_mean_stays(levels: Array, up: Array, down: Array) -> tuple[float, float] | None:
    """Below and above the deepest valley of the law, if it has one. Each is its mass over the flow across."""
    logs, widths = _log_weights(levels, up, down), np.log(np.append(np.diff(levels), 1.0))
    depths = np.minimum(np.maximum.accumulate(logs), np.maximum.accumulate(logs[::-1])[::-1]) - logs
    if depths.max() <= ROUNDING:
        return None
    below, above = map(np.logaddexp.reduce, np.split(logs + widths, [int(depths.argmax()) + 1]))
    resistance = np.logaddexp.reduce((widths - logs - _log(up))[depths > ROUNDING])
    return float(below + resistance), float(above + resistance)
