"""What was read from a log, in words. It is shown with every result, so that a wrong guess can be seen."""

from dataclasses import dataclass
from typing import NamedTuple

from simq.model.values import Array
from simq.tables.names import SECONDS_IN


class Origin(NamedTuple):
    """Where the arrivals or the service times came from."""

    text: str  # "column 'talk', as durations"
    unit: str | None = None  # a key of SECONDS_IN, if the cells or the name show one
    looks_like: str | None = None  # if only the size of the numbers suggests the unit

    def described(self, scale: float | None) -> str:
        unit = f" in {self.unit}" if self.unit and not self.looks_like else ""
        unit = unit or (" in seconds" if self.unit == "seconds" else " in the file's own unit")
        return self.text + unit + (f", times {scale:g}" if scale else "")


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if 1000 <= number < 1e15 else f"{number:.4g}"


def _in_larger_unit(seconds: float) -> str:
    units = [unit for unit in ("days", "hours", "minutes") if seconds >= 2 * SECONDS_IN[unit]]
    return f" ({_rounded(seconds / SECONDS_IN[units[0]])} {units[0]})" if units else ""


def rows_read(source: str, form: str, used: int, total: int) -> str:
    rows = f"all {total:,} rows" if used == total else f"{used:,} of {total:,} rows"
    return f"Read {'1 row' if total == 1 else rows} of {source}{f' ({form})' if form else ''}."


@dataclass(frozen=True)
class Account:
    form: str
    total_rows: int
    arrivals: Origin
    ends: tuple[str, ...]  # the first and the last timestamp, as written
    services: Origin | None
    classes: str | None

    def text(
        self, source: str, gaps: Array, rate: float, services: Array | None, scales: tuple[float | None, float | None]
    ) -> str:
        """`gaps`, `rate` and `services` are those after scaling."""
        parts = [rows_read(source, self.form, len(gaps), self.total_rows)]
        parts.append(f"Arrivals: {self.arrivals.described(scales[0])}.")
        if self.services and services is not None:
            parts.append(
                f"Service times: {self.services.described(scales[1])}, with a mean of {_rounded(services.mean())}."
            )
        if self.classes:
            parts.append(f"Classes: {self.classes}.")
        span, in_seconds = float(gaps.sum()), self.arrivals.unit == "seconds" and not scales[0]
        ends = ", from {} to {}".format(*self.ends) if self.ends else ""
        length = f"{_rounded(span)} seconds{_in_larger_unit(span)}" if in_seconds else _rounded(span)
        parts.append(f"The span is {length}{ends}, and the rate {rate:.4g} per {'second' if in_seconds else 'unit'}.")
        return " ".join(parts)

    def unit_warnings(self, time_scale: float | None, service_scale: float | None) -> tuple[str, ...]:
        """A scale shows that the user has thought about the unit."""
        arrivals, services = self.arrivals, self.services
        if time_scale or not arrivals.unit or (services and services.unit == arrivals.unit):
            return ()
        if arrivals.looks_like and arrivals.unit != "seconds":
            fix = f"time_scale = {SECONDS_IN[arrivals.unit]:g} gives seconds"
            return (
                f"Warning: the timestamps look like {arrivals.looks_like}. If so, {fix}; 1 keeps them as they are.",
            )
        if services and services.unit and not service_scale:
            factor = SECONDS_IN[services.unit] / SECONDS_IN[arrivals.unit]
            return (
                f"Warning: the arrivals seem to be in {arrivals.unit} but the service times in {services.unit}. "
                f"If so, set service_scale = {factor:.10g}.",
            )
        return ()
