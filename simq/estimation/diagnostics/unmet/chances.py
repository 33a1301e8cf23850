"""The chance events of a model, worked out once for all the stages of a run."""

import math
from functools import cached_property

from simq.estimation.diagnostics.unmet import outcomes, spells
from simq.estimation.diagnostics.unmet.course import Course, Limits
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.estimation.diagnostics.unmet.spells import Spells
from simq.measures import Variable
from simq.model.queue import Model


class Chances:
    """A `level` is the last rank of priority that a measure is about, or None if it is about all."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.rate = spells.arrival_rate(model)
        self._from_arrivals = list(spells.of_arrivals_and_phases(model))
        self._surprises: dict[tuple[str, ...], Outcomes] = {}
        self._courses: dict[int | None, tuple[Limits, list[tuple[Spells, Course]]]] = {}

    @classmethod
    def of(cls, model: Model) -> "Chances | None":
        if not model.has_load or (model.group_service and model.group_service.has_own_times):
            return None
        return cls(model) if 0 < model.load < math.inf else None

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
        return math.fsum(self.model.class_loads[name] for name in self._classes_up_to(level))

    def service_surprises(self, names: tuple[str, ...]) -> Outcomes:
        """Of these classes; with none, of all."""
        if names not in self._surprises:
            self._surprises[names] = spells.service_surprises(self.model, names or self.model.class_names)
        return self._surprises[names]

    def courses(self, level: int | None) -> tuple[Limits, list[tuple[Spells, Course]]]:
        if level not in self._courses:
            model, limits = self.model, Limits.of(self.model, self.load_up_to(level))
            in_the_way = self._classes_up_to(level) if model.discipline == "priority-resume" else ()
            every = [spells.of_services(model, self.service_surprises(in_the_way)), *self._from_arrivals]
            self._courses[level] = limits, [(each, Course.of(each, model, limits)) for each in every if len(each.rates)]
        return self._courses[level]

    @cached_property
    def group_times(self) -> list[Outcomes]:
        assert self.model.group_service
        return [outcomes.of_time(law) for law in self.model.group_service.times]
