"""The jumps and kinks of a sum of service times, which transform inversion cannot resolve and must be told of."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from analytic.distributions.law import SAME_TIME
from analytic.transforms.law_integrals import split
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import Atoms, TimeLaw

LIGHTEST = 1e-14  # lighter atoms are dropped
NEGLIGIBLE_JUMP = 1e-10
HEAVIEST_DROPPED_JUMP = 2.5e-7
FEW_PAIRS = 4_000  # up to here a convolution is formed pair by pair, even on a lattice
MANY_PAIRS = 100_000  # from here on, off a lattice, light pairs are left out
MAX_PAIRS = 4_000_000


def _merged(values: Array, weights: Array) -> Atoms:
    """In increasing order, with values that are equal but for rounding made one."""
    if not len(values):
        return Atoms(values, weights)
    order = np.argsort(values, kind="stable")
    values = values[order]
    firsts = np.flatnonzero(np.append(True, np.diff(values) > SAME_TIME / 10 * values[1:]))
    return _heavier(Atoms(values[firsts], np.add.reduceat(weights[order], firsts)), LIGHTEST)


def _lattice_span(values: Array, finest: float) -> float | None:
    """A span of at least `finest` of which all values are multiples, by Euclid's algorithm."""
    span = float(values.max())
    while span >= finest:
        misses = abs(values - span * np.round(values / span))
        off = np.flatnonzero(misses > SAME_TIME / 10 * values)
        if not len(off):
            return span
        larger, smaller = span, float(misses[off[0]])
        while smaller >= finest / 2:
            larger, smaller = smaller, abs(math.remainder(larger, smaller))
        span /= max(round(span / larger), 2)
    return None


def _convolved(left: Atoms, right: Atoms, horizon: float, may_drop: float) -> Atoms:
    pairs, both = len(left.values) * len(right.values), np.append(left.values, right.values)
    cells = MAX_PAIRS if pairs > MANY_PAIRS else pairs
    if pairs > FEW_PAIRS and (span := _lattice_span(both, 2 * both.max() / cells)):
        rows = [np.bincount(np.round(values / span).astype(int), weights) for values, weights in (left, right)]
        size = 1 << (len(rows[0]) + len(rows[1])).bit_length()
        weights = np.fft.irfft(np.fft.rfft(rows[0], size) * np.fft.rfft(rows[1], size))
        values = span * np.arange(size)
    else:
        if pairs > MANY_PAIRS:
            heaviest_left, heaviest_right = abs(left.probabilities).max(), abs(right.probabilities).max()
            left, right = _heavier(left, may_drop / heaviest_right), _heavier(right, may_drop / heaviest_left)
        if len(left.values) * len(right.values) > MAX_PAIRS:
            raise Unsupported(f"sums of the service times have more than {MAX_PAIRS:,} atoms, off any lattice")
        values = np.add.outer(left.values, right.values).ravel()
        weights = np.outer(left.probabilities, right.probabilities).ravel()
    return _merged(values[values <= horizon], weights[values <= horizon])


def _heavier(atoms: Atoms, weight: float) -> Atoms:
    kept = abs(atoms.probabilities) > weight
    return Atoms(atoms.values[kept], atoms.probabilities[kept])


@dataclass(frozen=True, eq=False)
class Piece:
    """Signed `atoms`, each followed by an independent time with the continuous `law`, if there is one."""

    atoms: Atoms
    law: TimeLaw | None = None

    def tilted(self, tilt: float) -> "Piece":
        values, weights = self.atoms
        return Piece(Atoms(values, weights * np.exp(np.minimum(tilt * values, 700.0))), self.law) if tilt else self


@dataclass(frozen=True, eq=False)
class Kinks:
    """The jumps and kinks of a signed measure up to `horizon`: its atoms, and atoms followed by one continuous time.

    A sum of two continuous times is smooth enough to invert, and is left out. `*` is convolution.
    """

    horizon: float
    pieces: tuple[Piece, ...] = ()
    may_drop: float = HEAVIEST_DROPPED_JUMP  # of a convolution too large to form, atoms this light may be left out

    @classmethod
    def of(cls, law: TimeLaw, horizon: float, tilt: float = 0.0) -> "Kinks":
        """With a `tilt`, an atom at x weighs exp(`tilt` x) times more, and so do those of all convolutions.

        Then no atom is dropped that matters beside a tail of exp(-`tilt` x). `Piece.tilted` takes the factor out again.
        """
        (values, weights), others = split(law)
        atoms = Piece(Atoms(values[values <= horizon], weights[values <= horizon])).tilted(tilt)
        return cls(horizon).plus([atoms, *(Piece(Atoms(np.zeros(1), np.array([w])), part) for w, part in others)])

    @classmethod
    def zero_time(cls, horizon: float) -> "Kinks":
        return cls(horizon, (Piece(Atoms(np.zeros(1), np.ones(1))),))

    def plus(self, pieces: Iterable[Piece]) -> "Kinks":
        groups: dict[int, list[Piece]] = {}
        for piece in (*self.pieces, *pieces):
            groups.setdefault(id(piece.law), []).append(piece)
        merged = [
            Piece(_merged(*map(np.concatenate, zip(*(piece.atoms for piece in group), strict=True))), group[0].law)
            for group in groups.values()
        ]
        return Kinks(self.horizon, tuple(piece for piece in merged if len(piece.atoms.values)), self.may_drop)

    @classmethod
    def total(cls, horizon: float, terms: Iterable["Kinks"], may_drop: float = HEAVIEST_DROPPED_JUMP) -> "Kinks":
        """The sum of many, merged once."""
        return cls(horizon, (), may_drop).plus(piece for term in terms for piece in term.pieces)

    def __add__(self, other: "Kinks") -> "Kinks":
        return self.plus(other.pieces)

    def weighted(self, factor: float) -> "Kinks":
        pieces = (
            Piece(Atoms(piece.atoms.values, factor * piece.atoms.probabilities), piece.law) for piece in self.pieces
        )
        return Kinks(self.horizon, tuple(pieces), self.may_drop)

    def __mul__(self, other: "Kinks") -> "Kinks":
        may_drop = max(self.may_drop, other.may_drop)
        return Kinks(self.horizon, (), may_drop).plus(
            Piece(_convolved(left.atoms, right.atoms, self.horizon, may_drop), left.law or right.law)
            for left in self.pieces
            for right in other.pieces
            if left.law is None or right.law is None
        )

    def only_atoms(self, may_drop: float) -> "Kinks":
        return Kinks(self.horizon, tuple(piece for piece in self.pieces if piece.law is None), may_drop)

    def to_count_for(self, share: float) -> "Kinks":
        """Without the atoms that cannot matter if all that is made of this measure has the weight `share`."""
        pieces = (Piece(_heavier(piece.atoms, NEGLIGIBLE_JUMP / share), piece.law) for piece in self.pieces)
        return Kinks(self.horizon, tuple(pieces), HEAVIEST_DROPPED_JUMP / share)

    @property
    def size(self) -> float:
        """The sum of the weights, without their signs."""
        return sum(float(abs(piece.atoms.probabilities).sum()) for piece in self.pieces)
