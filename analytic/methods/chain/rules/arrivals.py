"""Arrivals by a marked MAP. A batch comes one member at a time, in steps, so that no size of batch is ever cut."""

from collections.abc import Iterator
from typing import NamedTuple

from analytic.methods.chain.clock import entries
from analytic.methods.chain.rows import resized, row_of
from analytic.methods.chain.state import NONE, Arriving, Move, State
from simq.model.arrivals.base import Arrivals, Batch
from simq.model.arrivals.markov import MAP
from simq.model.laws.sizes import DiscreteSize, FixedSize


class Coming(NamedTuple):
    """A customer of the class `name` is at the door of `state`."""

    rate: float
    state: State
    name: str


class MarkedArrivals:
    """The source of a state is the phase. While a batch comes, it is the phase that will hold afterwards."""

    def __init__(self, arrivals: Arrivals) -> None:
        # By mark and phase of its size: the class, and the chances of another member, or of the end and a new phase.
        self._members: dict[tuple[int, int], tuple[str, list[tuple[float, int]], list[tuple[float, int]]]] = {}
        if isinstance(arrivals, MAP) and arrivals.has_matrix_batches:
            D0, (X, Y) = arrivals.D0, arrivals.batch_matrices()
            name = arrivals.batch.classes[0]
            self._members = {(0, phase): (name, entries(X[phase]), entries(Y[phase])) for phase in range(len(X))}
            self._batches = [[(rate, 0, Arriving((), 0, phase)) for rate, phase in entries(row)] for row in arrivals.D1]
        else:
            form = arrivals.marked_map()
            D0, self._batches = form.D0, [[] for _ in form.D0]
            for mark, (batch, D) in enumerate(form.marks):
                beginnings = self._beginnings(mark, batch)
                for batches, row in zip(self._batches, D, strict=True):
                    batches += [(rate * share, to, rest) for rate, to in entries(row) for share, rest in beginnings]
        self._changes = [entries(row) for row in D0]
        self.start = 0

    def _beginnings(self, mark: int, batch: Batch) -> list[tuple[float, Arriving]]:
        name, size = batch.classes[0], batch.size
        if size is None:
            return [(1.0, Arriving(row_of((each, 1) for each in batch.classes)))]
        if isinstance(size, FixedSize):
            return [(1.0, Arriving(((name, size.value),)))]
        if isinstance(size, DiscreteSize):
            return [(share, Arriving(((name, int(size.values[at])),))) for share, at in entries(size.probabilities)]
        form = size.phase_type()
        for phase, ends in enumerate(form.exits.tolist()):
            self._members[mark, phase] = name, entries(form.P[phase]), [(ends, NONE)] if ends else []
        return [(share, Arriving((), mark, phase)) for share, phase in entries(form.alpha)]

    def moves(self, state: State) -> Iterator[Move]:
        """Those that bring nobody."""
        assert isinstance(state.source, int)
        for rate, phase in self._changes[state.source]:
            yield Move(rate, state._replace(source=phase))

    def coming(self, state: State) -> Iterator[Coming]:
        if isinstance(state.step, Arriving):
            yield from self._next_member(state, state.step, 1.0)
        else:
            assert isinstance(state.source, int)
            for rate, phase, batch in self._batches[state.source]:
                yield from self._next_member(state._replace(source=phase), batch, rate)

    def _next_member(self, state: State, batch: Arriving, rate: float) -> Iterator[Coming]:
        if batch.listed:
            rest = resized(batch.listed, 0, -1)
            yield Coming(rate, state._replace(step=Arriving(rest) if rest else None), batch.listed[0][0])
            return
        name, goes_on, ends = self._members[batch.mark, batch.phase]
        for chance, phase in goes_on:
            yield Coming(rate * chance, state._replace(step=batch._replace(phase=phase)), name)
        for chance, phase in ends:
            yield Coming(
                rate * chance, state._replace(source=state.source if phase == NONE else phase, step=None), name
            )

    def after_leaving(self, state: State) -> list[tuple[float, State]]:
        return [(1.0, state)]
