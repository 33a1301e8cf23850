"""`compare`: simulates until the run agrees with the exact values, disagrees, or reaches its budget."""

import math
import os
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

from experiments import verdict
from experiments.bundled import find_model
from experiments.comparison import Comparison, Row
from experiments.default_rows import curve, default_rows, quantiles_of
from experiments.references import Claims, Exact, Reference
from experiments.verdict import AGREE, DISAGREE, FEWEST_TO_AGREE, INCONCLUSIVE, Check
from simq.encoding import FINEST_DIGITS
from simq.engines.choice import changes_service
from simq.errors import ModelError
from simq.estimation.intervals import Estimate
from simq.estimation.laws import conservation_laws
from simq.estimation.look import Look
from simq.estimation.reading import WARM_UP_BATCHES, exact_only
from simq.estimation.tally import BATCHES
from simq.job import Job
from simq.measures import Measure, parse_numbers
from simq.model.queue import Model
from simq.options import RunOptions
from simq.progress import Report, progress_bar
from simq.results import INTERRUPTED_NOTE, Interrupted
from simq.run import shortfalls, summary
from simq.spread.checkpoint import claim

LAW = Check(1.0, verdict.ROUNDING, verdict.RELATIVE)
NAMED_ROWS = 3
OWN_RULE = "the solvers know nothing of a station of your own; give `against` or `claims`."


def compare(
    model: Model | str | os.PathLike[str],
    measures: str | Iterable[str] | None = None,
    *,
    against: Model | str | os.PathLike[str] | None = None,
    claims: Any = None,
    method: str | None = None,
    **options: Any,
) -> Comparison:
    """Solve a model, simulate it, and say whether the two agree.

    `against` takes the exact values from another model. `claims` takes them from a table or a mapping, whose values
    may also be functions, as in ``{"waiting_time.sf": lambda x: ...}``. The other options are those of `simq.simulate`.
    """
    model, run = find_model(model), RunOptions.of(**options)
    stand_in = None if against is None else find_model(against)
    if model.instability:
        raise ModelError(model.instability)
    asked = parse_numbers(measures, model)
    refusal = (
        None if stand_in else "only claims were given." if claims is not None else OWN_RULE if run.station else None
    )
    try:
        exact = Exact(stand_in or model, method, refusal)
    except ModelError as error:
        raise error.within("against") if stand_in else error from None
    if claims is not None:
        rows = _claimed_rows(model, asked, Claims(claims, model), exact, run)
    elif asked:
        rows = [(measure, exact(measure)) for measure in asked]
    else:
        rows = [(measure, exact.if_sound(measure)) for measure in default_rows(model, exact, run)]
        rows = [row for row in rows if _belongs_in_defaults(*row, model, exact)]
    claim(run, "compare", [model], asked)
    return _Trial(model, rows, run, asked, stand_in, exact).hold()


def _belongs_in_defaults(measure: Measure, reference: Reference, model: Model, exact: Exact) -> bool:
    is_beyond_solvers = exact.refusal is None and reference.value is None and not reference.has_failed
    return not exact_only(measure, model) and not is_beyond_solvers


def _claimed_rows(
    model: Model, asked: list[Measure], claims: Claims, exact: Exact, options: RunOptions
) -> list[tuple[Measure, Reference]]:
    """The measures asked for, and then every claim, so that none goes unchecked."""
    rows = [(measure, claims(measure) or exact(measure)) for measure in asked]
    rows += [row for row in claims.numbers if (row[0].key, row[1]) not in [(m.key, r) for m, r in rows[: len(asked)]]]
    quantile = quantiles_of(model, [str(variable) for variable, _ in claims.functions], exact, options)
    for variable, statistic in claims.functions:
        if not any((measure.variable, measure.statistic) == (variable, statistic) for measure in asked):
            points = parse_numbers(curve(variable, statistic, quantile), model)
            rows += [(measure, claims(measure) or exact(measure)) for measure in points]
    return rows


