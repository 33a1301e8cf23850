"""A time given by its Laplace transform and its moments."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from analytic.distributions.kinks import LIGHTEST, NEGLIGIBLE_JUMP, Piece
from analytic.distributions.law import SAME_TIME, JumpingTime, LawDistribution, mass_beyond, mass_up_to
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.numerics.exponential_sums import point_complement
from analytic.numerics.inversion.series import invert_laplace
from analytic.numerics.inversion.tilt import saddle_tilt, tilted_size, usable_tilt
from analytic.transforms.law_integrals import transform as law_transform
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.laws.base import Atoms

WANTED = 1e-8
ALLOWED = 5e-7
DENSITY_SLACK = 50.0  # a density has more kinks than its distribution function
REACH = 2.0  # what happens past twice the time asked for has no bearing on the inversion there
LARGEST_EXPONENT = 340.0  # of a tilt at the time asked for: exp(REACH times this) must not overflow
NEAR_ZERO = 1e-12  # of the scale: where the limit from the right at 0 is read, if nothing says what it is

Known = list[tuple[Piece, LawDistribution | None]]


class TransformTime(JumpingTime):
    """A time with the given `transform`(s) = E[exp(-sX)], for a flat array of complex s, and raw `moment`(k).

    A law with atoms or kinks must give `kinks`(horizon): pieces that hold them all up to there. These are taken out
    of the transform and added back exactly. Without `kinks` the law must be smooth but for an atom at 0, whose
    weight `at_zero` is read off the transform if it is not given. `scale` is a typical size, for an infinite mean.
    No value lies outside `support`. `variance` gives that without a difference of moments.

    Probabilities are good to about 1e-8, and to 1e-6 at a kink that `kinks` leaves in. Small ones are inverted again,
    to about 1e-12.

    `decay`() is a rate η such that `transform` holds for Re s > -η, or 0. With it, far tails and densities keep their
    relative accuracy. `kinks` then gets a tilt as its second argument, and gives pieces with tilted weights, as
    `Kinks.of` does. Their laws must fall faster than the tilt.
    """

    _may_lack_moments = True

    def __init__(
        self,
        transform: Callable[[Array], Array],
        moment: Callable[[int], float],
        *,
        at_zero: float | None = None,
        kinks: Callable[..., Sequence[Piece]] | None = None,
        scale: float | None = None,
        support: tuple[float, float] = (0.0, math.inf),
        variance: Callable[[], Bounded] | None = None,
        decay: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self.transform = transform
        self._moments = cache(moment)
        self._atom, self._given_scale, self._variance = at_zero, scale, variance
        self.lowest, self.highest = (end * (1 - SAME_TIME) for end in support)
        self._kinks, self._decay = kinks, cache(decay)
        self._known: dict[float, tuple[float, Known]] = {}  # by tilt: a horizon, and the pieces up to it
        self._tails: dict[float, Bounded] = {}

    def _moment(self, k: int) -> float:
        return self._moments(k)

    def bounded_var(self) -> Bounded:
        return self._variance() if self._variance else super().bounded_var()

    def _scale(self) -> float:
        return super()._scale() if self._given_scale is None or 0 < self.mean() < math.inf else self._given_scale

    def _pieces(self, x: float, tilt: float = 0.0) -> Known:
        """The pieces that bear on the inversion at x, each with the distribution of its law."""
        if self._kinks is None and self._atom is None:
            self._atom = float(self.transform(np.array([1e3 / NEAR_ZERO / self._scale() + 0j]))[0].real)
        if tilt not in self._known or not self._known[tilt][0] > REACH * x:
            horizon = 2 * REACH * (x or NEAR_ZERO * self._scale())
            pieces: Sequence[Piece]
            if self._kinks is None:
                pieces = [Piece(Atoms(np.zeros(1), np.array([self._atom])))]
            else:
                pieces = [piece.tilted(-tilt) for piece in self._kinks(horizon, tilt)] if tilt else self._kinks(horizon)
            self._known[tilt] = (
                horizon,
                [(piece, LawDistribution(piece.law) if piece.law else None) for piece in pieces],
            )
        near = []
        for piece, later in self._known[tilt][1]:
            end = np.searchsorted(piece.atoms.values, REACH * x, side="right")
            if end:
                near.append((Piece(Atoms(piece.atoms.values[:end], piece.atoms.probabilities[:end]), piece.law), later))
        return near

    def _jumps(self, horizon: float) -> Array:
        """Those that only a tilt shows are known once the tail has been read at the `horizon`."""
        plain = self._pieces(horizon)
        tilted = [pair for tilt, (_, known) in self._known.items() if tilt for pair in known]
        places = [piece.atoms.values for piece, later in (*plain, *tilted) if not later]
        return np.unique(np.concatenate([np.empty(0), *places]))

    def _smooth_transform(self, pieces: list[Piece], s: Array) -> Array:
        total = self.transform(s)
        for piece in pieces:
            shifts = piece.atoms.probabilities.sum() - point_complement(*piece.atoms, s)
            total = total - (shifts * law_transform(piece.law, s) if piece.law else shifts)
        return total

    def _smooth_side(self, pieces: list[Piece], above: bool, s: Array) -> Array:
        below = self._smooth_transform(pieces, s)
        return (_smooth_mass(pieces) - below if above else below) / s

    def _tilted(self, x: float, of_density: bool) -> Bounded | None:
        """The tail or the density at x, with an error that has fallen as far as the tail has."""
        decay = saddle_tilt(self.transform, min(self._decay(), 2.0 ** math.floor(math.log2(LARGEST_EXPONENT / x))), x)
        if not decay:
            return None
        # Even with no tilt, these pieces leave far less to invert at a light load than the plain ones do.
        tilt = usable_tilt(decay, x, LARGEST_EXPONENT)
        known = self._pieces(x, decay)
        pieces, growth = [piece for piece, _ in known], math.exp(tilt * x)
        weights = sum(abs(piece.tilted(tilt).atoms.probabilities).sum() for piece in pieces)
        size = tilted_size(lambda s: (1 - self.transform(s)) / s, tilt, x) + (1 + weights) / max(tilt * x, 1.0)
        if of_density:
            smooth, kinks = partial(self._smooth_transform, pieces), _known_density(known, x)
            size *= max(DENSITY_SLACK / x, tilt)
        else:
            smooth, kinks = partial(self._smooth_side, pieces, True), _known_side(known, x, above=True)
        found = invert_laplace(lambda s: smooth(s - tilt), x, WANTED, ALLOWED, size, growth * kinks, tilted=None)
        if not of_density and any(piece.atoms.values[-1] > 0 for piece, later in known if not later):
            found += Bounded(0.0, NEGLIGIBLE_JUMP)  # one that was dropped may lie just here
        return (1 / growth) * found

    def _side_at(self, x: float, above: bool) -> Bounded:
        """P(X > x) if `above`, and else P(X <= x)."""
        known = self._pieces(x)
        pieces = [piece for piece, _ in known]
        kinks = _known_side(known, x, above)
        if x < 1e-250:
            rest = _smooth_mass(pieces)
            return Bounded(kinks + rest, ROUNDING) if above else Bounded(kinks, LIGHTEST if kinks else 0.0)
        smooth, tilted = partial(self._smooth_side, pieces, above), partial(self._tilted, x, of_density=False)
        found = invert_laplace(smooth, x, WANTED, ALLOWED, known=kinks, tilted=tilted if above else lambda: None)
        if not -2 * ALLOWED < found.value < 1 + 2 * ALLOWED:
            raise NotConverged(f"the inversion at {x:g} gives the probability {found.value:g}.")
        return found

    def _density_at(self, x: float) -> Bounded:
        known = self._pieces(x)
        pieces = [piece for piece, _ in known]
        kinks = _known_density(known, x)
        if x == 0 and self._kinks:
            return Bounded(kinks, 0.0)
        if x == 0:
            s = np.array([1e6, 2e6], dtype=complex) / self._scale()
            first, second = (s * self._smooth_transform(pieces, s)).real  # tends to the density at 0
            return Bounded(2 * second - first, abs(second - first) + s[1].real * ROUNDING)
        smooth, tilted = partial(self._smooth_transform, pieces), partial(self._tilted, x, of_density=True)
        return invert_laplace(smooth, x, WANTED, ALLOWED, DENSITY_SLACK / x, kinks, tilted)

    def _tail(self, x: Array) -> Bounded:
        for point in sorted(set(x.tolist()) - self._tails.keys(), reverse=True):
            self._tails[point] = self._side_at(point, above=True)
        return Bounded.each(self._tails.__getitem__, x.tolist())

    def _small_head(self, x: Array) -> Bounded:
        return Bounded.each(partial(self._side_at, above=False), x.tolist())

    def _density(self, x: Array) -> Bounded:
        return Bounded.each(self._density_at, x.tolist())


def _smooth_mass(pieces: list[Piece]) -> float:
    return 1 - sum(piece.atoms.probabilities.sum() for piece in pieces)


def _known_density(known: Known, x: float) -> float:
    after = x * (1 + 1e-13)  # a density is continuous from the right, even if rounding puts x below a jump
    return sum(
        piece.atoms.probabilities @ later.bounded_pdf(after - piece.atoms.values).value
        for piece, later in known
        if later
    )


def _known_side(known: Known, x: float, above: bool) -> float:
    return sum(_piece_side(piece.atoms, later, x, above) for piece, later in known)


def _piece_side(atoms: Atoms, later: LawDistribution | None, x: float, above: bool) -> float:
    if later is None:
        return float((mass_beyond if above else mass_up_to)(atoms, np.array(x)))
    tails = later.bounded_sf(x - atoms.values).value
    return float(atoms.probabilities @ (tails if above else 1 - tails))
