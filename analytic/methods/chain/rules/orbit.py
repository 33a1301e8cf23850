"""The orbit, and who goes there after finding no room or giving up."""

import math
from collections.abc import Iterator, Mapping

from analytic.methods.chain.clock import Clock
from analytic.methods.chain.rows import Key, Row, appended, resized, total
from analytic.methods.chain.state import ABANDONED, CUT_OFF, LOST, NONE, ORBIT, Customer, Event, Move, State
from simq.model.rules.retrial import Retrial

CAUSES = {LOST: "blocked", ABANDONED: "abandoned"}


class Orbit:
    """Under the policy `head`, the first stands first and is the only one with a timer."""

    def __init__(self, rule: Retrial | None, cuts: Mapping[int, int]) -> None:
        self._rule, self._cut = rule, cuts.get(ORBIT, math.inf)
        self.clock = Clock(rule.time) if rule else None
        self.only_head_tries = bool(rule and rule.policy == "head")
        self.key: Key = (lambda customer: 0) if self.only_head_tries else (lambda customer: customer)

    def chance_of_retrying(self, customer: Customer, fate: str) -> float:
        rule = self._rule
        if (
            rule is None
            or CAUSES[fate] not in rule.after
            or (rule.limit is not None and customer.retries >= rule.limit)
        ):
            return 0.0
        return rule.probability

    def after_failure(self, state: State, customer: Customer, fate: str) -> Iterator[Move]:
        """A customer who is nowhere in `state` meets its `fate`, unless it goes to the orbit."""
        retries = self.chance_of_retrying(customer, fate)
        if retries < 1:
            yield Move(1 - retries, state, Event(customer, fate=fate))
        if retries and total(state.orbit) >= self._cut:
            yield Move(retries, state, Event(customer, fate=CUT_OFF, pile=ORBIT))
        elif retries:
            waits_its_turn = self.only_head_tries and state.orbit
            for chance, timed in [(1.0, customer)] if waits_its_turn else self.timed(customer):
                yield Move(retries * chance, state._replace(orbit=appended(state.orbit, timed, self.key)))

    def timed(self, customer: Customer) -> list[tuple[float, Customer]]:
        """The customer as its time to the next try begins."""
        assert self.clock
        return [(chance, customer._replace(timer=phase)) for chance, phase in self.clock.starts]

    def without(self, orbit: Row[Customer], run: int) -> list[tuple[float, Row[Customer]]]:
        """The orbit once a member of this run has left it. A new head begins its time."""
        rest = resized(orbit, run, -1)
        if not rest or rest[0][0].timer != NONE:
            return [(1.0, rest)]
        return [(chance, ((head, 1), *resized(rest, 0, -1))) for chance, head in self.timed(rest[0][0])]
