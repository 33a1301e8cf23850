"""How the server spends the time in which it does not serve."""

from decimal import Decimal
from typing import NamedTuple

from analytic.methods.mg1.laws import chance_of_arrival, chance_of_no_arrival
from analytic.numerics.moment_series import ONE, ZERO
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model


class Rest(NamedTuple):
    """A *pause* is a vacation or a set-up. The shares `ready`, `off` and `paused` of the time add up to 1 - load."""

    ready: Decimal  # idle, and would serve at once
    off: Decimal  # divided evenly among 0, ..., threshold - 1 waiting
    pause_rate: Decimal
    pause: TimeLaw | None
    threshold: int  # the customers who wait as a pause begins: 0 for a vacation
    empty: Decimal  # the share of the time in which nobody is present

    @property
    def paused(self) -> Decimal:
        return self.pause_rate * Decimal(self.pause.mean()) if self.pause else ZERO


def rest_of(model: Model, rate: Decimal, slack: Decimal) -> Rest:
    """From the means over one cycle, which runs from one emptying of the system to the next. `slack` is 1 - load."""
    pause, threshold = None, 0
    ready, off, pauses = 1 / rate, ZERO, ZERO
    if model.vacation and model.vacation.policy == "multiple":
        pause = model.vacation.time
        ready, pauses = ZERO, 1 / chance_of_arrival(pause, float(rate))
    elif model.vacation:
        pause = model.vacation.time
        ready, pauses = chance_of_no_arrival(pause, float(rate)) / rate, ONE
    elif model.setup:
        pause, threshold, delay = model.setup.time, model.setup.threshold, model.setup.delay
        pauses = chance_of_no_arrival(delay, float(rate)) if delay else ONE
        ready, off = chance_of_arrival(delay, float(rate)) / rate if delay else ZERO, pauses * threshold / rate
    cycles = slack / (ready + off + pauses * Decimal(pause.mean() if pause else 0))
    return Rest(cycles * ready, cycles * off, cycles * pauses, pause, threshold, cycles / rate)
