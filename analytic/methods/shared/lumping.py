"""Many classes that the queue treats alike are solved as one, so that they cost no more than a few."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from analytic.distributions.base import CountDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.mixture import mixture
from analytic.distributions.partial import PartialCount
from analytic.methods.shared.base import Method
from analytic.methods.shared.servers import group_laws
from simq.arrays import Array
from simq.errors import Unsupported
from simq.measures import Kind, Measure, Variable
from simq.model.arrivals.base import Batch
from simq.model.arrivals.markov import MMAP, Mark
from simq.model.features import ANY_DISCIPLINE, ANY_SERVICE_LAWS, Feature
from simq.model.queue import Model
from simq.model.service import CustomerClass
from simq.model.support import Support

FEWEST_CLASSES = 17
LEAST_SAVING = 2  # classes for each lump
# The lumped arrivals are built anew, and would lose any feature that is not listed here.
LUMPABLE = Support({Feature.SERVERS, Feature.BATCHES, *ANY_DISCIPLINE, *ANY_SERVICE_LAWS})
ORDERED_KINDS = (Kind.CUSTOMER_TIME, Kind.COUNT, Kind.BATCH_COUNT)


class Lumps:
    """The classes of a queue without loss, by service law and priority. A lump has the name of its first class."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _laws(self) -> dict[str, int]:
        names = self.model.class_names
        return dict(zip(names, group_laws([self.model.service_of(name) for name in names])[1], strict=True))

    @cached_property
    def has_many_levels(self) -> bool:
        """Whether there are so many priorities that those before a class, and those after it, are lumped too."""
        model = self.model
        if not model.discipline.startswith("priority") or max(model.priority_levels.values()) < FEWEST_CLASSES:
            return False
        # Otherwise the order among lower classes decides in which arrival phase each law starts.
        has_one_phase = model.arrivals is not None and model.arrivals.phases == 1
        return model.discipline == "priority-resume" or has_one_phase or not any(self._laws.values())

    def _ranks(self, kept: frozenset[str]) -> Mapping[str, int]:
        if not self.model.discipline.startswith("priority"):
            return dict.fromkeys(self._laws, 0)
        levels = self.model.priority_levels
        if not self.has_many_levels:
            return levels
        marked = sorted({levels[name] for name in kept})
        return {name: bisect_left(marked, level) + bisect_right(marked, level) for name, level in levels.items()}

    def _kinds(self, kept: frozenset[str]) -> dict[str, tuple[int, int]]:
        ranks = self._ranks(kept)
        return {name: (law, ranks[name]) for name, law in self._laws.items()}

    @cached_property
    def are_worthwhile(self) -> bool:
        model, arrivals = self.model, self.model.arrivals
        if len(model.class_names) < FEWEST_CLASSES or not LUMPABLE.covers(model.features):
            return False
        if arrivals is None or arrivals.kernel() is not None:
            return False
        has_no_transient_phase = bool(arrivals.marked_map().stationary.all())
        return has_no_transient_phase and LEAST_SAVING * len(set(self._kinds(frozenset()).values())) <= len(self._laws)

    def model_for(self, kept: frozenset[str]) -> Model:
        """The same queue, in which only the classes `kept` are still told from their like."""
        LUMPABLE.require(self.model.features, "classes cannot be lumped in a model with")
        model, kinds, firsts = self.model, self._kinds(kept), dict[tuple[int, int], str]()
        assert model.arrivals
        lump = {name: name if name in kept else firsts.setdefault(kind, name) for name, kind in kinds.items()}
        form, rates = model.arrivals.marked_map(), dict[Batch, list[Array]]()
        for batch, D in form.marks:
            rates.setdefault(Batch.of(tuple(lump[name] for name in batch.classes), batch.size), []).append(D)
        marks = [Mark(list(batch.classes), np.sum(D, axis=0), size=batch.size) for batch, D in rates.items()]
        classes = {
            name: CustomerClass(model.service_of(name), priority=kinds[name][1])
            for name in dict.fromkeys(lump.values())
        }
        return model.replace(arrivals=MMAP(form.D0, marks), service=None, classes=classes)

    @cached_property
    def smallest(self) -> Model:
        return self.model_for(frozenset())


class LumpedMethod(Method):
    """`method`, applied to the smallest model that still has the classes that a variable names."""

    supports = LUMPABLE

    def __init__(self, lumps: Lumps, method: type[Method], algorithm: str | None, **options: float) -> None:
        super().__init__(lumps.model, algorithm or method.algorithms[0])
        self._lumps, self._method, self._chosen_algorithm = lumps, method, algorithm
        self._options = options
        self._applied: dict[frozenset[str] | None, Method] = {}

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        return None

    def _for(self, variable: Variable) -> Method:
        named = frozenset(filter(None, (*variable.subject, variable.epoch_of)))
        is_whole = variable.kind is Kind.STRING or (variable.of_batches and named) or self._needs_all_levels(variable)
        kept = None if is_whole else named
        if kept not in self._applied:
            model = self.model if kept is None else self._lumps.model_for(kept)
            if reason := self._method.refusal(model):
                raise Unsupported(reason)
            self._applied[kept] = self._method(model, self._chosen_algorithm, **self._options)
        return self._applied[kept]

    def _needs_all_levels(self, variable: Variable) -> bool:
        """Whether it is of all customers, and may depend on the order in which they are served."""
        return self._lumps.has_many_levels and not variable.subject and variable.kind in ORDERED_KINDS

    def cheaper_method(self, measure: Measure) -> str | None:
        return self._for(Variable("load")).cheaper_method(measure)

    def algorithm_of(self, measure: Measure) -> str | None:
        if self._needs_all_levels(measure.variable):  # put together from the classes, perhaps with no whole model
            return super().algorithm_of(measure)
        return self._for(measure.variable).algorithm_of(measure)

    def number(self, variable: Variable) -> float:
        return self._for(variable).number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        if self._needs_all_levels(variable) and not variable.of_batches:
            assert self.model.arrivals
            rates = self.model.arrivals.class_rates()

            def by_class() -> list[Any]:
                return [self.distribution(replace(variable, subject=(name,))) for name in rates]

            if variable.is_time:
                return mixture(list(rates.values()), by_class())
            if variable.epoch is None:
                mean = sum(count.mean() for count in by_class())
                return PartialCount([mean], lambda: cast(CountDistribution, self._for(variable).distribution(variable)))
        return self._for(variable).distribution(variable)
