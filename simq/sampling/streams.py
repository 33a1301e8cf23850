"""Seeds, and endless streams of whole numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, count
from typing import Any

import numpy as np

from simq.records import Integers
from simq.sampling.loops import count_each, deal

CHUNK = 16_384


@dataclass(frozen=True)
class Seed:
    """A place in a tree of independent random streams.

    Each part of a model has a stream of its own, so variants of a model share random numbers wherever they can.
    """

    entropy: int
    path: tuple[int, ...] = ()

    def child(self, *keys: int) -> "Seed":
        return Seed(self.entropy, self.path + keys)

    def generator(self) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.entropy, spawn_key=self.path)))


class Stream:
    """Values that `produce` makes in chunks of its own size, so they do not depend on how they are taken.

    If the chunks have two dimensions, the stream runs along the last.
    """

    def __init__(self, produce: Callable[[], Integers]) -> None:
        self._produce = produce
        self._stock: Integers | None = None

    def _more(self, lacking: int) -> Integers:
        return self._produce()

    def peek(self, count: int) -> Integers:
        chunks = [self._more(count) if self._stock is None else self._stock]
        available = chunks[0].shape[-1]
        while available < count:
            chunks.append(self._more(count - available))
            available += chunks[-1].shape[-1]
        filled = [chunk for chunk in chunks if chunk.size] or chunks
        self._stock = filled[0] if len(filled) == 1 else np.concatenate(filled, axis=-1)
        return self._stock[..., :count]

    def take(self, count: int) -> Integers:
        values = self.peek(count)
        assert self._stock is not None
        self._stock = self._stock[..., count:]
        return values

    @cached_property
    def one_by_one(self) -> Iterator[Any]:
        """The values in plain Python. All who ask share it, so a new day's station skips none."""
        return chain.from_iterable(self.take(256).T.tolist() for _ in count())

    def take_chunk(self) -> Integers:
        """All that is in stock, or else the next chunk that is not empty."""
        self.peek(1)
        assert self._stock is not None
        return self.take(self._stock.shape[-1])


class ElasticStream(Stream):
    """One whose values are the same however many are drawn at once. It draws all that is lacking, or else a `chunk`."""

    def __init__(self, draw: Callable[[int], Integers], chunk: int) -> None:
        super().__init__(partial(draw, chunk))
        self._draw, self._chunk = draw, chunk

    def _more(self, lacking: int) -> Integers:
        return self._draw(max(lacking, self._chunk))


def take_from_each(streams: Sequence[Stream], which: Integers, stream_of: Integers | None = None) -> Integers:
    """For each entry of `which`, the next value of the stream that it names, itself or through `stream_of`."""
    if len(streams) == 1:
        return streams[0].take(len(which))
    stream_of = np.arange(len(streams)) if stream_of is None else stream_of
    count_each(which, stream_of, rows := np.zeros((4, len(streams)), dtype=np.int64))
    counts = rows.sum(axis=0)
    stock = [stream.take(count) for stream, count in zip(streams, counts.tolist(), strict=True) if count]
    dealt = np.empty(len(which), dtype=np.int64)
    if stock:
        deal(which, stream_of, np.concatenate(stock), (np.cumsum(counts) - counts).astype(np.uint64), dealt)
    return dealt
