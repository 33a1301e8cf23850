"""The tolerances that a user sets for single measures, or for whole curves."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from experiments.comparison.references import CURVE_NAME
from simq.errors import ModelError
from simq.measures import Measure, Variable, parse, parse_numbers
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model

AS_CURVE = "curve"


class Tolerance(NamedTuple):
    """A share of the value, or an amount. With neither, the rule for the points of a curve applies."""

    text: str
    share: float = 0.0
    amount: float = 0.0

    @classmethod
    def parse(cls, given: Any) -> "Tolerance":
        text = str(given).strip()
        if text == AS_CURVE:
            return cls(text)
        amount = text.removeprefix("±").removeprefix("+-")
        try:
            size = float(amount.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            size = math.nan
        if amount != text and not text.endswith("%") and 0 < size < math.inf:
            return cls(text, amount=size)
        if not 0 < size < 1:
            raise ModelError(
                f"is {text!r}, but must be a share below 100%, such as 5%; an amount, such as +-0.01; or {AS_CURVE!r}."
            )
        return cls(f"{100 * size:g}%", share=size)

    @property
    def is_curve(self) -> bool:
        return self.text == AS_CURVE


class Tolerances:
    """From a mapping such as ``{"loss_probability": "5%", "waiting_time.sf": "20%"}``."""

    def __init__(self, given: Mapping[str, Any] | None, model: Model | Network | Chain) -> None:
        self.measures: list[Measure] = []
        self.texts: dict[str, str] = {}
        self._by_key: dict[object, Tolerance] = {}
        self._curves: dict[tuple[Variable, str | None], str] = {}
        if not isinstance(given, Mapping | None):
            raise ModelError(
                f"must map measures to tolerances, as in {{'loss_probability': '5%'}}, but is {given!r:.60}.",
                ("tolerance",),
            )
        for name, value in (given or {}).items():
            try:
                self._add(name, Tolerance.parse(value), model)
            except ModelError as error:
                raise ModelError(f"the tolerance of {name}: {error}") from None

    def _add(self, name: str, tolerance: Tolerance, model: Model | Network | Chain) -> None:
        self.texts[name] = tolerance.text
        if curve := CURVE_NAME.fullmatch(str(name).strip()):
            key = parse(curve["variable"], model).variable, curve["statistic"]
            self._by_key[key], self._curves[key] = tolerance, name
            return
        (measure,) = parse_numbers([name], model)
        if tolerance.is_curve and not measure.is_probability:
            raise ModelError(f"only a probability can be judged as a point of a {AS_CURVE}.")
        self._by_key[measure.key] = tolerance
        self.measures.append(measure)

    def of(self, measure: Measure) -> Tolerance | None:
        return self._by_key.get(measure.key) or self._by_key.get(measure.key[:2])

    def check_are_used(self, measures: Sequence[Measure]) -> None:
        compared = {measure.key[:2] for measure in measures}
        for name in (name for key, name in self._curves.items() if key not in compared):
            raise ModelError(
                f"the tolerance of {name}: no point of this curve is compared. Ask for some, or claim them."
            )
