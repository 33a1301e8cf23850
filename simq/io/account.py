"""What was read from a log, in words. It is shown with every result, so that a wrong guess can be seen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from simq.arrays import Array
from simq.io.conversion import is_conversion, refuse_second_conversion
from simq.io.names import SECONDS_IN


class Origin(NamedTuple):
    """Where the arrivals or the service times came from."""

    text: str  # "column 'talk', as durations"
    unit: str | None = None  # a key of SECONDS_IN, if the cells or the name show one
    looks_like: str | None = None  # if only the size of the numbers suggests the unit
    two_part_cell: str | None = None  # a duration such as 3:10, if nothing tells what its parts are
    is_on_arrival_clock: bool = False  # of service times that are differences of timestamps
    is_spelled_out: bool = False  # as dates or durations, which leave no doubt of their unit

    def described(self, scale: float | None, time_unit: str | None = None) -> str:
        factor = f", times {scale:g}" if scale else ""
        if time_unit and self.is_spelled_out:
            return f"{self.text.rstrip(',')}, converted to {time_unit}{factor}"
        if time_unit and not scale:
            return f"{self.text.rstrip(',')}, taken to be in {time_unit}"
        unit = f" in {self.unit}" if self.unit and not self.looks_like else ""
        unit = unit or (" in seconds" if self.unit == "seconds" else " in the file's own unit")
        return self.text + unit + factor

    def other_unit(self, time_unit: str) -> tuple[str, float] | None:
        """What suggests that plain numbers are not in the model's unit, and the factor that would convert them."""
        if self.is_spelled_out or self.unit in (None, time_unit):
            return None
        seen = f"look like {self.looks_like}" if self.looks_like else f"seem to be in {self.unit}"
        factor = SECONDS_IN[self.unit or time_unit] / SECONDS_IN[time_unit]
        return f"{seen}, but were taken to be in the model's {time_unit}", factor


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if 1000 <= number < 1e15 else f"{number:.4g}"


def length_in_words(length: float, unit: str) -> str:
    """Such as "7,200 seconds (2 hours)"."""
    seconds = length * SECONDS_IN[unit]
    larger = next((name for name in ("days", "hours", "minutes") if seconds >= 2 * SECONDS_IN[name]), unit)
    aside = f" ({_rounded(seconds / SECONDS_IN[larger])} {larger})" * (SECONDS_IN[larger] > SECONDS_IN[unit])
    return f"{_rounded(length)} {unit[:-1] if length == 1 and unit != 'seconds' else unit}{aside}"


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
    time_unit: str | None = None  # the model's, as a key of SECONDS_IN

    def text(
        self, source: str, gaps: Array, rate: float, services: Array | None, scales: tuple[float | None, float | None]
    ) -> str:
        """`gaps`, `rate` and `services` are those after scaling."""
        parts = [rows_read(source, self.form, len(gaps), self.total_rows)]
        parts.append(f"Arrivals: {self.arrivals.described(scales[0], self.time_unit)}.")
        if self.services and services is not None:
            origin = self.services.described(scales[1], self.time_unit)
            parts.append(f"Service times: {origin}, with a mean of {_rounded(services.mean())}.")
        if self.classes:
            parts.append(f"Classes: {self.classes}.")
        span, in_seconds = float(gaps.sum()), self.arrivals.unit == "seconds" and not scales[0]
        unit = self.time_unit or ("seconds" if in_seconds else None)
        ends = ", from {} to {}".format(*self.ends) if self.ends else ""
        length = length_in_words(span, unit) if unit else _rounded(span)
        speed = f", and the rate {rate:.4g} per {unit[:-1] if unit else 'unit of time'}" if span else ""
        parts.append(f"The span is {length}{ends}{speed}.")
        return " ".join(parts)

    @property
    def has_dates_or_durations(self) -> bool:
        return any(origin and origin.is_spelled_out for origin in (self.arrivals, self.services))

    def unit_warnings(self, time_scale: float | None, service_scale: float | None) -> tuple[str, ...]:
        """A scale shows that the user has thought about the unit of what it scales."""
        arrivals, services = self.arrivals, self.services
        doubts: list[str] = []
        if self.time_unit:
            doubts += self._doubts_in(self.time_unit, time_scale, service_scale)
        elif not time_scale and arrivals.looks_like and arrivals.unit and arrivals.unit != "seconds":
            fix = f"time_scale = {SECONDS_IN[arrivals.unit]:g} gives seconds, and 1 keeps them as they are"
            doubts.append(f"the timestamps look like {arrivals.looks_like}. If so, {fix}.")
        elif (
            services and not service_scale and not math.isclose(factor := self._unit_ratio(time_scale), 1, rel_tol=0.01)
        ):
            unit = f"in {services.unit}" if services.unit else "in the file's own unit"
            doubts.append(
                f"the service times are {unit}, but the gaps seem not to be. If so, set service_scale = {factor:.6g}."
            )
        for origin, key, scale in ((arrivals, "time_scale", time_scale), (services, "service_scale", service_scale)):
            if origin and origin.two_part_cell and not scale:
                doubts.append(two_part_doubt(origin.two_part_cell, f"set {key} = 60"))
        return tuple(f"Warning: {doubt}" for doubt in doubts)

    def _doubts_in(self, unit: str, time_scale: float | None, service_scale: float | None) -> Iterator[str]:
        """Raises if a scale repeats the conversion to the model's unit."""
        scaled = (
            (self.arrivals, "the arrival times", "time_scale", time_scale),
            (self.services, "the service times", "service_scale", service_scale),
        )
        is_rescaled = is_conversion(time_scale or 1)
        for origin, what, key, scale in scaled:
            if origin and origin.is_spelled_out and scale:
                refuse_second_conversion(scale, unit, f"{what},", (key,))
                if is_conversion(scale) and not (origin.two_part_cell and scale == 60):
                    yield f"{what} were converted to {unit}, and then multiplied by {key} = {scale:g} as well."
            elif origin and not scale and (other := origin.other_unit(unit)):
                yield f"{what} {other[0]}. If so, {key} = {other[1]:.9g} converts them, and 1 keeps them as they are."
            elif origin and origin.is_on_arrival_clock and not (scale or origin.is_spelled_out) and is_rescaled:
                yield f"time_scale leaves {what} alone. To convert them too, set {key} = {time_scale:.9g}."

    def _unit_ratio(self, time_scale: float | None) -> float:
        """The service times' unit over that of the scaled gaps; 1 if either is unknown."""
        assert self.services
        ratios = (a / b for a in SECONDS_IN.values() for b in SECONDS_IN.values())
        # Any other time_scale is taken to speed the replay up or slow it down.
        conversion = next((ratio for ratio in ratios if math.isclose(ratio, time_scale or 1, rel_tol=0.01)), 1.0)
        if self.services.unit and self.arrivals.unit:
            return conversion * SECONDS_IN[self.services.unit] / SECONDS_IN[self.arrivals.unit]
        return conversion if self.services.is_on_arrival_clock else 1.0


def two_part_doubt(cell: str, fix: str) -> str:
    return f"durations such as {cell!r} were read as minutes and seconds. If they are hours and minutes, {fix}."
