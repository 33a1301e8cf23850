"""The short message for a model or a measure that no method gives. All the methods' reasons go with it as data."""

from collections.abc import Iterable, Mapping

from analytic.methods.shared.base import Method, NotGiven, Undefined
from analytic.numerics.bounded import Imprecise
from simq.errors import ModelError, Unsupported
from simq.measures import Measure
from simq.model.features import Feature
from simq.model.queue import Model
from simq.model.support import described, in_the_way, refusal

SIMULATE = "`simq simulate` estimates it instead."
ANOTHER_METHOD = "Name no method, and simq picks one if it can; or use `simq simulate`."
FIT_A_TRACE = "`simq simulate` replays it, and `simq fit` makes a model of it that can be solved."
SHOWN_REASONS = 2


class ProvedUnstable(ModelError):
    """A method has shown that a model of unknown stability has no steady state."""


def refused_model(model: Model, methods: Mapping[str, type[Method]], reasons: Mapping[str, str]) -> Unsupported:
    """Names the features in the way or, if some methods support them all, what stops those."""
    supports = {name: method.support_for(model) for name, method in methods.items()}
    near_misses = [name for name in methods if supports[name].covers(model.features) and methods[name].mismatch(model)]
    supports = {name: support for name, support in supports.items() if name not in near_misses}
    if features := in_the_way(model.features, supports.values()):
        cause = f"no method covers this model, because it has {described(features, 'together with')}."
        return refusal(cause, features, reasons, FIT_A_TRACE if Feature.TRACE in features else SIMULATE)
    nearest = [name for name, support in supports.items() if support.covers(model.features)]
    return refusal(f"no method covers this model{first_reasons(nearest, reasons)}.", (), reasons, SIMULATE)


def refused_measure(measure: Measure, refusals: Mapping[str, Unsupported]) -> Unsupported:
    """`refusals` are those of the methods that cover the model. The tightest bounds that any of them has are kept."""
    reasons = {name: each.cause.rstrip(".") for name, each in refusals.items()}
    headline = f"there is no exact value of {measure.text}"
    if undefined := [name for name, each in refusals.items() if isinstance(each, Undefined)]:
        return Undefined(f"{measure.text} has no value: {reasons[undefined[0]]}.", reasons=reasons)
    if bounds := [(each.high, each.low, name) for name, each in refusals.items() if isinstance(each, Imprecise)]:
        high, low, name = min(bounds)
        imprecise = Imprecise(f"{headline}{first_reasons([name], reasons)}.", low, high, name)
        imprecise.reasons = reasons
        return imprecise
    telling = [name for name, each in refusals.items() if not isinstance(each, NotGiven)]
    is_exact_only = measure.statistic == "pdf" or measure.variable.quantity == "decay_rate"
    cause = f"{headline}{first_reasons(telling or refusals, reasons)}."
    return Unsupported(cause, reasons=reasons, advice="" if is_exact_only else SIMULATE)


def first_reasons(names: Iterable[str], reasons: Mapping[str, str]) -> str:
    """The first few distinct reasons of these methods, in brackets."""
    firsts: dict[str, str] = {}
    for name in names:
        firsts.setdefault(reasons[name], f"{name}: {reasons[name]}")
    return f" ({'; '.join(list(firsts.values())[:SHOWN_REASONS])})"
