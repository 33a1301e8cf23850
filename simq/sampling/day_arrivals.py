"""The arrivals of independent days. Each stream starts in its stationary state, and runs on a clock of its own."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.model import chains
from simq.model.arrivals.base import Arrivals, Kernel
from simq.model.arrivals.markov import MAP
from simq.model.arrivals.trace import Trace
from simq.model.day import Day
from simq.model.rules.population import Population
from simq.records import Integers
from simq.sampling.arrivals import (
    CHOICES,
    GAPS,
    SIZES,
    arrival_stream,
    marked_chain,
    matrix_batch_chain,
    one_class_customers,
    unpacker,
)
from simq.sampling.bits import state_of
from simq.sampling.chain import SILENT, Chain, choices
from simq.sampling.day_loops import NONE_EMPTY, NOT_BEGUN, PLACE, merge_days, to_real_time, walk_days
from simq.sampling.day_sizes import check_drawn
from simq.sampling.laws import size_stream, time_stream
from simq.sampling.residuals import residual_stream
from simq.sampling.streams import CHUNK, Seed, Stream, take_from_each

FIRST_STATES, FIRST_GAPS = range(SIZES + 1, SIZES + 3)
SHORTEST_CHUNK = 256


class Arrived(NamedTuple):
    """A row of times and a row of labels. Day d has the columns from starts[d] up to starts[d + 1]."""

    customers: Integers
    starts: Integers


DrawDays = Callable[[int], Arrived]


def day_arrivals(day: Day, encoding: Encoding, seed: Seed) -> DrawDays:
    first = day.streams[0].arrivals if day.streams else None
    if isinstance(first, Trace):
        return _repeated(_replay(first, day, encoding))
    streams = [
        _paced(arrivals, _Clock(day, speeds, encoding), encoding, seed.child(index))
        for index, (arrivals, speeds) in enumerate(day.streams)
        if speeds.any() and not isinstance(arrivals, Population)  # only the engine can tell when its members come
    ]
    if not streams:
        return _repeated(np.empty((2, 0), dtype=np.int64))
    return lambda days: _merged([draw(days) for draw in streams])


def _repeated(customers: Integers) -> DrawDays:
    return lambda days: Arrived(np.tile(customers, days), customers.shape[1] * np.arange(days + 1))


def _replay(trace: Trace, day: Day, encoding: Encoding) -> Integers:
    """Times are rounded, not gaps, so that no error builds up beside the schedule."""
    moments = np.array([encoding.moment(time) for time in (*day.starts, day.horizon)])
    exact = np.cumsum(trace.rows.gaps, dtype=np.longdouble) * encoding.ticks_per_unit
    times = np.rint(exact[exact <= moments[-1] + encoding.slack]).astype(np.int64)
    nearest = moments[np.searchsorted(moments, times - encoding.slack)]
    times = np.where(nearest <= times + encoding.slack, nearest, times)
    return np.stack([times, arrival_stream(trace, encoding, Seed(0)).take(len(times))[1]])


def _merged(parts: list[Arrived]) -> Arrived:
    if len(parts) == 1:
        return parts[0]
    first, second = _merged(parts[: len(parts) // 2]), _merged(parts[len(parts) // 2 :])
    starts = first.starts + second.starts
    merge_days(*first, *second, merged := np.empty((2, starts[-1]), dtype=np.int64))
    return Arrived(merged, starts)


class _Clock:
    """A stream's own time. It knows only of the stream's own changes, so the servers' schedule moves no arrival."""

    def __init__(self, day: Day, speeds: Array, encoding: Encoding) -> None:
        changes = np.append(True, speeds[1:] != speeds[:-1])
        ticks = np.array([encoding.moment(time) for time in (*day.starts[changes], day.horizon)])
        is_running = speeds[changes] > 0
        self._starts, self._lasts = ticks[:-1][is_running], ticks[1:][is_running] - 1
        speeds, widths = speeds[changes][is_running], np.diff(ticks)[is_running]
        # Its day has about as many ticks as the real one. A power of ten keeps fixed gaps whole.
        scale = 10.0 ** round(math.log10(max(speeds @ widths, speeds.min()) / ticks[-1]))
        self.encoding = replace(encoding, ticks_per_unit=encoding.ticks_per_unit / scale)
        self._slowness = scale / speeds
        self._own_starts = np.append(0, np.cumsum(np.rint(widths / self._slowness).astype(np.int64)))
        self.length = int(self._own_starts[-1])
        self.beyond = 2 * (self.length + 1) / self.encoding.ticks_per_unit  # a time that no day reaches

    def make_real(self, times: Integers) -> None:
        to_real_time(times, self._own_starts, self._starts, self._lasts, self._slowness)


