"""The measures of one variant, or of two side by side: their exact values, their runs and their estimates."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from experiments.comparison.references import Exact, Reference
from experiments.sweeping.measures import parsed_for_all
from experiments.sweeping.own_functions import Derivations, NoValue
from experiments.sweeping.pairing import difference_of
from experiments.sweeping.propagation import of_exact_values, propagated
from experiments.sweeping.rows import Cut, combined
from experiments.sweeping.variants import Variant
from simq.errors import ModelError
from simq.estimation.days.stage import DayStage
from simq.estimation.intervals import Estimate, StageEstimate
from simq.estimation.network.days.stage import NetworkDayStage
from simq.measures import parse
from simq.model.own_chain import Chain
from simq.parallel.task import Report
from simq.running.job_kinds import AnyJob, AnyStage, job_for
from simq.running.options import RunOptions
from simq.running.stopping import row_shortfall, shortfalls
from simq.running.summaries import final_estimates

MOST_RESTARTS = 8

T = TypeVar("T")


class _Unforeseen(BaseException):
    """A derived measure reads a measure that the run does not keep. The user's own `except` must not catch this."""


def with_reading(variants: Sequence[Variant], names: Sequence[str], work: Callable[["Reading"], T]) -> T:
    """A function may read a measure only for some values. The work then begins again, with that measure too."""
    derived = [each.derived for each in variants if each.derived]
    parts = {
        name: list(dict.fromkeys(part for each in derived for part in each.parts(name)))
        for name in names if derived and name in derived[0].functions
    }  # fmt: skip
    for _ in range(MOST_RESTARTS):
        try:
            return work(Reading(variants, names, parts))
        except _Unforeseen as unforeseen:
            name, part = unforeseen.args
            parts[name].append(part)
    raise ModelError("reads other measures at each call. Their names must not depend on values.", ("derived", name))


def customers_in(stage: AnyStage) -> int:
    """The length of a run of days counts the customers to be expected, and this counts those who came."""
    return round(stage.census["customers"]) if isinstance(stage, DayStage | NetworkDayStage) else stage.customers


