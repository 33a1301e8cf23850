"""An arrival process as a Markov chain whose every step brings at most one customer.

Between batches the chain is in one of the process's own states. Within a batch it is in a state that says what is
still to come, and its steps take no time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Union

import numpy as np

from simq.arrays import Array
from simq.model import chains
from simq.model.arrivals.base import Arrivals, Batch
from simq.model.arrivals.markov import MAP
from simq.model.laws.base import TimeLaw
from simq.model.laws.phase import Exponential
from simq.model.laws.sizes import DiscreteSize, FixedSize
from simq.rare.scope import refusal

NONE = -1
MOST_STATES, MOST_STEPS = 3000, 500_000
STEP = np.dtype([
    ("source", int), ("target", int), ("probability", float),
    ("gap", int),  # the place of its law, or NONE
    ("kind", int),  # of the customer who comes after the gap, or NONE
    ("opens", bool), ("closes", bool),  # its batch
])  # fmt: skip

State = Union[int, "_Listed", "_Phased"]


class _Listed(NamedTuple):
    """Still to come: `classes` in order, or `count` customers of the one class. Then the state is `after`."""

    name: str
    classes: tuple[str, ...]
    count_left: int
    after: int

    def moves(self) -> Iterator[tuple[float, State]]:
        if len(self.classes) > 1:
            yield 1.0, self._replace(classes=self.classes[1:])
        else:
            yield 1.0, self._replace(count_left=self.count_left - 1) if self.count_left > 1 else self.after


@dataclass(frozen=True, eq=False)
class _Sizes:
    """After each customer, an entry of X adds another, and one of Y ends the batch in the state of its column."""

    X: Array
    Y: Array


class _Phased(NamedTuple):
    """A customer comes in this phase of a batch. The columns of Y are the states from `after` on."""

    name: str
    classes: tuple[str, ...]
    sizes: _Sizes
    phase: int
    after: int

    def moves(self) -> Iterator[tuple[float, State]]:
        yield from ((chance, self._replace(phase=phase)) for phase, chance in _entries(self.sizes.X[self.phase]))
        yield from ((chance, self.after + end) for end, chance in _entries(self.sizes.Y[self.phase]))


def _entries(row: Array) -> list[tuple[int, float]]:
    places = np.flatnonzero(row > 0)
    return list(zip(places.tolist(), row[places].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Steps:
    """`table` is sorted by source. A kind of customer is a class with the name of its batch."""

    table: Array
    stationary: Array
    gap_laws: list[TimeLaw]
    kinds: list[tuple[str, str]]

    @classmethod
    def of(cls, arrivals: Arrivals) -> "Steps":
        builder = _Builder(arrivals)
        table = np.array(builder.steps(), dtype=STEP)
        jumps = np.zeros((len(builder.states), len(builder.states)))
        np.add.at(jumps, (table["source"], table["target"]), table["probability"])
        stationary = chains.stationary(jumps)
        recurs = stationary > 0  # a phase of a MAP may serve only inside its batches
        table, numbers = table[recurs[table["source"]] & recurs[table["target"]]], np.cumsum(recurs) - 1
        table["source"], table["target"] = numbers[table["source"]], numbers[table["target"]]
        return cls(table, stationary[recurs], list(builder.gap_laws), list(builder.kinds))

    @property
    def shares(self) -> Array:
        """How often each step is taken in the long run."""
        return self.stationary[self.table["source"]] * self.table["probability"]

    def reversed(self) -> "Steps":
        """The chain as it is seen looking back in time."""
        table = self.table.copy()
        table["probability"] = self.shares / self.stationary[table["target"]]
        table["source"], table["target"] = self.table["target"], self.table["source"]
        return replace(self, table=table[np.argsort(table["source"], kind="stable")])


class _Builder:
    def __init__(self, arrivals: Arrivals) -> None:
        self.gap_laws: dict[TimeLaw, int] = {}
        self.kinds: dict[tuple[str, str], int] = {}
        self._sizes: dict[Batch, tuple[Array, _Sizes]] = {}
        self._moves: dict[int, list[tuple[float, int, State]]] = {}
        self._count = 0
        self._read(arrivals)
        self.states: list[State] = [*sorted(self._moves)]

    def _read(self, arrivals: Arrivals) -> None:
        if kernel := arrivals.kernel():
            for step in kernel.steps:
                self._add(step.source, step.probability, self._gap(step.time), self._openings(step.batch, step.target))
            return
        _check_size(arrivals.phases or 0, 0)
        has_matrix_batches = isinstance(arrivals, MAP) and arrivals.has_matrix_batches
        if isinstance(arrivals, MAP) and has_matrix_batches:
            D0, marks = chains.balanced(arrivals.D0, arrivals.D1.sum(axis=1)), ((arrivals.batch, arrivals.D1),)
            sizes = _Sizes(*arrivals.batch_matrices())
        else:
            D0, marks = arrivals.marked_map().D0, arrivals.marked_map().marks  # type: ignore[assignment]
        for source, rate in _entries(-np.diag(D0)):
            gap = self._gap(Exponential(rate))
            for target, chance in _entries(D0[source] / rate):
                self._add(source, chance, gap, [(1.0, target)])
            for batch, D in marks:
                for target, chance in _entries(D[source] / rate):
                    if has_matrix_batches:
                        self._add(source, chance, gap, [(1.0, _Phased(batch.name, batch.classes, sizes, target, 0))])
                    else:
                        self._add(source, chance, gap, self._openings(batch, target))

    def _gap(self, law: TimeLaw) -> int:
        return self.gap_laws.setdefault(law, len(self.gap_laws))

    def _add(self, source: int, chance: float, gap: int, openings: list[tuple[float, State]]) -> None:
        self._moves.setdefault(source, []).extend((chance * share, gap, state) for share, state in openings)
        self._count += len(openings)
        _check_size(len(self._moves), self._count)

    def _openings(self, batch: Batch, after: int) -> list[tuple[float, State]]:
        name, classes, size = batch.name, batch.classes, batch.size
        if size is None or isinstance(size, FixedSize):
            return [(1.0, _Listed(name, classes, size.value if size else 1, after))]
        if isinstance(size, DiscreteSize):
            return [(p, _Listed(name, classes, int(size.values[at]), after)) for at, p in _entries(size.probabilities)]
        if batch not in self._sizes:
            form = size.phase_type()
            self._sizes[batch] = form.alpha, _Sizes(form.P, form.exits[:, None])
        alpha, sizes = self._sizes[batch]
        return [(chance, _Phased(name, classes, sizes, phase, after)) for phase, chance in _entries(alpha)]

    def steps(self) -> list[tuple[int, int, float, int, int, bool, bool]]:
        numbers, steps = {state: number for number, state in enumerate(self.states)}, []
        for source, state in enumerate(self.states):  # the list grows as states within batches are met
            for chance, gap, then in self._moves.get(state, []) if isinstance(state, int) else [(1.0, NONE, state)]:
                if isinstance(then, int):
                    kind, onward = NONE, [(1.0, then)]
                else:
                    kind = self.kinds.setdefault((then.classes[0], then.name), len(self.kinds))
                    onward = list(then.moves())  # type: ignore[arg-type]
                for share, target in onward:
                    if target not in numbers:
                        numbers[target] = len(self.states)
                        self.states.append(target)
                    ends = isinstance(state, int), isinstance(target, int)
                    steps.append((source, numbers[target], chance * share, gap, kind, *ends))
                _check_size(len(self.states), len(steps))
        return steps


def _check_size(states: int, steps: int) -> None:
    if states > MOST_STATES or steps > MOST_STEPS:
        raise refusal(
            f"arrivals with more than {MOST_STATES:,} states or {MOST_STEPS:,} moves, counting each place in a batch"
        )
