"""Where the values come from that a simulation is held against: a solver, or someone's claims."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from analytic.chain_solution import ChainSolution
from analytic.single_queues import only_station
from analytic.solve import solve
from simq.errors import ModelError, NotConverged, Unsupported
from simq.measures import AT_A_POINT, Measure, Variable, parse, parse_numbers
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model

CURVE_NAME = re.compile(rf"(?P<variable>.*)\.(?P<statistic>{'|'.join(AT_A_POINT)})(\([a-z]?\))?")


class Reference(NamedTuple):
    """A value that is good to within `tolerance`, or the reason why there is none."""

    value: float | None
    method: str | None = None
    tolerance: float = 0.0
    reason: str | None = None
    has_failed: bool = False  # a solver covers it, but failed its own check


def _sole_station(model: Model | Network | Chain | None) -> str | None:
    return only_station(model) if isinstance(model, Network) else None


class Exact:
    """Exact values. `refusal` says why there are none at all, and `reasons` then has each method's own.

    Measures are named as for the `simulated` model, which may be a network of one station where this one is a queue, or
    the other way round.
    """

    def __init__(
        self,
        model: Model | Network | Chain,
        method: str | None = None,
        refusal: str | None = None,
        simulated: Model | Network | Chain | None = None,
    ) -> None:
        self._simulated = simulated
        self.model, self.method, self.refusal = model, method, refusal
        self.reasons: dict[str, str] = {}
        try:
            self._solution = None if refusal else solve(model, method)
        except Unsupported as error:
            if method:
                raise
            self._solution, self.refusal, self.reasons = None, error.cause, error.reasons

    def __call__(self, measure: Measure) -> Reference:
        if self._solution is None:
            return Reference(None, reason="there is no exact value")
        text = self._name_here(measure)
        try:
            return Reference(self._solution[text], self._solution.method(text))
        except Unsupported as error:
            # The advice on a queue is to simulate it, but that on a chain is about its definition.
            return Reference(None, reason=str(error) if isinstance(self.model, Chain) else error.cause)
        except ModelError as error:
            return Reference(None, reason=str(error))

    def _name_here(self, measure: Measure) -> str:
        if isinstance(self._simulated, Model) and (station := _sole_station(self.model)):
            return f"{station}/{measure.text}"
        is_of_a_queue = isinstance(self.model, Model) and _sole_station(self._simulated)
        return measure.local.text if is_of_a_queue else measure.text

    def check_defines(self, measure: Measure) -> None:
        """Raise what a chain's solver finds wrong with it, such as a negative rate or the lack of a steady state."""
        if not isinstance(self.model, Chain) or self._solution is None:
            return
        try:
            parse(measure.text, self.model)
        except ModelError:
            return
        with suppress(Unsupported, NotConverged):
            self._solution[measure.text]

    @property
    def notes(self) -> Sequence[str]:
        """Where a chain was cut for the values so far, and with what error."""
        return self._solution.notes if isinstance(self._solution, ChainSolution) else ()

    def cut(self, measure: Measure) -> tuple[int, float] | None:
        """For a measure that has a value, the level at which a chain was cut, and the probability beyond."""
        cut = self._solution.cut(measure.text) if isinstance(self._solution, ChainSolution) else None
        return cut and (int(cut.level), float(cut.error))

    def if_sound(self, measure: Measure) -> Reference:
        """For a row that nobody asked for, whose failure should be shown but not end the work."""
        try:
            return self(measure)
        except NotConverged as error:
            return Reference(None, reason=f"the solver failed its own check: {error}", has_failed=True)


class Claims:
    """Claimed numbers, and claimed functions such as ``{"waiting_time.sf": f}`` or ``{"waiting_time": a_law}``."""

    def __init__(self, source: Any, model: Model | Network | Chain) -> None:
        from simq.io.claims import read_claims

        self.numbers: list[tuple[Measure, Reference]] = []
        self.functions: dict[tuple[Variable, str], Callable[..., Any]] = {}
        if isinstance(source, Mapping):
            laws = {key: value for key, value in source.items() if callable(value) or hasattr(value, "cdf")}
            source = {key: value for key, value in source.items() if key not in laws}
            for key, law in laws.items():
                self._add_function(key, law, model)
        for claim in read_claims(source):
            try:
                (measure,) = parse_numbers(claim.measure, model)
            except ModelError as error:
                raise ModelError(f"claims: {claim.place}: {error}") from None
            self.numbers.append((measure, Reference(claim.value, "claim", claim.tolerance)))
        if not self.numbers and not self.functions:
            raise ModelError("there are no claims to check.")

    def _add_function(self, key: str, law: Any, model: Model | Network | Chain) -> None:
        named = CURVE_NAME.fullmatch(key.strip())
        measure = parse(named["variable"] if named else key, model)
        variable = measure.variable
        has_a_curve = variable.is_time or variable.is_count or variable.chain_kind
        if not measure.is_distribution or not has_a_curve or variable.is_joint:
            raise ModelError(f"claim {key!r}: a function is for the distribution of one time or count.")
        if named:
            parse(f"{variable}.{named['statistic']}(0)", model)
            self.functions[variable, named["statistic"]] = law if callable(law) else getattr(law, named["statistic"])
        elif hasattr(law, "cdf"):
            self.functions[variable, "cdf"] = law.cdf
        else:
            raise ModelError(f"claim {key!r}: say what the function gives, as in '{key}.cdf' or '{key}.sf'.")

    def __call__(self, measure: Measure) -> Reference | None:
        for claimed, reference in self.numbers:
            if claimed.key == measure.key:
                return reference
        function = self.functions.get((measure.variable, measure.statistic or ""))
        if function is None:
            return None
        value = float(function(*measure.arguments))
        if math.isnan(value):
            raise ModelError(f"the claimed function gives NaN for {measure.text}.")
        return Reference(value, "claim")
