"""A user's formulas and derived measures, as text or as functions, and what their names mean at a point."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from numbers import Number, Real
from typing import Any

import numpy as np

from experiments.sweeping.arithmetic import Expression
from experiments.sweeping.keys import number_at
from simq.errors import ModelError, Unsupported, unknown
from simq.measures import parse_numbers
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model

MOST_FUNCTIONS = 50
TRIAL_VALUES = (0.5, 1e-3, 1e3)  # given for every measure, to learn which ones a function reads
MISTAKES = (NameError, AttributeError, TypeError, ImportError)  # these do not come from a bad value

OWN_NUMBERS_OF_NETWORKS = "STATION/servers, or STATION/load where the traffic equations give it exactly"

OwnFunction = Expression | Callable[..., Any]


class NoValue(Exception):
    """A user's function has failed for these values."""


def own_functions(given: Any, option: str, models: Iterable[Any] = ()) -> dict[str, OwnFunction]:
    """The `models` say which names in a text are stations."""
    stations = {station for model in models if isinstance(model, Network) for station in model.stations}
    if not isinstance(given, Mapping | None):
        raise ModelError(f"must map names to functions or texts, but is {given!r:.60}.", (option,))
    if len(given or ()) > MOST_FUNCTIONS:
        raise ModelError(f"has more than {MOST_FUNCTIONS} entries.", (option,))
    functions: dict[str, OwnFunction] = {}
    for name, entry in (given or {}).items():
        if not isinstance(name, str) or not name.strip() or name.strip() in functions:
            raise ModelError(f"each entry needs a name of its own, but one has {name!r:.60}.", (option,))
        try:
            if not (callable(entry) or isinstance(entry, str | Real)):
                raise ModelError(f"must be a function or a text, but is {entry!r:.60}.")
            functions[name.strip()] = entry if callable(entry) else Expression(str(entry), stations)
        except ModelError as error:
            raise error.within(option, name) from None
    return functions


def name_of_function(function: Any) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "function"


def as_shown(functions: Mapping[str, OwnFunction]) -> dict[str, str]:
    return {name: f.text if isinstance(f, Expression) else name_of_function(f) for name, f in functions.items()}


def as_code(functions: Mapping[str, OwnFunction]) -> str:
    codes = {name: repr(f.text) if isinstance(f, Expression) else name_of_function(f) for name, f in functions.items()}
    return "{" + ", ".join(f"{name!r}: {code}" for name, code in codes.items()) + "}"


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some built-in functions have no signature
        return []


@dataclass(frozen=True)
class Setting:
    """What is fixed at a point: its model, and the values of the varied keys as they were given."""

    model: Model | Network | Chain
    arguments: Mapping[str, Any]
    _numbers: dict[str, float | None] = field(default_factory=dict)

    def number(self, name: str) -> float | None:
        if name not in self._numbers:
            given = self.arguments.get(name)
            if isinstance(given, Real):
                self._numbers[name] = float(given)
            else:
                self._numbers[name] = None if isinstance(self.model, Chain) else number_at(name, self.model)
        return self._numbers[name]

    def keywords(self, function: OwnFunction, skipped: int = 0) -> dict[str, Any]:
        """What a function names among its parameters, after the first `skipped`. A key's . and / are _ there."""
        if isinstance(function, Expression):
            return {}
        offered = {key.replace(".", "_").replace("/", "_"): value for key, value in self.arguments.items()}
        keywords: dict[str, Any] = {}
        for parameter in parameters_of(function)[skipped:]:
            name = parameter.name
            if parameter.kind is parameter.VAR_KEYWORD:
                keywords |= offered
            elif name in offered or name == "model":
                keywords[name] = offered.get(name, self.model)
            elif parameter.default is parameter.empty and parameter.kind is not parameter.VAR_POSITIONAL:
                raise ModelError(f"the function has an {unknown('parameter', name, [*offered, 'model'])}")
        return keywords

    def unknown_station(self, function: OwnFunction, name: str) -> str | None:
        """A station that is misspelt has been read as something to divide."""
        if not (isinstance(function, Expression) and isinstance(self.model, Network)) or "." in name:
            return None
        is_before_slash = name in function.names and function.text.startswith(f"{name}/", function.names[name])
        return unknown("station", name, self.model.stations) if is_before_slash and "/" not in name else None

    def formula_value(self, formula: OwnFunction) -> float:
        if not isinstance(formula, Expression):
            keywords = self.keywords(formula)
            return _number_from(lambda: formula(**keywords))
        for name in (name for name in formula.names if self.number(name) is None):
            own = OWN_NUMBERS_OF_NETWORKS if isinstance(self.model, Network) else "servers, load or service.mean"
            raise formula.fault(
                formula.names[name],
                self.unknown_station(formula, name)
                or f"{name!r} is not a number at this point. A formula can use the varied keys "
                f"({', '.join(self.arguments)}) and a model's own, such as {own}.",
            )
        return _number_from(lambda: formula(lambda name: self.number(name) or 0.0))


