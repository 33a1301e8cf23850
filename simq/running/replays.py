"""A replayed trace as a day: the horizon that it is given, and what a horizon leaves out."""

import math
import re
from collections.abc import Iterable
from typing import Any, TypeVar, cast

import numpy as np

from simq.errors import ModelError
from simq.measures import parse
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.schedule import SAME_MOMENT, as_written
from simq.spans import step_of

REPLAYS_NOTE = "The intervals are for the mean over replays of this one trace."
TIMED = re.compile(r"@\s*(time|during)\b")
DIGITS = 6  # of a horizon that follows from the last arrival
FAR_BEYOND = 1000  # times the length of the trace

Replayed = TypeVar("Replayed", bound=Model | Network)


def with_horizon(model: Replayed, measures: Iterable[Any], by: Any = None) -> Replayed:
    """A trace without a horizon gets one if it is asked about times. It holds every row and every epoch.

    With `by`, it is the end of the interval that holds the last arrival.
    """
    timed = [text for text in measures if isinstance(text, str) and TIMED.search(text)]
    if model.day or not model.trace or (by is None and not timed):
        return model
    last = float(model.trace.rows.gaps.sum())
    try:
        step = 10.0 ** (math.floor(math.log10(last or 1.0)) - DIGITS + 1) if by is None else step_of(by, model)
    except ModelError as error:
        raise error.within("by") from None
    horizon = float(as_written(np.array([step * (math.floor(last / step * (1 + SAME_MOMENT)) + 1)]))[0])
    far = model.replace(horizon=FAR_BEYOND * horizon) if timed else model
    latest = max([horizon, *(time for text in timed for time in parse(text, far).variable.times)])
    return cast(Replayed, model.replace(horizon=latest))


def horizon_notes(model: Model | Network) -> list[str]:
    if not (model.trace and model.day):
        return []
    times, horizon = np.cumsum(model.trace.rows.gaps), model.day.horizon
    late = int(np.count_nonzero(times > horizon * (1 + SAME_MOMENT)))
    note = f"The horizon of {horizon:g} leaves out the last {late:,} of the trace's {len(times):,} customers."
    return [note] if late else []
