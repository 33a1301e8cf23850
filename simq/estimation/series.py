"""A series is a sequence of weighted whole numbers that can be read off the records."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.estimation.block import Block
from simq.measures import Variable
from simq.records import (
    ABANDON,
    ABANDON_TO_ORBIT,
    ARRIVE,
    BLOCK_TO_ORBIT,
    BREAKS_BUSY,
    BREAKS_IDLE,
    DEPART,
    EVENT_TYPES,
    FEED_BACK,
    HOLD,
    LOSE_FROM_ORBIT,
    PREEMPT,
    REJOIN,
    RELEASE,
    REPAIRED_BUSY,
    REPAIRED_IDLE,
    RESUME,
    SETUP_BEGINS,
    SETUP_CANCELLED,
    SETUP_ENDS,
    START,
    SWITCHES_OFF,
    VACATION_BEGINS,
    VACATION_ENDS,
    Integers,
)

UNWEIGHTED = np.empty(0)
FIRST_STARTS = "first_start"  # the waits of all who ever start, whether or not they leave

_COMING_AND_GIVING_UP = {ARRIVE: 1, REJOIN: 1, ABANDON: -1, ABANDON_TO_ORBIT: -1}
_IN_SYSTEM = _COMING_AND_GIVING_UP | {DEPART: -1}
_NOT_STARTED = _COMING_AND_GIVING_UP | {START: -1}
CHANGES = {
    "in_system": _IN_SYSTEM,
    "in_queue": _NOT_STARTED | {PREEMPT: 1, FEED_BACK: 1, RESUME: -1},
    "in_service": {START: 1, RESUME: 1, PREEMPT: -1, FEED_BACK: -1, DEPART: -1},
    "in_orbit": {BLOCK_TO_ORBIT: 1, ABANDON_TO_ORBIT: 1, REJOIN: -1, LOSE_FROM_ORBIT: -1},
    "batches_in_system": _IN_SYSTEM,
    "batches_in_queue": _NOT_STARTED,
    "system_string": _IN_SYSTEM,
    "queue_string": _NOT_STARTED,
}
SERVING = CHANGES["in_service"] | {HOLD: -1, RELEASE: 1}  # one who is blocked only holds its server
SERVER_CHANGES = {
    "on_vacation": {VACATION_BEGINS: 1, VACATION_ENDS: -1},
    "in_setup": {SETUP_BEGINS: 1, SETUP_CANCELLED: -1, SETUP_ENDS: -1},
    "switched_off": {SWITCHES_OFF: 1, SETUP_CANCELLED: 1, SETUP_BEGINS: -1},
    "in_repair": {BREAKS_IDLE: 1, BREAKS_BUSY: 1, REPAIRED_IDLE: -1, REPAIRED_BUSY: -1},
}
COUNTS = frozenset({*CHANGES, *SERVER_CHANGES})
# The events that are counted for the diagnostics, each under the key of the model that brings it.
EPISODES = {"vacations": "vacation", "setups": "setup", "breakdowns": "breakdown", "orbit_entries": "retrial"}


class Series(NamedTuple):
    """The fields of a `Variable`. Several subjects are added up, unless `joint`.

    Beside the quantities of the measures there are "gap", "offered" (work), "outcome" (the event that a customer
    leaves by), "busy_servers", "group_size", "group_time", "stay" (the time in the system of everybody who comes),
    and the `EPISODES`.
    """

    quantity: str
    subject: tuple[str, ...] = ()
    of_batches: bool = False
    epoch: str | None = None
    epoch_of: str | None = None
    joint: bool = False

    @property
    def own_name(self) -> str | None:
        return Variable(self.quantity).own_name

    @classmethod
    def of(cls, variable: Variable) -> "Series":
        fields = variable.quantity, variable.subject, variable.of_batches, variable.epoch, variable.epoch_of
        return cls(*fields, variable.is_joint)

    def by_code(self, encoding: Encoding, by_event: Mapping[int, int], names: tuple[str, ...]) -> Integers:
        """A table from an event's code to `by_event` of its type, or to 0 if it is not about one of `names`."""
        owners = encoding.batch_of_label if self.of_batches else encoding.class_of_label
        included = np.array([not names or owner in names for owner in owners])
        return np.outer(included, [by_event.get(what, 0) for what in range(EVENT_TYPES)]).ravel()


class Observations(NamedTuple):
    values: Integers
    weights: Array  # UNWEIGHTED if all count alike
    ends: Integers  # how many fall before the end of each slot

    @classmethod
    def where(cls, keep: Array, values: Integers, ends: Integers, weights: Array = UNWEIGHTED) -> "Observations":
        kept = np.flatnonzero(keep)
        return cls(values.take(kept), weights.take(kept) if len(weights) else weights, np.searchsorted(kept, ends))


Observer = Callable[[Block], Observations]
