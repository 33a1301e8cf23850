"""Workload, waiting and sojourn times: Masuyama and Takine (2003), eqs. (3) to (6) and Theorem III.2."""

import math
from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution, moment_overflow
from analytic.distributions.batch_kinks import kinks_of_batch
from analytic.distributions.kinks import Kinks, Piece
from analytic.distributions.law import LawDistribution
from analytic.distributions.service import moment_matrix
from analytic.distributions.transform import TransformTime
from analytic.methods.workload.process import Stream, Workload
from analytic.transforms.batches import identity_like, product
from simq.arrays import Array
from simq.measures import Variable
from simq.model.laws.continuous import Gamma

HEAVIEST_DROPPED_KINK = 1e-5
MOST_ATOMS_FOR_BENDS = 2000
MOST_STREAMS_FOR_BENDS = 6
SHARPEST_BEND = 1e3


class Times:
    """The laws of the times of one queue, which share the moments of the workload and the atoms of the batches."""

    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self.moment_matrices = cache(self._moment_matrices)
        self.batch_kinks = cache(self._batch_kinks)

    def _moment_matrices(self, k: int) -> Array:
        return self.workload.of_matrix(np.eye(k + 1, k=1) / self.workload.unit, growth=k)

    def _batch_kinks(
        self, horizon: float, tilt: float
    ) -> tuple[dict[str, Kinks], list[tuple[dict[str, Kinks], Kinks]]]:
        services = {name: Kinks.of(law, horizon, tilt) for name, law in self.workload.laws.items()}
        return services, [kinks_of_batch(stream.sums, services, horizon) for stream in self.workload.streams]

    def distribution(self, variable: Variable) -> TimeDistribution:
        time = _Time(self, variable)
        return TransformTime(
            time.transform,
            time.moment,
            kinks=time.kinks,
            scale=self.workload.unit,
            support=(time.least(), math.inf),
            decay=lambda: self.workload.decay,
        )


