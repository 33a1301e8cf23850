"""The verdict on a formula at one point: against the exact value if there is one, and else against the run."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from experiments.comparison import verdict
from experiments.comparison.references import Reference
from experiments.comparison.tolerances import Tolerance
from experiments.comparison.verdict import AGREE, DISAGREE, INCONCLUSIVE, Check, Question
from experiments.sweeping.reading import Reading
from simq.encoding import FINEST_DIGITS, Encoding
from simq.errors import ModelError, unknown
from simq.estimation.intervals import StageEstimate, student
from simq.model.own_chain import Chain
from simq.parallel.task import Report
from simq.running.chain_job import ChainJob
from simq.running.job_kinds import AnyJob, AnyStage
from simq.running.rare_job import RareJob
from simq.running.stopping import is_given_up

NEGLIGIBLE = 1e-12  # the rounding of a solver can leave this much in place of 0

Outcome = tuple[str, str | None]  # a verdict, and why it is inconclusive


class Claim(NamedTuple):
    """What a formula gives at a point."""

    value: float
    tolerance: Tolerance | None = None

    @property
    def allowance(self) -> float:
        share, amount = (self.tolerance.share, self.tolerance.amount) if self.tolerance else (0.0, 0.0)
        return (verdict.ROUNDING + share) * abs(self.value) + amount if math.isfinite(self.value) else 0.0

    def against_exact(self, exact: float) -> Outcome:
        gap = 0.0 if exact == self.value else abs(exact - self.value)
        if gap <= self.allowance or (self.value == 0 and gap <= NEGLIGIBLE):
            return AGREE, None
        smaller, larger = sorted((abs(exact), abs(self.value)))
        if gap <= NEGLIGIBLE and (exact == 0 or larger < 2 * smaller):
            return INCONCLUSIVE, "the formula is off by so small an amount that rounding may be the cause"
        return DISAGREE, None


def tolerances_of(given: Any, formulas: Collection[str]) -> dict[str, Tolerance]:
    """From one tolerance for all formulas, or a mapping with one for some of them."""
    if given is None:
        return {}
    if not formulas:
        raise ModelError("says how far a formula may be off, but there is no formula.", ("tolerance",))
    tolerances = {}
    for name, entry in (given if isinstance(given, Mapping) else dict.fromkeys(formulas, given)).items():
        try:
            if name not in formulas:
                raise ModelError(unknown("formula", name, formulas))
            tolerances[name] = Tolerance.parse(entry)
            if tolerances[name].is_curve:
                raise ModelError("must be a share, such as 5%, or an amount, such as +-0.01.")
        except ModelError as error:
            raise error.within("tolerance") from None
    return tolerances


def _ticks_per_unit(job: AnyJob) -> float:
    """A chain's clock has no ticks."""
    if isinstance(job, ChainJob):
        return math.inf
    return (Encoding.of(job.model) if isinstance(job, RareJob) else job.plan.encoding).ticks_per_unit


class Judge:
    """Holds claims against a run by the rules of `compare`, whose risk is shared among all the sweep's `rows`."""

    def __init__(self, claims: Mapping[str, Claim], rows: int, reading: Reading, job: AnyJob, report: Report) -> None:
        self._rows, self._reading, self._job, self._report = rows, reading, job, report
        self._checks = {name: self._check(name, claim) for name, claim in claims.items()}
        self._outcomes: dict[str, Outcome] = {}
        self._open: list[str] = []
        self._lengths: list[int] = []

    def _check(self, name: str, claim: Claim) -> Check:
        job, measure = self._job, self._reading.measures.get(name)
        if measure is None:
            size = abs(claim.value) if math.isfinite(claim.value) else 0.0
            return Check(
                claim.value, claim.allowance, 0.0 if claim.tolerance else verdict.RELATIVE * size, must_be_resolved=True
            )
        time_scale = 10**FINEST_DIGITS / _ticks_per_unit(job)
        is_tilted = isinstance(job, RareJob) and measure in job.tilted
        return Check.of(Question(measure, Reference(claim.value), True, claim.tolerance), time_scale, is_tilted)

    def needs(self, stage: AnyStage) -> list[str]:
        """What a longer run could still decide."""
        self.outcomes(stage)
        return [f"the formula for {name} was judged" for name in self._open]

    def outcomes(self, stage: AnyStage) -> dict[str, Outcome]:
        if stage.customers not in self._lengths:
            self._lengths.append(stage.customers)
            self._look_at(stage)
        return self._outcomes

    def _look_at(self, stage: AnyStage) -> None:
        undecided = [name for name in self._checks if self._outcomes.get(name) != (DISAGREE, None)]
        found = {name: self._reading.estimate(name, stage) for name in undecided}
        risk = verdict.FLAG_RISK / (2 * max(self._rows, 1))
        flagged = {name: side for name in undecided if (side := self._side(name, found[name], stage, risk))}
        wrong = self._confirmed(flagged, stage.customers)
        errors = verdict.errors_to_agree(self._job.options.confidence, stage.intervals.batches)
        self._open = []
        for name in undecided:
            check = self._checks[name]
            if name in wrong:
                self._outcomes[name] = DISAGREE, None
            elif name not in flagged and not stage.unsettled and check.is_near(found[name], errors):
                self._outcomes[name] = AGREE, None
            else:
                self._outcomes[name] = INCONCLUSIVE, self._doubt(name in flagged, found[name])
                can_agree = math.isfinite(check.value) and check.tolerance + check.rounding > 0
                if can_agree and not stage.unsettled and not is_given_up(self._job, stage, found[name]):
                    self._open.append(name)

    def _side(self, name: str, found: StageEstimate, stage: AnyStage, risk: float) -> int:
        markov_factor = self._rows / verdict.FLAG_RISK if stage.is_typical else math.inf
        errors = student(risk, stage.intervals.batches)
        return 0 if stage.unsettled else self._checks[name].side(found, errors, markov_factor)

    def _confirmed(self, flagged: Mapping[str, int], customers: int) -> list[str]:
        """The rows that an independent run finds off on the same side. A trace cannot be drawn afresh."""
        if not flagged or (not isinstance(self._job.model, Chain) and self._job.model.trace):
            return []
        stages: Iterable[AnyStage] = self._job.repeated(customers, len(self._lengths)).stages(self._report)
        fresh = deque(stages, maxlen=1).pop()
        risk = verdict.CONFIRM_RISK / len(flagged)
        sides = {name: self._side(name, self._reading.estimate(name, fresh), fresh, risk) for name in flagged}
        return [name for name in flagged if sides[name] == flagged[name]]

    @staticmethod
    def _doubt(is_flagged: bool, found: StageEstimate) -> str | None:
        if is_flagged:
            return "the formula is off by more than chance allows, but no second run has confirmed that"
        if found.resolved and found.bounds is None:
            return "a formula is not judged against the mean of several replays"
        return "the run cannot show that the formula is within the tolerance" if found.resolved else None
