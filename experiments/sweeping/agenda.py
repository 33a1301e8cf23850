"""What a sweep is asked to find at its points, checked before any work."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from experiments.comparison.tolerances import Tolerance
from experiments.sweeping.goal import Goal
from experiments.sweeping.grid import Point
from experiments.sweeping.judging import Claim
from experiments.sweeping.measures import by_interval, main_measures, parsed_for_all
from experiments.sweeping.own_functions import Derivations, NoValue, OwnFunction, Setting
from experiments.sweeping.variants import Variant
from simq.engines.choice import engine_name
from simq.engines.network_choice import network_engine_name, own_stations
from simq.errors import ModelError, Unsupported
from simq.measures import Measure, as_texts, parse_numbers
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.running.chain_job import check_chain_options
from simq.running.job_kinds import job_for
from simq.running.options import RunOptions

T = TypeVar("T")


@dataclass
class Agenda:
    """A measure that has a formula, or is the goal, counts as asked for. The derived measures come last."""

    points: Sequence[Point]
    measures: str | Iterable[str] | None
    derived: Mapping[str, OwnFunction]
    formulas: Mapping[str, OwnFunction]
    tolerances: Mapping[str, Tolerance]
    goal: Goal | None
    by: Any = None

    def __post_init__(self) -> None:
        keys = list(self.points[0].values)
        added = [*["formula", "verdict"] * bool(self.formulas), *["best"] * bool(self.goal)]
        for key in (key for key in keys if key in added):
            raise ModelError(f"{key!r} is a column of the sweep's table. Give the argument another name.", ("vary",))
        self.variants = [self._variant(point) for point in self.points]
        for name in self.derived:
            self._at_some_point(lambda each, name=name: each.derived.check(name, keys))
        self.asked = [self._measure(text) for text in as_texts(self.measures) if not self._is_derived(text)]
        models = [variant.model for variant in self.variants if variant]
        cut = [] if self.by is None else by_interval(self.by, self.asked, models)
        self.asked, unasked = (cut or self.asked, []) if self.asked else ([], cut)
        for text, option in [*((name, "formulas") for name in self.formulas), *self._goals()]:
            if not self._is_derived(text) and text not in (measure.text for measure in self.asked):
                self.asked.append(self._measure(text, option))
        self.are_asked = bool(self.asked or self.derived)
        names = [*(each.text for each in unasked if each not in self.asked), *(each.text for each in self.asked)]
        names += self.derived
        self.names = names or main_measures(models)
        self.claims: list[dict[str, Claim]] = [{} for _ in self.points]
        self.failures: list[dict[str, str]] = [{} for _ in self.points]  # why a formula has no value
        for name, formula in self.formulas.items():
            self._add_claims(name, formula)

    def _goals(self) -> list[tuple[str, str]]:
        return [(self.goal.measure, self.goal.option)] if self.goal else []

    def _is_derived(self, text: Any) -> bool:
        return isinstance(text, str) and text.strip() in self.derived

    def _variant(self, point: Point) -> Variant | None:
        if not point.model:
            return None
        derived = Derivations(self.derived, Setting(point.model, point.arguments)) if self.derived else None
        return Variant(point.model, point.station, derived)

    def _at_some_point(self, check: Callable[..., T]) -> T:
        """What is wrong at every point is bad input, rather than the fault of a point."""
        errors = []
        for variant in filter(None, self.variants):
            try:
                return check(variant)
            except (ModelError, Unsupported) as error:
                errors.append(error)
        raise errors[0]

    def _measure(self, text: str, *place: str) -> Measure:
        try:
            return self._at_some_point(lambda variant: parse_numbers([text], variant.model)[0])
        except ModelError as error:
            hint = f" The derived measures are: {', '.join(self.derived)}." if self.derived else ""
            raise ModelError(error.cause + hint, (*place, *error.place)) from None

    def _add_claims(self, name: str, formula: OwnFunction) -> None:
        for point, claims, failures in zip(self.points, self.claims, self.failures, strict=True):
            if point.model:
                try:
                    value = Setting(point.model, point.arguments).formula_value(formula)
                    claims[name] = Claim(value, self.tolerances.get(name))
                except (ModelError, NoValue) as failure:
                    failures[name] = str(failure)
        if not any(name in claims for claims in self.claims):
            raise ModelError(next(each[name] for each in self.failures if name in each), ("formulas", name))

    def check_can_solve(self) -> None:
        if all(variant.station for variant in self.variants if variant):
            raise ModelError("cannot go with a station of your own, which only a simulation can run.", ("exact_only",))

    def check_can_run(self, options: RunOptions) -> None:
        def has_an_engine(variant: Variant) -> Any:
            if isinstance(variant.model, Chain):
                return check_chain_options(variant.options(options))
            if isinstance(variant.model, Network):
                return network_engine_name(variant.model, options.engine, own_stations(variant.model, variant.station))
            if isinstance(variant.station, Mapping):
                raise ModelError("goes by name only in a network. For a queue, give the class itself.", ("station",))
            return engine_name(variant.model, options.engine, variant.station)

        def has_a_job(variant: Variant) -> Any:
            parts = [part for name in self.derived if variant.derived for part in variant.derived.parts(name)]
            measures, _ = parsed_for_all([*self.names, *parts], [variant.model])
            return job_for(variant.model, list(measures.values()), variant.options(options))

        self._at_some_point(has_an_engine)
        if options.rare:
            self._at_some_point(has_a_job)
