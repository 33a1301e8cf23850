"""How fast the tail of the number in the system falls off."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from analytic.batches import customer_cycle
from analytic.law_integrals import split, transform_complement
from analytic.methods.workload.process import Workload
from simq.errors import Unsupported
from simq.model.continuous_laws import Gamma, Lognormal, Weibull
from simq.model.time_law import ContinuousLaw, TimeLaw


def _abscissa(law: TimeLaw) -> float:
    """E[exp(ηX)] is finite for η below this."""
    if isinstance(law, Gamma):
        return law.shape / law.mean()
    if law.phases:
        return float(-np.linalg.eigvals(law.phase_type().T).real.max())
    if law.tail_index < math.inf or isinstance(law, Lognormal) or (isinstance(law, Weibull) and law.shape < 1):
        return 0.0
    if isinstance(law, ContinuousLaw) and law.quantile(1.0) < math.inf:
        return math.inf
    raise Unsupported(f"it does not give decay_rate with a {law.kind} service time")


def _growth(workload: Workload, excess: Mapping[str, float]) -> float:
    """The Perron root of C + Σ D_k E[Π (1 + excess) over a batch], which is infinite where that mean is."""
    lost = {name: np.array([[-value]]) for name, value in excess.items()}
    matrix = workload.generator
    for sums, D, _ in workload.streams:
        if not sums.is_bounded and abs(np.linalg.eigvals(sums.sizes.P)).max() * (1 + excess[sums.classes[0]]) >= 1:
            return math.inf
        matrix = matrix - sums.complement(lost).item() * D
    return float(np.linalg.eigvals(matrix).real.max()) if np.isfinite(matrix).all() else math.inf


def _threshold(is_past: Callable[[float], bool], start: float) -> float:
    """The positive point at which `is_past` turns true, by bisection, which infinite values do not disturb."""
    low, high = 0.0, start
    while not is_past(high):
        low, high = high, 2 * high
    while high - low > 1e-14 * max(high, 1e-10 * start):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return high


def decay_rate(workload: Workload) -> float:
    """1 / z, where X(z) has as its Perron root the rate η at which the workload's tail falls; 1 for a heavy tail."""
    links = np.array([np.linalg.solve(-workload.C, stream.D) > 1e-14 for stream in workload.streams])
    cycle = customer_cycle(tuple(stream.sums.batch for stream in workload.streams), links)
    if cycle > 1 and len(set(workload.laws.values())) > 1:
        raise Unsupported(f"customers come in cycles of {cycle}, so the ratio of probabilities need not have a limit")
    limit = min((_abscissa(part) for law in workload.laws.values() for _, part in split(law)[1]), default=math.inf)
    if limit == 0:
        return 1.0

    def past_root(eta: float) -> bool:
        if eta >= limit:
            return True
        excess = {name: -float(transform_complement(law, -eta)) for name, law in workload.laws.items()}
        return _growth(workload, excess) > eta

    with np.errstate(over="ignore", invalid="ignore"):
        eta = _threshold(past_root, 1 / workload.unit)
        return 1 / (1 + _threshold(lambda more: _growth(workload, dict.fromkeys(workload.laws, more)) > eta, 1.0))
