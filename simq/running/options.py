"""The options of a run, checked once."""

import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simq.errors import ModelError, unknown
from simq.measures import Measure
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.stability import stability_of
from simq.model.values import number, positive, whole
from simq.names import text
from simq.parallel import Placement
from simq.parallel.checkpoint import claim, remembered_seed
from simq.parallel.task import own_classes

if TYPE_CHECKING:
    from simq.engines.reference.station import Station
    from simq.model.queue import Model

ENGINES = ("auto", "simpy", "compiled")
DEFAULT_BUDGETS = {"compiled": 2**28, "simpy": 2**24}
MOST_CUSTOMERS = 2**50
DECIDING_OPTIONS = ("seed", "customers", "precision", "max_customers", "confidence", "engine", "replications")
RUN_KEYS = (*DECIDING_OPTIONS[1:], "rare")  # what a repeat needs, besides the seed and the station

EngineName = Literal["auto", "simpy", "compiled"]


def _seed(value: Any) -> int:
    return value if type(value) is int and value >= 0 else whole(value, least=0)


def _length(value: Any) -> int:
    if whole(value) > MOST_CUSTOMERS:
        raise ModelError(f"is {value:g}, but the limit is {MOST_CUSTOMERS:g}.")
    return int(value)


def _confidence(value: Any) -> float:
    if not 0 < number(value) < 1:
        raise ModelError(f"must be between 0 and 1, such as 0.95, but is {value:g}.")
    return float(value)


def _precision(value: Any) -> float:
    if positive(value) >= 1:
        raise ModelError(f"is a share of the estimate, such as 0.01 for 1%, so it must be below 1, but is {value:g}.")
    return float(value)


def _engine(value: Any) -> str:
    if value not in ENGINES:
        raise ModelError(unknown("engine", value, ENGINES))
    return value


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"must be True or False, but is {value!r:.60}.")
    return bool(value)


def _station(value: Any) -> Any:
    return dict(value) or None if isinstance(value, Mapping) else value


def _option(check: Callable[[Any], Any], **default: Any) -> Any:
    return field(metadata={"check": check}, **(default or {"default": None}))


@dataclass(frozen=True)
class RunOptions:
    seed: int = _option(_seed, default_factory=lambda: secrets.randbelow(2**32))
    customers: int | None = _option(_length)
    precision: float | None = _option(_precision)
    max_customers: int | None = _option(_length)
    confidence: float = _option(_confidence, default=0.95)
    engine: str = _option(_engine, default="auto")
    replications: int = _option(whole, default=1)
    workers: int = _option(whole, default=1)
    scheduler: str | None = _option(text)
    checkpoint: str | None = _option(lambda path: text(os.fspath(path) if isinstance(path, os.PathLike) else path))
    station: Any = field(default=None, metadata={"check": _station})  # a class, or one for each of some stations
    rare: bool = _option(_switch, default=False)
    asks_for_one: bool = False  # whether `replications` is 1 by the user's word, and not by default

    @classmethod
    def of(cls, **given: Any) -> "RunOptions":
        """From keyword arguments, where None stands for the default. With no seed, one is recalled or drawn."""
        checks = {option.name: option.metadata["check"] for option in fields(cls) if option.metadata}
        checked: dict[str, Any] = {}
        for name, value in given.items():
            if name not in checks:
                raise ModelError(unknown("option", name, checks))
            try:
                checked |= {} if value is None else {name: checks[name](value)}
            except ModelError as error:
                raise error.within(name) from None
        if "checkpoint" in checked and "seed" not in checked:
            checked |= {} if (seed := remembered_seed(checked["checkpoint"])) is None else {"seed": seed}
        options = cls(**checked, asks_for_one=checked.get("replications") == 1)
        if options.customers and options.precision:
            raise ModelError("give customers or precision, not both: each sets the length of the run.")
        if options.customers and options.customers > (options.max_customers or MOST_CUSTOMERS):
            raise ModelError("customers is above max_customers.")
        if options.replications > (options.customers or options.max_customers or DEFAULT_BUDGETS["simpy"]):
            raise ModelError("there are more replications than customers to share among them.")
        return options

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "RunOptions":
        """From the ``locals()`` of a function that has the options as arguments."""
        return cls.of(**{option.name: arguments.get(option.name) for option in fields(cls) if option.metadata})

    @property
    def given_replications(self) -> int | None:
        """The days, or a chain's walks from the start, if the user has said how many."""
        return self.replications if self.replications > 1 or self.asks_for_one else None

    def as_given(self) -> dict[str, Any]:
        """The arguments that would give these options again."""
        options = {option.name: getattr(self, option.name) for option in fields(self) if option.metadata}
        return options | {"replications": self.given_replications}

    @property
    def placement(self) -> Placement:
        return Placement(self.workers, self.scheduler, self.checkpoint, self.station)

    def claim_checkpoint(
        self, command: str, models: "Sequence[Model | Network | Chain]", measures: Sequence[Measure], **more: Any
    ) -> None:
        """If there is to be a checkpoint, tie it to this work. `more` is whatever else decides the result."""
        if self.checkpoint:
            work = {"command": command, **more, "measures": [measure.text for measure in measures]}
            work |= {"rare": True} if self.rare else {}
            if self.asks_for_one and any(isinstance(model, Chain) or model.day for model in models):
                work |= {"days": 1}
            claim(
                self.checkpoint, work | {name: getattr(self, name) for name in DECIDING_OPTIONS}, models, self.station
            )

    @property
    def own_classes(self) -> "list[type[Station]]":
        """The user's stations, of which a network may have several."""
        return own_classes(self.station)

    @property
    def changes_service(self) -> bool:
        """Whether a station of the user's decides how long a service lasts."""
        if not (classes := [each for each in self.own_classes if hasattr(each, "serve")]):
            return False
        from simq.engines.choice import changes_service

        return any(map(changes_service, classes))

    def instability(self, model: "Model | Network | Chain") -> str | None:
        """Why the model has no steady state. For a chain, or if a station changes the service, only a run can tell."""
        if isinstance(model, Network):
            return None if self.changes_service else model.instability
        return None if isinstance(model, Chain) else stability_of(model, self.changes_service).instability