def _number_from(work: Callable[[], Any]) -> float:
    try:
        with np.errstate(all="ignore"):
            value = work()
    except Exception as error:
        cause = str(error) if type(error) is ArithmeticError else f"{type(error).__name__}: {error}"
        raise NoValue(cause) from error
    value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, str) and not math.isnan(number := float(value)):
            return number
    fault = ValueError() if isinstance(value, Number) else TypeError()
    raise NoValue(f"it gives {value!r:.60}, which is not a real number") from fault


@dataclass(frozen=True)
class _Measures:
    """The first argument of a derived measure's function."""

    read: Callable[[str], float]

    def __getitem__(self, name: str) -> float:
        if not isinstance(name, str):
            raise TypeError(f"a measure is read by its name, as in m['in_system.mean'], but this is {name!r:.60}")
        return self.read(name.strip())


class Derivations:
    """The derived measures at one point. Each can use those before it."""

    def __init__(self, functions: Mapping[str, OwnFunction], setting: Setting) -> None:
        self.functions, self.setting = dict(functions), setting
        self.keywords: dict[str, dict[str, Any]] = {}
        for name, function in functions.items():
            try:
                self.keywords[name] = setting.keywords(function, skipped=1)
            except ModelError as error:
                raise error.within("derived", name) from None

    def value(self, name: str, read_measure: Callable[[str], float]) -> float:
        return self._value(name, read_measure, {})

    def _value(self, name: str, read_measure: Callable[[str], float], known: dict[str, float]) -> float:
        def read(text: str) -> float:
            if text in self.functions and (names := list(self.functions)).index(text) < names.index(name):
                return known[text] if text in known else self._value(text, read_measure, known)
            number = self.setting.number(text)
            return read_measure(text) if number is None else number

        function = self.functions[name]
        reader = read if isinstance(function, Expression) else _Measures(read)
        known[name] = _number_from(lambda: function(reader, **self.keywords[name]))  # type: ignore[arg-type]
        return known[name]

    def parts(self, name: str) -> list[str]:
        """The measures that it reads, as far as a few trial calls show."""
        seen: dict[str, float] = {}
        mistakes = []
        for trial in TRIAL_VALUES:
            seen = dict.fromkeys(seen, trial)
            try:
                self.value(name, lambda text, seen=seen, trial=trial: seen.setdefault(text, trial))  # type: ignore[misc]
            except NoValue as failure:
                mistakes += [failure] * isinstance(failure.__cause__, MISTAKES)
        if len(mistakes) == len(TRIAL_VALUES):
            raise ModelError(f"the function failed: {mistakes[0]}.", ("derived", name))
        return list(seen)

    def check(self, name: str, keys: Collection[str]) -> None:
        """Raises unless its name is free, and all that it reads has a meaning here."""
        if name in keys or self._fault_of(name) is None:
            raise ModelError("is the name of a measure or of a varied key. Choose another.", ("derived", name))
        function = self.functions[name]
        for part in self.parts(name):
            if cause := self._fault_of(part):
                if part in keys:
                    cause = f"{part!r} is varied, but its values are not numbers."
                elif part in self.functions:
                    cause = f"{part!r} can only be used by the derived measures after it."
                elif misspelt := self.setting.unknown_station(function, part):
                    cause = misspelt
                elif close := get_close_matches(part, [*keys, *self.functions], n=1, cutoff=0.8):
                    cause = f"unknown name {part!r}. Did you mean {close[0]!r}?"
                elif keys:
                    cause += f" The varied keys are: {', '.join(keys)}."
                places = function.names if isinstance(function, Expression) else {}
                error = function.fault(places[part], cause) if part in places else ModelError(cause)  # type: ignore[union-attr]
                raise error.within("derived", name)

    def _fault_of(self, measure: str) -> str | None:
        try:
            parse_numbers([measure], self.setting.model)
        except (ModelError, Unsupported) as error:
            return str(error)
        return None
