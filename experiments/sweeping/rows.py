"""The rows of one variant of a model, or of the difference between two."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from experiments.comparison.references import Reference
from experiments.wording import WARNING
from simq.errors import REPLAY_PREFIX
from simq.estimation.intervals import Estimate
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.network_job import deadlock_warning
from simq.running.results import estimate_row
from simq.sampling.reuse import reused_numbers

Row = dict[str, Any]
Cut = tuple[int, float]  # the highest level that was kept, and the probability beyond it


def row(measure: str, reference: Reference, found: Estimate, **more: Any) -> Row:
    known = {"measure": measure, "exact": reference.value, "method": reference.method}
    return known | estimate_row(found) | {"reason": joined(found.reason, reference.reason), **more}


def joined(*reasons: str | None) -> str | None:
    return "; ".join(dict.fromkeys(reason.rstrip(".") for reason in reasons if reason)) or None


def is_replayed(reason: Any) -> bool:
    """Whether a row with this reason tells what happened in a trace. That is so without an interval."""
    return isinstance(reason, str) and REPLAY_PREFIX in reason


def is_unpaired(row: Mapping[str, Any]) -> bool:
    """Whether it is a difference whose interval is wide for lack of pairing."""
    return bool(row["resolved"]) and row.get("paired") is False


def cut_notes(cuts: Sequence[Cut]) -> list[str]:
    if not cuts:
        return []
    level, error = map(max, zip(*cuts, strict=True))
    return [
        f"Some exact values are those of a chain that is cut, at level {level:,} or below. The probability beyond a "
        f"cut is at most about {max(error, 1e-300):.1g}."
    ]


def warnings_on_runs(models: Sequence[Model | Network | Chain], seed: int) -> list[str]:
    """Each is given once. The variants of a sweep share their data, so two are enough to look at."""
    reused = (reused_numbers(model, seed) for model in models[:2] if not isinstance(model, Chain))
    stuck = (deadlock_warning(model) for model in models if isinstance(model, Network))
    return [WARNING + warning for each in (reused, stuck) if (warning := next(filter(None, each), None))]


def combined(sides: list[Reference]) -> Reference:
    values = [side.value for side in sides if side.value is not None]
    if len(values) < len(sides):
        reason = next(side.reason for side in sides if side.value is None) or ""
        return Reference(None, reason=reason)
    if len(sides) == 1:
        return sides[0]
    if math.isnan(value := values[1] - values[0]):
        return Reference(None, reason="the exact value is infinite in both models")
    return Reference(value, " and ".join(dict.fromkeys(str(side.method) for side in sides)))
