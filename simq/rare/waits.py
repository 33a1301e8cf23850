"""Tails of the wait and of the sojourn time, by looking back in time from one customer.

A customer waits longer than x if, over some stretch before it, more work came than time passed, by more than x.
The walk back is tilted so that this always happens, and scores its weight at that moment: Siegmund's algorithm.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simq.arrays import Array
from simq.measures import Variable
from simq.model.features import Feature
from simq.model.queue import Model
from simq.rare.laws import Laws
from simq.rare.loops import Walk, look_back
from simq.rare.steps import NONE, Steps
from simq.rare.tilt import Tilt, moves_of


def backward_tilt(model: Model) -> Tilt:
    assert model.arrivals
    steps = Steps.of(model.arrivals)
    names = model.class_names if Feature.SERVICE_BY_CLASS in model.features else model.class_names[:1]
    places = {name: place for place, name in enumerate(names)}
    services = Laws([model.service_of(name).components() for name in names], must_be_light=True)
    return Tilt(model, steps.reversed(), services, np.array([places.get(name, 0) for name, _ in steps.kinds]))


class Tails:
    """P(variable > x) for each x of `levels`, which rise. Each has a column in the sums.

    A column's scores are in units of exp(`log_units`).
    """

    def __init__(self, tilt: Tilt, variable: Variable, levels: Sequence[float]) -> None:
        self._tilt, self._levels = tilt, np.array(levels, dtype=float) + tilt.slack
        self.log_units = -tilt.theta * self._levels
        table, is_sojourn = tilt.steps.table, variable.quantity == "sojourn_time"
        onward, of_service = tilt.log_factors()
        own = _steps_of(variable, tilt.steps)

        # The walk starts with the customer's own step, from one more state.
        starts, shares = table[own], tilt.steps.shares[own]
        starts["source"], starts["probability"] = 0, shares / shares.sum()
        factors = onward[own] + is_sojourn * of_service[own]
        self._starts, _ = moves_of(
            starts, tilt.service_of_step[own] if is_sojourn else np.full(len(starts), NONE), factors
        )
        log_mean_factor = self._starts["log_ratio"][0] + factors[0]
        self._largest = math.exp(min(log_mean_factor - onward[table["kind"] != NONE].min(), 700))

    @cached_property
    def _walk(self) -> Walk:
        walk = self._tilt.tilted_walk()
        moves = np.concatenate([walk.moves, self._starts])
        return walk._replace(moves=moves, firsts=np.append(walk.firsts, len(moves)))

    def run(self, customers: int, random: np.random.Generator, slots: int) -> dict[str, Array]:
        scores, walks, squares = np.zeros((slots, len(self._levels))), np.zeros(slots), np.zeros(len(self._levels))
        has_ended = look_back(self._walk, self._levels, customers, random, scores, walks, squares)
        return {
            "scores": scores,
            "counts": walks[:, None].repeat(len(self._levels), axis=1),
            "squares": squares,
            "cycles": np.array(walks.sum()),
            "cut": np.array(float(not has_ended)),
        }

    def largest_score(self, sums: dict[str, Array]) -> float:
        return self._largest

    def unmet_share(self, sums: dict[str, Array]) -> float:
        """A walk starts in the stationary law, so it has nothing to forget and no state to miss."""
        return 0.0


def _steps_of(variable: Variable, steps: Steps) -> Array:
    """Which steps bring one whom the variable is about. A batch waits with its first, and leaves with its last."""
    names = [batch if variable.of_batches else name for name, batch in steps.kinds]
    own = np.array([*(not variable.subject or name in variable.subject for name in names), False])[steps.table["kind"]]
    if variable.of_batches:
        own &= steps.table["opens" if variable.quantity == "waiting_time" else "closes"]
    return own
