"""Streams of arriving customers. Each has two rows: the gap before a customer, and its label."""

from collections.abc import Callable, Sequence
from functools import partial
from heapq import heapreplace

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.errors import Unsupported
from simq.model.arrivals.base import Arrivals, Batch
from simq.model.arrivals.kinds import Superposition
from simq.model.arrivals.markov import MAP, MMPP, MarkedArrivals
from simq.model.arrivals.poisson import Poisson
from simq.model.arrivals.semi_markov import Renewal, SemiMarkov
from simq.model.arrivals.trace import Trace
from simq.model.rules.population import Population
from simq.records import Integers
from simq.sampling.chain import Chain, Moves, Walker, batch_moves, choices, exponentials, off_diagonal
from simq.sampling.laws import size_stream, time_stream
from simq.sampling.loops import spread_batches
from simq.sampling.streams import CHUNK, ElasticStream, Seed, Stream, take_from_each

# Given how many batches are wanted: their gaps, and which of a list of batches each is.
DrawBatches = Callable[[int], tuple[Integers, Integers]]
GAPS, CHOICES, SIZES = range(3)


def arrival_stream(arrivals: Arrivals, encoding: Encoding, seed: Seed, customers_per_chunk: float = CHUNK) -> Stream:
    if isinstance(arrivals, Trace):
        return _replay(arrivals, encoding)
    if isinstance(arrivals, Population):  # only the engine can tell when its members come
        label = encoding.label(*encoding.kinds[0]) + 1
        return Stream(lambda: np.stack([np.zeros(CHUNK, dtype=np.int64), np.full(CHUNK, label)]))
    if isinstance(arrivals, Superposition):
        shares = [stream.customer_rate() / arrivals.customer_rate() for stream in arrivals.streams]
        return _merged([
            arrival_stream(stream, encoding, seed.child(index), customers_per_chunk * share)
            for index, (stream, share) in enumerate(zip(arrivals.streams, shares, strict=True))
        ])  # fmt: skip
    mean_size = arrivals.customer_rate() / arrivals.batch_rate()
    chunk = max(round(customers_per_chunk / mean_size), 1)
    if isinstance(arrivals, MAP) and (arrivals.X is not None or arrivals.Y is not None):
        walker = matrix_batch_walker(arrivals.D0, arrivals.D1, *arrivals.batch_matrices(), seed.child(GAPS))
        sizes = size_stream(arrivals.size, seed.child(SIZES))
        label = encoding.label(arrivals.batch.name, arrivals.batch.name)

        def produce() -> Integers:
            times, counts = walker.batches(chunk)
            return one_class_customers(encoding.ticks(times), counts * sizes.take(len(counts)), label)

        return Stream(produce)
    batches, draw = _batch_sampler(arrivals, encoding, seed, chunk)
    unpack = unpacker(batches, encoding, seed.child(SIZES))
    return ElasticStream(lambda count: unpack(*draw(max(round(count / mean_size), chunk))), 1)


def matrix_batch_walker(D0: Array, D1: Array, X: Array, Y: Array, seed: Seed) -> Walker:
    return Walker(matrix_batch_chain(D0, D1, X, Y), seed)


def matrix_batch_chain(D0: Array, D1: Array, X: Array, Y: Array) -> Chain:
    """A MAP whose every event starts a matrix-geometric batch. It signals at the batch's end, with its size."""
    order = len(D0)
    moves = [Moves(off_diagonal(D0)), Moves(D1, target=order), *batch_moves(X, Y, signal=0, drawing=order)]
    return Chain.of(moves, order)


def one_class_customers(gaps: Integers, sizes: Integers, label: int) -> Integers:
    customers = np.zeros((2, sizes.sum()), dtype=np.int64)
    ends = np.cumsum(sizes)
    customers[0, ends - sizes] = gaps
    customers[1] = label
    customers[1, ends - 1] += 1
    return customers


def _batch_sampler(arrivals: Arrivals, encoding: Encoding, seed: Seed, chunk: int) -> tuple[list[Batch], DrawBatches]:
    match arrivals:
        case Poisson():
            rates = {name: rate for name, rate in arrivals.steady_rates.items() if rate}
            mean_gap, draw_gaps = 1 / sum(rates.values()), exponentials(seed.child(GAPS))
            choose = choices(np.array(list(rates.values())), seed.child(CHOICES))
            batches = [Batch.of((name,), arrivals.size) for name in rates]
            return batches, lambda n: (encoding.ticks(draw_gaps(n), mean_gap), choose(n))
        case Renewal():
            gaps = time_stream(arrivals.time, encoding, seed.child(GAPS), chunk)
            return [arrivals.batch], lambda n: (gaps.take(n), np.zeros(n, dtype=np.int64))
        case SemiMarkov():
            return _semi_markov_sampler(arrivals, encoding, seed, chunk)
    return _marked_sampler(arrivals, encoding, seed)


