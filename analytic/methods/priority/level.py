"""What the customers of one priority level go through."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.methods.priority.passage import Passage, PassageAtPoints, PassageSeries
from analytic.methods.priority.work import Stream, Work
from analytic.methods.shared.stiffness import check_rounding
from analytic.numerics.inversion.smooth import PointValues
from analytic.numerics.passage_decay import fluid_decay
from analytic.numerics.rates import tail_rate
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

MASS_TOLERANCE = 1e-7
MAX_INVERTED_ORDER = 400

Counted = tuple[str, ...]  # the classes whose arrivals are discounted; none means that time is


class Stay(NamedTuple):
    """The arrival rate of a class times the discounted time that a customer spends in each part of its stay.

    Each has a row for each point or coefficient, and a column for each arrival phase.
    The last two are the discounted rates at which the waits above 0 end, and the stays.
    """

    waiting: Array
    in_service: Array
    preempted: Array
    late_starts: Array
    departures: Array

    @property
    def in_queue(self) -> Array:
        return self.waiting + self.preempted

    @property
    def in_system(self) -> Array:
        return self.in_queue + self.in_service


Stays = Mapping[str, Stay]


class Level:
    """A customer waits until the work `ahead` that it finds is gone, along with the `urgent` work that comes meanwhile.

    The work ahead is that of this level and the higher ones and, without preemption, the rest of a lower service. It
    is 0 with the probabilities `idle`, by phase. From there it rises at the rates `inflow`, so that its density is
    inflow exp(K x) Ψ. During its own service a customer gives way to the work `interrupting`.
    """

    def __init__(
        self, streams: Mapping[str, Stream], ahead: Work, idle: Array, inflow: Array, urgent: Work, interrupting: Work
    ) -> None:
        self.streams, self._urgent = streams, urgent
        self._ahead, self._idle, self._inflow, self._interrupting = ahead, idle, inflow, interrupting
        self._above = np.linalg.solve(-ahead.K.T, inflow)  # P(work > x) is above exp(K x) Ψ
        self._series: dict[tuple[Counted, float], tuple[int, Stays]] = {}
        self._at_points: dict[Counted, PointValues] = {}
        self.decay = cache(self._decay)
        mass = idle.sum() + self._above.sum()
        self.mass_error = 3 * abs(mass - 1)  # what rounding has done to the probabilities of work ahead
        if not abs(mass - 1) <= MASS_TOLERANCE:
            raise NotConverged(f"the probabilities of the work ahead of a priority level sum to {mass:.12g}.")
        check_rounding(float(np.linalg.solve(-ahead.K.T, self._above) @ -ahead.A.diagonal()))

    @property
    def fastest_rate(self) -> float:
        return float(-min(self._ahead.A.diagonal().min(), self._ahead.D.diagonal().min()))

    def time_without_urgent_work(self, name: str, rate: float, with_service: bool) -> MatrixExponential:
        """The waiting or sojourn time that a class arriving at `rate` would have if nobody came in front."""
        D, service = self.streams[name]
        wait = self.work_ahead(D.sum(axis=1) / rate)
        return wait.plus(*service) if with_service else wait

    def work_ahead(self, by_phase: Array) -> MatrixExponential:
        """The law of the work ahead, with the arrival phases weighted so that their stationary mean is 1."""
        return MatrixExponential(self._above, self._ahead.K, self._ahead.Psi @ by_phase, float(self._idle @ by_phase))

    @cached_property
    def starts(self) -> dict[str, Array]:
        """The rate at which each class starts service, by phase."""
        passage = PassageSeries(self._urgent, self.cost(()), 0.0, 1)
        return {name: self._idle @ D + self._wait(D, passage)[0][0, 0] for name, (D, _) in self.streams.items()}

    def _wait(self, D: Array, passage: Passage) -> tuple[Array, Array]:
        """For arrivals at the rates D: the discounted rate of starts after a wait, and the discounted time of it."""
        X = passage.integral(self._ahead.K, passage.constant(self._ahead.Psi @ D))
        on_work_found = self._above[np.newaxis] @ X
        return self._inflow[np.newaxis] @ X, on_work_found + passage.product(on_work_found, passage.delay)

    def _stays(self, discount: Callable[[Work], Passage]) -> Stays:
        passage = discount(self._urgent)
        during_service = passage if self._interrupting is self._urgent else discount(self._interrupting)
        stays = {}
        for name, (D, service) in self.streams.items():
            late_starts, waiting = self._wait(D, passage)
            starts = passage.constant(self._idle[np.newaxis] @ D) + late_starts
            by_service_phase = during_service.integral(service.T.T, service.alpha[:, np.newaxis] * starts)
            in_service = by_service_phase.sum(axis=1, keepdims=True)
            preempted = during_service.product(in_service, during_service.delay)
            departures = service.exit_rates @ by_service_phase
            stays[name] = Stay(waiting[:, 0], in_service[:, 0], preempted[:, 0], late_starts[:, 0], departures)
        return stays

    def cost(self, counted: Counted) -> Array:
        if not counted:
            return np.eye(len(self._idle))
        return np.sum([self.streams[name].D for name in counted], axis=0)

    def series(self, counted: Counted, centre: float, terms: int) -> Stays:
        """At least `terms` coefficients of the powers of t, where s = `centre` - t."""
        known, stays = self._series.get((counted, centre), (0, {}))
        if known < terms:
            stays = self._stays(lambda work: PassageSeries(work, self.cost(counted), centre, terms))
            self._series[counted, centre] = terms, stays
        return stays

    def at(self, counted: Counted, points: Array) -> Stays:
        """The values at complex points s, which an inversion needs."""
        if (order := len(self._ahead.A)) > MAX_INVERTED_ORDER:
            raise Unsupported(
                f"it gives only moments and small counts where the fluid has over {MAX_INVERTED_ORDER} phases"
            )
        if counted not in self._at_points:
            self._at_points[counted] = PointValues(partial(self._stacked_stays, counted), order**2)
        by_class = np.moveaxis(self._at_points[counted](points), 0, 2)
        return {name: Stay(*parts) for name, parts in zip(self.streams, by_class, strict=True)}

    def _decay(self, counted: Counted) -> float:
        """The stays are finite for s > -θ. It is a branch point of the passage, or the pole of the work ahead."""
        urgent = self._urgent
        return fluid_decay(urgent.A, urgent.B, urgent.C, urgent.D, self.cost(counted), tail_rate(self._ahead.K))

    def _stacked_stays(self, counted: Counted, points: Array) -> Array:
        """By point, class, part of the stay and phase."""
        is_beyond = abs(1 - points).max() > 1 if counted else points.real.min() < 0
        reach = self.decay(counted) if is_beyond else 0.0
        stays = self._stays(lambda work: PassageAtPoints(work, self.cost(counted), points, reach))
        return np.moveaxis(np.array(list(stays.values())), 2, 0)

    @cached_property
    def ripples(self) -> Array:
        return self._ahead.ripples()
