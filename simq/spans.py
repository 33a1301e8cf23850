"""The spans of time over which the measures of a model with a horizon are taken."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.measures import Measure, Variable, parse
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.schedule import SAME_MOMENT, as_written
from simq.model.spec import parse_at
from simq.model.units import time_in
from simq.model.values import positive

MOST_SPANS = 2_000
Span = tuple[float, float]


def span_of(variable: Variable, model: Model | Network) -> Span:
    """From when to when a variable is taken. At the epoch "time", the two are the same."""
    assert model.day
    return (variable.times[0], variable.times[-1]) if variable.times else (0.0, model.day.horizon)


def step_of(step: Any, model: Model | Network) -> float:
    """It may carry a unit, and from a command line even a plain number comes as text."""
    if isinstance(step, str):
        with suppress(ValueError):
            step = float(step)
    return positive(time_in(model.time_unit, step))


def spans_by(step: Any, model: Model | Network, most: int = MOST_SPANS) -> list[Span]:
    """The horizon cut into spans of this length, which may carry a unit. The last may be shorter."""
    if model.day is None:
        raise ModelError("needs a model with a horizon or a schedule.", ("by",))
    step, horizon = parse_at("by", lambda given: step_of(given, model), step), model.day.horizon
    if (count := horizon / step * (1 - SAME_MOMENT)) > most:
        raise ModelError(f"cuts the horizon into {count:,.6g} intervals, but the limit is {most:,}.", ("by",))
    starts = as_written(step * np.arange(max(math.ceil(count), 1))).tolist()
    return list(pairwise([*map(model.day.snapped, starts), horizon]))


def during(measure: Measure, span: Span, model: Model | Network) -> Measure:
    """A measure of the whole horizon, taken over one span instead. It keeps the user's spelling."""
    epoch = f"@during({span[0]:.15g},{span[1]:.15g})"
    head = re.match(r"[^\[(.]*(\[[^\]]*\])?\s*(\([^)]*\))?", text := measure.local.text.strip())
    assert head
    station = f"{measure.variable.station}/" if measure.variable.station else ""
    return parse(station + text[: head.end()] + epoch + text[head.end() :], model)


def by_spans(measures: Iterable[Measure], step: Any, model: Model | Network) -> list[Measure]:
    """Each measure for each span of the length `step`. One that has an epoch of its own stays as it is."""
    spans = spans_by(step, model)
    return [
        each
        for measure in measures
        for each in ([measure] if measure.variable.epoch else [during(measure, span, model) for span in spans])
    ]
