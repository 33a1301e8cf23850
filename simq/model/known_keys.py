"""Finds the keys of a model that its features do not account for, so that nothing can overlook them."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from simq.model.spec import Spec, given_keys, keys_of

_FILE = "file data column decimal date_order sheet date_format encoding"
_BATCH = "batch name size"

# The keys that `features_of` accounts for, by the class of their table. This is written out, and not read from the
# classes, because a key that is added to a class must stand out. List a key here if it only changes the numbers
# that its table hands on, as the parameter of a law does, or once it has its line in `features_of`.
ACCOUNTED_FOR = {
    "Model": "name warnings servers discipline capacity patience arrivals service classes group_service "
    "service_process qbd speeds join_probability feedback vacation setup breakdown retrial horizon initial "
    "shift_end time_unit",
    "Schedule": f"step until values {_FILE} time_column where fill",
    "CustomerClass": "service priority patience next",
    # Networks
    "Network": "name time_unit horizon stations",
    "Node": "warnings servers discipline capacity patience arrivals service classes group_service service_process qbd "
    "speeds join_probability feedback vacation setup breakdown retrial initial shift_end next copies dispatch "
    "when_full population",
    "Routed": "classes rates outside outside_share may_be_blocked",
    # Service
    "GroupService": "times min_size max_size combine overhead wanted_size timeout",
    "ServiceProcess": "rebalance S0 S1 X Y size",
    "QBD": "rebalance L0 L F B XA YA XS YS",
    # Rules
    "Vacation": "time policy speed",
    "Setup": "time threshold delay",
    "Breakdown": "uptime repair when interrupted",
    "Retrial": "time probability policy after limit",
    # Arrivals
    "Population": "class size think",
    "Poisson": "class size speed rate rates volume",
    "Renewal": "class size speed time",
    "MAP": "class size speed rebalance D0 D1 X Y",
    "MMPP": "class size speed rebalance Q rates",
    "BMAP": "class speed rebalance D0 D",
    "MMAP": "speed rebalance D0 marks",
    "Mark": f"{_BATCH} D",
    "SemiMarkov": "speed rebalance transitions",
    "Transition": f"{_BATCH} from to probability time",
    "Superposition": "speed streams",
    "Trace": f"{_FILE} values time_scale class class_column service_column service_scale start_column end_column "
    "where between ties",
    # Sizes of batches
    "FixedSize": "value",
    "GeometricSize": "mean",
    "DiscreteSize": "rebalance values probabilities",
    "PhaseTypeSize": "rebalance alpha P",
    # Laws of a time
    "Exponential": "mean rate",
    "Erlang": "mean stages rate",
    "Hyperexponential": "mean rebalance probabilities rates",
    "PhaseType": "mean rebalance alpha T",
    "Deterministic": "mean value",
    "Discrete": "mean rebalance values probabilities",
    "Mixture": "mean rebalance probabilities parts",
    "Uniform": "mean low high",
    "Gamma": "mean sd shape scale",
    "Lognormal": "mean sd scv mu sigma",
    "Weibull": "mean shape scale",
    "Pareto": "mean shape scale",
    "Normal": "mean mu sigma",
    "Triangular": "mean low mode high",
    "ScipyLaw": "mean name parameters instance",
    "Empirical": f"mean {_FILE}",
}


def unknown_keys(value: Any, place: str = "") -> Iterator[str]:
    """The path of each key at any depth that differs from its default and is not accounted for, and each such kind."""
    if isinstance(value, Spec):
        yield from _in_table(value, place)
    elif isinstance(value, dict):
        for entry in value.values():
            yield from unknown_keys(entry, f"{place}NAME.")
    elif isinstance(value, tuple):
        for entry in value:
            yield from unknown_keys(entry, place)


def _in_table(table: Spec, place: str) -> Iterator[str]:
    if (known := _known_keys(type(table))) is None:
        yield f"{place}kind={table.kind or type(table).__name__}"
        return
    given = given_keys(table)
    for attribute, key in keys_of(type(table)).items():
        if key in given and key in known:
            yield from unknown_keys(given[key], f"{place}{key}.")
        elif key in given and not _is_default(given[key], getattr(type(table), attribute, None)):
            yield place + key


@cache
def _known_keys(table: type[Spec]) -> frozenset[str] | None:
    """Those of the nearest class that is listed, unless the table is of another kind than that."""
    for parent in table.__mro__:
        if parent.__name__ in ACCOUNTED_FOR and parent.__module__.startswith("simq."):
            is_alike = getattr(parent, "kind", "") == table.kind
            return frozenset(ACCOUNTED_FOR[parent.__name__].split()) if is_alike else None
    return None


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, str | int | float | Spec) and (value == default) is True)
