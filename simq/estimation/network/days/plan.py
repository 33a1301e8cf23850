"""What the days of a network must add up, part by part."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from simq.estimation.days.plan import DEPARTURES, DayPlan, check_numbers
from simq.estimation.diagnostics.network import day_certainty
from simq.estimation.diagnostics.network.stand_ins import stands_alone
from simq.estimation.diagnostics.network.survey import Survey
from simq.estimation.diagnostics.unmet.upsets import Upsets
from simq.estimation.network.parts import OwnRule, Part, Parts, in_the_network
from simq.measures import Measure, Variable
from simq.model.network import Network


class PartDayPlan(DayPlan):
    """Of one part. Its measures are those of its `model`, and the survey answers for what acts on it."""

    def __init__(self, part: Part, survey: Survey, with_laws: bool) -> None:
        self.station, self.copies, self.survey, self.measures = part.station, part.copies, survey, part.measures
        self.is_alone = stands_alone(part.queue)
        self.has_late_arrivals = part.station is not None and not self.is_alone
        super().__init__(
            part.queue, part.measures, known=part.rule.known, with_laws=with_laws, encoding=part.encoding,
            day=None if part.station else survey.network.day,
        )  # fmt: skip

    @property
    def is_replay(self) -> bool:
        return self.survey.network.trace is not None

    @cached_property
    def watched(self) -> list[Measure]:
        if self.station is not None:
            return super().watched
        return [Measure("", Variable(quantity), "mean") for quantity in ("in_system", "sojourn_time")]

    @cached_property
    def not_understood(self) -> str | None:
        return self.survey.not_understood

    def why_no_value(self, variable: Variable) -> str | None:
        if self.is_alone:
            return super().why_no_value(variable)
        return day_certainty.why_no_value(self.station, variable, self.survey.network)

    def is_certain(self, measure: Measure) -> bool:
        if self.is_alone:
            return super().is_certain(measure)
        survey, station = self.survey, self.station
        return survey.is_forced(station, measure) or day_certainty.is_certain_in_a_day(station, measure, survey.network)

    def is_conserved(self, measure: Measure) -> bool:
        return self.survey.is_conserved(in_the_network(measure, self.station))

    def infinite_moment(self, measure: Measure) -> str | None:
        return self.survey.tails.infinite_moment(self.station, measure)

    def _new_upsets(self, servers: float) -> Upsets:
        if self.is_alone or self.station is None:
            return super()._new_upsets(servers)
        network = self.survey.network
        assert network.day
        rates = sum((arrivals.customer_rate() * speeds for arrivals, speeds in network.day.streams), np.zeros(1))
        mean = sum(network.day.class_volumes(*self.whole).values()) / network.day.horizon
        entering = None if self.station in network.populations else network.outside_days.get(self.station)
        return Upsets(self.survey.tails.stand_in(self.station), servers, entering, rates.max() / mean if mean else 1.0)

    def _add_laws(self) -> None:
        super()._add_laws()
        if self.station is not None:
            self._need(*(self.series_of(Variable(DEPARTURES, (name,))) for name in self.model.class_names))


class NetworkDayPlan(Parts):
    def __init__(
        self, network: Network, measures: Sequence[Measure], rules: Mapping[str, OwnRule], with_laws: bool = False
    ) -> None:
        super().__init__(network, measures, rules)
        self.parts = {name: PartDayPlan(part, self.survey, with_laws) for name, part in self._parts.items()}
        check_numbers(sum(part.numbers for part in self.parts.values()))
