"""What a script yields: tables and charts of values, and claims. Each value and claim judges itself."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from simq.errors import ModelError, unknown
from simq.io.claims import read_claims
from simq.running.results import estimate_row

if TYPE_CHECKING:
    from simq import Estimate

MATCHES, HOLDS, IN_PART, ERRATUM = "matches", "holds", "holds in part", "erratum"
DIFFERS, FAILS, NO_ERRATUM, SIMULATION_DIFFERS = "differs", "fails", "not an erratum", "simulation differs"
PROBLEMS = (DIFFERS, FAILS, NO_ERRATUM, SIMULATION_DIFFERS)

FAR = 3  # half-widths: thousands of intervals are looked at, and one in twenty should miss by a little
ROUNDING = 1e-9
KINDS = ("lines", "bars", "cells")
COLUMNS = ("what", "printed", "computed", "estimate", "low", "high", "resolved", "status", "evidence", "computed_by")


@dataclass(frozen=True)
class Value:
    """One number, as printed, computed and simulated.

    `what` is a measure, for `Run.evaluate` to fill in; or any description, if `computed` is given. `at` places the
    value in its table or chart. `printed` is text, good to one unit in its last place, or else to the share
    `within` (0 for an exact figure). `erratum` lists the printed value as wrong, and gives the evidence.
    `computed_by` names the method and the algorithm behind `computed`.
    """

    what: str
    printed: str | None = None
    _: KW_ONLY
    at: Mapping[str, Any] = field(default_factory=dict)
    computed: float = math.nan
    simulated: "Estimate | None" = None
    within: float | None = None
    erratum: str | None = None
    note: str | None = None
    computed_by: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.printed, str) and (self.printed is not None or self.erratum):
            raise ModelError(f"{self.what}: give the printed value as text, such as '0.250', so that its digits count.")
        if self.printed is not None:
            read_claims({self.what: self.printed})  # raises now if it is no number, and not after all the work
        if taken := [key for key in self.at if key in COLUMNS]:
            raise ModelError(f"{self.what}: {taken[0]!r} names a column of every table, so it cannot be a key of `at`.")

    def scaled(self, factor: float, what: str) -> "Value":
        """Another quantity, which is this one times a known positive factor."""
        found = self.simulated
        if found is not None:
            estimate, low, high = (None if x is None else factor * x for x in (found.estimate, found.low, found.high))
            found = type(found)(estimate, low, high, found.resolved, found.reason)
        return Value(what, at=self.at, computed=factor * self.computed, simulated=found, computed_by=self.computed_by)

    @property
    def interval(self) -> tuple[float, float, float] | None:
        """The simulated value between the ends of its interval, if that is resolved."""
        found = self.simulated
        if found is None or not found.resolved or found.estimate is None or found.low is None or found.high is None:
            return None
        return found.low, found.estimate, found.high

    def is_covered(self, widening: float = 1.0) -> bool:
        """Whether the interval holds the computed value. Without an interval nothing speaks against that value."""
        if self.interval is None:
            return True
        low, estimate, high = self.interval
        reach = widening * (high - estimate if self.computed > estimate else estimate - low)
        return abs(self.computed - estimate) <= reach + ROUNDING * abs(estimate)

    @property
    def status(self) -> str | None:
        """None if nothing is printed and nothing is amiss."""
        if not self.is_covered(FAR):
            return SIMULATION_DIFFERS
        if self.printed is None:
            return None
        (printed,) = read_claims({self.what: self.printed})
        allowed = printed.tolerance if self.within is None else (self.within + ROUNDING) * abs(printed.value)
        if abs(self.computed - printed.value) <= allowed:
            return NO_ERRATUM if self.erratum else MATCHES
        return ERRATUM if self.erratum else DIFFERS

    @property
    def place(self) -> str:
        keys = ", ".join(f"{key} = {value}" for key, value in self.at.items())
        return f"{self.what} at {keys}" if keys else self.what

    def row(self) -> dict[str, Any]:
        found = estimate_row(self.simulated) if self.simulated else {}
        cells = vars(self) | found | {"status": self.status, "evidence": self.erratum or self.note}
        return {**self.at, **{column: cells.get(column) for column in COLUMNS}}


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, whether the computed values bear it out, and the figures that show it.

    `holds` tests it as it was written. `erratum` lists it as false. To list it as true only in part, give as `partly`
    the result of a test of that part.
    """

    what: str
    holds: Any  # anything with a truth value, such as NumPy's booleans
    evidence: str
    erratum: bool = False
    _: KW_ONLY
    partly: Any = None

    def __post_init__(self) -> None:
        if self.erratum and self.partly is not None:
            raise ModelError(f"the claim {self.what!r} cannot be listed both as false and as true in part.")

    @property
    def status(self) -> str:
        if self.partly is not None:
            return NO_ERRATUM if self.holds else IN_PART if self.partly else FAILS
        if self.erratum:
            return NO_ERRATUM if self.holds else ERRATUM
        return HOLDS if self.holds else FAILS

    def row(self) -> dict[str, Any]:
        return {"what": self.what, "status": self.status, "evidence": self.evidence}


