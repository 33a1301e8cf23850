"""The exact results of a queue, with a method picked for each measure."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any

from analytic.distributions.partial import Partial
from analytic.methods.shared.base import Method
from analytic.methods.shared.lumping import LumpedMethod, Lumps
from analytic.methods.shared.refusals import ANOTHER_METHOD, refused_measure, refused_model
from analytic.methods.shared.stiffness import stiffness_refusal
from simq.errors import ModelError, NotConverged, Unsupported, unknown
from simq.lookup import ByMeasure
from simq.measures import Kind, Measure, Variable, parse
from simq.model.queue import Model, checked_model

if TYPE_CHECKING:
    from analytic.methods.shared.network_method import NetworkMethod
    from analytic.workings import Workings

# In order of preference. Each lives in the module of its name, which is imported only when its turn comes.
METHODS = {
    "age-process": "AgeProcessMethod",
    "multi-server": "MultiServerMethod",
    "tree-qbd": "TreeQbdMethod",
    "workload": "WorkloadMethod",
    "group-service": "GroupServiceMethod",
    "batch-qbd": "BatchQbdMethod",
    "priority": "PriorityMethod",
    "finite-room": "FiniteRoomMethod",
    "impatience": "ImpatienceMethod",
    "fixed-service": "FixedServiceMethod",
    "arrival-chain": "ArrivalChainMethod",
    "departure-chain": "DepartureChainMethod",
    "offered-wait": "OfferedWaitMethod",
    "insensitive": "InsensitiveMethod",
    "mg1": "Mg1Method",
    "chain": "ChainMethod",
}
# For a model with a horizon, these modules and classes stand in. All other methods refuse it by its features.
DAY_METHODS = {"insensitive": ("insensitive.day", "InfiniteDayMethod"), "chain": ("chain.day.method", "DayChainMethod")}
SUMMARY = ("load", "idle_probability", "throughput", "waiting_time.mean", "sojourn_time.mean", "in_system.mean")


@cache
def method_class(name: str, for_days: bool = False) -> type[Method]:
    module, title = (for_days and DAY_METHODS.get(name)) or (name.replace("-", "_"), METHODS[name])
    return getattr(import_module(f"analytic.methods.{module}"), title)


def checked_options(method: str | None, epsilon: float | None) -> dict[str, float]:
    if epsilon is None:
        return {}
    if method != "workload:paper":
        raise ModelError("epsilon bounds the truncations of the method 'workload:paper'. Name that method with it.")
    from analytic.methods.workload.method import checked_epsilon

    return {"epsilon": checked_epsilon(epsilon)}


class Solution(ByMeasure):
    """The exact results of a model, computed as they are asked for.

    `solution["waiting_time.mean"]` is a float, and `solution["waiting_time"]` a distribution. A measure that no method
    gives raises `Unsupported`, and `measure in solution` says whether one does. `solve` builds a solution.

    Parameters
    ----------
    model : Model
        The queue. It is kept as the attribute `model`.
    method : str, optional
        `"NAME"` or `"NAME:ALGORITHM"`, as for `solve`.
    epsilon : float, optional
        The ε of `"workload:paper"`, as for `solve`.

    Examples
    --------
    >>> import analytic, simq
    >>> solution = analytic.solve(simq.Model(simq.Poisson(3), simq.Exponential(4)))
    >>> round(solution["sojourn_time"].sf(1), 4)
    0.3679
    >>> solution.method("sojourn_time"), solution.algorithm("sojourn_time")
    ('age-process', 'doubling')
    """

    def __init__(self, model: Model, method: str | None = None, *, epsilon: float | None = None) -> None:
        name, _, algorithm = (method or "").partition(":")
        if name == "product-form":
            raise ModelError("product-form is a method for networks, and this is a single queue.")
        if method is not None and name not in METHODS:
            raise ModelError(unknown("method", name, METHODS))
        if algorithm and algorithm not in method_class(name).algorithms:
            raise ModelError(unknown(f"algorithm of {name}", algorithm, method_class(name).algorithms))
        self._options = checked_options(method, epsilon)
        if instability := checked_model(model).instability:
            raise ModelError(instability)
        self.model = model
        self.given: Mapping[str, Any] = {"method": method, "epsilon": epsilon}  # for the call that a report shows
        self._lumps = Lumps(model)
        self._asked, self._algorithm = method, algorithm or None
        self._workings: dict[str, Workings] = {}
        self._candidates = [name] if name else list(METHODS)
        self._methods: dict[str, Method] = {}
        self._refusals: dict[str, str] = {}
        self._distributions: dict[tuple[str, Variable], Any] = {}
        self._answers: dict[object, tuple[Any, str]] = {}
        _, first = next(self._applicable(self._candidates), (None, None))
        if first is None and name:
            raise self._class(name).refused(name, model, self._refusals[name], ANOTHER_METHOD)
        if first is None:
            raise refused_model(model, {name: self._class(name) for name in METHODS}, self._refusals)
        self._first = first

    def __getitem__(self, measure: str) -> Any:
        return self._answer(measure)[0]

    def method(self, measure: str) -> str:
        """The name of the method that gives this measure.

        If `solve` was given an algorithm, the name ends in the one that computed the measure, which may be another.
        """
        name, algorithm = self._answer(measure)[1], self._algorithm and self.algorithm(measure)
        return f"{name}:{algorithm}" if algorithm else name

    def algorithm(self, measure: str) -> str | None:
        """The algorithm of its method that computed this measure, or None if it needed none, as `load` does not."""
        return self._methods[self._answer(measure)[1]].algorithm_of(parse(measure, self.model))

    def workings(self, paper: str) -> "Workings":
        """The matrices and vectors that a paper defines, under its own letters and in its own order of states.

        If `solve` was given an algorithm of the method that follows this paper, they are computed by that algorithm.

        Parameters
        ----------
        paper : {"he2012", "masuyama2003", "horvath2016", "chakravarthy2022", "he2000"}
            The paper.

        Returns
        -------
        Workings
            Print it to see what it holds, and look up an object in it by its letter.

        Raises
        ------
        Unsupported
            If the paper does not cover the model. The message names the papers that do.

        Examples
        --------
        >>> import analytic, simq
        >>> solution = analytic.solve(simq.Model(simq.Poisson(3), simq.Exponential(4)))
        >>> solution.workings("chakravarthy2022")["R"].round(6)
        array([[0.75]])
        """
        from analytic.workings import workings_of

        if not isinstance(paper, str) or paper not in self._workings:
            self._workings[paper] = workings_of(paper, self.model, self._asked, self._options)
        return self._workings[paper]

    def __repr__(self) -> str:
        return '<exact results: look up a measure, as in solution["in_system.mean"]>'

    def _repr_html_(self) -> str:
        """In Jupyter, a table of the main means."""
        rows = []
        for measure in self._summary():
            with suppress(ModelError, Unsupported):
                cells = escape(measure), f"{self[measure]:.10g}", self.method(measure)
                rows.append(f"<tr><td>{'</td><td>'.join(cells)}</td></tr>")
        return f"<table><tr><th>measure</th><th>exact</th><th>method</th></tr>{''.join(rows)}</table>"

    def _summary(self) -> Iterable[str]:
        return SUMMARY

    def _class(self, name: str) -> type[Method]:
        return method_class(name, self.model.day is not None)

    def _applicable(self, names: Iterable[str]) -> Iterator[tuple[str, Method]]:
        for name in names:
            if name not in self._methods and name not in self._refusals:
                self._apply(name, self._class(name))
            if name in self._methods:
                yield name, self._methods[name]

    def _apply(self, name: str, method: type[Method]) -> None:
        """Features are judged on the model as it was given. Only limits on size are judged on its lumps."""
        model, lumps = self.model, self._lumps
        if reason := method.misfit(model):
            self._refusals[name] = reason
            return
        is_lumped = method.grows_with_classes and lumps.are_worthwhile
        if reason := method.obstacle(lumps.smallest if is_lumped else model):
            self._refusals[name] = reason
        elif is_lumped:
            self._methods[name] = LumpedMethod(lumps, method, self._algorithm, **self._options)
        else:
            applied = method(model, self._algorithm, **self._options)
            applied.is_fallback = bool(self._methods)
            applied.must_be_quick = not all(earlier.leaves_laws_to_others for earlier in self._methods.values())
            if reason := applied.late_obstacle():
                self._refusals[name] = reason
            else:
                self._methods[name] = applied

    def _answer(self, text: str) -> tuple[Any, str]:
        measure = parse(text, self.model)
        if measure.variable.own_name:
            raise Unsupported(f"{measure.variable} is recorded by a station of your own, so it can only be simulated.")
        if measure.key not in self._answers:
            self._answers[measure.key] = self._first_answer(measure)
        return self._answers[measure.key]

    def _first_answer(self, measure: Measure) -> tuple[Any, str]:
        """A whole distribution comes from the best method that knows more of it than moments, if there is one."""
        refusals: dict[str, Unsupported] = {}
        partial = []
        cheaper = self._first.cheaper_method(measure)
        for name, method in self._applicable(sorted(self._candidates, key=lambda name: name != cheaper)):
            try:
                answer = self._evaluate(name, method, measure)
            except NotConverged as failure:
                if not (too_stiff := stiffness_refusal(self.model)):
                    raise
                refusals[name] = Unsupported(f"{too_stiff}: {failure}")
                continue
            except Unsupported as refusal:
                refusals[name] = refusal
                continue
            if len(self._candidates) == 1 or not isinstance(answer, Partial) or answer.is_whole():
                return answer, name
            partial.append((answer, name))
        if partial:
            return max(partial, key=lambda found: found[0].known_moments)
        raise refused_measure(measure, refusals)

    def _evaluate(self, name: str, method: "Method | NetworkMethod", measure: Measure) -> Any:
        variable = measure.variable
        if variable.quantity == "service_level":
            level = method.service_level(
                variable, measure.arguments[0], lambda of: self._distribution(name, method, of)
            )
            value = level.checked("this share")
        elif variable.kind is Kind.NUMBER:
            value = method.number(variable)
        else:
            distribution = self._distribution(name, method, variable)
            if measure.statistic is None:
                return distribution
            value = getattr(distribution, measure.statistic)(*measure.arguments)
        if math.isnan(value):
            raise NotConverged(f"{name} lost all accuracy in {measure.text}.")
        return float(value)

    def _distribution(self, name: str, method: "Method | NetworkMethod", variable: Variable) -> Any:
        if (name, variable) not in self._distributions:
            self._distributions[name, variable] = method.distribution(variable)
        return self._distributions[name, variable]
