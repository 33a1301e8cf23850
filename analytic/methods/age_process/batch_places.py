"""The customers of every kind of batch, as one chain of places."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from simq.arrays import Array
from simq.model.arrivals.base import Batch
from simq.model.laws.sizes import DiscreteSize, FixedSize


class BatchPlaces:
    """A place stands for one customer together with those behind it in its batch.

    He (2012), eq. (12), gives each kind of batch places of its own. Here batches that end alike share them, so batches
    of 1 to 10 customers take 10 places and not 55. With `by_name`, only batches of one name share.
    """

    keeps_every_state = False  # even those that are never entered

    def __init__(self, batches: Sequence[Batch], by_name: bool) -> None:
        self.batches = tuple(batches)
        self.classes: list[str] = []  # by place
        self.names: list[str] = []  # by place, the name of a batch that has it
        self._by_name = by_name
        self._places: dict[Hashable, int] = {}
        self._behind: dict[int, int] = {}
        self._places_of = [self._add(batch) for batch in self.batches]

    def __len__(self) -> int:
        return len(self.classes)

    def _place(self, batch: Batch, class_name: str, rest: Hashable) -> int:
        key = (batch.name if self._by_name else None, class_name, rest)
        if key not in self._places:
            self._places[key] = len(self)
            self.classes.append(class_name)
            self.names.append(batch.name)
        return self._places[key]

    def _add(self, batch: Batch) -> list[int]:
        """The batch's places: by phase of its size law, or else from its last customer to its first."""
        size = batch.size
        if size and not isinstance(size, FixedSize | DiscreteSize):
            return [self._place(batch, batch.classes[0], (size, phase)) for phase in range(size.phases)]
        places: list[int] = []
        for class_name in reversed(batch.classes * (size.phases if size else 1)):
            places.append(self._place(batch, class_name, places[-1] if places else None))
        self._behind.update(zip(places[1:], places, strict=False))
        return places

    @cached_property
    def firsts(self) -> Array:
        """For each batch, the law of its first place."""
        firsts = np.zeros((len(self.batches), len(self)))
        for row, batch, places in zip(firsts, self.batches, self._places_of, strict=True):
            if batch.size:
                row[places] = batch.size.phase_type().alpha
            else:
                row[places[-1]] = 1.0
        return firsts

    @cached_property
    def moves(self) -> Array:
        """The law of the place behind each place. What a row lacks of 1 is the chance that the batch ends there."""
        moves = np.zeros((len(self), len(self)))
        moves[list(self._behind), list(self._behind.values())] = 1.0
        for batch, places in zip(self.batches, self._places_of, strict=True):
            if batch.size:
                moves[np.ix_(places, places)] = batch.size.phase_type().P
        return moves

    @property
    def ends(self) -> Array:
        return np.maximum(1 - self.moves.sum(axis=1), 0.0)

    def of_class(self, name: str | None) -> Array:
        """1 at the places of this class, or at all places for None."""
        return np.array([name in (None, found) for found in self.classes], dtype=float)

    def of_batch(self, name: str | None) -> Array:
        """1 at the places of this batch name, or at all places for None. A name needs `by_name`."""
        return np.array([name in (None, found) for found in self.names], dtype=float)


class SeparatePlaces(BatchPlaces):
    """The layout of eq. (12): each kind of batch has places of its own, from its first customer to its last."""

    keeps_every_state = True

    def _add(self, batch: Batch) -> list[int]:
        size = batch.size
        classes = batch.classes * (size.phases if size else 1)
        places = [self._place(batch, class_name, (batch, number)) for number, class_name in enumerate(classes)]
        if size and not isinstance(size, FixedSize | DiscreteSize):
            return places
        self._behind.update(pairwise(places))
        return places[::-1]
