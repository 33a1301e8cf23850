"""A target such as `waiting_time.quantile(0.99)<=2`."""

import math
import re
from typing import NamedTuple

from simq.errors import ModelError
from simq.measures import Measure, parse_numbers
from simq.model.queue import Model

_FORM = re.compile(r"(?P<measure>.*[^<>=\s])\s*(?P<sign><=|>=|<|>)\s*(?P<bound>[^<>=]+?)(?P<percent>\s*%)?")


class Target(NamedTuple):
    measure: Measure
    sign: str  # <=, >=, < or >
    bound: float

    @classmethod
    def parse(cls, text: str, model: Model) -> "Target":
        parts = _FORM.fullmatch(str(text).strip().replace("≤", "<=").replace("≥", ">="))
        try:
            bound = float(parts["bound"]) / (100 if parts["percent"] else 1) if parts else math.nan
        except ValueError:
            bound = math.nan
        if not (parts and math.isfinite(bound)):
            raise ModelError(
                f"the target {text!r} must read MEASURE<=NUMBER or MEASURE>=NUMBER, as in "
                "'waiting_time.quantile(0.99)<=2'. In a shell, put it in quotes."
            )
        # Two servers, since a measure that is defined only for one cannot be a target.
        (measure,) = parse_numbers(parts["measure"], model.replace(servers=2))
        if measure.is_probability and not 0 <= bound <= 1:
            raise ModelError(f"{measure.text} is a probability, so its target must be from 0 to 1, not {bound:g}.")
        return cls(measure, parts["sign"], bound)

    def __str__(self) -> str:
        return f"{self.measure.text}{self.sign}{self.bound:.12g}"

    @property
    def is_ceiling(self) -> bool:
        return self.sign.startswith("<")

    def met_by(self, *values: float | None) -> bool:
        """Whether all of the values meet it."""
        return all(
            value is not None and ("=" in self.sign if value == self.bound else (value < self.bound) == self.is_ceiling)
            for value in values
        )

    def harm(self, value: float) -> float | None:
        """The value as an amount to be kept small, such as the share that waits too long, if it is one."""
        return value if self.is_ceiling else 1 - value if self.measure.is_probability else None
