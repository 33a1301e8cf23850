"""A measure, once its name has been parsed."""

from dataclasses import dataclass, replace
from typing import Any

from simq.model.quantities import DECLARED, Kind

QUANTITIES = {name: quantity.kind for name, quantity in DECLARED.items()}
AT_A_POINT = ("cdf", "sf", "pmf")
UNSERVED_SHARES = ("loss_probability", "abandon_probability", "balk_probability")


@dataclass(frozen=True)
class Variable:
    """A measure without its statistic: a random variable, or a plain number."""

    quantity: str
    subject: tuple[str, ...] = ()  # class names; batch names if `of_batches`. Two or more make a joint law
    of_batches: bool = False  # [batch] and [batch:NAME] times, batch counts and strings
    epoch: str | None = None  # None for a random time
    epoch_of: str | None = None  # only arrivals or departures of this class, or batch name if `of_batches`
    times: tuple[float, ...] = ()  # (t,) of the epoch "time", and (a, b) of "during"
    chain_kind: Kind | None = None  # in a chain: OF_STATE for a quantity, and TIME for a passage
    station: str | None = None  # in a network; None for a measure of the whole

    @property
    def local(self) -> "Variable":
        """The same variable of the station's own `Model`, which is `network.queues[station]`."""
        return replace(self, station=None)

    @property
    def kind(self) -> Kind:
        return self.chain_kind or (Kind.OF_STATE if self.own_name else QUANTITIES[self.quantity])

    @property
    def own_name(self) -> str | None:
        """NAME, if this is own[NAME]: a quantity that a station of one's own records."""
        return self.quantity[4:-1] if self.quantity.startswith("own[") and not self.chain_kind else None

    @property
    def is_count(self) -> bool:
        return self.kind in (Kind.COUNT, Kind.BATCH_COUNT, Kind.SERVER_COUNT)

    @property
    def is_time(self) -> bool:
        return self.kind in (Kind.CUSTOMER_TIME, Kind.TIME)

    @property
    def is_joint(self) -> bool:
        return len(self.subject) > 1

    def __str__(self) -> str:
        subject = ",".join(self.subject)
        if self.of_batches and self.is_time:
            subject = f"batch:{subject}" if subject else "batch"
        epoch = f"@{self.epoch}" + (f":{self.epoch_of}" if self.epoch_of else "") if self.epoch else ""
        times = f"({','.join(f'{time:.15g}' for time in self.times)})" if self.times else ""
        station = f"{self.station}/" if self.station else ""
        return station + self.quantity + (f"[{subject}]" if subject else "") + epoch + times


@dataclass(frozen=True)
class Measure:
    """A parsed name. `statistic` is None for a plain number or a whole distribution."""

    text: str  # as the user spelled it
    variable: Variable
    statistic: str | None = None
    arguments: tuple[Any, ...] = ()  # one float; ints for `moment` and a count's `pmf`; batch names for a string's

    @property
    def key(self) -> tuple[Variable, str | None, tuple[Any, ...]]:
        """The same for every spelling of one measure."""
        return self.variable, self.statistic, self.arguments

    @property
    def local(self) -> "Measure":
        """The same measure of the station's own `Model`, which is `network.queues[variable.station]`."""
        if self.variable.station is None:
            return self
        return replace(self, text=self.text.partition("/")[2].strip(), variable=self.variable.local)

    @property
    def is_distribution(self) -> bool:
        return self.statistic is None and self.variable.kind is not Kind.NUMBER

    @property
    def order(self) -> int:
        """Of a moment, central or not; 0 for anything else."""
        if self.statistic == "moment":
            return int(self.arguments[0])
        return {"mean": 1, "var": 2, "cov": 2}.get(self.statistic or "", 0)

    @property
    def is_probability(self) -> bool:
        is_share = not self.variable.chain_kind and self.variable.quantity.endswith(("_probability", "_level"))
        return self.statistic in AT_A_POINT or is_share
