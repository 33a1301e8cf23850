"""A target such as `waiting_time.quantile(0.99)<=2`."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from experiments.sizing.site import Site
from simq.errors import ModelError
from simq.measures import Kind, Measure, parse_numbers
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.units import has_unit, rate_in, time_in

EQUAL = 1e-9  # a value this near the bound, relatively, differs from it by rounding alone
CLOSE = 1e-7  # and one this near may lie on its wrong side by a solver's error
_OF_SERVICE = (
    "waiting_time", "sojourn_time", "in_queue", "in_system", "service_level", "loss_probability", "abandon_probability",
    "balk_probability",
)  # fmt: skip
_FORM = re.compile(r"(?P<measure>.*[^<>=\s])\s*(?P<sign><=|>=|<|>)\s*(?P<bound>[^<>=]+?)(?P<percent>\s*%)?")


class Target(NamedTuple):
    measure: Measure
    sign: str  # <=, >=, < or >
    bound: float  # in the model's unit of time
    with_unit: str = ""  # the bound as it was written, if that was with a unit
    is_elsewhere: bool = False  # in a network, it is not measured at the station that is sized

    @classmethod
    def parse(cls, text: str, site: Site) -> "Target":
        parts = _parts(text)
        with_unit = parts["bound"].strip() if parts and has_unit(parts["bound"]) and not parts["percent"] else ""
        try:
            bound = float(parts["bound"]) / (100 if parts["percent"] else 1) if parts else math.nan
        except ValueError:
            bound = math.nan
        if not (parts and (with_unit or math.isfinite(bound))):
            raise ModelError(
                f"the target {text!r} must read MEASURE<=NUMBER or MEASURE>=NUMBER, as in "
                "'waiting_time.quantile(0.99)<=2'. In a shell, put it in quotes."
            )
        # Two servers, since a measure that is defined only for one cannot be a target.
        (measure,) = parse_numbers(parts["measure"], site.with_servers(2).model)
        if with_unit:
            bound = _in_own_unit(with_unit, measure, site.model)
        if measure.variable.kind is Kind.SERVER_COUNT and site.owns(measure):
            raise ModelError(f"{measure.text} counts servers, so it cannot be a target for their number.")
        if measure.is_probability and not 0 <= bound <= 1:
            raise ModelError(f"{measure.text} is a probability, so its target must be from 0 to 1, not {bound:g}.")
        if measure.variable.quantity == "utilization" and not 0 < bound <= 1:
            raise ModelError(f"utilization is a share, so its target must be above 0 and at most 1, not {bound:g}.")
        return cls(measure, parts["sign"], bound, with_unit, not site.owns(measure))

    def __str__(self) -> str:
        return f"{self.measure.text}{self.sign}{self.with_unit or f'{self.bound:.12g}'}"

    @property
    def bound_in_words(self) -> str:
        """Such as "20 s", or "" if it was written without a unit."""
        return re.sub(r"(?<=\d)(?![eE][-+]?\d)(?=[^\W\d])", " ", self.with_unit)

    @property
    def is_ceiling(self) -> bool:
        return self.sign.startswith("<")

    @property
    def limits_servers(self) -> bool:
        """Whether more servers can only move away from it."""
        return self.measure.variable.quantity in ("load", "utilization") and not (self.is_ceiling or self.is_elsewhere)

    @property
    def asks_for_worse(self) -> bool:
        """Whether it demands long waits, long lines or losses, which is most likely a slip of the sign."""
        variable, statistic = self.measure.variable, self.measure.statistic
        if variable.quantity not in _OF_SERVICE or statistic == "pmf":
            return False
        return self.is_ceiling == (variable.quantity == "service_level" or statistic == "cdf")

    def is_near(self, value: float, tolerance: float = CLOSE) -> bool:
        """A probability near 1 is judged by what it lacks to 1, as far as its digits go."""
        scale = min(self.bound, 1 - self.bound) if self.measure.is_probability else abs(self.bound)
        return abs(value - self.bound) <= max(tolerance * scale, 8 * math.ulp(self.bound))

    def met_by(self, *values: float | None) -> bool:
        """Whether all of the values meet it."""
        return all(
            value is not None
            and ("=" in self.sign if self.is_near(value, EQUAL) else (value < self.bound) == self.is_ceiling)
            for value in values
        )

    def harm(self, value: float) -> float | None:
        """The value as an amount to be kept small, such as the share that waits too long, if it is one."""
        return value if self.is_ceiling else 1 - value if self.measure.is_probability else None


def _in_own_unit(bound: str, measure: Measure, model: Model | Network) -> float:
    try:
        if measure.variable.quantity == "throughput":
            return float(rate_in(model.time_unit, bound))
        if measure.variable.is_time and (measure.statistic == "quantile" or measure.order == 1):
            return float(time_in(model.time_unit, bound))
        raise ModelError(f"{bound!r} has a unit, but this measure is neither a time nor a rate.")
    except ModelError as error:
        raise ModelError(f"the target on {measure.text}: {error}") from None


def as_list(texts: str | Iterable[str]) -> list[str]:
    return list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [str(texts)]


def measures_in(texts: Iterable[str]) -> list[str]:
    """The names of the measures, for what must be known before there is a model to parse them for."""
    return [parts["measure"] for parts in map(_parts, texts) if parts]


def _parts(text: str) -> re.Match[str] | None:
    return _FORM.fullmatch(str(text).strip().replace("≤", "<=").replace("≥", ">="))


def parse_targets(texts: str | Iterable[str], site: Site) -> list[Target]:
    if not (listed := as_list(texts)):
        raise ModelError("there must be at least one target, such as 'service_level(20)>=80%'.")
    return list(dict.fromkeys(Target.parse(text, site) for text in listed))
