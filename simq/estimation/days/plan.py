"""What a run of days must add up to answer a list of measures.

The ends of all the spans that are asked of a series cut the day into *cells*. Sums are kept by cell, so a record is
read once however many spans hold it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from simq.encoding import Encoding
from simq.errors import Unsupported
from simq.estimation.diagnostics.day_certainty import is_certain_in_a_day, why_no_value
from simq.estimation.diagnostics.unmet.upsets import Upsets, servers_around
from simq.estimation.plan import BUSY_SERVERS, IN_ORBIT, IN_SYSTEM, STAYS, Known, Needs, Tallied
from simq.estimation.series import COUNTS, Series
from simq.estimation.tally import BATCHES, COUNT_BITS, SLOTS, TIME_BITS
from simq.measures import Measure, Variable
from simq.model.day import Day
from simq.model.queue import PREEMPTIVE, Model
from simq.records import ABANDON, BALK, DEPART, LOSE
from simq.spans import Span, span_of

DEPARTURES = "departures"  # by the time at which they happen, where "outcome" goes by the time of arrival
HELD_SERVERS = Series("held_servers")  # what groups and repairs add to the number that `BUSY_SERVERS` has
WORK = "work"  # the service times of all who are served, the initial customers too
SHARES = {"loss_probability": LOSE, "abandon_probability": ABANDON, "balk_probability": BALK}
MOST_NUMBERS = 2**26
BITS_BY_CELLS = ((32, TIME_BITS), (64, 6), (512, 5))  # the bins of a time are wider if it has more cells
FEWEST_BITS = 4
DIGITS_OF_A_TIME = 40  # in ticks, and binary
MOST_BINS = 2**24  # of a count, whose bins are wider than one number only if it would take more


def check_numbers(numbers: int) -> None:
    if numbers > MOST_NUMBERS:
        raise Unsupported(
            f"these measures need {numbers:,} sums, but the limit is {MOST_NUMBERS:,}.",
            advice="Ask for fewer spans or fewer quantiles at a time.",
        )


class DayPlan(Tallied):
    has_late_arrivals = False  # whether some come after the horizon, and so in no span

    def __init__(
        self,
        model: Model,
        measures: Sequence[Measure],
        *,
        known: Known = Known.EVERYTHING,
        with_laws: bool = False,
        encoding: Encoding | None = None,
        day: Day | None = None,
    ) -> None:
        super().__init__(model, encoding or Encoding.of(model), known, {})
        assert model.day
        self.day, self.whole = day or model.day, (0.0, model.day.horizon)
        self._moments: dict[Series, set[float]] = {}
        self._upsets: dict[float, Upsets] = {}
        self._span = self.whole  # of the measure that is being added
        for measure in [*self.watched, *measures]:
            self._span = span_of(measure.variable, model)
            self._add(measure)
        self._span = self.whole
        if with_laws:
            self._add_laws()
        self.cuts = {series: sorted(moments) for series, moments in self._moments.items()}
        self._places = {series: {cut: at for at, cut in enumerate(cuts)} for series, cuts in self.cuts.items()}
        self.numbers = sum(map(self._numbers, self.needs))
        check_numbers(self.numbers)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_upsets": {}}  # a worker has no use for them

    @cached_property
    def watched(self) -> list[Measure]:
        """The mean number in the system, and the mean time that says most about the model."""
        waits_tell = self.model.has_service_starts and self.model.discipline not in PREEMPTIVE
        quantities = "in_system", "waiting_time" if waits_tell else "sojourn_time"
        return [Measure("", Variable(quantity), "mean") for quantity in quantities]

    def why_no_value(self, variable: Variable) -> str | None:
        return why_no_value(variable, self.model)

    def is_certain(self, measure: Measure) -> bool:
        """Whether a value that never varied in the run cannot vary at all."""
        return is_certain_in_a_day(measure, self.model)

    def upsets(self, span: Span) -> Upsets:
        if (servers := servers_around(span, self.model)) not in self._upsets:
            self._upsets[servers] = self._new_upsets(servers)
        return self._upsets[servers]

    def _new_upsets(self, servers: float) -> Upsets:
        return Upsets(self.model, servers)

    @property
    def busy_series(self) -> list[Series]:
        """Their means add up to the mean number of servers that are serving."""
        return [BUSY_SERVERS, *[HELD_SERVERS] * bool(self.model.group_service or self.model.breakdown)]

    def series_of(self, variable: Variable) -> Series:
        return super().series_of(variable if variable.epoch == "time" else replace(variable, epoch=None))

    def _per_unit(self, series: Series) -> float:
        return 1.0 if series == HELD_SERVERS else super()._per_unit(series)

    def cell_count(self, series: Series) -> int:
        return len(self.cuts[series]) - (series.epoch is None)

    def cells(self, series: Series, span: Span) -> slice:
        first, last = (self._places[series][end] for end in span)
        return slice(first, last + (series.epoch is not None))

    def bits(self, series: Series) -> int:
        """Of the bins, or 0 if there are none."""
        if not self.needs[series].quantiles:
            return 0
        if series.quantity in COUNTS:
            fitting = (bits for bits in range(COUNT_BITS, FEWEST_BITS, -1) if self._bins(series, bits) <= MOST_BINS)
            return next(fitting, FEWEST_BITS)
        return next((bits for most, bits in BITS_BY_CELLS if self.cell_count(series) <= most), FEWEST_BITS)

    def _numbers(self, series: Series) -> int:
        needs, bits = self.needs[series], self.bits(series)
        sums = self.cell_count(series) * SLOTS * (needs.powers + len(needs.limits) + 2)
        return sums + (self._bins(series, bits) if bits else 0)

    def _bins(self, series: Series, bits: int) -> int:
        """About how many there can be in all. A count may reach all the customers of a day."""
        digits = self._digits_of_customers if series.quantity in COUNTS else DIGITS_OF_A_TIME
        return self.cell_count(series) * BATCHES * (max(digits - bits + 1, 1) << min(bits, digits))

    @cached_property
    def _digits_of_customers(self) -> int:
        return int(sum(self.day.class_volumes(*self.whole).values()) + sum(self.day.initial.values())).bit_length()

    def _need(self, *series: Series) -> Needs:
        for each in series:
            self._moments.setdefault(each, set()).update(self._span)
        return super()._need(*series)

    def _add_laws(self) -> None:
        self._need(IN_SYSTEM, STAYS, Series("outcome"), *[IN_ORBIT] * bool(self.model.retrial))
        self._need(*(self.series_of(Variable(WORK, (name,))) for name in self.model.class_names))

    def _add(self, measure: Measure) -> None:
        variable = measure.variable
        if variable.own_name:
            raise Unsupported(f"{variable}, which a station records, is not simulated in a model with a horizon.")
        outcomes = self.series_of(Variable("outcome", variable.subject))
        match measure.statistic, variable.quantity:
            case None, "idle_probability":
                self._need_cells(IN_SYSTEM, [0])
            case None, "throughput":
                self._need(self.series_of(Variable(DEPARTURES, variable.subject)))
            case None, "utilization":
                self._need(*self.busy_series)
            case None, "service_level":
                self._need_cells(outcomes, [DEPART])
                waits = self.starts_of(variable.subject)
                self._need(waits).limits.add(self.limit(waits, measure.arguments[0]))
            case None, share:
                self._need_cells(outcomes, [SHARES[share]])
            case _:
                self._add_statistic(measure)
