"""The chance events of a model, each as a spell in which work comes, or is done, at an unusual rate."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.estimation.diagnostics.baseline import Baseline
from simq.estimation.diagnostics.unmet import outcomes
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.model import chains
from simq.model.arrivals.base import Arrivals, Batch
from simq.model.laws.base import PhaseForm, TimeLaw
from simq.model.laws.sizes import DiscretePhaseForm, FixedSize
from simq.model.parts import service_laws, streams_of
from simq.model.service import QBD

LARGEST_CHAIN = 1000
TAKING_OVER = ("sharing", "lcfs-resume", "srpt")  # a newcomer does not wait for a long service to end
SERVICES, GROUPS, GAPS, BATCHES, PHASES = (
    "unusual service times", "groups of an unusual size", "unusual gaps", "large batches", "rare phases",
)  # fmt: skip
VACATIONS, SETUPS, DELAYS, REPAIRS, CLUSTERS, UPTIMES, RETRIES, THINKING, SLOW_SERVERS, REPEATS, CROWDING = (
    "vacations", "set-ups", "delays before switching off", "repairs", "runs of breakdowns", "long uptimes",
    "times in the orbit", "times of thinking", "services at a slow server", "repeated services", "spells of crowding",
)  # fmt: skip
ELSEWHERE = "rare events elsewhere in the network"
PAUSES = (VACATIONS, SETUPS, REPAIRS, CLUSTERS)


class Spells(NamedTuple):
    """For `lengths` of time the load is `loads`, and service goes at `paces` times its full rate."""

    cause: str
    rates: Array
    lengths: Array
    loads: Array
    paces: Array

    @classmethod
    def of(cls, cause: str, rates: Array, lengths: Array, loads: Array | float, paces: Array | float) -> "Spells":
        return cls(cause, *np.broadcast_arrays(rates, lengths, np.maximum(loads, 0.0), np.maximum(paces, 0.0)))

    @property
    def holds_a_server(self) -> bool:
        return self.cause in (SERVICES, GROUPS, REPEATS, VACATIONS, SETUPS, REPAIRS)

    @property
    def is_of_a_rule(self) -> bool:
        return self.cause in (*PAUSES, RETRIES, THINKING, CROWDING, ELSEWHERE)

    def lasting(self) -> "Spells":
        kept = (self.lengths > 0) & (self.rates > 0)
        return Spells(self.cause, *(column[kept] for column in self[1:]))


class Stays(NamedTuple):
    """For `lengths` of time, `numbers` of customers or servers are in a state that these `quantities` take in."""

    cause: str
    rates: Array
    lengths: Array
    numbers: Array
    quantities: tuple[str, ...]

    @classmethod
    def of(cls, cause: str, times: Outcomes, quantities: tuple[str, ...], numbers: Array | float = 1.0) -> "Stays":
        return cls(cause, times.rates, times.values, np.broadcast_to(numbers, times.rates.shape), quantities)


def services(baseline: Baseline, names: Sequence[str]) -> Outcomes:
    """The times that the customers of these classes bring, per unit time."""
    model = baseline.model
    if not (model.has_own_service_times and service_laws(model)):
        return outcomes.joined([])
    return _times([(model.service_of(name), baseline.class_rates[name]) for name in names])


def _times(flows: list[tuple[TimeLaw, float]]) -> Outcomes:
    laws = {id(law): law for law, _ in flows}
    rates: dict[int, float] = defaultdict(float)
    for law, rate in flows:
        rates[id(law)] += rate
    return outcomes.joined(outcomes.of_time(laws[key]).at_rate(rate) for key, rate in rates.items())


def of_services(baseline: Baseline, surprises: Outcomes, cause: str = SERVICES) -> Spells:
    """A long service holds one server. Where servers are shared or taken over, it only adds a customer."""
    if baseline.model.discipline in TAKING_OVER:
        return Spells.of(cause, surprises.rates, abs(surprises.values), baseline.load, 1.0)
    return holding(baseline, surprises, cause)


def holding(baseline: Baseline, times: Outcomes, cause: str, lost: float = 1.0) -> Spells:
    """For each time, one server loses this share of its speed."""
    lengths, rates, servers, load = abs(times.values), times.rates, baseline.servers, baseline.load
    held = min(math.floor(servers * (1 - load) / lost) + 1, servers) if lost > 0 else 1
    if held <= 1:
        return Spells.of(cause, rates, lengths, load, 1 - lost / servers)
    # The others cope unless this many are held at once. The number held for still longer times is Poisson.
    order = np.argsort(-lengths)
    others = np.empty(len(order))
    others[order] = np.cumsum((rates * np.maximum(times.values, 0.0))[order])
    together = np.exp((held - 1) * np.log(others + 1e-300) - others - math.lgamma(held))
    paces = np.repeat([1 - lost / servers, 1 - lost * held / servers], len(rates))
    return Spells.of(cause, np.append(rates, rates * together), np.append(lengths, lengths), load, paces)


def of_arrivals_and_phases(baseline: Baseline) -> list[Spells]:
    """One entry for each cause, over all streams."""
    by_cause = defaultdict(list)
    for cause, *columns in _of_processes(baseline):
        by_cause[cause].append(columns)
    return [Spells(cause, *map(np.concatenate, zip(*parts, strict=True))) for cause, parts in by_cause.items()]


def _of_processes(baseline: Baseline) -> Iterator[Spells]:
    model, load = baseline.model, baseline.load
    if model.qbd:
        yield from _of_qbd(load, model.qbd)
    if process := model.service_process:
        slots = process.S1 @ chains.batch_outcome(*process.batch_matrices())[1]
        yield from _of_phases(load, process.phase_generator, served=slots)
    if model.arrivals and not (model.trace or model.population):
        work = {name: each / baseline.class_rates[name] for name, each in baseline.class_loads.items()}
        for stream in streams_of(model.arrivals):
            yield from of_stream(load, stream, work)


def of_stream(load: float, stream: Arrivals, work: dict[str, float]) -> Iterator[Spells]:
    """`work` is the time that a customer of each class takes all the servers together."""

    def work_of(batch: Batch, repeats: float | None = None) -> float:
        repeats = repeats or (batch.size.mean() if batch.size else 1.0)
        return repeats * sum(work.get(name, 0.0) for name in batch.classes)

    if stream.has_batches:
        one = outcomes.of_size(FixedSize(1))
        sizes = (
            (outcomes.of_size(batch.size) if batch.size else one).stretched(work_of(batch, 1)).at_rate(rate)
            for batch, rate, _ in stream.flows
        )
        yield _of_batches(outcomes.surprises(sizes))
    if kernel := stream.kernel():
        gaps = _times([(step.time, flow.rate) for step, flow in zip(kernel.steps, stream.flows, strict=True)])
        yield _of_gaps(load, outcomes.surprises([gaps]), sum(work_of(batch) * rate for batch, rate, _ in stream.flows))
        means = kernel.gap_matrix(1).sum(axis=1)
        means, brought = np.maximum(means, 1e-6 * means.max()), np.zeros(kernel.states)
        for step in kernel.steps:
            brought[step.source] += step.probability * work_of(step.batch)
        yield from _of_phases(load, kernel.gap_matrix(0) / means[:, None], brought=brought / means)
    elif 1 < (stream.phases or 0) <= LARGEST_CHAIN:
        form = stream.marked_map()
        brought = np.sum([D.sum(axis=1) * work_of(batch) for batch, D in form.marks], axis=0)
        yield from _of_phases(load, form.D0 + form.D1, brought=brought)


def _of_qbd(load: float, qbd: QBD) -> Iterator[Spells]:
    (up, down), Q = qbd.drifts, qbd.phase_generator
    (more, _), sizes = qbd.arrival_batches(), chains.batch_outcome(*qbd.arrival_batches())[1]
    after_service, slots = chains.batch_outcome(*qbd.service_batches())
    yield from _of_phases(load, Q, brought=qbd.F @ sizes / down, served=qbd.B @ slots)
    phase = chains.stationary(Q)
    if more.any():
        starts = phase @ qbd.F
        batches = outcomes.of_steps(DiscretePhaseForm(starts / starts.sum(), more))
        yield _of_batches(outcomes.surprises([batches.stretched(1 / down).at_rate(starts.sum())]))
    emptied = phase @ qbd.B @ after_service
    idle = outcomes.of_phases(PhaseForm(emptied / emptied.sum(), qbd.L0))
    yield _of_gaps(load, outcomes.surprises([idle.at_rate(up * abs(1 - load))]), load)


def _of_batches(work: Outcomes) -> Spells:
    """The work is spread over a moment, whose length makes no difference."""
    moment = 1e-9 * abs(work.values)
    return Spells.of(BATCHES, work.rates, moment, abs(work.values) / moment, 1.0)


def _of_gaps(load: float, gaps: Outcomes, own_load: float) -> Spells:
    """A stream pauses in a long gap, and a short one is as if it ran twice as fast for a while."""
    return Spells.of(GAPS, gaps.rates, abs(gaps.values), load - own_load * np.sign(gaps.values), 1.0)


def _of_phases(load: float, Q: Array, brought: Array | None = None, served: Array | None = None) -> Iterator[Spells]:
    """`brought` is the load in each phase, and `served` any multiple of the rate of service.

    Row i of the deviation matrix is the extra time that a start in phase i adds to each phase. So it tells how long
    a visit is felt, and what it brings.
    """
    if not 1 < len(Q) <= LARGEST_CHAIN:
        return
    Q = chains.balanced(Q)
    shares, scale = chains.stationary(Q), abs(Q).max()
    deviations = (np.linalg.inv(shares - Q / scale) - shares) / scale
    lengths = abs(deviations).sum(axis=1) / 2
    kept = (shares > 0) & (lengths > 0)
    drifts = deviations[kept] / lengths[kept, None]
    loads = load + (0.0 if brought is None else drifts @ brought[:, None])
    paces = 1.0 if served is None else 1 + drifts @ served[:, None] / (shares @ served)
    multiples, chances = outcomes.of_erlang(1)
    visits = np.outer(shares[kept] / lengths[kept], chances), np.outer(lengths[kept], multiples)
    cause, *columns = Spells.of(PHASES, *visits, loads, paces)
    yield Spells(cause, *(column.ravel() for column in columns))
