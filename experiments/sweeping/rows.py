"""The rows of one variant of a model, or of the difference between two."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from experiments.comparison.references import Exact, Reference
from experiments.sweeping.pairing import difference_of
from simq.errors import ModelError
from simq.estimation.intervals import Estimate
from simq.measures import Measure, parse
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.parallel.task import Report
from simq.running.options import RunOptions
from simq.running.results import estimate_row
from simq.running.simulate import AnyJob, AnyStage, job_for, shortfalls

Row = dict[str, Any]
Cut = tuple[int, float]  # the highest level that was kept, and the probability beyond it


def row(measure: str, reference: Reference, found: Estimate, **more: Any) -> Row:
    reasons = [reason.rstrip(".") for reason in (found.reason, reference.reason) if reason]
    known = {"measure": measure, "exact": reference.value, "method": reference.method}
    return known | estimate_row(found) | {"reason": "; ".join(dict.fromkeys(reasons)) or None, **more}


def jobs_for(models: Sequence[Model | Chain], measures: Sequence[Measure], options: RunOptions) -> list[AnyJob]:
    """Runs whose stages have the same lengths, even on different engines."""
    if len({isinstance(model, Chain) for model in models}) > 1:
        raise ModelError("a chain can only be set against a chain. To check it, use compare(model, against=chain).")
    for measure in measures:
        if len({parse(measure.text, model).variable.chain_kind for model in models}) > 1:
            raise ModelError(f"{measure.variable} is a passage in one chain, but a quantity in the other.")
    jobs = [job_for(model, measures, options) for model in models]
    if len({isinstance(model, Model) and model.trace is not None for model in models}) > 1:
        raise ModelError("a trace can only be set against a trace: it has no steady state to compare.")
    if jobs[0].has_fixed_length:
        return jobs
    shared = replace(options, max_customers=min(job.budget for job in jobs))
    return [replace(job, options=shared) for job in jobs]


def last_stages(
    jobs: Sequence[AnyJob], asked: Sequence[Measure], report: Report
) -> tuple[Sequence[AnyStage], str | None]:
    """Runs the jobs side by side until each is good enough. Also gives a note if the budget came first."""
    with ExitStack() as stack:
        runs: list[Any] = [stack.enter_context(closing(job.stages(report))) for job in jobs]
        if jobs[0].has_fixed_length:
            return [deque(run, maxlen=1).pop() for run in runs], None
        for stages in zip(*runs, strict=True):
            unmet = [each for job, stage in zip(jobs, stages, strict=True) for each in shortfalls(job, stage, asked)]
            if not unmet:
                return stages, None
    return stages, f"stopped at max-customers before {'; '.join(dict.fromkeys(unmet))}"


def references(
    models: Sequence[Model | Chain], measures: Sequence[Measure], options: RunOptions
) -> tuple[list[Reference], list[Cut]]:
    """The exact values of one model, or the second's minus the first's, and the cuts that chains needed for them."""
    import_module("scipy.linalg")  # its BLAS must be loaded to be limited
    refusal = "the solvers know nothing of a station of your own" if options.station else None
    with threadpool_limits(1):  # as on a worker, or the last digits would depend on where this runs
        solved = [Exact(model, refusal=refusal) for model in models]
        found = [_combined([exact.if_sound(measure) for exact in solved]) for measure in measures]
    known = [measure for measure, reference in zip(measures, found, strict=True) if reference.value is not None]
    return found, [cut for exact in solved for measure in known if (cut := exact.cut(measure))]


def cut_notes(cuts: Sequence[Cut]) -> list[str]:
    if not cuts:
        return []
    level, error = map(max, zip(*cuts, strict=True))
    return [
        f"Some exact values are those of a chain that is cut, at level {level:,} or below. The probability beyond a "
        f"cut is at most about {max(error, 1e-300):.1g}."
    ]


def _combined(sides: list[Reference]) -> Reference:
    values = [side.value for side in sides if side.value is not None]
    if len(values) < len(sides):
        reason = next(side.reason for side in sides if side.value is None) or ""
        return Reference(None, reason=reason)
    if len(sides) == 1:
        return sides[0]
    if math.isnan(value := values[1] - values[0]):
        return Reference(None, reason="the exact value is infinite in both models")
    return Reference(value, " and ".join(dict.fromkeys(str(side.method) for side in sides)))


def simulated(stages: Sequence[AnyStage], measure: Measure) -> tuple[Estimate, dict[str, bool]]:
    """The difference between two runs, and whether it is `paired`."""
    a, b = stages
    found, is_paired = difference_of(
        a.estimate(measure), b.estimate(measure), a.customers == b.customers, a.intervals.confidence
    )
    return found, {"paired": is_paired}
