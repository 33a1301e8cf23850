"""The chance events of a model, worked out once for all the stages of a run."""

import math
from functools import cached_property

import numpy as np

from simq.estimation.diagnostics.baseline import Baseline
from simq.estimation.diagnostics.unmet import outcomes, regimes, spells
from simq.estimation.diagnostics.unmet.course import Course, Limits
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.estimation.diagnostics.unmet.spells import Spells, Stays
from simq.measures import Variable
from simq.model.queue import Model


class Chances:
    """A `level` is the last rank of priority that a measure is about, or None if it is about all."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline, self.model, self.rate = baseline, baseline.model, baseline.rate
        self.crowded_periods = list(regimes.crowded_periods(baseline))
        self._from_arrivals = spells.of_arrivals_and_phases(baseline)
        self._surprises: dict[tuple[str, ...], Outcomes] = {}
        self._courses: dict[int | None, tuple[Limits, list[tuple[Spells, Course]]]] = {}

    @classmethod
    def of(cls, model: Model) -> "Chances | None":
        baseline = Baseline(model)
        return cls(baseline) if 0 < baseline.load < math.inf else None

    def share_of(self, variable: Variable) -> float:
        """Of all who come, or of all batches."""
        arrivals = self.model.arrivals
        if not variable.subject or arrivals is None:
            return 1.0
        rates = arrivals.batch_rates() if variable.of_batches else arrivals.class_rates()
        return min(rates[name] for name in variable.subject) / math.fsum(rates.values())

    def level_of(self, variable: Variable) -> int | None:
        if not variable.subject or variable.of_batches or not self.model.discipline.startswith("priority"):
            return None
        return max(self.model.priority_levels[name] for name in variable.subject)

    def _classes_up_to(self, level: int | None) -> tuple[str, ...]:
        return tuple(name for name, rank in self.model.priority_levels.items() if level is None or rank <= level)

    def load_up_to(self, level: int | None) -> float:
        return math.fsum(self.baseline.class_loads[name] for name in self._classes_up_to(level))

    def service_surprises(self, names: tuple[str, ...]) -> Outcomes:
        """Of these classes; with none, of all."""
        if names not in self._surprises:
            self._surprises[names] = outcomes.surprises(
                [spells.services(self.baseline, names or self.model.class_names)]
            )
        return self._surprises[names]

    def courses(self, level: int | None) -> tuple[Limits, list[tuple[Spells, Course]]]:
        if level not in self._courses:
            baseline, model = self.baseline, self.model
            limits = Limits.of(baseline, self.load_up_to(level))
            in_the_way = self._classes_up_to(level) if model.discipline == "priority-resume" else ()
            services = self.service_surprises(in_the_way).stretched(baseline.slowness).at_rate(1 / (1 - model.feedback))
            every = [each for each in (spells.of_services(baseline, services), *self._from_arrivals) if len(each.rates)]
            self._courses[level] = limits, [(each, Course.of(each, baseline, limits)) for each in every]
        return self._courses[level]

    def long_services(self, names: tuple[str, ...]) -> Stays:
        """Even where a long service delays nobody else, its own customer counts."""
        may_delay_nobody = self.model.servers > 1 or self.model.discipline in spells.TAKING_OVER
        values, rates = self.service_surprises(names)
        longer = Outcomes(np.maximum(values, 0.0) * self.baseline.slowness, rates / (1 - self.model.feedback))
        return Stays.of(spells.SERVICES, longer, ("in_system", "in_service") if may_delay_nobody else ())

    @cached_property
    def group_times(self) -> list[Outcomes]:
        assert self.model.group_service
        return [outcomes.of_time(law) for law in self.model.group_service.times]