@dataclass(frozen=True)
class Claims:
    title: str
    entries: Sequence[Claim]
    caption: str = ""


@dataclass(frozen=True)
class Table:
    """A row for each value; or, if `across` is a key of their `at`, a column for each value of that key."""

    title: str
    entries: Sequence[Value]
    caption: str = ""
    across: str | None = None

    def __post_init__(self) -> None:
        _check_values(self, self.across)
        if self.across and len({frozenset(value.at.items()) for value in self.entries}) < len(self.entries):
            raise ModelError(f"{self.title} has two values in one cell. Tell them apart by another key of `at`.")


@dataclass(frozen=True)
class Chart:
    """Values against the key `x` of their `at`, with a curve and a panel for each value of two more keys.

    `y` labels the values. `log` makes their axis logarithmic. The kind "cells" writes each value in a grid.
    `relative` draws each value divided by that of the first curve, which shows small differences between the curves.
    """

    title: str
    entries: Sequence[Value]
    caption: str = ""
    _: KW_ONLY
    x: str
    y: str
    curve: str | None = None
    panel: str | None = None
    kind: Literal["lines", "bars", "cells"] = "lines"
    log: bool = False
    relative: bool = False

    def __post_init__(self) -> None:
        _check_values(self, self.x, self.curve, self.panel)
        if self.kind not in KINDS:
            raise ModelError(f"{self.title}: {unknown('kind', self.kind, KINDS)}")
        if self.relative:
            self.drawn()

    def drawn(self) -> Sequence[Value]:
        """The values as the figure shows them."""
        if not self.relative:
            return self.entries

        def spot(value: Value) -> tuple[Any, Any]:
            return value.at[self.x], value.at[self.panel] if self.panel else None

        first, *_ = grouped(self.entries, self.curve).values()
        bases = {spot(value): value.computed for value in first}
        if lacking := [value for value in self.entries if not bases.get(spot(value), 0) > 0]:
            raise ModelError(
                f"{self.title} is relative to its first curve, which is not above 0 for {lacking[0].place}."
            )
        return [value.scaled(1 / bases[spot(value)], value.what) for value in self.entries]

    @property
    def unresolved(self) -> list[Value]:
        """The values that were simulated, but have no interval to draw."""
        return [value for value in self.entries if value.simulated is not None and value.interval is None]


Part = Table | Chart | Claims


def _check_values(part: Table | Chart, *keys: str | None) -> None:
    if not part.entries:
        raise ModelError(f"{part.title} has no values.")
    if empty := [value for value in part.entries if math.isnan(value.computed)]:
        raise ModelError(f"{part.title}: {empty[0].place} is not computed. Pass it through `run.evaluate` first.")
    for key in filter(None, keys):
        if lacking := [value for value in part.entries if key not in value.at]:
            raise ModelError(f"{part.title} is laid out by {key!r}, but {lacking[0].place} has no such key in `at`.")


def grouped(values: Sequence[Value], key: str | None) -> dict[Any, list[Value]]:
    """By what they have at `key`, in the order given. With no key there is one group."""
    groups: dict[Any, list[Value]] = {}
    for value in values:
        groups.setdefault(value.at[key] if key else None, []).append(value)
    return groups
