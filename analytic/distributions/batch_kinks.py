"""The jumps and kinks of the work that a batch brings, and of the work ahead of each of its customers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analytic.distributions.kinks import Kinks, Piece
from analytic.distributions.sums import from_each_on
from analytic.numerics.bounded import UNDERFLOW
from analytic.transforms.batches import BatchSums
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import Atoms

MAX_ATOMS_IN_ALL = 20_000_000
STRIDE = 128  # places of a long batch that are taken together
MOST_ATOMS_PER_PLACE = 16  # in a stride, whose convolutions would otherwise cost more than those that it saves
WIDEST_SPREAD = 1e3  # of the weights in a stride, so that what is negligible in one place is so in all


class _Run(NamedTuple):
    """Places in a batch: their class, the chances that each is taken and is last, and the weight that they lead to."""

    name: str
    taken: Array
    last: Array
    share: float


def _later_weights(sums: BatchSums, growth: float) -> Array:
    """Σ_j P(j more places are taken) `growth`^j, by the phase of the size; or 1 where atoms do not grow."""
    P = sums.sizes.P
    if growth <= 1 + 1e-9:
        return np.ones(len(P))
    if sums.is_bounded:
        return np.cumsum(np.exp(np.minimum(np.arange(len(P)) * math.log(growth), 600.0)))
    return np.maximum(abs(np.linalg.solve(np.eye(len(P)) - growth * P, np.ones(len(P)))), 1.0)


def _runs(sums: BatchSums, services: Mapping[str, Kinks], length: int) -> Iterator[_Run]:
    """The places of a batch, `length` at a time if it has a law of its size."""
    if sums.batch.size is None:
        for place, name in enumerate(sums.batch.classes, start=1):
            yield _Run(name, np.ones(1), np.array([float(place == len(sums.batch.classes))]), 1.0)
        return
    name, (phase, P) = sums.classes[0], sums.sizes
    later = _later_weights(sums, services[name].only_atoms(0.0).size)
    if sums.is_bounded:
        pmf, taken = (np.pad(chances, (0, length)) for chances in (phase, from_each_on(phase)))
        for first in range(0, np.count_nonzero(taken > UNDERFLOW), length):
            places = slice(first, first + length)
            yield _Run(name, taken[places], pmf[places], float(phase[first:] @ later[: len(phase) - first]))
        return
    columns = [np.column_stack([np.ones(len(P)), sums.sizes.exits])]
    while len(columns) < length:
        columns.append(P @ columns[-1])
    by_place, leap = np.array(columns), np.linalg.matrix_power(P, length)
    while phase.sum() > UNDERFLOW:
        taken, last = (phase @ by_place).T
        yield _Run(name, taken, last, float(phase @ later))
        phase = phase @ leap


class _Stride:
    """The work of 0, 1, ..., `STRIDE` services that have only atoms, with all those atoms in one list."""

    def __init__(self, powers: Sequence[Kinks]) -> None:
        self.whole = powers[-1]
        atoms = [power.pieces[0].atoms for power in powers]
        self._values, self._weights = map(np.concatenate, zip(*atoms, strict=True))
        self._services = np.repeat(np.arange(len(atoms)), [len(each.values) for each in atoms])

    @classmethod
    def of(cls, service: Kinks) -> "_Stride | None":
        """None unless the sums fall on few values, as on a lattice, and keep about the same weight."""
        if len(service.pieces) != 1 or service.pieces[0].law or len(service.pieces[0].atoms.values) > STRIDE / 8:
            return None
        powers = [Kinks.zero_time(service.horizon)]
        while len(powers) <= STRIDE:
            powers.append(power := powers[-1] * service)
            if not 1 / WIDEST_SPREAD < power.size < WIDEST_SPREAD:
                return None
            if len(power.pieces[0].atoms.values) > MOST_ATOMS_PER_PLACE * STRIDE:
                return None
        stride = cls(powers)
        (spread,) = stride.mixed(np.ones(STRIDE + 1)).pieces
        return stride if len(spread.atoms.values) <= MOST_ATOMS_PER_PLACE * STRIDE else None

    def mixed(self, chances: Array) -> Kinks:
        """The work of n services with the weight `chances`[n]."""
        return Kinks(self.whole.horizon).plus([Piece(Atoms(self._values, self._weights * chances[self._services]))])


def kinks_of_batch(sums: BatchSums, services: Mapping[str, Kinks], horizon: float) -> tuple[dict[str, Kinks], Kinks]:
    """For each class, the sum over its customers of the work ahead of them in their batch; and the batch's work."""
    if sums.batch.is_single:
        return {sums.classes[0]: Kinks.zero_time(horizon)}, services[sums.classes[0]]
    ahead: dict[str, list[Piece]] = {name: [] for name in sums.classes}
    whole: list[Piece] = []
    served, formed = Kinks.zero_time(horizon), 0
    is_long = sums.batch.size is not None and sums.batch.size.mean() > STRIDE / 8
    stride = _Stride.of(services[sums.classes[0]]) if is_long else None
    for name, taken, last, share in _runs(sums, services, STRIDE if stride else 1):
        counted = served.to_count_for(share)
        if stride:
            ahead[name] += (served * stride.mixed(np.append(taken, 0.0) / taken[0])).weighted(taken[0]).pieces
            whole += (counted * stride.mixed(np.append(0.0, last) / taken[0])).weighted(taken[0]).pieces
            served = counted * stride.whole
        else:
            ahead[name] += served.weighted(taken[0]).pieces
            served = counted * services[name]
            whole += served.weighted(last[0]).pieces
        formed += sum(len(piece.atoms.values) + 100 * len(taken) for piece in served.pieces)
        if formed > MAX_ATOMS_IN_ALL:
            raise Unsupported(f"the work of a batch has more than {MAX_ATOMS_IN_ALL:,} atoms")
        if not served.pieces:
            break
    return {name: Kinks(horizon).plus(pieces) for name, pieces in ahead.items()}, Kinks(horizon).plus(whole)
