"""What a model's own laws say against trusting a run: heavy tails, and rare events that a short run misses."""

import math

import numpy as np

from simq.encoding import gap_laws, service_laws, streams_of
from simq.measures import Kind, Measure, Variable
from simq.model import chains
from simq.model.arrival_process import Arrivals
from simq.model.queue import PREEMPTIVE, Model
from simq.model.sizes import GeometricSize, PhaseTypeSize
from simq.model.time_law import TimeLaw
from simq.model.values import Array

FEWEST_RARE_EVENTS = 30
NEGLIGIBLE_SHARE = 1e-7
HARMLESS_SHARE = 0.0005  # of the mean wait, that unseen services may add
LARGEST_CHAIN = 1000


def infinite_moment(measure: Measure, model: Model) -> str | None:
    """Why the moment that the measure asks for, or the variance of its estimate, is infinite."""
    variable = measure.variable
    order = {"mean": 1, "var": 2, "cov": 2}.get(measure.statistic or "", 0)
    order = measure.arguments[0] if measure.statistic == "moment" else order
    if variable.quantity == "load":
        variable, order = Variable("service_time", variable.subject), 1
    if not order:
        return None
    moments, steady = _tail_indices(variable, model)
    if order >= moments:
        return "this moment is infinite, because of a heavy tail; the estimate is only what the run saw"
    if order >= steady:
        return "the variance of this estimate is infinite, because of a heavy tail; runs tend to come out too low"
    return None


def long_memory(model: Model) -> str | None:
    """Why no average of the run has a normal error."""
    if any(law.tail_index <= 2 for law in service_laws(model) + gap_laws(model)):
        return "a time in the model has infinite variance, so averages settle too slowly for a sound interval"
    return None


def _service_index(model: Model, names: tuple[str, ...]) -> float:
    laws = service_laws(model)
    if laws and names and not model.group_service:
        laws = [model.service_of(name) for name in names]
    return min((law.tail_index for law in laws), default=math.inf)


def _tail_indices(variable: Variable, model: Model) -> tuple[float, float]:
    """The orders from which a moment is infinite, and from which the variance of its estimate is."""
    names = () if variable.of_batches else variable.subject
    own = _service_index(model, names)
    if model.discipline == "priority-resume" and names:
        last = max(model.priority_levels[name] for name in names)
        others = _service_index(model, tuple(name for name, level in model.priority_levels.items() if level <= last))
    else:
        others = _service_index(model, ())
    gaps = min((law.tail_index for law in gap_laws(model)), default=math.inf)

    # A backlog of size x needs all the spare servers to be held that long, and is then seen about x times.
    spare = max(math.ceil(model.servers * (1 - min(model.load, 1))), 1)
    held = spare * (others - 1)
    if model.capacity or all(model.patience_of(name) for name in model.class_names):
        waits = others + (model.servers - 1) * (others - 1) if not model.has_patience else math.inf
        backlog, wait = (math.inf, math.inf), (waits, waits / 2)
    elif model.discipline in ("sharing", "lcfs-resume"):
        backlog, wait = (math.inf, math.inf), (others, others / 2)
    else:
        backlog = wait = (held, (held - 1) / 2)

    def heavier(*pairs: tuple[float, float]) -> tuple[float, float]:
        return min(pair[0] for pair in pairs), min(pair[1] for pair in pairs)

    if variable.kind in (Kind.COUNT, Kind.BATCH_COUNT) and variable.quantity != "in_service":
        return backlog
    no_wait = model.discipline in PREEMPTIVE and model.discipline != "priority-resume"
    return {
        "service_time": (own, own / 2),
        "waiting_time": (math.inf, math.inf) if no_wait else wait,
        "sojourn_time": heavier((own, own / 2), wait),
        "workload": heavier((own - 1, own / 2 - 1), backlog),
        "age": (min(others, gaps) - 1, min(others, gaps) / 2 - 1),
        "busy_period": (_service_index(model, ()), _service_index(model, ()) / 2),
        "idle_period": (gaps, gaps / 2),
    }.get(variable.quantity, (math.inf, math.inf))


