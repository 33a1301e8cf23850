"""The rules by which a row is flagged, confirmed as wrong, or accepted. docs/background/verdicts.md explains them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from experiments.comparison.references import Reference
from experiments.comparison.tolerances import Tolerance
from simq.estimation.intervals import StageEstimate, multiplier, student
from simq.measures import Kind, Measure
from simq.running.job_kinds import AnyStage

AGREE, DISAGREE, INCONCLUSIVE = "agree", "disagree", "inconclusive"

FLAG_RISK, CONFIRM_RISK = 0.005, 0.01  # over all rows together
FEWEST_TO_AGREE = 2**20
TOLERANCES = {
    "means, quantiles and rates": 0.05,
    "mean service times": 0.005,
    "probabilities (absolute)": 0.01,
    "probabilities, variances and higher moments that were asked for or claimed": 0.1,
}
RELATIVE, SERVICE, PROBABILITY, ON_DEMAND = TOLERANCES.values()
IN_AN_INTERVAL = 0.1  # for a default mean of one interval of a day
ROUNDING, PROBABILITY_ROUNDING = 1e-6, 1e-9


class Question(NamedTuple):
    """A row before the run. It `is_demanded` if it was asked for or claimed, rather than picked by default."""

    measure: Measure
    reference: Reference
    is_demanded: bool = False
    tolerance: Tolerance | None = None
    unit: float = 1.0  # a value that is not a time counts as 0 if it is tiny beside this
    spread: float = 0.0  # the root mean square of a chain's quantity with negative values, or the mean of a course
    is_thin: bool = False  # a row with too little in it to pin down
    share: float = RELATIVE  # the default tolerance of a mean


class Check(NamedTuple):
    """A value, and how near to it a whole interval must lie to agree."""

    value: float
    rounding: float  # a difference this small is no difference
    tolerance: float
    is_probability: bool = False
    is_never_negative: bool = False
    only_flags: bool = False
    must_be_resolved: bool = False

    @classmethod
    def of(cls, question: Question, time_scale: float, is_tilted: bool = False) -> "Check":
        """Under a tilt, no probability is too small to tell from another."""
        measure, reference, is_demanded, given, unit, spread, _, share = question
        assert reference.value is not None
        is_strict = not given.is_curve if given else is_demanded
        value, order, variable = reference.value, max(measure.order, 1), measure.variable
        size = abs(value) if math.isfinite(value) else 0.0
        if measure.is_probability:
            size = max(min(value, 1 - value), 0.0)  # 99.99% is as far from 99.9% as 0.01% is from 0.1%
            tolerance = min(PROBABILITY, ON_DEMAND * size) if is_strict else PROBABILITY
            rounding = (0.0 if is_tilted else PROBABILITY_ROUNDING) + ROUNDING * (size if is_strict else abs(value))
        else:
            quantity = None if variable.chain_kind else variable.quantity
            size = max(size, spread**order) if measure.statistic != "var" and not given else size
            is_mean_service = quantity == "service_time" and measure.order == 1
            tolerance = size * (ON_DEMAND if order > 1 else SERVICE if is_mean_service else share)
            floor = time_scale**order if variable.is_time else 0.0 if quantity == "throughput" else unit**order
            is_zero = size <= floor * (ROUNDING**2 if is_strict else ROUNDING)
            rounding = ROUNDING * (floor if is_zero else size)
        if given and is_strict:  # a difference that the user allows is no disagreement either
            tolerance, rounding = 0.0, rounding + given.amount + given.share * size
        has_a_sign = variable.quantity == "age" or (variable.chain_kind is Kind.OF_STATE and order % 2 == 1)
        is_never_negative = measure.order > 0 and measure.statistic != "cov" and not has_a_sign
        return cls(
            value, reference.tolerance + rounding, tolerance, measure.is_probability, is_never_negative,
            only_flags=order > 1 and not is_strict, must_be_resolved=is_strict,
        )  # fmt: skip

    def side(self, found: StageEstimate, errors: float, markov_factor: float) -> int:
        """1 or -1 if the estimate lies above or below the value by more than chance allows; otherwise 0."""
        if found.estimate is None:
            return 0
        # Markov's inequality holds however the run is correlated, so it also judges rows that are not resolved.
        is_bounded = self.is_probability or self.is_never_negative
        if is_bounded and found.estimate > (max(self.value, 0) + self.rounding) * markov_factor:
            return 1
        if self.is_probability and 1 - found.estimate > (max(1 - self.value, 0) + self.rounding) * markov_factor:
            return -1
        if not found.resolved or found.bounds is None:
            return 0
        low, high = found.bounds(errors)
        return (low > self.value + self.rounding) - (high < self.value - self.rounding)

    def is_in_interval(self, found: StageEstimate, errors: float) -> bool:
        """Whether the interval, trusted or not, holds the value. A run that saw nothing says nothing against it."""
        low, high = found.bounds(errors) if found.bounds else (-math.inf, math.inf)
        return low - self.rounding <= self.value <= high + self.rounding

    def is_near(self, found: StageEstimate, errors: float) -> bool:
        if found.estimate is None or not math.isfinite(self.value):
            return False
        if found.resolved and found.bounds is not None:
            low, high = found.bounds(errors)
            return max(high - self.value, self.value - low) <= self.rounding + self.tolerance
        if self.must_be_resolved:
            return False
        gap = abs(found.estimate - self.value)
        if self.is_probability:
            return min(self.value, 1 - self.value) <= PROBABILITY and gap <= PROBABILITY + self.rounding
        return gap <= self.rounding and (abs(self.value) <= self.rounding or found.bounds is None)


def errors_to_agree(confidence: float, batches: int) -> float:
    """Asking for narrower intervals does not make agreement easier."""
    return multiplier(max(confidence, 0.95), batches)


def _markov_factor(rows: int, stage: AnyStage) -> float:
    return rows / FLAG_RISK if stage.is_typical else math.inf


def flags(checks: Sequence[Check], found: Sequence[StageEstimate], stage: AnyStage) -> dict[int, int]:
    """The side of each row that is too far off, by its index."""
    errors = student(FLAG_RISK / (2 * max(sum(each.resolved for each in found), 1)), stage.intervals.batches)
    factor = _markov_factor(len(checks), stage)
    sides = [check.side(each, errors, factor) for check, each in zip(checks, found, strict=True)]
    return {index: side for index, side in enumerate(sides) if side}


def confirmed(
    checks: Sequence[Check], flagged: dict[int, int], found: Sequence[StageEstimate], fresh: AnyStage
) -> set[int]:
    """The flagged rows that an independent run finds off on the same side."""
    errors = student(CONFIRM_RISK / len(flagged), fresh.intervals.batches)
    factor = _markov_factor(len(checks), fresh)
    return {index for index, side in flagged.items() if checks[index].side(found[index], errors, factor) == side}
