"""The rows of a comparison in which a `Chain` is simulated, or solved, or both."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from experiments.comparison.references import Exact
from experiments.comparison.verdict import Question
from simq.errors import ModelError
from simq.measures import Kind, Measure, Variable, parse, parse_numbers
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.own_chain.points import counts_in
from simq.model.queue import Model

LEVELS = (0.005, 0.05, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.95, 0.99, 0.999)  # of the quantiles along a curve
MOST_CELLS = 32


def names_of(*models: Model | Network | Chain) -> list[str]:
    chains = [each for each in models if isinstance(each, Chain)]
    return list(dict.fromkeys(name for chain in chains for name in (*chain.quantities, *chain.passages)))


def shared_names(
    simulated: Model | Network | Chain, solved: Model | Network | Chain
) -> dict[str, tuple[Variable, Variable]]:
    """Each name of a chain that both sides define, with what it is on each."""
    shared = {}
    for name in names_of(simulated, solved):
        with suppress(ModelError):
            shared[name] = parse(name, simulated).variable, parse(name, solved).variable
    return {name: sides for name, sides in shared.items() if all(map(_has_a_mean, sides))}


def _has_a_mean(variable: Variable) -> bool:
    return variable.kind is not Kind.STRING and not variable.is_joint


def chain_rows(simulated: Model | Network | Chain, exact: Exact) -> tuple[list[Measure], list[str]]:
    """The mean and the law of each name that both sides have, and a note on the names that are left out."""
    shared = shared_names(simulated, exact.model)
    lacking = ", ".join(name for name in names_of(simulated, exact.model) if name not in shared)
    if not shared and not lacking:
        raise ModelError("the chain has nothing to measure. Give it `quantities` or `passages`.")
    if not shared:
        raise ModelError(
            f"the two have no name in common, so nothing can be compared. Only one has {lacking}. Give a quantity of "
            "the chain the name that the other uses for it, such as in_system."
        )
    notes = [f"Not compared, since only one side has it: {lacking}."] if lacking else []
    names: list[str] = []
    faults = []
    for name, sides in shared.items():
        try:
            names += _rows_of(name, sides, simulated, exact)
        except ModelError as fault:
            faults.append(fault)
    # A chain that is absorbed or drifts off may still have passages to check, but it is no stable queue.
    if faults and (not names or simulated is not exact.model):
        raise faults[0]
    if not names:
        raise ModelError(f"the chain seldom or never ends its passages. Ask for a measure, such as {name}.cdf(10).")
    notes += [f"Not compared: {fault}" for fault in faults]
    return parse_numbers(names, simulated), list(dict.fromkeys(notes))


def _rows_of(
    name: str, sides: tuple[Variable, Variable], simulated: Model | Network | Chain, exact: Exact
) -> list[str]:
    is_number = Kind.NUMBER in (side.kind for side in sides)
    mean = parse(name if is_number else f"{name}.mean", simulated)
    exact.check_defines(mean)
    # A function of the state may have the mean of a time, as by Little's law, but it cannot have its law.
    if is_number or sides[0].is_time != sides[1].is_time:
        return [mean.text]
    points = list(_quantiles(name, simulated, exact))
    if not all(side.chain_kind for side in sides):  # a queue has no negative counts to be asked about
        points = [max(point, 0.0) for point in points]
    if not mean.variable.is_time and {*points} <= {0, 1}:
        # The mean says it all, unless it is another model's, which may take other values.
        return [mean.text, *(f"{name}.pmf({point})" for point in (0, 1) if points and simulated is not exact.model)]
    curve = chain_curve(mean.variable, None, points)
    if exact.if_sound(mean).value == math.inf:
        return curve
    return [mean.text, *([f"{name}.moment(2)"] if curve else []), *curve]


def _quantiles(name: str, simulated: Model | Network | Chain, exact: Exact) -> Iterator[float]:
    for level in LEVELS:
        if (value := exact.if_sound(parse(f"{name}.quantile({level})", simulated)).value) is not None:
            yield value


def chain_curve(variable: Variable, statistic: str | None, quantiles: Iterable[float]) -> list[str]:
    """Rows along a distribution. If no `statistic` is given, they are a `pmf` where that takes few rows."""
    points = sorted({_without_rounding(point) for point in quantiles if math.isfinite(point)})
    if not points:
        return []
    if variable.is_time:
        points = [point if point.is_integer() else float(f"{point:.3g}") for point in points]
    elif statistic != "sf" and all(map(float.is_integer, points)) and points[-1] - points[0] < MOST_CELLS:
        points, statistic = list(range(int(points[0]), int(points[-1]) + 1)), statistic or "pmf"
    return [f"{variable}.{statistic or 'sf'}({repr(point).removesuffix('.0')})" for point in dict.fromkeys(points)]


def _without_rounding(value: float) -> float:
    short = float(f"{value:.12g}")
    return short if counts_in("pmf", short, value) else float(value)


def with_scale(question: Question, chain: Chain, exact: Exact) -> Question:
    """A chain's quantity has no natural unit, and may have either sign. Its exact law tells what is small for it."""
    variable = question.measure.variable
    if question.measure.is_probability or variable.is_time:
        return question

    def value(statistic: str) -> float:
        found = exact.if_sound(parse(f"{variable}.{statistic}", chain)).value or 0.0
        return found if math.isfinite(found) else 0.0

    square = value("moment(2)")
    unit = min(math.sqrt(value("moment(4)") / square), 1.0) if square > 0 else 0.0
    is_signed = square > 0 and value(f"cdf({-math.ulp(0.0)})") > 0
    return question._replace(unit=unit, spread=math.sqrt(square) if is_signed else 0.0)