class _Walker:
    """`open_days` gives the `openings` of `walk_days`. With no `gaps`, the chain's own holding times count."""

    def __init__(
        self, chain: Chain, open_days: Callable[[int], Integers], gaps: list[Stream], clock: _Clock, seed: Seed
    ) -> None:
        self._chain = chain.moves, chain.guide, chain.holds * clock.encoding.ticks_per_unit
        self._open_days, self._length, self._random = open_days, float(clock.length), state_of(seed.generator())
        self._streams, width = gaps, _chunk(len(gaps))
        self._gaps = np.array([stream.take(width) for stream in gaps], dtype=np.int64).reshape(len(gaps), width)
        self._cursors = np.zeros(len(gaps), dtype=np.int64)
        self._batches = np.empty((3, SHORTEST_CHUNK), dtype=np.int64)

    def batches(self, days: int, mean_size: float) -> tuple[Integers, Integers]:
        """The `batches` of `walk_days`, and where each day starts among them. The next call overwrites them."""
        place, openings = np.array([(0, NOT_BEGUN, 0.0, 0)], PLACE), self._open_days(days)
        counts = np.zeros(days, dtype=np.int64)
        while place["day"][0] < days:
            if place["found"][0] == self._batches.shape[1]:
                check_drawn(counts[place["day"][0]] * mean_size)
                self._batches = np.concatenate([self._batches, np.empty_like(self._batches)], axis=1)
            row = walk_days(
                *self._chain, self._random, place, self._length, openings, self._gaps, self._cursors, self._batches,
                counts,
            )  # fmt: skip
            if row != NONE_EMPTY:
                self._gaps[row], self._cursors[row] = self._streams[row].take(self._gaps.shape[1]), 0
        return self._batches[:, : place["found"][0]], np.append(0, np.cumsum(counts))


def _chunk(streams: int) -> int:
    return max(CHUNK // max(streams, 1), SHORTEST_CHUNK)


def _paced(arrivals: Arrivals, clock: _Clock, encoding: Encoding, seed: Seed) -> DrawDays:
    walker, unpack = _walker_of(arrivals, clock, encoding, seed)
    mean_size = arrivals.customer_rate() / arrivals.batch_rate()

    def draw(days: int) -> Arrived:
        (times, signals, instants), starts = walker.batches(days, mean_size)
        clock.make_real(times)
        customers = unpack(times, signals, instants)
        if customers.shape[1] > len(times):  # so far only the first of each batch has its time
            firsts = np.append(0, np.flatnonzero(customers[1] & 1) + 1)
            customers[0], starts = np.repeat(times, np.diff(firsts)), firsts[starts]
        return Arrived(customers, starts)

    return draw


def _walker_of(
    arrivals: Arrivals, clock: _Clock, encoding: Encoding, seed: Seed
) -> tuple[_Walker, Callable[[Integers, Integers, Integers], Integers]]:
    """And the function that turns times, signals and steps in no time into customers."""
    if isinstance(arrivals, MAP) and (arrivals.X is not None or arrivals.Y is not None):
        chain = matrix_batch_chain(arrivals.D0, arrivals.D1, *arrivals.batch_matrices())
        sizes, label = size_stream(arrivals.size, seed.child(SIZES)), encoding.label(*[arrivals.batch.name] * 2)
        return (
            _markov_walker(chain, clock, seed),
            lambda times, _, counts: one_class_customers(times, counts * sizes.take(len(counts)), label),
        )
    if (kernel := arrivals.kernel()) is not None:
        batches, walker = [step.batch for step in kernel.steps], _semi_markov_walker(kernel, clock, seed)
    else:
        batches, chain = marked_chain(arrivals)
        walker = _markov_walker(chain, clock, seed)
    unpack = unpacker(batches, encoding, seed.child(SIZES))
    return walker, lambda times, signals, _: unpack(times, signals)


def _markov_walker(chain: Chain, clock: _Clock, seed: Seed) -> _Walker:
    """A day begins in a state with the share of time that the chain spends there."""
    choose = choices(chains.stationary(chain.jumps()) * chain.holds, seed.child(FIRST_STATES))

    def open_days(days: int) -> Integers:
        return np.stack([choose(days), np.zeros(days, dtype=np.int64), np.full(days, SILENT)])

    return _Walker(chain, open_days, [], clock, seed.child(CHOICES))


def _semi_markov_walker(kernel: Kernel, clock: _Clock, seed: Seed) -> _Walker:
    """A day begins during a step, with the share of time that the step takes, and with what is left of its gap."""
    steps, chunk = kernel.steps, _chunk(len(kernel.steps))
    sources, targets, chances = (np.array([step[column] for step in steps]) for column in range(3))
    shares = kernel.stationary[sources] * chances * [step.time.mean() for step in steps]
    lasting = np.flatnonzero(shares)
    choose = choices(shares[lasting], seed.child(FIRST_STATES))
    rests = [
        residual_stream(steps[at].time, clock.encoding, seed.child(FIRST_GAPS, at), SHORTEST_CHUNK * 4, clock.beyond)
        for at in lasting.tolist()
    ]
    gaps = [
        time_stream(step.time, clock.encoding, seed.child(GAPS, at), chunk, clock.beyond)
        for at, step in enumerate(steps)
    ]

    def open_days(days: int) -> Integers:
        which = choose(days)
        return np.stack([targets[lasting[which]], take_from_each(rests, which), lasting[which]])

    chain = Chain.of_list(sources, targets, np.arange(len(steps)), chances, 0)
    return _Walker(chain, open_days, gaps, clock, seed.child(CHOICES))
