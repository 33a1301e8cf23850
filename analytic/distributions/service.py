"""The law of `service_time`, for any model in which each customer gets the time that was drawn for it."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from analytic.distributions.base import GappedTime, TimeDistribution
from analytic.distributions.batch_kinks import kinks_of_batch
from analytic.distributions.kinks import Kinks, Piece
from analytic.distributions.law import LawDistribution
from analytic.distributions.sums import variance_of
from analytic.distributions.transform import TransformTime
from analytic.numerics.bounded import Bounded
from analytic.numerics.inversion.tilt import just_before
from analytic.transforms.batches import BatchSums
from analytic.transforms.law_integrals import tilt_limit, transform_complement
from simq.arrays import Array
from simq.errors import Unsupported
from simq.measures import Variable
from simq.model.fates import unserved_shares
from simq.model.laws.base import TimeLaw
from simq.model.laws.kinds import Mixture
from simq.model.queue import Model


def moment_matrix(law: TimeLaw, order: int, unit: float) -> Array:
    """E[exp(N X / unit)], where N shifts by one: its top row is E[(X / unit)^k] / k!, for k up to `order`."""
    terms = (law.moment(k) / unit**k / math.factorial(k) * np.eye(order + 1, k=k) for k in range(1, order + 1))
    return sum(terms, np.eye(order + 1))


def _mixed(shares: Mapping[str, float], model: Model) -> TimeDistribution:
    laws = [model.service_of(name) for name in shares]
    if all(law is laws[0] for law in laws):
        return LawDistribution(laws[0])
    return LawDistribution(Mixture(np.array(list(shares.values())) / sum(shares.values()), laws))


class _BatchWork(GappedTime, TransformTime):
    """With bounded laws, the times of batches of different sizes may lie apart."""


def _batch_work(model: Model, shares: list[tuple[float, BatchSums]]) -> TimeDistribution:
    laws = {name: model.service_of(name) for _, sums in shares for name in sums.classes}
    unit = max(law.mean() for law in laws.values()) or 1.0

    def transform(s: Array) -> Array:
        complements = {name: transform_complement(law, s)[:, None, None] for name, law in laws.items()}
        return 1 - np.sum([share * sums.complement(complements)[:, 0, 0] for share, sums in shares], axis=0)

    def moment(k: int) -> float:
        if any(k >= law.tail_index for law in laws.values()):
            return math.inf
        complements = {name: np.eye(k + 1) - moment_matrix(law, k, unit) for name, law in laws.items()}
        return -math.factorial(k) * unit**k * sum(share * sums.complement(complements)[0, k] for share, sums in shares)

    def decay() -> float:
        def diverges(eta: float) -> bool:
            growth = {name: 1 - float(transform_complement(law, -eta)) for name, law in laws.items()}
            return not sum(sums.mean_product(growth) for _, sums in shares) < math.inf

        limit = tilt_limit(laws.values())
        return limit and just_before(lambda eta: eta >= limit or diverges(eta), 1 / unit)

    def kinks(horizon: float, tilt: float = 0.0) -> tuple[Piece, ...]:
        services = {name: Kinks.of(law, horizon, tilt) for name, law in laws.items()}
        parts = (kinks_of_batch(sums, services, horizon)[1].weighted(share) for share, sums in shares)
        return Kinks.total(horizon, parts).pieces

    times = {name: LawDistribution(law) for name, law in laws.items()}
    return _BatchWork(
        transform,
        moment,
        kinks=kinks,
        support=_batch_support(times, shares),
        variance=partial(_batch_variance, times, shares),
        decay=decay,
    )


def _batch_support(times: Mapping[str, LawDistribution], shares: list[tuple[float, BatchSums]]) -> tuple[float, float]:
    ends = []
    for _, sums in shares:
        least, most = np.sum([times[name].support() for name in sums.batch.classes], axis=0)
        sizes = np.flatnonzero(sums.sizes.alpha) + 1
        ends += [least * sizes[0], most * sizes[-1]] if sums.is_bounded else [least, math.inf]
    return float(min(ends)), float(max(ends))


def _batch_variance(times: Mapping[str, LawDistribution], shares: list[tuple[float, BatchSums]]) -> Bounded:
    """That of a random sum for each kind of batch, plus that between the kinds."""
    total, means = Bounded(0.0, 0.0), []
    for share, sums in shares:
        own, size = [times[name] for name in sums.batch.classes], sums.batch.size
        mean, repeats = sum(time.mean() for time in own), size.mean() if size else 1.0
        spread = max(size.moment(2) - repeats**2, 0.0) * mean**2 if size else 0.0
        total += share * sum((repeats * time.bounded_var() for time in own), Bounded(spread, 0.0))
        means.append(repeats * mean)
    return total + Bounded(variance_of(np.array(means), np.array([share for share, _ in shares])), 0.0)


def service_time_distribution(
    model: Model, variable: Variable, served_rates: Mapping[str, float] | None = None
) -> TimeDistribution:
    """The law of `service_time` for a class, any customer, or a batch, whose time is the sum of its customers'.

    If some customers are lost, pass each class's rate of those who get served, or only one class can be asked for.
    """
    if not model.has_own_service_times or model.arrivals is None or model.trace:
        raise Unsupported("it gives service_time only where each customer's time is drawn from a law")
    everyone_is_served = not unserved_shares(model)
    if not variable.of_batches:
        names = variable.subject or model.class_names
        if not (everyone_is_served or served_rates or model.service or len(names) == 1):
            raise Unsupported("it does not give the mix of classes among those who get served")
        rates = served_rates or model.arrivals.class_rates()
        return _mixed({name: rates[name] for name in names}, model)
    flows = [flow for flow in model.arrivals.flows if flow.batch.name in (variable.subject or model.batch_names)]
    if not everyone_is_served and (len({flow.batch for flow in flows}) > 1 or model.has_batches):
        raise Unsupported("it does not give the service time of a batch when customers may be lost")
    if any(flow.mean_size > 1 and flow.batch.size is None for flow in flows):
        raise Unsupported("it does not give the service time of a matrix-geometric batch")
    if all(flow.batch.is_single for flow in flows):
        by_class: dict[str, float] = {}
        for batch, rate, _ in flows:
            by_class[batch.classes[0]] = by_class.get(batch.classes[0], 0.0) + rate
        return _mixed(by_class, model)
    total = sum(flow.rate for flow in flows)
    return _batch_work(model, [(flow.rate / total, BatchSums(flow.batch)) for flow in flows])
