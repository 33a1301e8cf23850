"""Many classes that the queue treats alike are solved as one, so that they cost no more than a few."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from analytic.distributions.joint import AnyDistribution
from analytic.methods.base import Method
from analytic.methods.servers import group_laws
from simq.errors import Unsupported
from simq.measures import Kind, Variable
from simq.model.arrival_process import Batch
from simq.model.markov_arrivals import MMAP, Mark
from simq.model.queue import Model
from simq.model.service import CustomerClass
from simq.model.values import Array

FEWEST_CLASSES = 17
LEAST_SAVING = 2  # classes for each lump


class Lumps:
    """The classes of a queue without loss, by service law and priority. A lump has the name of its first class."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _kinds(self) -> dict[str, Hashable]:
        model, names = self.model, self.model.class_names
        ranks = [model.priority_levels[name] for name in names] if model.discipline.startswith("priority") else None
        return dict(zip(names, group_laws([model.service_of(name) for name in names], ranks)[1], strict=True))

    @cached_property
    def are_worthwhile(self) -> bool:
        model, arrivals = self.model, self.model.arrivals
        if len(model.class_names) < FEWEST_CLASSES or model.capacity or model.has_patience or model.trace:
            return False
        if not (model.has_own_service_times and arrivals and arrivals.phases and arrivals.kernel() is None):
            return False
        has_no_transient_phase = bool(arrivals.marked_map().stationary.all())
        return has_no_transient_phase and LEAST_SAVING * len(set(self._kinds.values())) <= len(self._kinds)

    def model_for(self, kept: frozenset[str]) -> Model:
        """The same queue, in which only the classes `kept` are still told from their like."""
        model, firsts = self.model, dict[Hashable, str]()
        assert model.arrivals
        lump = {name: name if name in kept else firsts.setdefault(kind, name) for name, kind in self._kinds.items()}
        form, rates = model.arrivals.marked_map(), dict[Batch, list[Array]]()
        for batch, D in form.marks:
            rates.setdefault(Batch.of(tuple(lump[name] for name in batch.classes), batch.size), []).append(D)
        marks = [Mark(list(batch.classes), np.sum(D, axis=0), size=batch.size) for batch, D in rates.items()]
        classes = {
            name: CustomerClass(model.service_of(name), priority=model.priority_levels[name])
            for name in dict.fromkeys(lump.values())
        }
        return Model(MMAP(form.D0, marks), classes=classes, servers=model.servers, discipline=model.discipline)

    @cached_property
    def smallest(self) -> Model:
        return self.model_for(frozenset())


class LumpedMethod(Method):
    """`method`, applied to the smallest model that still has the classes that a variable names."""

    def __init__(self, lumps: Lumps, method: type[Method], algorithm: str | None) -> None:
        super().__init__(lumps.model, algorithm or method.algorithms[0])
        self._lumps, self._method, self._chosen_algorithm = lumps, method, algorithm
        self._applied: dict[frozenset[str] | None, Method] = {}

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        return None

    def _for(self, variable: Variable) -> Method:
        named = frozenset(filter(None, (*variable.subject, variable.epoch_of)))
        kept = None if variable.kind is Kind.STRING or (variable.of_batches and named) else named
        if kept not in self._applied:
            model = self.model if kept is None else self._lumps.model_for(kept)
            if reason := self._method.refusal(model):
                raise Unsupported(reason)
            self._applied[kept] = self._method(model, self._chosen_algorithm)
        return self._applied[kept]

    def cheaper_method(self) -> str | None:
        return self._for(Variable("load")).cheaper_method()

    def number(self, variable: Variable) -> float:
        return self._for(variable).number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        return self._for(variable).distribution(variable)