class Reading:
    """`parts` has the measures that each derived one reads. `undefined` says why a name has no meaning here."""

    def __init__(self, variants: Sequence[Variant], names: Sequence[str], parts: Mapping[str, Sequence[str]]) -> None:
        self.variants, self._parts = variants, parts
        self._models = [variant.model for variant in variants]
        needed = dict.fromkeys(text for name in names for text in parts.get(name, [name]))
        self.measures, reasons = parsed_for_all(needed, self._models)
        self.undefined = {name: reasons[text] for name in names for text in parts.get(name, [name]) if text in reasons}
        self.names = [name for name in dict.fromkeys(names) if name not in self.undefined]

    def _derived(self, derivations: Derivations | None, name: str, values: Mapping[str, float]) -> float:
        def read(text: str) -> float:
            if text not in values:
                raise _Unforeseen(name, text)
            return values[text]

        assert derivations
        return derivations.value(name, read)

    def references(self, with_refusals: bool = False) -> tuple[dict[str, Reference], list[Cut]]:
        """The exact values of one variant, or the second's minus the first's, and the cuts that chains needed."""
        import_module("scipy.linalg")  # its BLAS must be loaded to be limited
        sides, cuts = [], []
        for variant in self.variants:
            refusal = "the solvers know nothing of a station of your own" if variant.station else None
            with threadpool_limits(1):  # as on a worker, or the last digits would depend on where this runs
                exact = Exact(variant.model, refusal=refusal)
                found = {text: exact.if_sound(measure) for text, measure in self.measures.items()}
            if with_refusals and exact.refusal:
                found = dict.fromkeys(found, Reference(None, reason=f"there is no exact value: {exact.refusal}"))
            sides.append({name: self._reference(variant, name, found) for name in self.names})
            cuts += [(text, exact.cut(self.measures[text])) for text in found if found[text].value is not None]
        references = {name: combined([side[name] for side in sides]) for name in self.names}
        used = {text for name in self.names if references[name].value is not None for text in self._read_by(name)}
        return references, [cut for text, cut in cuts if cut and text in used]

    def _read_by(self, name: str) -> Sequence[str]:
        return self._parts.get(name, [name])

    def _reference(self, variant: Variant, name: str, found: Mapping[str, Reference]) -> Reference:
        if name not in self._parts:
            return found[name]
        values = {text: value for text in self._parts[name] if (value := found[text].value) is not None}
        for text in (text for text in self._parts[name] if text not in values):
            return found[text]
        methods = " and ".join(dict.fromkeys(str(found[text].method) for text in values))
        try:
            return Reference(of_exact_values(partial(self._derived, variant.derived, name), values), methods or None)
        except NoValue as failure:
            return Reference(None, reason=f"at the exact values, {failure}")

    def jobs(self, options: RunOptions) -> list[AnyJob]:
        """Runs whose stages have the same lengths, even on different engines."""
        models, measures = self._models, list(self.measures.values())
        if len({isinstance(model, Chain) for model in models}) > 1:
            raise ModelError("a chain can only be set against a chain. To check it, use compare(model, against=chain).")
        for measure in measures:
            if len({parse(measure.text, model).variable.chain_kind for model in models}) > 1:
                raise ModelError(f"{measure.variable} is a passage in one chain, but a quantity in the other.")
        jobs = [job_for(variant.model, measures, variant.options_to_run(options)) for variant in self.variants]
        if len({not isinstance(model, Chain) and model.trace is not None for model in models}) > 1:
            raise ModelError("a trace can only be set against a trace: it has no steady state to compare.")
        if jobs[0].has_fixed_length:
            return jobs
        budget = min(job.budget for job in jobs)
        return [replace(job, options=replace(job.options, max_customers=budget)) for job in jobs]

    def last_stages(
        self,
        jobs: Sequence[AnyJob],
        are_asked: bool,
        report: Report,
        further_needs: Callable[[AnyStage], list[str]] = lambda _: [],
    ) -> tuple[Sequence[AnyStage], str | None]:
        """Runs the jobs side by side until each is good enough. Also gives a note if the budget came first."""
        asked = [self.measures[name] for name in self.names if are_asked and name not in self._parts]
        # With no measure to hold it to, a precision would be asked of all the means, among them the mere parts.
        is_all_derived = self._parts and not asked
        watchers = [
            replace(job, options=replace(job.options, precision=None)) if is_all_derived else job for job in jobs
        ]
        with ExitStack() as stack:
            runs: list[Any] = [stack.enter_context(closing(job.stages(report))) for job in jobs]
            if jobs[0].has_fixed_length:
                return [deque(run, maxlen=1).pop() for run in runs], None
            for stages in zip(*runs, strict=True):
                unmet = [each for pair in zip(watchers, stages, strict=True) for each in shortfalls(*pair, asked)]
                sides = zip(self.variants, jobs, stages, strict=True)
                unmet = unmet or [each for side in sides for each in self._shortfalls(*side)]
                if not (unmet := unmet or further_needs(stages[0])):
                    return stages, None
        return stages, f"stopped at max-customers before {'; '.join(dict.fromkeys(unmet))}"

    def _shortfalls(self, variant: Variant, job: AnyJob, stage: AnyStage) -> list[str]:
        unmet, precision = [], job.options.precision
        for name in (name for name in self.names if name in self._parts and not stage.unsettled):
            if shortfall := row_shortfall(job, stage, name, self.estimate(name, stage, variant), precision):
                unmet.append(shortfall)
        return unmet

    def estimate(self, name: str, stage: AnyStage, variant: Variant | None = None) -> StageEstimate:
        if name not in self._parts:
            return stage.estimate(self.measures[name])
        parts = {text: stage.estimate(self.measures[text]) for text in self._parts[name]}
        function = partial(self._derived, (variant or self.variants[0]).derived, name)
        return propagated(function, parts, stage.intervals.confidence)

    def estimates(self, job: AnyJob, stage: AnyStage) -> dict[str, StageEstimate]:
        """Of one variant, as they are shown."""
        plain = dict(zip(self.measures, final_estimates(job, stage), strict=True))
        return {name: self.estimate(name, stage) if name in self._parts else plain[name] for name in self.names}

    def difference(self, name: str, stages: Sequence[AnyStage]) -> tuple[Estimate, bool]:
        """The second run minus the first, and whether the interval is a paired one."""
        a, b = (self.estimate(name, stage, variant) for stage, variant in zip(stages, self.variants, strict=True))
        return difference_of(a, b, stages[0].customers == stages[1].customers, stages[0].intervals.confidence)
