"""Random draws that are read one at a time, at the events that need them."""

from collections.abc import Sequence

from simq.engines.reference.customer import Customer
from simq.records import EVENT_TYPES
from simq.sampling.source import Source
from simq.sampling.streams import Stream


class ByClass:
    """Gives a customer the next value of its class's stream."""

    def __init__(self, source: Source, streams: Sequence[Stream]) -> None:
        by_class = [stream.one_by_one for stream in streams]
        self._by_label = [by_class[place] for place in source.class_of_label]

    def of_label(self, label: int) -> int:
        return next(self._by_label[label])

    def __call__(self, customer: Customer) -> int:
        return next(self._by_label[customer.event_code // EVENT_TYPES])
