"""The time that it takes to move up a queue, one place after another."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.sums import from_each_on
from analytic.numerics.bounded import Bounded
from analytic.numerics.uniformization import poisson_weights
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.model.laws.base import PhaseForm
from simq.model.values import MAX_PHASES

NEGLIGIBLE = 1e-30
MEANS_TO_NEGLIGIBLE = -math.log(NEGLIGIBLE)  # an exponential time outlasts so many means that rarely
ALWAYS_DENSE = 100
MAX_DENSE = 2500
MAX_JUMPS = 5e6
MAX_PRODUCTS = 1e12
DENSE_ORDER_CUBED_PER_JUMP = 2500  # where squaring the whole generator costs as much as going jump by jump
TRIM_EVERY = 16


class Climb(TimeDistribution):
    """A time that is 0 with probability `atom`, and else starts at place q in state j with probability weights[q, j].

    At place q the state moves by speeds[q] Q, and by speeds[q] C it moves on to place q - 1. The time ends on leaving
    place 0 or, if there is a `service`, after that phase-type time more. This is a phase-type law, but its order may
    be too high to write down. `cut_off` is the most probability that lies beyond the last place.
    """

    def __init__(
        self,
        atom: float,
        weights: Array,
        speeds: Array,
        Q: Array,
        C: Array,
        service: PhaseForm | None = None,
        cut_off: float = 0.0,
    ) -> None:
        from_place = from_each_on(weights.sum(axis=1))
        places = max(np.count_nonzero(from_place > NEGLIGIBLE * from_place[0]), 1)
        self._atom, self._weights, self._speeds = atom, weights[:places], speeds[:places]
        self._Q, self._C, self._service = Q, C, service
        self._cut_off = cut_off + from_place[places:].max(initial=0.0)
        self._time_in_state = np.linalg.inv(-Q)
        self._moments: list[float] = []
        self._last_moments = np.ones_like(self._weights)

    def _moment(self, k: int) -> float:
        while len(self._moments) < k:
            order = len(self._moments) + 1
            of_service = MatrixExponential(*self._service).moment(order) if self._service else 0.0
            self._last_moments = self._accumulated(order * self._last_moments, of_service)
            self._moments.append(self._atom * of_service + float(np.vdot(self._weights, self._last_moments)))
        return self._moments[k - 1]

    def _accumulated(self, rewards: Array, final: float) -> Array:
        """From each place and state: the expected reward, earned at these rates up to the front, plus `final`."""
        totals = rewards / self._speeds[:, np.newaxis] @ self._time_in_state.T
        onward, ahead = self._time_in_state @ self._C, np.full(len(self._Q), final)
        for total in totals:
            total += onward @ ahead
            ahead = total
        return totals

    def _at_zero(self) -> Bounded:
        return Bounded(0.0 if self._service else self._atom, 0.0)

    def _tail(self, x: Array) -> Bounded:
        return self._evaluator.bounded_sf(x) + Bounded(0.0, self._cut_off)

    def _density(self, x: Array) -> Bounded:
        # From beyond the last place, hardly anyone is through before the mean.
        return self._evaluator.bounded_pdf(x) + Bounded(0.0, self._cut_off * self._rate * (x > self.mean()))

    def phase_type(self) -> tuple[Array, Array]:
        if self._weights.size > MAX_PHASES:
            raise Unsupported(f"its phase-type form has {self._weights.size:,} phases; the limit is {MAX_PHASES:,}")
        return self._dense().phase_type()

    def _dense(self) -> MatrixExponential:
        T = np.kron(np.diag(self._speeds), self._Q) + np.kron(np.diag(self._speeds[1:], k=-1), self._C)
        if not self._service:
            return MatrixExponential(self._weights.ravel(), T)
        # Not by `plus`, which takes the atom as a difference: in overload it is tiny, and rules the short times.
        alpha, S = self._service
        starts = np.zeros((len(T), len(S)))
        starts[: len(self._C)] = np.outer(self._speeds[0] * self._C.sum(axis=1), alpha)
        both = np.block([[T, starts], [0 * starts.T, S]])
        return MatrixExponential(np.append(self._weights, self._atom * alpha), both)

    @cached_property
    def _rate(self) -> float:
        fastest_service = -self._service.T.diagonal().min() if self._service else 0.0
        return float(max(-self._Q.diagonal().min() * self._speeds.max(), fastest_service))

    @cached_property
    def _evaluator(self) -> "MatrixExponential | _Uniformized":
        """The cheaper way to the distribution function."""
        order, (places, states) = self._weights.size, self._weights.shape
        longest = self._accumulated(np.ones_like(self._weights), 0.0)
        jumps = self._rate * (longest.max() + MEANS_TO_NEGLIGIBLE * longest[0].max())
        if order <= ALWAYS_DENSE or (order <= MAX_DENSE and order**3 < DENSE_ORDER_CUBED_PER_JUMP * jumps):
            return self._dense()
        band = min(places, 25 * math.sqrt(jumps))
        if jumps > MAX_JUMPS or jumps * band * states**2 > MAX_PRODUCTS:
            raise Unsupported(f"it gives only the moments of a time with {order:,} phases and {jumps:.0e} jumps")
        endings = self._endings()
        dropped = NEGLIGIBLE * len(endings) * self._weights.sum()
        return _Uniformized(endings, self._rate, self._service, dropped)

    def _endings(self) -> Array:
        """The probability that the climb ends at jump 0, 1, 2, ... of the uniformized chain.

        `ending` is that of ending at this very jump, from each place and state. It is negligible outside a band of
        places, which moves away from the front and at last leaves the queue.
        """
        steps = self._speeds[:, np.newaxis] / self._rate
        leaving = -self._Q.diagonal()
        stay, move, advance = np.maximum(1 - steps * leaving, 0.0), (self._Q + np.diag(leaving)).T, self._C.T
        ending = np.zeros_like(self._weights)
        ending[0] = steps[0] * self._C.sum(axis=1)
        endings, low, high = [self._atom], 0, 1
        while True:
            high = min(high + TRIM_EVERY, len(ending))
            band, band_stay, band_steps = ending[low:high], stay[low:high], steps[low:high]
            for _ in range(TRIM_EVERY):
                endings.append(float(np.vdot(self._weights[low:high], band)))
                entering = np.dot(band, move)
                entering[1:] += np.dot(band[:-1], advance)
                band *= band_stay
                band += band_steps * entering
            live = np.flatnonzero(band.max(axis=1) > NEGLIGIBLE)
            if not len(live):
                break
            band[live[-1] + 1 :] = 0.0
            low, high = low + live[0], low + live[-1] + 1
        if not abs(math.fsum(endings) - 1) < 1e-8:
            raise NotConverged(f"the probabilities of a waiting time sum to {math.fsum(endings):.12g}.")
        return np.array(endings)


class _Uniformized:
    """A wait that ends at jump j of a Poisson process with probability endings[j], and then perhaps a service.

    The endings lack a probability of up to `dropped`.
    """

    def __init__(self, endings: Array, rate: float, service: PhaseForm | None, dropped: float) -> None:
        self._dropped = dropped
        # By the horizon every wait is over. The service may be far slower than the jumps, so it goes on without them.
        mean_jumps = len(endings) + 12 * math.sqrt(len(endings)) + 150
        at_horizon = poisson_weights(mean_jumps)
        endings = np.pad(endings, (0, len(at_horizon) + 1 - len(endings)))
        self._rate, self._horizon = rate, mean_jumps / rate
        self._tails, self._densities = from_each_on(endings[1:]), rate * endings[1:]
        self._rest = MatrixExponential(np.zeros(1), np.full((1, 1), -rate))
        if service:
            jump = np.eye(len(service.T)) + service.T / rate
            serving = np.outer(endings[:-1], service.alpha)
            for j in range(1, len(serving)):
                serving[j] += serving[j - 1] @ jump
            self._tails, self._densities = self._tails + serving.sum(axis=1), serving @ service.exit_rates
            self._rest = MatrixExponential(at_horizon @ serving, service.T)

    def bounded_sf(self, x: Array) -> Bounded:
        return Bounded.each(lambda t: self._at(t, self._tails, self._rest.bounded_sf, self._dropped), x)

    def bounded_pdf(self, x: Array) -> Bounded:
        return Bounded.each(
            lambda t: self._at(t, self._densities, self._rest.bounded_pdf, self._dropped * self._rate), x
        )

    def _at(self, time: float, by_jump: Array, later: Callable[[float], Bounded], dropped: float) -> Bounded:
        if time >= self._horizon:
            return later(time - self._horizon) + Bounded(0.0, dropped)
        mean = self._rate * time
        weights = poisson_weights(mean, more=int(4 * math.sqrt(mean)) + 25)[: len(by_jump)]  # to below NEGLIGIBLE
        return Bounded(weights @ by_jump[: len(weights)], dropped if time else 0.0)
