"""The rules by which a row is flagged, confirmed as wrong, or accepted. docs/verdicts.md explains them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from experiments.references import Reference
from simq.estimation.intervals import Estimate, multiplier, student
from simq.measures import Measure

AGREE, DISAGREE, INCONCLUSIVE = "agree", "disagree", "inconclusive"

FLAG_RISK, CONFIRM_RISK = 0.005, 0.01  # over all rows together
FEWEST_TO_AGREE = 2**20
TOLERANCES = {"means, quantiles and rates": 0.05, "mean service times": 0.005, "probabilities (absolute)": 0.01}
RELATIVE, SERVICE, PROBABILITY = TOLERANCES.values()
HIGHER_MOMENTS = 0.1  # only where nothing else is compared; otherwise they can only flag
ROUNDING, PROBABILITY_ROUNDING = 1e-6, 1e-9


class Check(NamedTuple):
    """A value, and how near to it a whole interval must lie to agree."""

    value: float
    rounding: float  # a difference this small is no difference
    tolerance: float
    is_probability: bool = False
    only_flags: bool = False

    @classmethod
    def of(cls, measure: Measure, reference: Reference, time_scale: float) -> "Check":
        assert reference.value is not None
        value, variable = reference.value, measure.variable
        order = measure.arguments[0] if measure.statistic == "moment" else 1 + (measure.statistic in ("var", "cov"))
        size = abs(value) if math.isfinite(value) else 0.0
        if measure.is_probability:
            return cls(value, reference.tolerance + PROBABILITY_ROUNDING + ROUNDING * size, PROBABILITY, True)
        floor = time_scale**order if variable.is_time else 0.0 if variable.quantity == "throughput" else 1.0
        is_mean_service = variable.quantity == "service_time" and measure.statistic in ("mean", "moment")
        relative = HIGHER_MOMENTS if order > 1 else SERVICE if is_mean_service else RELATIVE
        rounding = reference.tolerance + ROUNDING * (size if size > ROUNDING * floor else floor)
        return cls(value, rounding, relative * size, only_flags=order > 1)

    def side(self, found: Estimate, errors: float, rows: int) -> int:
        """1 or -1 if the estimate lies above or below the value by more than chance allows; otherwise 0."""
        if found.estimate is None:
            return 0
        if self.is_probability:
            # Markov's inequality holds however the run is correlated, so it also judges rows that are not resolved.
            if found.estimate > (max(self.value, 0) + self.rounding) * rows / FLAG_RISK:
                return 1
            if 1 - found.estimate > (max(1 - self.value, 0) + self.rounding) * rows / FLAG_RISK:
                return -1
        if not found.resolved or found._bounds is None:
            return 0
        low, high = found._bounds(errors)
        return (low > self.value + self.rounding) - (high < self.value - self.rounding)

    def is_near(self, found: Estimate, errors: float) -> bool:
        if found.estimate is None or not math.isfinite(self.value):
            return False
        if found.resolved and found._bounds is not None:
            low, high = found._bounds(errors)
            return max(high - self.value, self.value - low) <= self.rounding + self.tolerance
        gap = abs(found.estimate - self.value)
        if self.is_probability:
            return min(self.value, 1 - self.value) <= PROBABILITY and gap <= PROBABILITY + self.rounding
        return abs(self.value) <= self.rounding and gap <= self.rounding


def errors_to_agree(confidence: float, batches: int) -> float:
    """Asking for narrower intervals does not make agreement easier."""
    return multiplier(max(confidence, 0.95), batches)


def flags(checks: Sequence[Check], found: Sequence[Estimate], batches: int) -> dict[int, int]:
    """The side of each row that is too far off, by its index."""
    errors = student(FLAG_RISK / (2 * max(sum(each.resolved for each in found), 1)), batches)
    sides = [check.side(each, errors, len(checks)) for check, each in zip(checks, found, strict=True)]
    return {index: side for index, side in enumerate(sides) if side}


def confirmed(checks: Sequence[Check], flagged: dict[int, int], fresh: Sequence[Estimate], batches: int) -> set[int]:
    """The flagged rows that an independent run finds off on the same side."""
    errors = student(CONFIRM_RISK / len(flagged), batches)
    return {index for index, side in flagged.items() if checks[index].side(fresh[index], errors, len(checks)) == side}
