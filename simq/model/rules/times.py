"""The laws that the rules take for their own times."""

import math
from typing import Annotated, Any

from simq.errors import ModelError
from simq.model.laws.base import TimeLaw
from simq.model.laws.kinds import parse_law


def _with_finite_mean(value: Any) -> TimeLaw:
    if (law := parse_law(value)).mean() == math.inf:
        raise ModelError("must have a finite mean.")
    return law


def _with_positive_mean(value: Any) -> TimeLaw:
    if (law := _with_finite_mean(value)).mean() == 0:
        raise ModelError("cannot always be 0, or it could repeat without end at one instant.")
    return law


Pause = Annotated[TimeLaw, _with_finite_mean]
RepeatedTime = Annotated[TimeLaw, _with_positive_mean]  # one that may start again as soon as it ends
