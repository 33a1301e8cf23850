"""The rate at which the probabilities of the number in the system fall, from the arrivals and the service laws alone.

The wait has a tail like exp(-η x), where η gives Σ_J E[exp(η work of batch J)] ∫ exp(-η x) D_J(dx) the spectral radius
1. The count's generating function has its first pole at the z that does the same with E[z^size] as the first factor.
This spares an eigenvalue of the whole state space, which at a light load is very sensitive to rounding.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from analytic.numerics.rates import is_stable, occupation_times
from analytic.numerics.roots import threshold
from analytic.transforms.batches import BatchSums, customer_cycle
from analytic.transforms.law_integrals import abscissa, has_long_tail, split, transform_complement
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.arrivals.base import Batch
from simq.model.laws.scipy_law import ScipyLaw
from simq.model.queue import Model

LARGEST_LOG = 700.0
ALLOWED_ERROR = 1e-9
LEAST_LINK = 1e-14

GapTransforms = Callable[[float], Array]  # from s to ∫ exp(-s x) D_J(dx) for each batch J


def markov_decay_rate(model: Model) -> float:
    """That of an FCFS queue with a marked MAP. It has any number of servers, or serves groups."""
    return decay_rate(model, *_markov_gaps(model))


def decay_rate(model: Model, batches: Sequence[Batch], gaps: GapTransforms, gap_error: float = 0.0) -> float:
    """1 / z, or 1 for a heavy tail. `gap_error` is the absolute error of `gaps`, if small ones are not accurate."""
    _check_ratio_has_limit(model, batches, gaps)
    sums = [BatchSums(batch) for batch in batches]

    def diverges(factors: Mapping[str, float], transforms: Array) -> bool:
        matrix = np.tensordot([batch.mean_product(factors) for batch in sums], transforms, 1)
        return not is_stable(matrix - np.eye(len(matrix)))

    def for_each(log_z: float) -> dict[str, float]:
        return dict.fromkeys(model.class_names, math.exp(min(log_z, LARGEST_LOG)))

    limit, unit, growth = _work_per_customer(model)
    if limit == 0:
        return 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        at_root = gaps(threshold(lambda eta: eta >= limit or diverges(growth(eta), gaps(eta)), 1 / unit))
        log_z = threshold(lambda log_z: log_z > LARGEST_LOG or diverges(for_each(log_z), at_root), 1.0)
        rate = math.exp(-log_z) if log_z < LARGEST_LOG else 0.0
        largest_factor = max(batch.mean_product(for_each(log_z)) for batch in sums)
    if rate > ALLOWED_ERROR and gap_error and gap_error * largest_factor * rate > ALLOWED_ERROR:
        raise Unsupported("the decay rate rests on gaps that are too rare for its quadrature")
    return rate


def _work_per_customer(model: Model) -> tuple[float, float, Callable[[float], dict[str, float]]]:
    """In a long queue: the η from which E[exp(η work)] is infinite, a typical work, and that mean for each class.

    N busy servers work like one that is N times as fast, and full groups share one service time.
    """
    groups, speed = model.group_service, model.servers
    laws = {name: groups.times[-1] if groups else model.service_of(name) for name in model.class_names}
    parts = [part for law in (groups.times if groups else laws.values()) for _, part in split(law)[1]]
    share = 1 / groups.max_size if groups else 1.0

    def growth(eta: float) -> dict[str, float]:
        return {name: (1 - transform_complement(law, -eta / speed).real) ** share for name, law in laws.items()}

    for part in parts:
        if isinstance(part, ScipyLaw) and has_long_tail(part) and part.tail_index == math.inf:
            raise Unsupported(f"it does not give decay_rate with a {part.kind} service time")
    limit = speed * min(map(abscissa, parts), default=math.inf)
    return limit, max(law.mean() for law in laws.values()) / speed, growth


def _markov_gaps(model: Model) -> tuple[list[Batch], GapTransforms]:
    assert model.arrivals
    form = model.arrivals.marked_map()
    kept = np.ix_(form.stationary > 0, form.stationary > 0)
    marks = [(batch, D[kept]) for batch, D in form.marks if D[kept].any()]
    D0, D = form.D0[kept], np.array([D for _, D in marks])
    return [batch for batch, _ in marks], lambda s: occupation_times(D0 - s * np.eye(len(D0))) @ D


def _check_ratio_has_limit(model: Model, batches: Sequence[Batch], gaps: GapTransforms) -> None:
    if model.group_service or len({model.service_of(name) for name in model.class_names}) == 1:
        return
    if (cycle := customer_cycle(tuple(batches), gaps(0.0) > LEAST_LINK)) > 1:
        raise Unsupported(f"customers come in cycles of {cycle}, so the ratio of probabilities need not have a limit")
