"""A run that goes on until it agrees with the expected values, disagrees, or reaches its budget."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from experiments.comparison import verdict
from experiments.comparison.findings import Request, Row
from experiments.comparison.network_rows import uncovered_stations
from experiments.comparison.references import Exact, Reference
from experiments.comparison.result import Comparison
from experiments.comparison.thin_rows import ratios_for_thin_rows
from experiments.comparison.verdict import AGREE, DISAGREE, FEWEST_TO_AGREE, INCONCLUSIVE, Check, Question
from simq.encoding import FINEST_DIGITS, Encoding, NetworkEncoding
from simq.estimation.batch_means import WARM_UP_BATCHES, exact_only
from simq.estimation.intervals import StageEstimate
from simq.estimation.tally import BATCHES
from simq.measures import Measure
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.parallel.task import Report
from simq.running.day_job import DayRun
from simq.running.job_kinds import AnyJob, AnyStage, job_for, laws_of, with_utilizations
from simq.running.options import RunOptions
from simq.running.progress import progress_bar
from simq.running.rare_job import RareJob
from simq.running.results import INTERRUPTED_NOTE, Interrupted, unit_of_length
from simq.running.stopping import is_given_up, shortfalls
from simq.running.summaries import final_estimates, summary

LAW = Check(1.0, verdict.ROUNDING, verdict.RELATIVE)
RATIO = LAW._replace(tolerance=0.25)  # for a ratio that is checked in place of thin rows
NAMED_ROWS = 3
THIN_SHARE = 1 / 4  # of the default budget
THIN_ROW = "too little happens here to pin it down, so it would count only if it were off"


class Trial:
    """`asked`, `against`, `tolerances` and `by` are as the caller gave them, so that the result can be repeated."""

    def __init__(
        self,
        model: Model | Network | Chain,
        questions: Sequence[Question],
        options: RunOptions,
        exact: Exact,
        asked: Sequence[Measure] = (),
        against: Model | Network | Chain | None = None,
        tolerances: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
        by: Any = None,
    ) -> None:
        self._questions, self._asked, self._against, self._exact = questions, asked, against, exact
        self._tolerances, self._notes = tolerances or {}, [*notes, *exact.notes]
        self._by = by
        self._awaited = asked if by is None else [each.measure for each in questions if each.is_demanded]
        self._judged = [
            index for index, question in enumerate(questions)
            if question.reference.value is not None and not exact_only(question.measure, model)
        ]  # fmt: skip
        measures, time_scale = [question.measure for question in questions], 0.0
        self._uncovered = uncovered_stations(questions)
        self._has_laws = not self._judged or bool(self._uncovered)
        self._job = with_utilizations(job_for(model, measures, options, with_laws=self._has_laws))
        if not isinstance(model, Chain):
            time_scale = 10**FINEST_DIGITS / _ticks_per_unit(model)
        tilted = self._job.tilted if isinstance(self._job, RareJob) else []
        self._checks = [Check.of(questions[index], time_scale, measures[index] in tilted) for index in self._judged]
        self._errors = verdict.errors_to_agree(options.confidence, BATCHES - WARM_UP_BATCHES)
        self._thin = {index for index, row in enumerate(self._judged) if questions[row].is_thin}
        self._is_a_day = isinstance(self._job, DayRun)
        self._ratios = [] if self._is_a_day else ratios_for_thin_rows(questions)
        self._long_run = _long_run(self._job) if self._thin else math.inf
        self._flagged: dict[int, int] = {}
        self._wrong: set[int] = set()

    def hold(self) -> Comparison:
        job, stage = self._job, None
        try:
            with progress_bar(unit_of_length(job.model)) as report, closing(_stages(job, report)) as stages:
                for attempt, stage in enumerate(stages, start=1):
                    if job.may_end_at(stage.customers) and self._is_decided(stage, attempt, report):
                        break
        except KeyboardInterrupt:
            raise Interrupted(stage and self._comparison(stage, interrupted=True)) from None
        assert stage
        return self._comparison(stage)

    def _found(self, stage: AnyStage) -> list[StageEstimate]:
        """The judged rows, and then any ratios that should be 1."""
        rows = [stage.estimate(self._questions[index].measure) for index in self._judged]
        return [*rows, *self._laws(stage).values()]

    def _laws(self, stage: AnyStage) -> dict[str, StageEstimate]:
        return (laws_of(self._job, stage) if self._has_laws else {}) | self._ratios_at(stage)

    def _ratios_at(self, stage: AnyStage) -> dict[str, StageEstimate]:
        return {ratio.name: ratio.estimate(stage) for ratio in self._ratios if stage.customers >= self._long_run}

    def _is_decided(self, stage: AnyStage, attempt: int, report: Report) -> bool:
        if stage.unsettled:
            return not shortfalls(self._job, stage, self._awaited)
        found = self._found(stage)
        checks = self._checks + [LAW] * (len(found) - len(self._checks))
        self._flagged = verdict.flags(checks, found, stage)
        if self._flagged:
            # A trace cannot be drawn afresh, so its flags stay unconfirmed.
            if isinstance(self._job.model, Chain) or not self._job.model.trace:
                fresh = deque(_stages(self._job.repeated(stage.customers, attempt), report), maxlen=1).pop()
                self._wrong = verdict.confirmed(checks, self._flagged, self._found(fresh), fresh)
            return bool(self._wrong)
        if (self._job.options.precision or not self._judged) and shortfalls(self._job, stage, self._awaited):
            return False
        if not self._judged:  # a law is worth a longer run, but not the whole budget
            is_open = (ratio.resolved and not LAW.is_near(ratio, self._errors) for ratio in found)
            return stage.customers >= FEWEST_TO_AGREE or not any(is_open)
        can_improve = (self._can_improve(index, stage, found[index]) for index in self._far(stage))
        return stage.customers >= FEWEST_TO_AGREE and not any(can_improve)

    def _can_improve(self, index: int, stage: AnyStage, found: StageEstimate) -> bool:
        if index in self._thin and not self._is_a_day:  # even one that is never seen is let off in the end
            return not found.is_hopeless
        return math.isfinite(self._checks[index].value) and not is_given_up(self._job, stage, found)

    def _far(self, stage: AnyStage) -> list[int]:
        """The judged rows that stand in the way of agreement."""
        found, rows = self._found(stage), set(range(len(self._checks)))
        needed = {index for index in rows if not self._checks[index].only_flags} - self._let_off(stage, found)
        return [
            index for index in sorted(needed or rows)
            if stage.unsettled or not self._checks[index].is_near(found[index], self._errors)
        ]  # fmt: skip

    def _let_off(self, stage: AnyStage, found: Sequence[StageEstimate]) -> set[int]:
        """The thin rows that need not be pinned down. In a steady state, a long run must show no hint of a fault."""
        if self._is_a_day:
            return self._thin
        if stage.customers < self._long_run or not all(map(self._is_sound, self._ratios_at(stage).values())):
            return set()
        return {
            index for index in self._thin
            if not found[index].is_hopeless and self._checks[index].is_in_interval(found[index], self._errors)
        }  # fmt: skip

    def _is_sound(self, ratio: StageEstimate) -> bool:
        return RATIO.is_in_interval(ratio, self._errors) and (RATIO.is_near(ratio, self._errors) or not ratio.resolved)

    def _row_verdict(
        self, index: int, check: Check, found: StageEstimate, is_far: bool
    ) -> tuple[str | None, str | None]:
        if index in self._wrong:
            return DISAGREE, "a second, independent run found it off on the same side"
        if index in self._flagged:
            return INCONCLUSIVE, "it is off by more than chance allows, but no second run has confirmed that"
        if not is_far and index in self._thin and not check.is_near(found, self._errors):
            return None, THIN_ROW
        if is_far or (check.only_flags and not check.is_near(found, self._errors)):
            return INCONCLUSIVE, found.reason or "the interval reaches beyond the tolerance"
        return AGREE, None

    def _comparison(self, stage: AnyStage, interrupted: bool = False) -> Comparison:
        far, found = self._far(stage), final_estimates(self._job, stage)
        outcomes: dict[int, tuple[str | None, str | None]] = {
            row: self._row_verdict(index, self._checks[index], found[row], index in far)
            for index, row in enumerate(self._judged)
        }
        rows = tuple(
            Row.of(measure.text, reference, found[index], *outcomes.get(index, (None, None)))
            for index, (measure, reference, *_) in enumerate(self._questions)
        )
        reaches = {
            row: check.tolerance + check.rounding
            for row, check in zip(self._judged, self._checks, strict=True) if not check.only_flags
        }  # fmt: skip
        checks, for_thin_rows = [], {ratio.name for ratio in self._ratios}
        for index, (name, ratio) in enumerate(self._laws(stage).items(), start=len(self._judged)):
            check = RATIO if name in for_thin_rows else LAW
            reaches[len(rows) + index - len(self._judged)] = check.tolerance
            outcome, why = self._row_verdict(index, check, ratio, not check.is_near(ratio, self._errors))
            checks.append(Row.of(name, Reference(1.0), ratio, "consistent" if outcome == AGREE else outcome, why))
        overall, explanation = self._overall(stage, rows, checks, interrupted)
        simulation = summary(self._job, stage, [*self._notes, *[INTERRUPTED_NOTE] * interrupted])
        request = Request(
            self._job.options, self._questions, self._asked, self._exact.method, self._tolerances, reaches,
            self._exact.reasons, by=self._by,
        )  # fmt: skip
        return Comparison(overall, explanation, rows, tuple(checks), simulation, self._against, request)

    def _overall(self, stage: AnyStage, rows: Sequence[Row], checks: list[Row], interrupted: bool) -> tuple[str, str]:
        judged = [rows[index] for index in self._judged] + checks
        if self._wrong:
            return DISAGREE, f"Two independent runs differ from the expected value in {_named(judged, self._wrong)}."
        if not self._judged:
            why = self._exact.refusal or self._questions[0].reference.reason or rows[0].reason
            laws = f"This is only a consistency check: {_laws_held(checks)}. " if checks else ""
            return INCONCLUSIVE, f"{laws}There is no exact value to compare with: {why}"
        if stage.unsettled:
            return INCONCLUSIVE, f"Nothing can be said yet: {stage.unsettled}."
        if open_rows := {*self._far(stage), *self._flagged}:
            return (
                INCONCLUSIVE,
                f"The run could not settle {_named(judged, open_rows)}. {_first_reason(judged, open_rows)}",
            )
        if interrupted or stage.customers < FEWEST_TO_AGREE:
            job = self._job
            days = f"{math.ceil(FEWEST_TO_AGREE / job.day_size):,} days" if isinstance(job, DayRun) else None
            length = days or f"{FEWEST_TO_AGREE:,}"
            return INCONCLUSIVE, f"Nothing is off so far, but agreement takes a finished run of {length}."
        if any(question.reference.has_failed for question in self._questions):
            return INCONCLUSIVE, "The rows with exact values agree, but the solver failed its own check on others."
        if unchecked := [i for i, row in enumerate(rows) if self._questions[i].is_demanded and not row.verdict]:
            return INCONCLUSIVE, f"No run can check {_named(rows, unchecked)}. {_first_reason(rows, unchecked)}"
        if self._uncovered:
            laws = f" That leaves a consistency check: {_laws_held(checks)}." if checks else ""
            agreeing = f"The {len(self._judged)} rows with exact values agree"
            return INCONCLUSIVE, f"{agreeing}, but there is none at {_first([*map(repr, self._uncovered)])}.{laws}"
        has_a_chain = isinstance(self._job.model, Chain) or isinstance(self._against, Chain)
        if has_a_chain and not any(row.resolved for row in judged):
            return INCONCLUSIVE, f"The run resolved no row, so it checked nothing. {_first_reason(judged, [0])}"
        compared = len(self._judged)
        skipped = f" {len(rows) - compared} could not be compared." if len(rows) > compared else ""
        if thin := [index for index in self._thin if not judged[index].verdict]:
            skipped += f" Too little happens to pin down {_named(judged, thin)}: "
            skipped += "an error within the interval would not show."
        return AGREE, f"{compared} of {len(rows)} rows were compared, and none is off.{skipped}"


def _stages(job: AnyJob, report: Report) -> Generator[AnyStage, None, None]:
    """For the type checker, which otherwise joins the kinds of stage into `object`."""
    return job.stages(report)


def _long_run(job: AnyJob) -> float:
    """The length from which thin rows are let off. A smaller budget of the user's does not make agreement easier."""
    if isinstance(job.model, Chain) or job.model.trace:
        return math.inf
    return THIN_SHARE * replace(job, options=replace(job.options, customers=None, max_customers=None)).budget


def _ticks_per_unit(model: Model | Network) -> float:
    return (NetworkEncoding.of(model).whole if isinstance(model, Network) else Encoding.of(model)).ticks_per_unit


def _laws_held(checks: Sequence[Row]) -> str:
    held = sum(row.verdict == "consistent" for row in checks)
    rest = f", and the run could not settle {len(checks) - held}" if held < len(checks) else ""
    return f"{held} of {len(checks)} laws hold{rest}"


def _named(rows: Sequence[Row], indices: Iterable[int]) -> str:
    return _first([rows[index].measure for index in sorted(indices)])


def _first(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMED_ROWS]) + (f" and {len(names) - NAMED_ROWS} more" if len(names) > NAMED_ROWS else "")


def _first_reason(rows: Sequence[Row], indices: Iterable[int]) -> str:
    row = rows[min(indices)]
    return f"For {row.measure}, {(row.reason or '').rstrip('.')}."
