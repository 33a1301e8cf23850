"""A time given by its Laplace transform and its moments."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from analytic.distributions.law import JumpingTime, LawDistribution, mass_beyond
from analytic.distributions.rough import Piece
from analytic.law_integrals import transform as law_transform
from analytic.numerics.exponential_sums import point_complement
from analytic.numerics.inversion import invert_laplace
from simq.errors import NotConverged, Unsupported
from simq.model.time_law import Atoms
from simq.model.values import Array

WANTED = 1e-8
ALLOWED = 5e-7
DENSITY_SLACK = 50.0  # a density has more kinks than its distribution function
DENSITY_NOISE = 1e-6  # below this, x times the density has fewer than five right digits
REACH = 2.0  # what happens past twice the time asked for has no bearing on the inversion there
NEAR_ZERO = 1e-12  # of the scale: where the limit from the right at 0 is read, if nothing says what it is


class TransformTime(JumpingTime):
    """A time with the given `transform`(s) = E[exp(-sX)], for a flat array of complex s, and raw `moment`(k).

    A law with atoms or kinks must give `rough`(horizon): pieces that hold them all up to there. These are taken out
    of the transform and added back exactly. Without `rough` the law must be smooth but for an atom at 0, whose
    weight `at_zero` is read off the transform if it is not given. `scale` is a typical size, for an infinite mean.
    Probabilities are good to about 1e-8, and to 1e-6 at a kink that `rough` leaves in; the far tail is noise.
    """

    _noise = 2 * WANTED

    def __init__(
        self,
        transform: Callable[[Array], Array],
        moment: Callable[[int], float],
        *,
        at_zero: float | None = None,
        rough: Callable[[float], Sequence[Piece]] | None = None,
        scale: float | None = None,
    ) -> None:
        self.transform = transform
        self._moments = cache(moment)
        self._at_zero, self._given_scale = at_zero, scale
        self._rough = rough
        self._horizon = 0.0
        self._known: list[tuple[Piece, LawDistribution | None]] = []
        self._tails: dict[float, float] = {}

    def _moment(self, k: int) -> float:
        return self._moments(k)

    def _scale(self) -> float:
        return super()._scale() if self._given_scale is None or 0 < self.mean() < math.inf else self._given_scale

    def _pieces(self, x: float) -> list[tuple[Piece, LawDistribution | None]]:
        """The pieces that bear on the inversion at x, each with the distribution of its law."""
        if self._rough is None and self._at_zero is None:
            self._at_zero = float(self.transform(np.array([1e3 / NEAR_ZERO / self._scale() + 0j]))[0].real)
        if not self._horizon > REACH * x:
            horizon = 2 * REACH * (x or NEAR_ZERO * self._scale())
            pieces = self._rough(horizon) if self._rough else [Piece(Atoms(np.zeros(1), np.array([self._at_zero])))]
            self._known = [(piece, LawDistribution(piece.law) if piece.law else None) for piece in pieces]
            self._horizon = horizon
        near = []
        for piece, later in self._known:
            end = np.searchsorted(piece.atoms.values, REACH * x, side="right")
            if end:
                near.append((Piece(Atoms(piece.atoms.values[:end], piece.atoms.probabilities[:end]), piece.law), later))
        return near

    def _jumps(self, horizon: float) -> Array:
        return np.concatenate(
            [np.empty(0), *(piece.atoms.values for piece, later in self._pieces(horizon) if not later)]
        )

    def _smooth_transform(self, pieces: list[Piece], s: Array) -> Array:
        total = self.transform(s)
        for piece in pieces:
            shifts = piece.atoms.probabilities.sum() - point_complement(*piece.atoms, s)
            total = total - (shifts * law_transform(piece.law, s) if piece.law else shifts)
        return total

    def _tail_at(self, x: float) -> float:
        known = self._pieces(x)
        pieces = [piece for piece, _ in known]
        smooth_mass = 1 - sum(piece.atoms.probabilities.sum() for piece in pieces)
        tail = sum(
            piece.atoms.probabilities @ later.sf(x - piece.atoms.values)
            if later
            else mass_beyond(piece.atoms, np.array(x))
            for piece, later in known
        )
        if x < 1e-250:
            return float(tail + smooth_mass)
        tail += invert_laplace(lambda s: (smooth_mass - self._smooth_transform(pieces, s)) / s, x, WANTED, ALLOWED)
        if not -2 * ALLOWED < tail < 1 + 2 * ALLOWED:
            raise NotConverged(f"the inversion at {x:g} gives the probability {tail:g}.")
        return float(tail)

    def _density_at(self, x: float) -> float:
        known = self._pieces(x)
        pieces = [piece for piece, _ in known]
        after = x * (1 + 1e-13)  # a density is continuous from the right, even if rounding puts x below a jump
        density = sum(
            piece.atoms.probabilities @ later.pdf(after - piece.atoms.values) for piece, later in known if later
        )
        if x == 0 and self._rough:
            return float(density)
        if x == 0:
            s = np.array([1e6, 2e6], dtype=complex) / self._scale()
            first, second = (s * self._smooth_transform(pieces, s)).real  # tends to the density at 0
            if abs(second - first) > 1e-3 * max(second, 1 / self._scale()):
                raise Unsupported("the density changes too fast near 0 to be read off its transform")
            return float(2 * second - first)
        unit = DENSITY_SLACK / x
        density += invert_laplace(lambda s: self._smooth_transform(pieces, s), x, unit * WANTED, unit * ALLOWED)
        if x * max(density, 1 / self._scale()) < DENSITY_NOISE:
            raise Unsupported(f"the density at {x:g} is lost in rounding, so close to 0")
        return float(density)

    def _tail(self, x: Array) -> Array:
        for point in sorted(set(x.tolist()) - self._tails.keys(), reverse=True):
            self._tails[point] = self._tail_at(point)
        return np.array([self._tails[point] for point in x.tolist()])

    def _density(self, x: Array) -> Array:
        return np.array([self._density_at(point) for point in x.tolist()])