def marked_chain(arrivals: Arrivals) -> tuple[list[Batch], Chain]:
    """A chain whose signal says which of the batches arrives."""
    match arrivals:
        case Poisson():
            rates = [(name, rate) for name, rate in arrivals.steady_rates.items() if rate]
            D0, marks = np.zeros((1, 1)), [(Batch.of((name,), arrivals.size), np.array([[r]])) for name, r in rates]
        case MMPP():
            D0, marks = arrivals.Q, [(arrivals.batch, np.diag(arrivals.rates))]
        case MAP():
            D0, marks = arrivals.D0, [(arrivals.batch, arrivals.D1)]
        case MarkedArrivals():
            D0, marks = arrivals.D0, [(batch, D) for batch, D in arrivals.batches() if D.any()]
        case _:
            raise Unsupported(f"the simulator cannot draw from {type(arrivals).__name__}.")
    moves = [Moves(off_diagonal(D0)), *(Moves(D, signal=index) for index, (_, D) in enumerate(marks))]
    return [batch for batch, _ in marks], Chain.of(moves, len(D0))


def _marked_sampler(arrivals: Arrivals, encoding: Encoding, seed: Seed) -> tuple[list[Batch], DrawBatches]:
    batches, chain = marked_chain(arrivals)
    walker = Walker(chain, seed.child(GAPS))

    def draw(count: int) -> tuple[Integers, Integers]:
        times, signals = walker.signals(count)
        return encoding.ticks(times), signals

    return batches, draw


def _semi_markov_sampler(
    arrivals: SemiMarkov, encoding: Encoding, seed: Seed, chunk: int
) -> tuple[list[Batch], DrawBatches]:
    moves = [move for move in arrivals.transitions if move.probability > 0]
    sources, targets = np.array([(move.from_ - 1, move.to - 1) for move in moves]).T
    weights = np.array([move.probability for move in moves])
    walker = Walker(Chain.of_list(sources, targets, np.arange(len(moves)), weights, 0), seed.child(CHOICES))
    each = max(chunk // len(moves), 1)
    gaps = [time_stream(move.time, encoding, seed.child(GAPS, index), each) for index, move in enumerate(moves)]

    def draw(count: int) -> tuple[Integers, Integers]:
        taken = walker.signals(count)[1]
        return take_from_each(gaps, taken), taken

    return [move.brings for move in moves], draw


def _single_customers(labels: Integers, gaps: Integers, which: Integers) -> Integers:
    customers = np.empty((2, len(gaps)), dtype=np.int64)
    customers[0] = gaps
    if len(labels) == 1:
        customers[1] = labels[0]
    else:
        labels.take(which, out=customers[1], mode="clip")  # the default mode would copy
    return customers


def unpacker(batches: Sequence[Batch], encoding: Encoding, seed: Seed) -> Callable[[Integers, Integers], Integers]:
    """Turns batches into their customers."""
    labels = np.array([encoding.label(name, batch.name) for batch in batches for name in batch.classes])
    if all(batch.is_single for batch in batches):
        return partial(_single_customers, labels + 1)
    lengths = np.array([len(batch.classes) for batch in batches])
    firsts, lasts = np.cumsum(lengths) - lengths, np.cumsum(lengths) - 1
    repeats = [size_stream(batch.size, seed.child(index)) for index, batch in enumerate(batches)]

    def unpack(gaps: Integers, which: Integers) -> Integers:
        sizes = lengths[which] * take_from_each(repeats, which)
        customers = np.empty((2, sizes.sum()), dtype=np.int64)
        spread_batches(gaps, sizes, firsts[which], lasts[which], labels, customers)
        return customers

    return unpack


def _merged(streams: list[Stream]) -> Stream:
    """Each stream's customers are held with their times, counted from the last customer given out."""
    held = [np.empty((2, 0), dtype=np.int64) for _ in streams]

    def last_time(index: int) -> int:
        return int(held[index][0, -1]) if held[index].size else -1

    def produce() -> Integers:
        # No stream can bring anyone before the earliest of their last times, so all before it is in order.
        by_last_time = sorted((last_time(index), index) for index in range(len(streams)))
        for _ in range(max(len(streams) // 4, 1)):  # merging visits every stream, so many must gain from it
            behind = by_last_time[0][1]
            gaps, labels = streams[behind].take_chunk()
            more = np.stack([max(last_time(behind), 0) + np.cumsum(gaps), labels])
            held[behind] = np.concatenate([held[behind], more], axis=1)
            heapreplace(by_last_time, (last_time(behind), behind))
        horizon = by_last_time[0][0]
        cuts = [np.searchsorted(part[0], horizon) for part in held]
        ready = np.concatenate([part[:, :cut] for part, cut in zip(held, cuts, strict=True)], axis=1)
        times, labels = ready[:, np.argsort(ready[0], kind="stable")]
        shift = np.array([[times[-1] if len(times) else 0], [0]])
        held[:] = [part[:, cut:] - shift for part, cut in zip(held, cuts, strict=True)]
        return np.stack([np.diff(times, prepend=0), labels])

    return Stream(produce)


def column_stream(size: int, chunk_at: Callable[[slice], Integers]) -> Stream:
    """The rows of a table, in order. The stream ends with them."""
    starts = iter(range(0, size, CHUNK))
    return Stream(lambda: chunk_at(slice(start := next(starts), start + CHUNK)))


def _replay(trace: Trace, encoding: Encoding) -> Stream:
    gaps, batches = trace.rows.gaps, trace.batches
    labels = np.array([encoding.label(*kind) for kind in batches.kinds])

    def chunk_at(at: slice) -> Integers:
        ends = 1 if batches.ends_batch is None else batches.ends_batch[at]
        return np.stack([encoding.ticks(gaps[at]), labels[batches.kind_of_row[at]] + ends])

    return column_stream(len(gaps), chunk_at)
