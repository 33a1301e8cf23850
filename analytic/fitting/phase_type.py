"""A phase-type law from a sample, by the EM algorithm or by moments.

The parameters are one matrix: a row for each phase, with its rates to the other phases and, in the last two columns,
its exit rate and its entry of alpha.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from analytic.fitting.em import (
    Step,
    best_order,
    bounded,
    checked_order,
    checked_times,
    climb,
    pruned,
    race,
    spread_rates,
)
from analytic.fitting.grid import Exponentials, grid_points
from analytic.fitting.moments import MOST_PHASES, match_moments
from simq.arrays import Array
from simq.errors import ModelError, unknown
from simq.model import chains
from simq.model.laws.base import PhaseForm
from simq.model.laws.phase import PhaseType, erlang_form

METHODS = ("em", "moments")
ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 14, 20)


def _packed(form: PhaseForm) -> Array:
    return np.column_stack([np.maximum(form.T, 0.0), form.exit_rates, form.alpha])


def _unpacked(parameters: Array) -> PhaseForm:
    return PhaseForm(
        parameters[:, -1] / parameters[:, -1].sum(), chains.balanced(parameters[:, :-2], parameters[:, -2])
    )


def _em_step(frequencies: Array, parameters: Array) -> Step:
    (alpha, T), exits = _unpacked(parameters), parameters[:, -2]
    exponentials = Exponentials.of(T, len(frequencies))
    E = exponentials.matrices
    frequencies = np.pad(frequencies, (0, len(E) - len(frequencies)))
    densities = np.maximum(alpha @ E @ exits, 1e-250)
    weights = frequencies / densities
    time, moves = exponentials.time_and_moves(weights[:, None, None] * np.outer(exits, alpha))
    ends, starts = exits * (weights @ (alpha @ E)), alpha * (weights @ (E @ exits))
    return Step(
        float(frequencies @ (np.log(densities) + exponentials.log_factors)),
        bounded(np.column_stack([moves / time[:, None], ends / time, starts / starts.sum()])),
        np.column_stack([moves, ends, starts]),
    )


def _starts(times: Array, order: int) -> Iterator[Array]:
    """Phases in a row, which can stand for every acyclic law: with rates far apart, alike, and in two runs."""
    rates = spread_rates(times, order)
    evenly, onward = np.full(order, 1 / order), np.eye(order, k=1) - np.eye(order)
    yield _packed(PhaseForm(evenly, rates[::-1, None] * onward))
    yield _packed(PhaseForm(evenly, rates[:, None] * (0.1 * np.eye(order, k=1) - np.eye(order))))
    chain = erlang_form(order, order)
    yield _packed(chain)
    yield _packed(PhaseForm(0.9 * chain.alpha + 0.1 * evenly, chain.T))
    fast_and_slow = np.where(np.arange(order) < order // 2, rates[-1], rates[0]) * max(order // 2, 1)
    yield _packed(PhaseForm(evenly, fast_and_slow[:, None] * onward))


def _by_em(times: Array, order: int | None) -> PhaseForm:
    step = partial(_em_step, np.bincount(grid_points(times)))

    def fit(order: int, _: Step | None) -> Step:
        return climb(step, race(step, _starts(times, order), cycles=8), cycles=100)

    # The Bayesian information criterion, for the 2 m - 1 free parameters of a law of order m.
    best = best_order(fit, [order] if order else ORDERS, lambda order: order * math.log(len(times)), patience=2)
    return _unpacked(pruned(best))


def fit_phase_type(times: ArrayLike, order: int | None = None, method: str = "em") -> PhaseType:
    """Fit a phase-type law to a sample of times.

    Parameters
    ----------
    times : array_like
        The measured times, in any order.
    order : int, optional
        The number of phases, at most 50. By default it is chosen by the Bayesian information criterion. With "moments"
        it is the most phases that may be used.
    method : {"em", "moments"}, default "em"
        "em" maximises the likelihood by the EM algorithm. "moments" matches three moments or, where `order` phases are
        too few for that, two moments or one.

    Returns
    -------
    simq.PhaseType
        A law with the mean of `times`.

    Examples
    --------
    >>> times = np.random.default_rng(1).gamma(4, 0.5, size=5000)
    >>> law = analytic.fitting.fit_phase_type(times, method="moments")
    >>> round(law.mean(), 1), round(law.scv(), 2)
    (2.0, 0.25)
    """
    if method not in METHODS:
        raise ModelError(unknown("method", method, METHODS))
    order = checked_order(order, MOST_PHASES)
    scaled, mean = checked_times(times)
    if method == "em":
        alpha, T = _by_em(scaled, order)
    else:
        alpha, T = match_moments(float(np.mean(scaled**2)), float(np.mean(scaled**3)), order or MOST_PHASES)
    return PhaseType(alpha, T * PhaseType(alpha, T).mean() / mean)
