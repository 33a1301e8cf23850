"""The best point of a sweep, and those that cannot be told from it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.sweeping.pairing import difference_of
from experiments.sweeping.rows import Row
from simq.errors import ModelError, unknown
from simq.estimation.batch_means import WARM_UP_BATCHES
from simq.estimation.intervals import StageEstimate, multiplier
from simq.estimation.tally import BATCHES
from simq.measures import as_texts

BEST, TIED = "best", "tied"
ROUNDING = 1e-9  # exact values that are this close, as a share of their size, are equal


class Goal(NamedTuple):
    """The measure that is to be `"least"` or `"greatest"`, among the points that agree in the keys `for_each`."""

    measure: str
    sense: str
    for_each: tuple[str, ...] = ()

    @classmethod
    def of(cls, minimize: Any, maximize: Any, for_each: str | Iterable[str] | None, keys: list[str]) -> "Goal | None":
        fixed = tuple(as_texts(for_each))
        if minimize is None and maximize is None:
            if fixed:
                raise ModelError("needs a measure to minimize or maximize.", ("for_each",))
            return None
        if minimize is not None and maximize is not None:
            raise ModelError("give minimize or maximize, not both. To weigh two measures, derive one from them.")
        option, sense, name = (
            ("maximize", "greatest", maximize) if minimize is None else ("minimize", "least", minimize)
        )
        if not isinstance(name, str):
            raise ModelError(f"must be the name of one measure or derived measure, but is {name!r:.60}.", (option,))
        for key in (key for key in fixed if key not in keys):
            raise ModelError(unknown("varied key", key, keys), ("for_each",))
        if set(fixed) == set(keys):
            raise ModelError("names every varied key, which leaves nothing to choose from.", ("for_each",))
        return cls(name.strip(), sense, fixed)

    @property
    def option(self) -> str:
        return "minimize" if self.sense == "least" else "maximize"

    def contests(self, points: Sequence[Mapping[str, Any]]) -> list[list[int]]:
        """The places of the points among which one is best."""
        groups: dict[str, list[int]] = {}
        for place, point in enumerate(points):
            groups.setdefault(repr([point[key] for key in self.for_each]), []).append(place)
        return list(groups.values())


class Entrant(NamedTuple):
    """A point's row of the goal's measure, and each batch's share of its error."""

    row: Row
    errors: Sequence[float] | None

    @property
    def is_exact(self) -> bool:
        return self.row["exact"] is not None

    @property
    def is_trusted(self) -> bool:
        return self.is_exact or self.row["resolved"]

    @property
    def can_be_paired(self) -> bool:
        return not self.is_exact and self.row["resolved"] and self.errors is not None

    @property
    def value(self) -> float | None:
        value = self.row["exact" if self.is_exact else "estimate"]
        return None if value is None else float(value)

    def at(self, confidence: float, shown: float) -> StageEstimate:
        """With the interval stretched from the level that is `shown` to another."""
        value = self.value
        assert value is not None
        if self.is_exact or math.isinf(value):
            return StageEstimate(value, value, value, True)
        batches = len(self.errors) if self.errors else BATCHES - WARM_UP_BATCHES
        stretch = multiplier(confidence, batches) / multiplier(shown, batches)
        low, high = (value + stretch * (float(self.row[end]) - value) for end in ("low", "high"))
        return StageEstimate(value, low, high, True, batch_errors=np.array(self.errors) if self.errors else None)


def marks(entrants: Mapping[int, Entrant], sense: str, confidence: float) -> dict[int, str]:
    """The best of the points that have a value, and each that is not shown to be worse.

    This is subset selection. The true best is lost only if one of the others wrongly beats it, so the risk is shared
    among that many comparisons, by Bonferroni's inequality. A point that is not resolved is never shown to be worse.
    """
    sign = 1 if sense == "least" else -1
    values = {place: sign * each.value for place, each in entrants.items() if each.value is not None}
    candidates = [place for place in values if values[place] < math.inf]  # infinity may stand for a broken constraint
    if not candidates:
        return {}
    best = min([place for place in candidates if entrants[place].is_trusted] or candidates, key=values.__getitem__)
    level = 1 - (1 - confidence) / max(len(values) - 1, 1)
    tied = (place for place in values if not _is_worse(entrants[place], entrants[best], sign, level, confidence))
    return dict.fromkeys(tied, TIED) | {best: BEST}


def _is_worse(other: Entrant, best: Entrant, sign: int, level: float, shown: float) -> bool:
    if other.is_exact and sign * other.row["exact"] == math.inf:
        return True
    if not (other.is_trusted and best.is_trusted):
        return False
    if other.is_exact and best.is_exact:
        return not math.isclose(float(other.row["exact"]), float(best.row["exact"]), rel_tol=ROUNDING)
    if other.value == best.value:
        return False
    is_in_step = other.row["customers"] == best.row["customers"]
    gap, _ = difference_of(best.at(level, shown), other.at(level, shown), is_in_step, level)
    nearer_end = gap.low if sign > 0 else gap.high
    return nearer_end is not None and sign * nearer_end > 0


def longer_runs(entrants: Mapping[int, Entrant], marked: Mapping[int, str]) -> dict[int, int]:
    """Runs are paired only if they are equally long. These points need this length, to be set against the best."""
    if not any(mark == BEST and entrants[place].can_be_paired for place, mark in marked.items()):
        return {}
    lengths = {place: entrants[place].row["customers"] for place in marked if entrants[place].can_be_paired}
    longest = max(lengths.values())
    return {place: longest for place, length in lengths.items() if length < longest}
