"""Where the servers are that are sized: in a single queue, or at one station of a network."""

from typing import Any, NamedTuple

from experiments.sweeping.traffic import with_traffic
from simq.errors import ModelError, unknown
from simq.measures import Measure
from simq.model.arrivals.routed import Routed
from simq.model.fates import unserved_shares
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.schedule import Schedule

MOST_LISTED = 20


class Site(NamedTuple):
    model: Model | Network
    station: str | None = None  # None for a single queue

    @classmethod
    def of(cls, model: Model | Network, station: Any, option: str) -> "Site":
        """`option` is the argument that names the station."""
        if station is not None and not isinstance(station, str):
            raise ModelError(f"must be the name of a station, but is {station!r:.60}.", (option,))
        if isinstance(model, Model):
            if station is not None:
                raise ModelError("names a station of a network, but this is a single queue. Leave it out.", (option,))
            return cls(model)
        first, *others = names = list(model.stations)
        if station is None and others:
            listed = ", ".join(names[:MOST_LISTED]) + ", ..." * (len(names) > MOST_LISTED)
            raise ModelError(
                f"a network is sized at one station at a time. Name it with --station (in Python, {option}="
                f"{first!r}). The stations are: {listed}."
            )
        if station is not None and station not in names:
            raise ModelError(unknown("station", station, names), (option,))
        return cls(model, station or first)

    @property
    def network(self) -> Network | None:
        return self.model if isinstance(self.model, Network) else None

    @property
    def queue(self) -> Model:
        """In a network, one copy of the station. Its arrivals may be only a guide."""
        return self.model if isinstance(self.model, Model) else self.model.queues[str(self.station)]

    @property
    def servers(self) -> int:
        """Of each copy."""
        return self.queue.servers

    @property
    def copies(self) -> int:
        return self.network.stations[str(self.station)].copies if self.network else 1

    @property
    def is_routed(self) -> bool:
        """Whether who comes, or how long they stay, depends on the rest of a network."""
        return isinstance(self.queue.arrivals, Routed)

    @property
    def has_fixed_population(self) -> bool:
        return self.station in self.network.with_fixed_population if self.network else bool(self.queue.population)

    @property
    def where(self) -> str:
        """To follow a number of servers."""
        if self.station is None:
            return ""
        return f" at {f'each of the {self.copies:,} copies of ' * (self.copies > 1)}{self.station}"

    @property
    def for_checkpoint(self) -> dict[str, str]:
        return {} if self.station is None else {"at": self.station}

    def own(self, measure: str) -> str:
        """The full name of one of the queue's measures."""
        return measure if self.station is None else f"{self.station}/{measure}"

    def owns(self, measure: Measure) -> bool:
        """Whether it is measured here, rather than at another station or from end to end."""
        return measure.variable.station == self.station or (self.network is not None and len(self.network.queues) == 1)

    def unserved_shares(self) -> list[str]:
        return self.network.unserved_shares(self.station) if self.network else unserved_shares(self.queue)

    def replace(self, **changes: Any) -> "Site":
        """With some keys of the queue changed."""
        if isinstance(self.model, Model):
            return Site(self.model.replace(**changes))
        return Site(self.model.replace_at(str(self.station), **changes), self.station)

    def with_servers(self, servers: int | Schedule) -> "Site":
        if self.queue.server_schedule and not self.model.given_horizon:  # the schedule may be what sets the horizon
            return self._replace(model=self.model.replace(horizon=self.model.horizon)).replace(servers=servers)
        if (speeds := self.queue.speeds) and isinstance(servers, int):
            return self.replace(speeds=speeds[:1] * servers, **({"servers": None} if self.network else {}))
        return self.replace(servers=servers)

    def with_traffic(self, factor: float) -> "Site":
        return self if factor == 1 else self._replace(model=with_traffic(self.model, factor))
