"""Counts and strings, from their generating functions: Masuyama and Takine (2003), Theorem IV.2 and Lemma IV.1.

The law at a random time departs from the print. Theorem IV.1 divides by X(z), which is singular at z = 1. Here it is
summed over the customer in service and the service elapsed, which needs no division and gives the queue alone too.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from analytic.distributions.base import moment_overflow
from analytic.distributions.far_tables import FarTables
from analytic.methods.workload.integrals import Integrals, Series, by_eigenvalues, by_matrices, diagonalized
from analytic.methods.workload.process import ENTRIES_AT_ONCE, Stream, Workload
from analytic.numerics.bounded import Bounded
from analytic.numerics.inversion.series import box_coefficients, simplex_coefficients, simplex_points
from analytic.numerics.structured import kron
from analytic.transforms.batches import identity_like, product
from simq.arrays import Array
from simq.errors import Unsupported
from simq.measures import Variable

MAX_WORK = 1e8  # points of a grid, times the cube of the number of phases
MAX_COUNT = 2**18
HUGE = 1e200
MAX_POINTS = 2_500_000
BOX_ALIASING = 1e-3  # of the small mass outside the box
WITH_SERVER = ("in_system", "in_service", "batches_in_system", "system_string")

Marks = Mapping[str, Array]  # for each class, or each batch name, a stack of z


class Counts:
    """The generating functions of one queue's counts."""

    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self._series = Series(workload)
        self._at_one = cache(self._expansion_at_one)

    def _marks(self, of_batches: bool, given: Marks) -> Marks:
        """What is not counted has z = 1."""
        names = [stream.name for stream in self.workload.streams] if of_batches else self.workload.laws
        one = identity_like(next(iter(given.values())))
        return {name: given.get(name, one) for name in names}

    def _counted(self, variable: Variable) -> tuple[str, ...]:
        everyone = {stream.name for stream in self.workload.streams} if variable.of_batches else self.workload.laws
        return tuple(sorted(variable.subject or everyone))

    def _X(self, of_batches: bool, z: Marks) -> Array:
        return kron(identity_like(next(iter(z.values()))), self.workload.generator) - self._loss(of_batches, z)

    def _loss(self, of_batches: bool, z: Marks) -> Array:
        """C + D - X(z)."""
        one = identity_like(next(iter(z.values())))
        lost = {name: one - mark for name, mark in z.items()}
        terms = [
            kron(lost[stream.name] if of_batches else stream.sums.complement(lost), stream.D)
            for stream in self.workload.streams
        ]
        return np.sum(terms, axis=0)

    def _served(self, variable: Variable, stream: Stream, found: Array, z: Marks, integrals: Integrals) -> Array:
        """What a stream adds to the generating function: by its departures, or by the time that it is in service."""
        during, in_service = integrals.during_service, variable.quantity == "in_service"
        is_departure = variable.epoch == "departure"
        if variable.of_batches and is_departure:
            lost = stream.sums.complement({name: identity_like(during[name]) - during[name] for name in during})
            return integrals.phases(found - product(found, lost))
        behind = None if variable.of_batches or in_service else {k: integrals.lift(z[k]) for k in stream.sums.classes}
        terms = []
        for name, places in stream.sums.places(during, behind).items():
            last = during[name] if is_departure else integrals.within_service[name]
            term = integrals.phases(product(product(found, places), last))
            if not is_departure and variable.quantity in WITH_SERVER:
                term = np.einsum("pab,pbcj->pacj", z[stream.name if variable.of_batches else name], term)
            terms.append(term * (not is_departure or variable.epoch_of in (None, name)))
        return np.sum(terms, axis=0)

    def _viewers(self, variable: Variable, stream: Stream, z: Marks | None) -> Array:
        """The sum, over those of a batch at whose arrival or departure we look, of the z of the ones ahead."""
        if variable.of_batches:
            return np.eye(1) * (variable.epoch_of in (None, stream.name))
        ahead = stream.sums.places(z or dict.fromkeys(stream.sums.classes, np.eye(1)))
        return np.sum([total * (variable.epoch_of in (None, name)) for name, total in ahead.items()], axis=0)

    def _generating(self, variable: Variable, z: Marks, integrals: Integrals) -> Array:
        """E[Π z^count], as a stack of t × t matrices."""
        workload = self.workload
        shares = [self._viewers(variable, stream, None).item() for stream in workload.streams]
        rate = sum(share * stream.rate for share, stream in zip(shares, workload.streams, strict=True))
        served = [
            self._served(variable, stream, found, z, integrals)
            for stream, found, share in zip(workload.streams, integrals.found, shares, strict=True)
            if share or variable.epoch != "departure"
        ]
        by_phase = np.sum(served, axis=0)
        if variable.epoch == "departure":
            return by_phase.sum(axis=-1) / rate
        by_phase = by_phase + np.eye(by_phase.shape[1])[:, :, None] * workload.idle
        if variable.epoch is None:
            return by_phase.sum(axis=-1)
        if variable.of_batches or variable.quantity == "in_service":
            return (
                by_phase
                @ sum(share * s.arrival_rates for share, s in zip(shares, workload.streams, strict=True))
                / rate
            )
        terms = [product(by_phase @ s.arrival_rates, self._viewers(variable, s, z)) for s in workload.streams]
        return np.sum(terms, axis=0) / rate

    def _at_points(self, variable: Variable, points: Array) -> Array:
        """The generating function, with a column of `points` for each subject, or one for them all."""
        if len(points) > (rows := max(ENTRIES_AT_ONCE // (self.workload.order**2 * max(self.workload.order, 16)), 1)):
            parts = [self._at_points(variable, points[start : start + rows]) for start in range(0, len(points), rows)]
            return np.concatenate(parts)
        names = variable.subject or self._counted(variable)
        columns = np.broadcast_to(points, (len(points), len(names))).T[..., None, None]
        z = self._marks(variable.of_batches, dict(zip(names, columns, strict=True)))
        loss = self._loss(variable.of_batches, z)
        X = self.workload.generator - loss
        usable, *eigen = diagonalized(self.workload, loss)
        if not usable.all() and abs(points[~usable]).max() > 1 + 1e-9:
            raise Unsupported("its matrices are defective, and their series does not hold outside the unit circle")
        values = np.empty(len(points), dtype=complex)
        for at, is_diagonal in ((usable, True), (~usable, False)):
            if at.any():
                integrals = by_eigenvalues(self.workload, *eigen) if is_diagonal else self._series.integrals(X[at])
                values[at] = self._generating(variable, {name: z[name][at] for name in z}, integrals)[:, 0, 0]
        return values

    def _check_grid(self, points: int) -> None:
        limit = min(MAX_POINTS, int(MAX_WORK / self.workload.order**3) + 256)
        if points > limit:
            raise Unsupported(f"these counts need a grid of {points:,} points, and its limit here is {limit:,}")

    def simplex(self, variable: Variable, dimension: int, size: int) -> Bounded:
        """The probabilities of all cells with a total below `size`. With `dimension` 1, the subjects are added up."""
        return simplex_coefficients(self.generating(variable, dimension, size), dimension, size)

    def generating(self, variable: Variable, dimension: int, size: int) -> Callable[[Array], Array]:
        """The generating function, if a table of this `size` is within the limits."""
        if size > MAX_COUNT:
            raise Unsupported(f"it does not give the probabilities of counts beyond {MAX_COUNT:,}")
        self._check_grid(simplex_points(dimension, size))
        return partial(self._at_points, variable)

    def far(self, variable: Variable, dimension: int) -> FarTables:
        reach = partial(self.workload.reach, self._counted(variable), variable.of_batches)
        return FarTables(partial(self.generating, variable, dimension), reach)

    def box(self, variable: Variable, shape: tuple[int, ...]) -> Array:
        """The probabilities of a box that holds nearly all of the law."""
        self._check_grid(math.prod(shape) // 2)
        points = [max(size, 2) for size in shape]
        radii = [BOX_ALIASING ** (min(2 / len(shape), 1) / size) for size in points]
        return box_coefficients(lambda points: self._at_points(variable, points), shape, points, radii)

    def _expansion_at_one(self, of_batches: bool, names: tuple[str, ...], k: int) -> tuple[float, Marks, Integrals]:
        """z = exp(ε / unit) as a series in ε up to order k. The unit keeps the terms of a large batch near 1."""
        batches = [] if of_batches or not k else [stream.sums.batch for stream in self.workload.streams]
        sizes = [len(b.classes) * (b.size.moment(k) if b.size else 1.0) ** (1 / k) for b in batches]
        unit = max(max(sizes, default=1.0) / max(k, 1), 1.0)
        series = sum((np.eye(k + 1, k=j) / unit**j / math.factorial(j) for j in range(1, k + 1)), np.eye(k + 1))
        z = self._marks(of_batches, dict.fromkeys(names, series[None]))
        return unit, z, by_matrices(self.workload, self._X(of_batches, z), growth=k)

    def moment(self, variable: Variable, k: int) -> float | None:
        """The raw moment of the sum of the subjects, or None if the matrices for it would be too large."""
        if k + 1 >= self.workload.tail_index:
            return math.inf
        if not self.workload.fits(2 * (k + 1) * self.workload.order):  # half the limit, for speed
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            unit, z, integrals = self._at_one(variable.of_batches, self._counted(variable), k)
            value = float(self._generating(variable, z, integrals)[0, 0, k]) * math.factorial(k) * unit**k
        if not math.isfinite(value):
            raise moment_overflow(k)
        return value

    def in_service(self, variable: Variable, name: str) -> float:
        """The probability that an arrival of the variable finds a customer of this class in service."""
        _, ones, integrals = self._at_one(False, tuple(self.workload.laws), 0)
        # The generating function is linear in this z. At a huge one its slope is all that is left, however small.
        return float(self._generating(variable, {**ones, name: HUGE * ones[name]}, integrals).item()) / HUGE

    def string(self, variable: Variable, letters: tuple[str, ...]) -> float:
        """The probability of a string. Each name's z steps along the string wherever it has that name."""
        names = {stream.name for stream in self.workload.streams}
        z = {name: np.diag([float(letter == name) for letter in letters], k=1)[None] for name in names}
        return float(self._generating(variable, z, by_matrices(self.workload, self._X(True, z), None))[0, 0, -1])