class RareEvents:
    """How long a run must be to meet the model's rare phases, large batches and long services often enough.

    A shorter one can look perfectly settled, only because it has not met them yet.
    """

    def __init__(self, model: Model) -> None:
        laws = [] if model.trace else service_laws(model)
        is_usable = laws and min(law.tail_index for law in laws) > 4
        self._services = np.array([_even_moments(law) for law in laws]) if is_usable else None
        self._has_phases = any(part.phases for law in laws for _, part in law.components())
        self._class_shares, self._for_arrivals = np.ones(1), 0.0
        if model.trace:
            return
        rate = model.arrivals.customer_rate() if model.arrivals else model.qbd.drifts[0] if model.qbd else 0.0
        slowest = max(map(_longest_first_passage, _generators(model)), default=0.0)
        self._for_arrivals = FEWEST_RARE_EVENTS * rate * slowest
        if model.arrivals:
            rates = model.arrivals.class_rates()
            self._class_shares = np.array([rates[name] / rate for name in model.class_names])
            self._for_arrivals = max(self._for_arrivals, _for_large_batches(model.arrivals))

    def fewest_customers(self, groups_per_customer: Array | None) -> float:
        """Under group service only the run itself can tell how often each law is used."""
        if self._services is None:
            return self._for_arrivals
        weights = self._class_shares if groups_per_customer is None else groups_per_customer
        return max(self._for_arrivals, _for_large_loads(weights @ self._services, self._has_phases))


def _for_large_loads(moments: Array, has_phases: bool) -> float:
    """From the sums of S², S⁴ and S⁸ per customer, where S is the size of what comes at once.

    It adds about S² to the waits. So one in E[S⁴] / E[S²]² makes up their mean, and one in E[S⁸] / E[S⁴]² their
    variance, from which the interval comes. For an exponential phase the last ratio already holds a factor of 70.
    """
    second, fourth, eighth = moments
    if not second > 0:
        return 0.0
    matters = eighth > 0 and fourth**1.5 / (eighth**0.5 * second) > HARMLESS_SHARE
    for_variance = (2 if has_phases else FEWEST_RARE_EVENTS) * eighth / fourth**2 if matters else 0.0
    return float(max(FEWEST_RARE_EVENTS * fourth / second**2, for_variance))


def _for_large_batches(arrivals: Arrivals) -> float:
    sums = [
        [rate * (batch.size.moment(k) if batch.size else (mean_size * len(batch.classes)) ** k) for k in (2, 4, 8)]
        for batch, rate, mean_size in arrivals.flows
    ]
    has_phases = any(isinstance(flow.batch.size, GeometricSize | PhaseTypeSize) for flow in arrivals.flows)
    return _for_large_loads(np.sum(sums, axis=0) / arrivals.customer_rate(), has_phases)


def _even_moments(law: TimeLaw) -> list[float]:
    """The eighth counts only phases and atoms. A long smooth tail shows itself gradually, and needs no such guard."""
    parts = [(weight, part) for weight, part in law.components() if part.phases or part.atoms() is not None]
    return [law.moment(2), law.moment(4), sum(weight * part.moment(8) for weight, part in parts)]


def _generators(model: Model) -> list[Array]:
    found = [part.phase_generator for part in (model.qbd, model.service_process) if part]
    for stream in streams_of(model.arrivals):
        if kernel := stream.kernel():
            means = kernel.gap_matrix(1).sum(axis=1, keepdims=True)
            found.append(kernel.gap_matrix(0) / np.maximum(means, 1e-6 * means.max()))
        elif stream.phases:
            form = stream.marked_map()
            found.append(form.D0 + form.D1)
    return [Q for Q in found if 1 < len(Q) <= LARGEST_CHAIN]


def _longest_first_passage(Q: Array) -> float:
    """The longest mean time, from the steady state, to reach a phase that is not negligible."""
    Q = chains.balanced(Q)
    share, rate = chains.stationary(Q), abs(Q).max()
    deviations = (np.diag(np.linalg.inv(share - Q / rate)) - share) / rate
    matters = share > NEGLIGIBLE_SHARE
    return float((deviations[matters] / share[matters]).max())
