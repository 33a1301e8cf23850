"""What a run must add up to answer a list of measures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

from simq.encoding import Encoding, notes_groups
from simq.errors import ModelError, unknown
from simq.estimation.diagnostics import heavy_tails
from simq.estimation.diagnostics.certainty import is_certain, serves_at_one_go
from simq.estimation.diagnostics.scope import not_understood
from simq.estimation.diagnostics.unmet import Chances
from simq.estimation.own import steps_per_unit
from simq.estimation.series import COUNTS, EPISODES, FIRST_STARTS, Series
from simq.estimation.states import fingerprint, string_fingerprint
from simq.measures import Kind, Measure, Variable
from simq.model.queue import PREEMPTIVE, Model
from simq.records import ABANDON, BALK, DEPART, LOSE, NEVER, STRANDED

IN_SYSTEM, GAPS, STAYS, BUSY_SERVERS = Series("in_system"), Series("gap"), Series("stay"), Series("busy_servers")
GROUPS, GROUP_TIMES, IN_ORBIT = Series("group_size"), Series("group_time"), Series("in_orbit")
FOUND_ON_ARRIVAL = Series("in_system", epoch="arrival")
MEAN_WAIT = Measure("", Variable("waiting_time"), "mean")
MOST_WATCHED_CLASSES, MOST_BALKING_RANGES = 8, 100
LARGEST_LIMIT = NEVER - 3


class Known(Enum):
    """How much of what happens in a run the model tells."""

    EVERYTHING = auto()
    SERVICE_TIMES = auto()  # a station has rules of its own, but serves each customer for the time that was drawn
    DRAWS = auto()  # it also decides how long a service lasts, or who gets one
    NOTHING = auto()  # the records come from elsewhere


@dataclass
class Needs:
    """What is added up for one series."""

    powers: int = 2
    limits: set[int] = field(default_factory=set)  # the weight of the values up to each of these is wanted
    quantiles: bool = False
    longest: int = 0  # the most customers in any string or joint count that is asked for


class Tallied:
    """The series that are added up, and how their whole numbers stand for the model's values."""

    copies = 1  # of the model, over which the counts are summed

    def __init__(self, model: Model, encoding: Encoding, known: Known, own_sorts: Mapping[str, str]) -> None:
        self.model, self.encoding, self.known = model, encoding, known
        self.own_sorts = own_sorts  # of the quantities that a station records
        self.needs: dict[Series, Needs] = {}

    def follows_model(self, quantity: str) -> bool:
        """Whether the model alone decides what this quantity can do."""
        as_drawn = {Known.SERVICE_TIMES: ("load", "service_time"), Known.DRAWS: ("load",)}
        return self.known is Known.EVERYTHING or quantity in as_drawn.get(self.known, ())

    @property
    def is_replay(self) -> bool:
        return self.model.trace is not None

    @cached_property
    def not_understood(self) -> str | None:
        return not_understood(self.model)

    def infinite_moment(self, measure: Measure) -> str | None:
        return heavy_tails.infinite_moment(measure, self.model)

    def series_of(self, variable: Variable) -> Series:
        """Variables that are the same in this model share a series."""
        series = Series.of(variable)
        names = self.model.batch_names if variable.of_batches else self.model.class_names
        return series._replace(subject=(), epoch_of=None) if len(names) == 1 else series

    def starts_of(self, subject: tuple[str, ...]) -> Series:
        """The waits that a service level counts. They are those of the served, unless one can start and never leave."""
        is_apart = self.model.feedback and self.may_strand
        return self.series_of(Variable(FIRST_STARTS if is_apart else "waiting_time", subject))

    @property
    def may_strand(self) -> bool:
        """Whether the last customers of a day or a replay may wait for ever for others to come."""
        model, has_own_rules = self.model, self.known in (Known.SERVICE_TIMES, Known.DRAWS)
        return bool((model.day or self.is_replay) and (model.setup or model.group_service or has_own_rules))

    def unit(self, series: Series) -> float:
        """The size of a series' whole numbers, in the model's terms."""
        return 1 / self._per_unit(series)

    def _per_unit(self, series: Series) -> float:
        if name := series.own_name:
            return steps_per_unit(self.own_sorts[name], self.encoding)
        is_time = series.quantity not in (*COUNTS, "outcome", "busy_servers", "group_size")
        return self.encoding.ticks_per_unit if is_time else 1.0

    def slack(self, series: Series) -> int:
        """By how much two of a series' whole numbers may differ, and still count as equal."""
        if name := series.own_name:
            return max(self.encoding.slack, 1) if self.own_sorts[name] == "time" else 1
        return 0 if series.quantity in COUNTS else self.encoding.slack

    def limit(self, series: Series, x: float) -> int:
        """The greatest whole number that counts as at most x."""
        scaled = x if series.quantity in COUNTS else x * self._per_unit(series) + 0.5 + self.slack(series)
        return math.floor(max(min(scaled, LARGEST_LIMIT), -LARGEST_LIMIT))

    def cell(self, measure: Measure) -> tuple[int, int]:
        """The values of the series that a pmf asks for are above the first of these, and at most the second."""
        series = self.series_of(measure.variable)
        top = self.limit(series, measure.arguments[0]) if series.own_name else self._state(measure)
        return top - 1 - (2 * self.slack(series) if series.own_name else 0), top

    def _state(self, measure: Measure) -> int:
        if measure.variable.kind is Kind.STRING:
            return string_fingerprint(measure.arguments, self.encoding)
        return fingerprint([min(count, LARGEST_LIMIT) for count in measure.arguments])

    def _need(self, *series: Series) -> Needs:
        return [self.needs.setdefault(each, Needs()) for each in series][-1]

    def _need_cells(self, series: Series, cells: Iterable[int]) -> None:
        self._need(series).limits.update(limit for cell in cells for limit in (cell - 1, cell))

    def _need_outcomes(self, subject: tuple[str, ...]) -> None:
        self._need_cells(Series("outcome", subject), (DEPART, LOSE, ABANDON))

    def _add_statistic(self, measure: Measure) -> None:
        series = self.series_of(measure.variable)
        match measure.statistic:
            case "mean" | "var":
                self._need(series)
            case "moment":
                self._need(series).powers = max(self._need(series).powers, measure.arguments[0])
            case "cdf" | "sf":
                self._need(series).limits.add(self.limit(series, measure.arguments[0]))
            case "pmf":
                self._need(series).limits.update(self.cell(measure))
                customers = sum(measure.arguments) if series.joint else len(measure.arguments)
                self.needs[series].longest = max(self.needs[series].longest, min(customers, LARGEST_LIMIT))
            case "quantile":
                self._need(series).quantiles = True
            case "cov":
                self._need(*covariance_parts(series))