class _Trial:
    def __init__(
        self,
        model: Model,
        rows: list[tuple[Measure, Reference]],
        options: RunOptions,
        asked: Sequence[Measure],
        against: Model | None,
        exact: Exact,
    ) -> None:
        self._rows, self._asked, self._against, self._exact = rows, asked, against, exact
        self._judged = [
            index for index, (measure, reference) in enumerate(rows)
            if reference.value is not None and not exact_only(measure, model)
        ]  # fmt: skip
        self._job = Job(model, [measure for measure, _ in rows], options, with_laws=not self._judged)
        time_scale = 10**FINEST_DIGITS / self._job.plan.encoding.ticks_per_unit
        self._checks = [Check.of(*rows[index], time_scale) for index in self._judged]
        self._errors = verdict.errors_to_agree(options.confidence, BATCHES - WARM_UP_BATCHES)
        self._flagged: dict[int, int] = {}
        self._wrong: set[int] = set()

    def hold(self) -> Comparison:
        job, look = self._job, None
        try:
            with progress_bar("customers") as report, closing(job.looks(report)) as looks:
                for attempt, look in enumerate(looks, start=1):
                    is_final = look.customers == job.budget or not job.has_fixed_length
                    if is_final and not look.unsettled and self._is_decided(look, attempt, report):
                        break
        except KeyboardInterrupt:
            raise Interrupted(look and self._comparison(look, interrupted=True)) from None
        assert look
        return self._comparison(look)

    def _found(self, look: Look) -> list[Estimate]:
        if self._judged:
            return [look.estimate(self._rows[index][0]) for index in self._judged]
        return list(self._laws(look).values())

    def _laws(self, look: Look) -> dict[str, Estimate]:
        station = self._job.options.station
        # A rule that chooses by service time changes the mean service of those who do not give up.
        is_plain = not changes_service(station) and not (station and self._job.model.has_patience)
        return {} if self._judged else conservation_laws(look, is_plain)

    def _is_decided(self, look: Look, attempt: int, report: Report) -> bool:
        found, batches = self._found(look), look.reading.intervals.batches
        checks = self._checks or [LAW] * len(found)
        self._flagged = verdict.flags(checks, found, batches)
        if self._flagged:
            # A trace cannot be drawn afresh, so its flags stay unconfirmed.
            if not self._job.model.trace:
                fresh = deque(self._job.repeated(look.customers, attempt).looks(report), maxlen=1).pop()
                self._wrong = verdict.confirmed(checks, self._flagged, self._found(fresh), batches)
            return bool(self._wrong)
        if (self._job.options.precision or not self._judged) and shortfalls(self._job, look, self._asked):
            return False
        can_improve = any(
            not found[index]._hopeless and math.isfinite(checks[index].value) for index in self._far(look)
        )
        return not self._judged or (look.customers >= FEWEST_TO_AGREE and not can_improve)

    def _far(self, look: Look) -> list[int]:
        """The judged rows that stand in the way of agreement."""
        all_count = all(check.only_flags for check in self._checks)
        return [
            index for index, (check, found) in enumerate(zip(self._checks, self._found(look), strict=False))
            if (all_count or not check.only_flags) and (look.unsettled or not check.is_near(found, self._errors))
        ]  # fmt: skip

    def _row_verdict(self, index: int, check: Check, found: Estimate, is_far: bool) -> tuple[str, str | None]:
        if index in self._wrong:
            return DISAGREE, "a second, independent run found it off on the same side"
        if index in self._flagged:
            return INCONCLUSIVE, "it is off by more than chance allows, but no second run has confirmed that"
        if is_far or (check.only_flags and not found.resolved and not check.is_near(found, self._errors)):
            return INCONCLUSIVE, found.reason or "the interval reaches beyond the tolerance"
        return AGREE, None

    def _comparison(self, look: Look, interrupted: bool = False) -> Comparison:
        far, found = self._far(look), self._found(look)
        outcomes: dict[int, tuple[str | None, str | None]] = {
            row: self._row_verdict(index, self._checks[index], found[index], index in far)
            for index, row in enumerate(self._judged)
        }
        rows = tuple(
            Row.of(measure.text, reference, look.estimate(measure), *outcomes.get(index, (None, None)))
            for index, (measure, reference) in enumerate(self._rows)
        )
        checks = []
        for index, (name, ratio) in enumerate(self._laws(look).items()):
            outcome, why = self._row_verdict(index, LAW, ratio, not LAW.is_near(ratio, self._errors))
            checks.append(Row.of(name, Reference(1.0), ratio, "consistent" if outcome == AGREE else outcome, why))
        overall, explanation = self._overall(look, rows, checks, interrupted)
        simulation = summary(self._job, look, [INTERRUPTED_NOTE] if interrupted else [])
        return Comparison(
            overall, explanation, rows, tuple(checks), simulation, self._against, self._job.options,
            [reference for _, reference in self._rows], self._asked, self._exact.method,
        )  # fmt: skip

    def _overall(self, look: Look, rows: Sequence[Row], checks: list[Row], interrupted: bool) -> tuple[str, str]:
        judged = [rows[index] for index in self._judged] or checks
        if self._wrong:
            return DISAGREE, f"Two independent runs differ from the expected value in {_named(judged, self._wrong)}."
        if not self._judged:
            why = self._exact.refusal or rows[0].reason
            held = sum(row.verdict == "consistent" for row in checks)
            rest = f", and the run could not settle {len(checks) - held}" if held < len(checks) else ""
            laws = f"This is only a consistency check: {held} of {len(checks)} laws hold{rest}. " if checks else ""
            return INCONCLUSIVE, f"{laws}There is no exact value to compare with: {why}"
        if look.unsettled:
            return INCONCLUSIVE, f"Nothing can be said yet: {look.unsettled}."
        if open_rows := {*self._far(look), *self._flagged}:
            return (
                INCONCLUSIVE,
                f"The run could not settle {_named(judged, open_rows)}. {_first_reason(judged, open_rows)}",
            )
        if interrupted or look.customers < FEWEST_TO_AGREE:
            return INCONCLUSIVE, f"Nothing is off so far, but agreement takes a finished run of {FEWEST_TO_AGREE:,}."
        if any(reference.has_failed for _, reference in self._rows):
            return INCONCLUSIVE, "The rows with exact values agree, but the solver failed its own check on others."
        if unchecked := [index for index, row in enumerate(rows) if row.method == "claim" and not row.verdict]:
            return INCONCLUSIVE, f"No run can check {_named(rows, unchecked)}. {_first_reason(rows, unchecked)}"
        skipped = f" {len(rows) - len(judged)} could not be compared." if len(rows) > len(judged) else ""
        return AGREE, f"{len(judged)} of {len(rows)} rows were compared, and none is off.{skipped}"


def _named(rows: Sequence[Row], indices: Iterable[int]) -> str:
    names = [rows[index].measure for index in sorted(indices)]
    return ", ".join(names[:NAMED_ROWS]) + (f" and {len(names) - NAMED_ROWS} more" if len(names) > NAMED_ROWS else "")


def _first_reason(rows: Sequence[Row], indices: Iterable[int]) -> str:
    row = rows[min(indices)]
    return f"For {row.measure}, {row.reason}."
