"""The steady state of a network's chain, for given cuts. As for one queue, steps get a time that is then left out."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from analytic.chains.explored import StateSpace
from analytic.chains.explored.classes import final_classes
from analytic.methods.chain.accuracy import Surge
from analytic.methods.chain.network.moves import Moves, Step, Whole
from analytic.methods.chain.network.site import Note
from analytic.methods.chain.size import SPARE, Size
from analytic.methods.chain.state import ABANDONED, CUT_OFF, SERVED
from analytic.methods.chain.steady import BALANCE
from analytic.numerics.balance import balanced_law
from analytic.numerics.dissection import Indices
from simq.arrays import Array
from simq.errors import Deadlock, NotConverged, Unsupported

Known = dict[Whole, list[Step]]


class NetworkSteady:
    """`masses` are the probabilities of the `states`, and `flows` the rate of each note in the long run.

    `known` keeps the moves that no cut has touched, for a later chain with higher cuts.
    """

    def __init__(self, moves: Moves, start: Whole, limit: Size, known: Known) -> None:
        self.moves, self.rules, self.limit, self._known = moves, moves.rules, limit, known
        # For the caller to fill in: a bound on what the cuts change in a probability.
        self.error = 0.0
        self.surges: list[Surge] = []
        self._notes: dict[Note, int] = {}
        self._entries: list[tuple[float, int, int]] = []
        self._explored = 0
        region = StateSpace({start: 1.0}, self._out_of, max_states=int(SPARE * limit.states)).whole()
        self.states: list[Whole] = region.states  # type: ignore[assignment]
        rates, rows, columns = zip(*self._entries, strict=True) if self._entries else ((), (), ())
        self._note_rates = csr_array((rates, (rows, columns)), (len(self.states), len(self._notes)))
        self._entries.clear()
        self.lasts = np.array([self.rules.batch_at(sources) is None for sources, _ in self.states])
        self.masses = self._law(region.rates)
        self.masses /= self.masses[self.lasts].sum()
        flows = zip(self._notes, (self.masses @ self._note_rates).tolist(), strict=True)
        self.flows = {note: flow for note, flow in flows if flow}

    def _out_of(self, state: Whole) -> dict[Whole, float]:
        is_new = state not in self._known
        steps = self.moves.out_of(state) if is_new else self._known[state]
        rates: dict[Whole, float] = {}
        for rate, target, notes in steps:
            rates[target] = rates.get(target, 0.0) + rate
            for note in notes:
                self._entries.append((rate, self._explored, self._notes.setdefault(note, len(self._notes))))
                is_new = is_new and note.event.fate != CUT_OFF
        if is_new:
            self._known[state] = steps
        self._explored += 1
        return rates

    def _law(self, rates: csr_array) -> Array:
        classes = final_classes(rates)
        for members in classes:
            self._check_that_all_move(members)
        if len(classes) > 1:
            raise Unsupported("its chain can end up in more than one closed class, so chance decides the long run")
        law, members = np.zeros(len(self.states)), classes[0]
        law[members] = balanced_law(rates if len(members) == len(law) else rates[members][:, members])
        return law

    def _check_that_all_move(self, members: Indices) -> None:
        """In a closed class, a station is stuck if it has customers but serves none, or never lets a blocked one in."""
        notes, sites = list(self._notes), self.rules.sites
        met = [notes[column] for column in np.unique(self._note_rates[members].indices).tolist()]
        _, parts = self.states[members[0]]
        waits = {(at, held.at) for at, part in enumerate(parts) for copy in part for held in copy.state.held}
        shut = {to for _, to in waits} - {note.at for note in met if note.event.arrives and not note.enters}
        idle = {at for at, part in enumerate(parts) if any(copy.in_system for copy in part)}
        idle -= {note.at for note in met if note.event.fate in (SERVED, ABANDONED)}
        circle = shut
        while (
            fewer := {at for at, to in waits if {at, to} <= circle} & {to for at, to in waits if at in circle}
        ) != circle:
            circle = fewer
        if not (stuck := circle or idle or shut):
            return
        names = ", ".join(repr(sites[at].name) for at in sorted(stuck))
        if circle:
            raise Deadlock(
                f"the network can end in a deadlock: the stations {names} are full, and their customers wait for each "
                "other's room. Give one of them more room, or let it lose the customers who find it full."
            )
        if self.rules.network.possible_deadlock:
            raise Deadlock(f"the network can end in a deadlock, in which customers at {names} never move again.")
        raise Unsupported(f"its chain ends up in states where some customers never get on at {names}")

    def check_balance(self) -> None:
        for site in self.rules.sites:
            coming = self.flow(lambda note: bool(note.event.arrives), site.at)
            leaving = self.flow(lambda note: bool(note.event.fate), site.at)
            if not abs(leaving - coming) <= BALANCE * coming:
                raise NotConverged(
                    f"in the chain, {site.name!r} is entered at the rate {coming:.12g} and left at {leaving:.12g}."
                )

    def notes(self, at: int | None) -> Iterator[tuple[Note, float]]:
        """Those of one station, or else of all, with their rates."""
        return ((note, flow) for note, flow in self.flows.items() if at is None or note.at == at)

    def flow(self, share: Callable[[Note], float], at: int | None = None) -> float:
        return sum(flow * share(note) for note, flow in self.notes(at))

    def rates(self, share: Callable[[Note], float]) -> Array:
        """In each state, the rate of notes, of each of which this share counts."""
        return self._note_rates @ np.array([share(note) for note in self._notes], float)

    @cached_property
    def entries(self) -> float:
        """The rate at which customers come from outside."""
        return self.flow(lambda note: note.enters)

    def error_among(self, rate: float) -> float:
        """Of a probability among the customers who come at this rate, who may be few beside those who are cut off."""
        return self.error and self.error * max(1.0, self.entries / rate)
