"""The names of a plan's intervals: by the time of day if the data say when the day starts, and else by the model's."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from simq.model.network import Network
from simq.model.queue import Model
from simq.model.schedule import Schedule
from simq.model.spec import all_parts
from simq.model.units import SECONDS
from simq.spans import Span

DAY = 24 * 60
MOST_LISTED = 8
_TIME_OF_DAY = re.compile(r"(?:^|[ T])([01]?\d|2[0-3]):([0-5]\d)(?::00(?:\.0*)?)?(?:Z|[-+]\d\d:?\d\d)?$")


class Clock:
    def __init__(self, model: Model | Network, spans: Sequence[Span]) -> None:
        self._spans, self.unit = spans, model.time_unit or ""
        self.minutes_per_unit = float(SECONDS[self.unit]) / 60 if self.unit in SECONDS else None
        minutes = [end * (self.minutes_per_unit or 0.0) for _, end in spans]
        is_round = self.minutes_per_unit and all(abs(each - round(each)) < 1e-6 for each in minutes)
        self.opening = _opening(model) if is_round else None  # in minutes after midnight
        self._has_days = minutes[-1] > DAY + 0.5

    def at(self, time: float) -> str:
        if self.opening is None:
            return f"{time:.10g}"
        assert self.minutes_per_unit
        day, minute = divmod(self.opening + round(time * self.minutes_per_unit), DAY)
        return f"day {day + 1} " * self._has_days + f"{minute // 60:02}:{minute % 60:02}"

    def name(self, first: int, last: int | None = None) -> str:
        """Of an interval, or of a run of them."""
        begin, end = self._spans[first][0], self._spans[first if last is None else last][1]
        return f"{self.at(begin)}–{self.at(end)}" + (f" {self.unit}" if self.unit and self.opening is None else "")

    def listed(self, intervals: Iterable[int]) -> str:
        """For a sentence. Neighbours are joined, and a long list is cut short."""
        groups = groupby(enumerate(sorted(set(intervals))), key=lambda pair: pair[1] - pair[0])
        runs = [[index for _, index in group] for _, group in groups]
        names = [self.name(run[0], run[-1]) for run in runs[:MOST_LISTED]]
        names += [f"{sum(map(len, runs[MOST_LISTED:]))} more"] * (len(runs) > MOST_LISTED)
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _opening(model: Model | Network) -> int | None:
    arrivals = filter(None, model.outside.values() if isinstance(model, Network) else [model.arrivals])
    stamps = (part.first_timestamp for each in arrivals for part in all_parts(each) if isinstance(part, Schedule))
    found = next(filter(None, (_TIME_OF_DAY.search(stamp.strip()) for stamp in stamps if stamp)), None)
    return 60 * int(found[1]) + int(found[2]) if found else None
