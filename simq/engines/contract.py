"""What both engines must do alike: the order at an instant, the arithmetic of speeds, and when to give up on a run.

docs/background/engine-contract.md gives the whole contract in words.
"""

from enum import IntEnum

from simq.errors import Unsupported
from simq.records import LONGEST


class Rank(IntEnum):
    """At one tick the lowest comes first. The remark says what decides among events of one kind."""

    SCHEDULE = 0
    SERVICE_END = 1  # the end that was planned first; under sharing, the least work left and then the ticket
    RETURN = 2  # from a vacation or a set-up: the server's number
    REPAIR_END = 3  # the server's number
    BREAKDOWN = 4  # the server's number
    DEADLINE = 5  # the ticket
    RETRY = 6  # the customer's number
    ARRIVAL = 7  # the customer's number
    GROUP_TIMEOUT = 8  # one event for all who are due
    DELAY_END = 9  # the server's number


def ticks_for(work: int, speed: float) -> int:
    """How long some ticks of work take. Work above 0 takes at least one tick."""
    if speed == 1.0 or work == 0:
        return work
    return max(int(min(work / speed + 0.5, float(LONGEST))), 1)


def work_left(work: int, elapsed: int, speed: float) -> int:
    """What remains of `work` once it has been served for `elapsed` ticks."""
    done = elapsed if speed == 1.0 else int(elapsed * speed + 0.5)
    return max(work - done, 0)


# Sharing counts service in these parts of a tick. Small numbers of customers divide it, which keeps their ties exact.
PARTS = 720_720 * 2**20

# A detour is an event that need bring no customer nearer to leaving: a return, a breakdown, a retry or a feedback.
# A run has a reserve of them. Each takes one, and each leaver puts some back, up to the full reserve.
DETOUR_RESERVE = 5_000_000
DETOURS_PER_LEAVER = 10_000
TOO_MANY_DETOURS = (
    f"the run needs more than {DETOURS_PER_LEAVER:,} vacations, set-ups, breakdowns, retries or feedbacks for each "
    "customer who leaves. Either their times are far shorter than the gaps between arrivals, or the queue is "
    "overloaded and its orbit keeps growing."
)
NOBODY_CAN_COME = "all of the population are waiting, and no service can start, so nothing will ever happen again."

SPARE_ROWS = 2**22
ROWS_PER_CUSTOMER = 8


def check_rows(rows: int, customers: int) -> None:
    """Refuse a table of one block that would fill the memory. `customers` are the block's, and those there before."""
    if rows > SPARE_ROWS + ROWS_PER_CUSTOMER * customers:
        raise Unsupported(
            f"the run made over {SPARE_ROWS:,} events for {customers:,} customers, too many to keep. Breakdowns, "
            "retries or feedbacks are far more frequent than arrivals."
        )