class _Time:
    """The workload that a batch finds, plus the work of its own that the variable adds."""

    def __init__(self, times: Times, variable: Variable) -> None:
        self._times, self._workload, self._variable = times, times.workload, variable
        self._with_service = variable.quantity == "sojourn_time"
        subject, streams = variable.subject, list(enumerate(self._workload.streams))
        if variable.quantity == "workload":
            self._viewers = {0: np.ones(self._workload.order)}
        else:
            self._viewers = {
                index: stream.arrival_rates
                for index, stream in streams
                if not subject or subject[0] in ((stream.name,) if variable.of_batches else stream.sums.classes)
            }
        self._is_bare = variable.quantity == "workload" or (variable.of_batches and not self._with_service)

    def _classes(self, stream: Stream) -> list[str]:
        return [name for name in stream.sums.classes if name in (self._variable.subject or stream.sums.classes)]

    def least(self) -> float:
        """A sojourn takes a service time at least."""
        if not self._with_service:
            return 0.0
        names = (
            self._variable.subject if self._variable.subject and not self._variable.of_batches else self._workload.laws
        )
        return min(LawDistribution(self._workload.laws[name]).support()[0] for name in names)

    def _own(self, stream: Stream, services: Mapping[str, Array]) -> Array:
        """The transform of the added work, summed over the customers concerned. It has no 0/0 at s = 0."""
        one = identity_like(services[stream.sums.classes[0]])
        if self._is_bare:
            return one
        if self._variable.of_batches:
            return one - stream.sums.complement({name: one - services[name] for name in stream.sums.classes})
        ahead = stream.sums.places(services)
        terms = [product(ahead[name], services[name] if self._with_service else one) for name in self._classes(stream)]
        return np.sum(terms, axis=0)

    def _combined(self, found: Array, services: Mapping[str, Array]) -> Array:
        """`found`[..., j, :, :] is the transform of the workload in phase j."""
        streams, one = self._workload.streams, identity_like(next(iter(services.values())))
        own = [
            (services[stream.sums.classes[0]] if self._with_service else one)
            if (stream := streams[index]).sums.batch.is_single
            else self._own(stream, services)
            for index in self._viewers
        ]
        by_phase = np.tensordot(np.array(list(self._viewers.values())).T, np.array(own), 1)
        return product(np.moveaxis(found, -3, 0), by_phase).sum(axis=0)

    @cached_property
    def _rate(self) -> float:
        return self._combined(self._workload.pi[:, None, None], dict.fromkeys(self._workload.laws, np.eye(1))).item()

    def transform(self, s: Array) -> Array:
        complements = self._workload.complements(s)
        found = self._workload.transform(s, complements)[..., None, None]
        return self._combined(found, {name: 1 - lost for name, lost in complements.items()})[:, 0, 0] / self._rate

    def moment(self, k: int) -> float:
        if k + 1 >= self._workload.tail_index:
            return math.inf
        unit = self._workload.unit
        services = {name: moment_matrix(law, k, unit) for name, law in self._workload.laws.items()}
        with np.errstate(over="ignore", invalid="ignore"):
            value = self._combined(self._times.moment_matrices(k), services)[0, k] * math.factorial(k) * unit**k
        if not math.isfinite(value):
            raise moment_overflow(k)
        return value / self._rate

    def _own_kinks(self, index: int, horizon: float, tilt: float) -> Kinks:
        services, batches = self._times.batch_kinks(horizon, tilt)
        ahead, whole = batches[index]
        if self._is_bare or self._variable.of_batches:
            return Kinks.zero_time(horizon) if self._is_bare else whole
        names = self._classes(self._workload.streams[index])
        return sum(
            (ahead[name] * services[name] if self._with_service else ahead[name] for name in names), Kinks(horizon)
        )

    def kinks(self, horizon: float, tilt: float = 0.0) -> tuple[Piece, ...]:
        """The jumps, kinks and bends (jumps of the second derivative) of the distribution function.

        With E = C + D*(s), u = s + θ and any θ > 0, eq. (1) expands to v(0) [I - E / u + (E² - θE) / u² + O(u⁻³)].
        Each power of θ / u is an exponential time, so that the three terms stay bounded. The weights are those
        under the `tilt`, which θ must exceed.
        """
        horizon = 2.0 ** math.ceil(math.log2(horizon))
        workload = self._workload
        theta = max(sum(stream.rate for stream in workload.streams), 2 * tilt)
        own = {index: self._own_kinks(index, horizon, tilt) for index in self._viewers}
        own_atoms = {index: kinks.only_atoms(HEAVIEST_DROPPED_KINK) for index, kinks in own.items()}
        works = [whole.only_atoms(HEAVIEST_DROPPED_KINK) for _, whole in self._times.batch_kinks(horizon, tilt)[1]]
        E = [
            (workload.C, Kinks.zero_time(horizon)),
            *zip((stream.D for stream in workload.streams), works, strict=True),
        ]

        def seen(row: Array, parts: Mapping[int, Kinks]) -> Kinks:
            viewers = self._viewers.items()
            return Kinks.total(horizon, (parts[i].weighted(float(row @ rates) / self._rate) for i, rates in viewers))

        def expanded(row: Array, power: int) -> Kinks:
            """row (E / θ)^power, as the viewers see it. It is summed over the streams, or the phases if fewer."""
            if not power:
                return seen(row, own_atoms)
            terms = [(row @ D / theta, work) for D, work in E if work.pieces]
            if len(terms) > max(workload.order, MOST_STREAMS_FOR_BENDS + 1):
                terms = [
                    (
                        phase,
                        Kinks.total(
                            horizon, (work.weighted(rates @ phase) for rates, work in terms), HEAVIEST_DROPPED_KINK
                        ),
                    )
                    for phase in np.eye(workload.order)
                ]
            return Kinks.total(horizon, (work * expanded(rates, power - 1) for rates, work in terms))

        def delayed(kinks: Kinks, stages: int) -> list[Piece]:
            return [Piece(piece.atoms, Gamma(stages, 1 / theta)) for piece in kinks.pieces]

        kinks = expanded(-workload.idle, 1)
        pieces = [*seen(workload.idle, own).pieces, *delayed(kinks, 1)]
        atoms = sum(len(piece.atoms.values) for piece in kinks.pieces)
        # Bends only speed the inversion up, so they are left in where they are many, or come from very fast phases.
        if atoms <= MOST_ATOMS_FOR_BENDS and len(workload.streams) <= MOST_STREAMS_FOR_BENDS:
            bends = expanded(workload.idle, 2) + kinks
            pieces += delayed(bends, 2) if bends.size < SHARPEST_BEND else []
        return tuple(pieces)
