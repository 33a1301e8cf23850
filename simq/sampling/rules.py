"""The random input of the rules. An engine reads each stream one value at a time, at the events that need one."""

import math
from functools import cached_property

import numpy as np

from simq.encoding import Encoding
from simq.model.arrivals.routed import from_outside
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model
from simq.model.rules.population import Population
from simq.records import LONGEST, NEVER, Integers
from simq.sampling.laws import time_stream
from simq.sampling.streams import CHUNK, Seed, Stream

# The places of the rules' seeds come after those in `simq.sampling.source`. New ones go at the end, after
# `simq.sampling.network.STATIONS`.
VACATION, SETUP, BREAKDOWN, BALKING, FEEDBACK, RETRIAL, POPULATION = range(6, 13)
CERTAIN = 2**62  # a lot is uniform below this


class RuleDraws:
    """A stream may be asked for only if the model has its rule. Times are in ticks, and coins are 0 or 1.

    A list has a stream for each class; `Source.class_of_label` gives a customer's place in it.
    """

    def __init__(self, model: Model, encoding: Encoding, seed: Seed) -> None:
        self._model, self._encoding, self._seed = model, encoding, seed

    @cached_property
    def vacations(self) -> Stream:
        assert self._model.vacation
        return self._times(self._model.vacation.time, VACATION)

    @cached_property
    def setups(self) -> Stream:
        assert self._model.setup
        return self._times(self._model.setup.time, SETUP, 0) if self._model.setup.time else constant(0)

    @cached_property
    def delays(self) -> Stream | None:
        assert self._model.setup
        return self._times(self._model.setup.delay, SETUP, 1) if self._model.setup.delay else None

    @cached_property
    def uptimes(self) -> Stream:
        assert self._model.breakdown
        return self._times(self._model.breakdown.uptime, BREAKDOWN, 0, may_be_endless=True)

    @cached_property
    def repairs(self) -> Stream:
        assert self._model.breakdown
        return self._times(self._model.breakdown.repair, BREAKDOWN, 1)

    @cached_property
    def restarts(self) -> list[Stream]:
        return self._services(BREAKDOWN, 2)

    @cached_property
    def join_lots(self) -> Stream:
        random = self._seed.child(BALKING).generator()
        return Stream(lambda: random.integers(CERTAIN, size=CHUNK))

    @cached_property
    def join_limits(self) -> Integers:
        """One who finds n in the system joins if its lot is below entry n, or below the last if there is none."""
        assert self._model.join_probability is not None
        return np.array([int(chance * CERTAIN) for chance in self._model.join_probability], dtype=np.int64)

    @cached_property
    def feedback_coins(self) -> Stream:
        return self._coins(self._model.feedback, FEEDBACK, 0)

    @cached_property
    def feedback_services(self) -> list[Stream]:
        return self._services(FEEDBACK, 1)

    @cached_property
    def orbit_coins(self) -> Stream:
        assert self._model.retrial
        return self._coins(self._model.retrial.probability, RETRIAL, 0)

    @cached_property
    def retry_times(self) -> Stream:
        assert self._model.retrial
        return self._times(self._model.retrial.time, RETRIAL, 1)

    @cached_property
    def retry_patiences(self) -> list[Stream]:
        return patience_streams(self._model, self._encoding, self._seed.child(RETRIAL, 2))

    @cached_property
    def thinks(self) -> Stream:
        population = from_outside(self._model.arrivals)
        assert isinstance(population, Population)
        return self._times(population.think, POPULATION)

    @cached_property
    def timeout(self) -> int:
        assert self._model.group_service
        return self._ticks(self._model.group_service.timeout or 0.0)

    @cached_property
    def overhead(self) -> int:
        assert self._model.group_service
        return self._ticks(self._model.group_service.overhead)

    def _ticks(self, time: float) -> int:
        return int(self._encoding.ticks(np.array([time], dtype=float))[0])

    def _times(self, law: TimeLaw, *place: int, may_be_endless: bool = False) -> Stream:
        longest = _beyond_the_clock(self._encoding) if may_be_endless else math.inf
        return time_stream(law, self._encoding, self._seed.child(*place), longest=longest)

    def _coins(self, chance: float, *place: int) -> Stream:
        random = self._seed.child(*place).generator()
        return Stream(lambda: (random.random(CHUNK) < chance).astype(np.int64))

    def _services(self, *place: int) -> list[Stream]:
        return service_streams(self._model, self._encoding, self._seed.child(*place))


def constant(value: int) -> Stream:
    return Stream(lambda: np.full(CHUNK, value, dtype=np.int64))


def service_streams(model: Model, encoding: Encoding, seed: Seed, chunk: int = CHUNK) -> list[Stream]:
    laws = [model.service_of(name) for name in model.class_names]
    return [time_stream(law, encoding, seed.child(index), _share(chunk, model)) for index, law in enumerate(laws)]


def patience_streams(model: Model, encoding: Encoding, seed: Seed, chunk: int = CHUNK) -> list[Stream]:
    return [
        time_stream(law, encoding, seed.child(index), _share(chunk, model), _beyond_the_clock(encoding))
        if (law := model.patience_of(name))
        else constant(NEVER)
        for index, name in enumerate(model.class_names)
    ]


def _share(chunk: int, model: Model) -> int:
    return max(chunk // len(model.class_names), 256)


def _beyond_the_clock(encoding: Encoding) -> float:
    """A patience or an uptime this long never runs out, so longer ones can be cut here."""
    return LONGEST / 2 / encoding.ticks_per_unit
