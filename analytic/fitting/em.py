"""What the EM fits share: acceleration, the race between starting points, and the choice of the order."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytic.fitting.grid import SHORTEST
from simq.arrays import Array
from simq.errors import ModelError, NotConverged
from simq.model.values import vector, whole, without_negatives

FEWEST_TIMES = 10
# For times of mean 1. No rate is ever 0, so that no measured time is impossible and EM can revive any path.
LEAST_RATE, GREATEST_RATE = 1e-14, 16 / SHORTEST
SETTLED = 0.01  # a gain in log-likelihood far below what chance alone would make


class Step(NamedTuple):
    """One EM step from some parameters."""

    log_likelihood: float  # of those parameters
    parameters: Array  # the next ones
    counts: Array  # the expected number of events behind each parameter


Stepper = Callable[[Array], Step]


def checked_times(times: ArrayLike) -> tuple[Array, float]:
    """The times divided by their mean, and that mean."""
    values = without_negatives(vector(times))
    if len(values) < FEWEST_TIMES:
        raise ModelError(f"a fit needs at least {FEWEST_TIMES} times, but there are {len(values)}.")
    if not values.any():
        raise ModelError("every time is 0, so there is nothing to fit.")
    return values / values.mean(), float(values.mean())


def checked_order(order: int | None, most: int) -> int | None:
    try:
        if order is not None and whole(order) > most:
            raise ModelError(f"is {order}, but the limit is {most}.")
    except ModelError as error:
        raise error.within("order") from None
    return None if order is None else int(order)


def pruned(result: Step) -> Array:
    """The parameters, with 0 for those that stand for next to none of their phase's events. Phases are rows."""
    return np.where(result.counts >= 1e-9 * result.counts.sum(axis=1, keepdims=True), result.parameters, 0.0)


def bounded(parameters: Array) -> Array:
    return np.clip(parameters, LEAST_RATE, GREATEST_RATE)


def climb(step: Stepper, start: Array, cycles: int) -> Step:
    """EM, accelerated by squared extrapolation (SQUAREM), until it settles or has used its `cycles` of three steps.

    It extrapolates logarithms, and weighs each by its events, so rates that are dying out do not set the stride.
    """
    here, limit = bounded(start), 4.0
    last = step(here)
    for _ in range(cycles):
        second = step(last.parameters)
        change = np.log(last.parameters / here)
        bend = np.log(second.parameters / last.parameters) - change
        stride = math.sqrt(np.sum(second.counts * change**2) / max(np.sum(second.counts * bend**2), 1e-300))
        stride = min(max(stride, 1.0), limit)
        leap = bounded(here * np.exp(np.clip(2 * stride * change + stride**2 * bend, -5, 5)))
        here = step(leap).parameters
        landed = step(here)
        if not landed.log_likelihood >= second.log_likelihood:
            here, landed, limit = last.parameters, second, max(stride / 4, 1.0)
        else:
            limit *= 4 if stride == limit else 1
            if landed.log_likelihood - last.log_likelihood < SETTLED:
                return landed
        last = landed
    if not math.isfinite(last.log_likelihood):
        raise NotConverged("the fit lost all accuracy: its likelihood is not finite.")
    return last


def race(step: Stepper, starts: Iterable[Array], cycles: int) -> Array:
    """The most promising of `starts`: after each round, the worse half drops out and the rest run longer."""
    runners = list(starts)
    while len(runners) > 1:
        results = sorted((climb(step, start, cycles) for start in runners), key=lambda result: -result.log_likelihood)
        runners = [result.parameters for result in results[: len(results) // 2]]
        cycles *= 2
    return runners[0]


def best_order(
    fit: Callable[[int, Step | None], Step], orders: Sequence[int], penalty: Callable[[int], float], patience: int
) -> Step:
    """The fit whose log-likelihood less `penalty(order)` is greatest. It stops after `patience` orders with no gain.

    `fit` gets the order and the result for the order before.
    """
    results: list[Step] = []
    scores: list[float] = []
    for order in orders:
        results.append(fit(order, results[-1] if results else None))
        scores.append(results[-1].log_likelihood - penalty(order))
        if len(scores) - 1 - np.argmax(scores) >= patience:
            break
    return results[int(np.argmax(scores))]


def spread_rates(times: Array, phases: int) -> Array:
    """Rates whose means run from the short times to the longest."""
    short, long = np.quantile(times, [0.2, 0.995])
    return 1 / np.geomspace(max(short, SHORTEST), max(long / 3, 1.5), phases) if phases > 1 else np.ones(1)
