"""Service in random order: those who wait are in an urn, in place of a line."""

from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.engines.compiled.tables import grown
from simq.records import Integers
from simq.sampling.source import LOT_BITS
from simq.sampling.streams import Stream


class Lottery(NamedTuple):
    urn: Array  # the slots of those who wait
    lots: Integers  # one for each service that can start in the block


class Urn:
    """Keeps the urn between blocks."""

    def __init__(self, lots: Stream) -> None:
        self._lots = lots
        self._urn: Array = np.zeros(0, dtype=np.uint32)

    def for_block(self, most_present: int) -> Lottery:
        self._urn = grown(self._urn, most_present, 0)
        return Lottery(self._urn, self._lots.peek(most_present))

    def use_up(self, drawn: int) -> None:
        self._lots.take(drawn)


@lean_kernel
def join_urn(lottery: Lottery, customer: Any, slot: np.uint32, waiting: int) -> None:
    lottery.urn[waiting], customer["ahead"] = slot, waiting


@lean_kernel
def leave_urn(lottery: Lottery, slots: Array, customer: Any, still_waiting: int) -> None:
    last = lottery.urn[still_waiting]
    lottery.urn[customer["ahead"]], slots[last]["ahead"] = last, customer["ahead"]


@lean_kernel
def draw_slot(lottery: Lottery, drawn: int, waiting: int) -> np.uint32:
    return lottery.urn[lottery.lots[drawn] * waiting >> LOT_BITS]
