"""Random draws that are read one at a time, at the events that need them."""

from collections.abc import Iterator
from itertools import chain, count
from typing import Any

from simq.sampling.streams import Stream


def one_by_one(stream: Stream) -> Iterator[Any]:
    return chain.from_iterable(stream.take(256).T.tolist() for _ in count())