class Plan(Tallied):
    """`whole_run` describes all that happened, as in a replay, rather than a steady state."""

    def __init__(
        self,
        model: Model,
        measures: Sequence[Measure],
        *,
        whole_run: bool = False,
        with_laws: bool = False,
        encoding: Encoding | None = None,
        known: Known = Known.EVERYTHING,
        own_sorts: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(model, encoding or Encoding.of(model), known, own_sorts or {})
        self.whole_run = whole_run
        self._need(IN_SYSTEM, *self.watched_times, *self.watched_counts, *self.episodes)
        if (groups := model.group_service) and groups.times:
            self._need_cells(GROUPS, range(groups.min_size, groups.max_size + 1))
        if self.may_strand:
            self._need_cells(Series("outcome"), [STRANDED])
        for measure in measures:
            self._add(measure)
        if with_laws:
            self._add_laws()

    @cached_property
    def watched_times(self) -> list[Series]:
        """The class means that, with the number in the system, tell when a run has settled."""
        model = self.model
        waits_tell = model.has_service_starts and model.discipline not in PREEMPTIVE
        names = sorted(model.class_names, key=model.priority_levels.__getitem__)[-MOST_WATCHED_CLASSES:]
        subjects = [(name,) for name in names] if len(names) > 1 else [()]
        return [Series("waiting_time" if waits_tell else "sojourn_time", subject) for subject in subjects]

    @cached_property
    def watched_counts(self) -> list[Series]:
        """Those that can drift while the line looks calm. Many servers take long to leave their states of time 0."""
        model, has_many = self.model, self.model.servers > 1
        counts = {
            "in_orbit": model.retrial,
            "on_vacation": model.vacation and has_many,
            "switched_off": model.setup and has_many,
        }
        return [Series(count) for count, applies in counts.items() if applies]

    @cached_property
    def episodes(self) -> list[Series]:
        return [Series(name) for name, key in EPISODES.items() if getattr(self.model, key)]

    @property
    def server_counts(self) -> list[Series]:
        keys = {"on_vacation": "vacation", "in_setup": "setup", "switched_off": "setup", "in_repair": "breakdown"}
        return [Series(count) for count, key in keys.items() if getattr(self.model, key)]

    @property
    def has_poisson_arrivals(self) -> bool:
        arrivals = self.model.arrivals
        return arrivals is not None and arrivals.phases == 1 and not arrivals.has_batches

    @cached_property
    def balking_ranges(self) -> list[tuple[int, int, float]]:
        """One who finds more than the first number and at most the second balks with this chance. Empty if too many."""
        joining, room = self.model.join_probability or (1.0,), min(self.model.capacity or NEVER, LARGEST_LIMIT)
        tops = [*range(len(joining) - 1), room]
        ranges = [(n - 1, min(tops[n], room - 1), 1 - chance) for n, chance in enumerate(joining[:room]) if chance < 1]
        return ranges if len(ranges) <= MOST_BALKING_RANGES else []

    def is_certain(self, measure: Measure) -> bool:
        """Whether a value that never varied in the run cannot vary at all."""
        return is_certain(measure, self.model)

    def may_vary(self, measure: Measure) -> bool:
        """Whether a value that never varied in the run may yet do so, though no law has a rare event to show for it.

        Servers that were busy all through a run may still rest now and then, and where nobody waited somebody may.
        """
        variable = measure.variable
        if not (variable.is_count or variable.is_time) or variable.quantity == "service_time":
            return False
        is_busy_with_one = variable.quantity == "busy_period" and self.model.capacity == 1
        is_a_stay = variable.quantity == "sojourn_time" or is_busy_with_one
        return not (self.is_certain(measure) or (is_a_stay and self._stays_only_for_service))

    @property
    def _stays_only_for_service(self) -> bool:
        return self.is_certain(MEAN_WAIT) and serves_at_one_go(self.model)

    @cached_property
    def long_memory(self) -> str | None:
        return heavy_tails.long_memory(self.model)

    @cached_property
    def instability(self) -> str | None:
        """Why the run has no steady state, if that is known beforehand."""
        return self.model.instability if self.whole_run else None

    @cached_property
    def chances(self) -> Chances | None:
        is_known = self.known is not Known.NOTHING and not self.not_understood
        return None if not is_known or self.instability else Chances.of(self.model)

    @property
    def busy_series(self) -> Series:
        """The one that tells how many servers are serving."""
        return GROUP_TIMES if self.model.group_service and not notes_groups(self.model) else BUSY_SERVERS

    def _add_laws(self) -> None:
        self._need(STAYS, BUSY_SERVERS, GAPS, *self.server_counts)
        for name in self.model.class_names:
            self._need_outcomes((name,))
        if self.has_poisson_arrivals:
            self._need(FOUND_ON_ARRIVAL)
        for above, up_to, _ in self.balking_ranges:
            self._need(FOUND_ON_ARRIVAL).limits.update((above, up_to))
            self._need_cells(Series("outcome"), [BALK])

    def _check_own(self, name: str, measure: Measure) -> None:
        if name not in self.own_sorts:
            nobody = "only a station of your own can record it, and must list it in its own_quantities."
            cause = unknown("quantity of the station", name, self.own_sorts) if self.own_sorts else nobody
            raise ModelError(f"measure {measure.text!r}: {cause}")

    def _add(self, measure: Measure) -> None:
        variable, series = measure.variable, self.series_of(measure.variable)
        if name := variable.own_name:
            self._check_own(name, measure)
            self._need(series).limits.add(-1)  # to tell whether any value is negative
        match measure.statistic, variable.quantity:
            case None, "idle_probability":
                self._need_cells(IN_SYSTEM, [0])
            case None, "load":
                self._need(Series("offered", variable.subject), GAPS)
            case None, "throughput" | "loss_probability" | "abandon_probability":
                self._need_outcomes(variable.subject)
            case None, "balk_probability":
                self._need_cells(Series("outcome", variable.subject), [BALK])
            case None, "service_level":
                self._need_outcomes(variable.subject)
                waits = self.starts_of(variable.subject)
                self._need(waits).limits.add(self.limit(waits, measure.arguments[0]))
            case None, "utilization":
                self._need(self.busy_series)
            case _:
                self._add_statistic(measure)


def covariance_parts(series: Series) -> list[Series]:
    """The sum of two counts, and each of them."""
    return [series._replace(subject=subject, joint=False) for subject in (series.subject, *zip(series.subject))]
