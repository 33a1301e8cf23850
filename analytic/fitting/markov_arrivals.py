"""A MAP or marked MAP from a sequence of gaps, by the EM algorithm.

The matrices have no imposed structure. The parameters are one matrix, [D0 | D1 | ... | DK], without D0's diagonal.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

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
from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.arrivals.markov import MAP, MMAP, Mark

ORDERS = (1, 2, 3, 4, 6, 8)
MOST_PHASES = 20
MOST_CLASSES = 50
RACE_GAPS = 20_000  # starting points are compared on this many
CLIMB_GAPS = 250_000  # the winner climbs on this many; of a longer trace, all gaps enter the last steps
STRETCHES = 10


class Gaps(NamedTuple):
    """A trace as symbols, each of which stands for a grid point and a class."""

    symbols: Array
    points: Array  # by symbol
    classes: Array  # by symbol
    frequencies: Array  # by symbol

    @classmethod
    def of(cls, times: Array, classes: Array, most: int) -> "Gaps":
        """At most about `most` of the gaps, in unbroken stretches from all over the trace."""
        if len(times) > most:
            firsts = np.linspace(0, len(times) - most // STRETCHES, STRETCHES).astype(int)
            kept = (firsts[:, None] + np.arange(most // STRETCHES)).ravel()
            times, classes = times[kept], classes[kept]
        codes = grid_points(times) * MOST_CLASSES + classes
        frequencies = np.bincount(codes)
        used = np.flatnonzero(frequencies)
        symbols = (np.cumsum(frequencies > 0) - 1).astype(np.int32)[codes]
        return cls(symbols, used // MOST_CLASSES, used % MOST_CLASSES, frequencies[used])


def _unpacked(parameters: Array) -> tuple[Array, Array]:
    D0, *marks = np.hsplit(parameters, parameters.shape[1] // len(parameters))
    return chains.balanced(D0, np.sum(marks, axis=(0, 2))), np.array(marks)


def _expectations(gaps: Gaps, parameters: Array) -> tuple[float, Array, Array]:
    """The log-likelihood, the expected time in each phase, and the expected number of each kind of event."""
    from analytic.fitting.forward_backward import forward_backward

    D0, marks = _unpacked(parameters)
    exponentials = Exponentials.of(D0, gaps.points[-1] + 1)
    E, D = exponentials.matrices[gaps.points], marks[gaps.classes]
    weights, matrices = np.zeros_like(E), E @ D
    log_likelihood = float(gaps.frequencies @ exponentials.log_factors[gaps.points])
    for first in range(0, len(gaps.symbols), CLIMB_GAPS):  # in pieces, to bound the memory
        log_likelihood += forward_backward(gaps.symbols[first : first + CLIMB_GAPS], matrices, weights)
    by_point, arrivals = np.zeros_like(exponentials.matrices), np.zeros_like(marks)
    np.add.at(by_point, gaps.points, D @ weights)
    np.add.at(arrivals, gaps.classes, D * (weights @ E).mT)
    time, moves = exponentials.time_and_moves(by_point)
    return log_likelihood, time, np.hstack([moves, *arrivals])


def _em_step(gaps: Gaps, parameters: Array) -> Step:
    log_likelihood, time, counts = _expectations(gaps, parameters)
    return Step(log_likelihood, bounded(counts / time[:, None]), counts)


def _last_step(gaps: Gaps, parameters: Array) -> Array:
    """An M step in which the trace's last phase leads back to its first.

    Every phase is then entered as often as it is left, so the process spends the same share of time in each as the
    trace did, and has the trace's rates. Otherwise a trace that drifts would give only the state in which it ends.
    """
    log_likelihood, time, counts = _expectations(gaps, parameters)
    order = len(time)
    surplus = counts.reshape(order, -1, order).sum(axis=(0, 1)) - counts.sum(axis=1)
    ends, starts = np.maximum(surplus, 0.0), np.maximum(-surplus, 0.0)
    counts[:, :order] += np.outer(ends, starts) / max(starts.sum(), 1e-300)
    rates = bounded(counts / time[:, None])
    sparse = pruned(Step(log_likelihood, rates, counts))
    return sparse if chains.closed_class(sparse.reshape(order, -1, order).sum(axis=1) > 0).all() else rates


def _with_phase_split(parameters: Array, phase: int, random: np.random.Generator) -> Array:
    """Nearly the same process, with two slightly different copies of one phase that seldom swap."""
    order = len(parameters)
    kept = [*range(order), phase]
    blocks = parameters.reshape(order, -1, order)[kept][:, :, kept]
    blocks[:, :, [phase, order]] /= 2
    blocks[np.ix_([phase, order], range(blocks.shape[1]), [phase, order])] *= np.array([[[1.9, 0.1]], [[0.1, 1.9]]])
    blocks += 1e-3 * blocks.mean(axis=(1, 2), keepdims=True)
    blocks[[phase, order]] *= np.array([0.7, 1.4])[:, None, None]
    return (blocks * random.lognormal(0, 0.1, blocks.shape)).reshape(order + 1, -1)


def _starts(times: Array, shares: Array, order: int, smaller: Step | None) -> Iterator[Array]:
    """Processes of unlike kinds, since EM finds only the nearest peak. The same data always get the same starts."""
    random = np.random.default_rng(order)
    rates, stay, anywhere = spread_rates(times, order)[:, None], np.eye(order), np.full((order, order), 1 / order)

    def packed(D0: Array, D1: Array) -> Array:
        return np.hstack([D0, *(share * D1 * random.lognormal(0, 0.3, (order, 1)) for share in shares)])

    for switching in (0.003, 0.1):
        yield packed(switching * rates * anywhere, rates * (stay + switching * anywhere))
    yield packed(0.1 * rates * anywhere, rates * (stay[::-1] + 0.3 * anywhere))  # long and short gaps alternate
    for stages in {order, max(order // 2, 2)} if order > 1 else ():  # cycles of Erlang stages
        last = (np.arange(1, order + 1) % stages == 0) | (np.arange(order) == order - 1)
        first = np.arange(order) // stages * stages
        speeds = stages * spread_rates(times, math.ceil(order / stages))[np.arange(order) // stages, None]
        onward, again = np.eye(order, k=1) * ~last[:, None], stay[first] * last[:, None]
        yield packed(speeds * (onward + 0.01 * anywhere), speeds * (again + 0.03 * anywhere))
    for _ in range(3):
        yield packed(*(rates * random.dirichlet(np.full(2 * order, 0.5), order)).reshape(order, 2, -1).swapaxes(0, 1))
    for phase in range(len(smaller.parameters)) if smaller else ():
        assert smaller
        grown = _with_phase_split(smaller.parameters, phase, random)
        while len(grown) < order:
            grown = _with_phase_split(grown, int(random.integers(len(grown))), random)
        yield grown


def _fit(gaps: ArrayLike, classes: Array | None, order: int | None) -> tuple[Array, Array]:
    order = checked_order(order, MOST_PHASES)
    times, mean = checked_times(gaps)
    classes = np.zeros(len(times), np.int32) if classes is None else classes
    if len(classes) != len(times):
        raise ModelError(f"there are {len(times):,} gaps, but {len(classes):,} classes to go with them.")
    shares = np.bincount(classes) / len(classes)
    few, many, every = (Gaps.of(times, classes, most) for most in (RACE_GAPS, CLIMB_GAPS, len(times)))

    def fit(order: int, smaller: Step | None) -> Step:
        winner = race(partial(_em_step, few), _starts(times, shares, order, smaller), cycles=5)
        return climb(partial(_em_step, many), winner, cycles=60)

    def penalty(order: int) -> float:
        """The Bayesian information criterion, with m² free parameters for each class in a process of order m."""
        return len(shares) * order**2 * math.log(len(many.symbols)) / 2

    if order is None:
        best = best_order(fit, ORDERS, penalty, patience=1)
    else:
        best = fit(order, fit(order - 1, None) if order > 1 else None)
    if len(every.symbols) > len(many.symbols):
        best = climb(partial(_em_step, every), best.parameters, cycles=2)
    D0, marks = _unpacked(_last_step(every, best.parameters))
    rate = chains.stationary(D0 + marks.sum(axis=0)) @ marks.sum(axis=(0, 2))
    return D0 / (rate * mean), marks / (rate * mean)


def fit_map(gaps: ArrayLike, order: int | None = None) -> MAP:
    """Fit a Markovian arrival process to the gaps between arrivals, by the EM algorithm.

    Unlike a law of the gaps alone, it can capture bursts, in which short gaps follow short gaps.

    Parameters
    ----------
    gaps : array_like
        The times between arrivals, in the order of arrival.
    order : int, optional
        The number of phases, at most 20. By default it is chosen by the Bayesian information criterion.

    Returns
    -------
    simq.MAP
        A process whose mean gap is that of `gaps`.

    Examples
    --------
    >>> means = np.tile(np.repeat([0.2, 1.8], 50), 10)  # busy and quiet spells take turns
    >>> arrivals = analytic.fitting.fit_map(np.random.default_rng(1).exponential(means), order=2)
    >>> round(arrivals.customer_rate(), 1), arrivals.lag_correlation(1) > 0.2
    (1.0, True)
    """
    D0, (D1,) = _fit(gaps, None, order)
    return MAP(D0, D1)


def fit_mmap(gaps: ArrayLike, classes: ArrayLike, names: Sequence[str], order: int | None = None) -> MMAP:
    """Fit a marked Markovian arrival process to arrivals of several classes, by the EM algorithm.

    Parameters
    ----------
    gaps : array_like
        The times between arrivals, in the order of arrival.
    classes : array_like of int
        For each gap, the class of the arrival that ends it, as an index into `names`.
    names : list of str
        The names of the classes. At most 50 may occur.
    order : int, optional
        The number of phases, at most 20. By default it is chosen by the Bayesian information criterion.

    Returns
    -------
    simq.MMAP
        A process with the measured rate of each class.

    Examples
    --------
    >>> gaps = np.random.default_rng(1).exponential(0.25, size=4000)
    >>> arrivals = analytic.fitting.fit_mmap(gaps, [0, 0, 0, 1] * 1000, ["read", "write"], order=1)
    >>> {name: round(rate) for name, rate in arrivals.class_rates().items()}
    {'read': 3, 'write': 1}
    """
    indices = np.asarray(classes)
    if indices.dtype.kind not in "iu" or indices.ndim != 1 or not np.isin(indices, range(len(names))).all():
        raise ModelError(f"classes must be a list of indices into the {len(names)} names.")
    used, indices = np.unique(indices, return_inverse=True)
    if len(used) > MOST_CLASSES:
        raise ModelError(f"there are {len(used):,} classes, but a fit takes at most {MOST_CLASSES}.")
    D0, marks = _fit(gaps, indices.astype(np.int32), order)
    return MMAP(D0, [Mark([names[index]], D) for index, D in zip(used, marks, strict=True)])
