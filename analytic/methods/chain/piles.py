"""The places in which customers pile up: each rank of the line, and the orbit.

One pile may be endless, if the moves repeat from some height on. Any other that is too high for the chain is cut.
"""

import math

from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.rows import resized, total
from analytic.methods.chain.state import ORBIT, State
from simq.model.fates import unserved_shares
from simq.model.queue import Model

GUESSED_TAIL = 1e-8  # at a first cut
LOWEST_CUT = 4
HIGHEST_GUESS = 1_000_000


def all_start(model: Model) -> bool:
    """Whether there is a server, or a share of one, for everybody."""
    return model.servers == math.inf or model.discipline == "sharing"


def sends_back(model: Model) -> bool:
    """Whether the end of a shift ever interrupts a service."""
    day = model.day
    return bool(day and model.shift_end == "preempt" and (day.servers[1:] < day.servers[:-1]).any())


def holds_back(model: Model) -> bool:
    """Whether those whom it interrupts are the last to have started, and go to the head of the whole line."""
    return sends_back(model) and not model.discipline.endswith("-resume")


def waits_again(model: Model) -> bool:
    """Whether one who has started may be sent back to the line, by feedback or by the discipline."""
    return bool(model.feedback) or model.discipline.endswith("-resume")


def largest_group(model: Model) -> int:
    return model.group_service.max_size if model.group_service else 1


def most_present(model: Model) -> float:
    """The most customers who can be in the system at once."""
    join = model.join_probability or ()
    returns_unasked = model.retrial and "abandoned" in model.retrial.after
    return min(
        model.capacity or math.inf,
        model.population.size if model.population else math.inf,
        join.index(0) if 0 in join and not returns_unasked else math.inf,
    )


def may_fill(model: Model) -> bool:
    """Whether every server can be busy at once."""
    return most_present(model) >= model.servers * (model.group_service.wanted_size if model.group_service else 1)


def most_waiting(model: Model) -> float:
    """The most in the line; or where all start, in the system."""
    may_idle = all_start(model) or model.vacation or model.setup or model.breakdown or model.group_service
    return most_present(model) if may_idle or model.has_batches else max(most_present(model) - model.servers, 0)


def line_that_matters(model: Model) -> int:
    """No server does anything else if more than so many wait."""
    return max(model.setup.threshold + model.servers - 1 if model.setup else 1, largest_group(model))


def height(model: Model, kinds: Kinds, state: State, pile: int) -> int:
    if pile == ORBIT:
        return total(state.orbit)
    present = (*state.line, *state.in_service()) if all_start(model) else state.line
    return sum([count for customer, count in present if kinds[customer.kind].rank == pile])


class Endless:
    """A pile that ends in one run of equal customers, whose length changes no rate from the level `base` up."""

    def __init__(self, model: Model, kinds: Kinds, pile: int) -> None:
        self._kinds, self.pile = kinds, pile
        matters = max(line_that_matters(model), len(model.join_probability or ()))
        self.base = 3 if pile == ORBIT else model.servers * largest_group(model) + matters + 1

    def level(self, state: State) -> int:
        """Those of the pile's rank who are in service count too, so that no move changes the level by more than 1."""
        if self.pile == ORBIT:
            return total(state.orbit)
        present = (*state.line, *state.in_service())
        return sum([count for customer, count in present if self._kinds[customer.kind].rank == self.pile])

    def shifted(self, state: State, levels: int) -> State:
        if self.pile == ORBIT:
            return state._replace(orbit=resized(state.orbit, len(state.orbit) - 1, levels))
        return state.with_line(resized(state.line, len(state.line) - 1, levels))


def endless_pile(model: Model, kinds: Kinds) -> Endless | None:
    if _line_repeats(model, kinds):
        return Endless(model, kinds, kinds.ranks[-1])
    rule = model.retrial
    if not rule or rule.policy != "head" or model.population or len(set(kinds.waiting.values())) > 1:
        return None
    retries_differ = rule.limit is not None and "abandoned" in rule.after
    return None if retries_differ or rule.limit == 0 or not rule.probability else Endless(model, kinds, ORBIT)


def _line_repeats(model: Model, kinds: Kinds) -> bool:
    if all_start(model) or most_present(model) < math.inf or 0 in (model.join_probability or ()):
        return False
    last, *others = (kinds[kind] for kind in set(kinds.waiting.values()) if kinds[kind].rank == kinds.ranks[-1])
    if others or last.patience or (model.feedback and len(last.becomes) > 1):
        return False
    if model.discipline == "lcfs-resume":  # the line is then made of interrupted services
        return bool(last.service and last.service.phases == 1) and not (model.has_batches or model.breakdown)
    return True


def highest(model: Model, kinds: Kinds) -> dict[int, float]:
    """The most customers that each pile can hold."""
    orbit = {ORBIT: model.population.size if model.population else math.inf} if model.retrial else {}
    return dict.fromkeys(kinds.ranks, most_waiting(model)) | orbit


def first_cut(model: Model, kinds: Kinds, pile: int) -> int:
    """A low guess, from a birth-and-death process with the mean rates of the pile's own classes."""
    assert model.arrivals
    names = [name for name, kind in kinds.waiting.items() if pile in (ORBIT, kinds[kind].rank)]
    rates, join = model.arrivals.class_rates(), model.join_probability or (1.0,)
    rate = sum(rates[name] for name in names) * join[-1]
    groups = model.group_service
    work = [groups.times[-1].mean() / groups.max_size if groups else model.service_of(name).mean() for name in names]
    served = (1 - model.feedback) / min(work)
    if all_start(model):
        falls, each = (0.0, served) if model.servers == math.inf else (served * model.servers, 0.0)
    else:
        patience = [1 / law.mean() for name in names if (law := model.patience_of(name))]
        falls, each = served * model.total_speed, max(patience, default=0.0)
    least = LOWEST_CUT + (0 if pile == ORBIT else line_that_matters(model))
    if pile != ORBIT and join != tuple(sorted(join, reverse=True)):  # the tail may fall and then rise again
        least += 2 * len(join)
    if model.population or (pile == ORBIT and (each or rate >= falls or unserved_shares(model))):
        return least
    most = min(most_waiting(model) if pile != ORBIT else math.inf, HIGHEST_GUESS)
    return max(least, int(min(_rarely_passed(rate, falls, each), most)))


def _rarely_passed(rises: float, falls: float, each: float) -> float:
    """A height above the mode at which the probability has fallen to `GUESSED_TAIL` of that of the mode."""
    if not rises:
        return 0
    if not each:
        return math.log(GUESSED_TAIL) / math.log(rises / falls) if rises < falls else math.inf
    count, share = max((rises - falls) // each, 0), 1.0
    while share > GUESSED_TAIL and count < HIGHEST_GUESS:
        count += 1
        share *= rises / (falls + count * each)
    return count
