"""MMAP[K]/PH[K]/N/FCFS, by the age of the customer who last entered service (Asmussen and Møller 2001).

While all servers are busy, that age has the density `entry` exp(T x), by the arrival phase just after that customer
came and by the present server state. Those who wait are those who have come since.
"""

from functools import cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.mixture import mixture
from analytic.methods.shared.marked_queue.blocks import Blocks, Mark
from analytic.methods.shared.marked_queue.counts import COUNT_WAITING
from analytic.methods.shared.marked_queue.method import MarkedQueueMethod
from analytic.methods.shared.marked_queue.steady import Line, Steady, TreeSteady, free_levels, ordinary_passage
from analytic.methods.shared.stiffness import check_rounding
from analytic.numerics.fixed_point import stochastic
from analytic.numerics.rates import occupation_times
from analytic.numerics.riccati import solve_riccati
from analytic.numerics.structured import is_thin, kron, sparse_if_thin
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.measures import Kind, Variable
from simq.model.features import PHASE_TYPE_BY_CLASS, Feature
from simq.model.support import Support

MAX_LINE_ORDER = 3_000


class AgeSteady(Steady):
    """B + S Y + Y (D0 ⊗ I) + Y C Y = 0 and T = S + Y C, where S holds the servers' changes of phase."""

    def __init__(self, blocks: Blocks) -> None:
        S = kron(blocks.identity, blocks.servers.Q(blocks.N))
        if len(blocks.identity) == 1 and is_thin(blocks.B):
            # With Poisson arrivals Y is the passage of a plain QBD, where a doubling takes two thirds of the products.
            self.Y = stochastic(ordinary_passage(blocks))
        else:
            searching = kron(blocks.stream.D0, np.eye(blocks.servers.size(blocks.N - 1)))
            self.Y = solve_riccati(S, blocks.B, blocks.C, searching, stochastic=True)
        self.T = S + self.Y @ sparse_if_thin(blocks.C)
        levels = free_levels(blocks, self.Y)
        entry = levels[-1] @ blocks.C
        full = np.linalg.solve(-self.T.T, entry)
        if not full.min() >= -1e-9 * full.max():
            raise NotConverged("the age process has no finite mean: the Riccati equation gave the wrong root.")
        super().__init__(blocks, levels, entry, full)
        check_rounding(float(np.linalg.solve(-self.T.T, self.full) @ -S.diagonal()))

    def starting(self, D: Array) -> Array:
        """By state: the rate at which the next to start service is an arrival of D who had to wait."""
        return self.Y @ np.repeat(D.sum(axis=1), self.blocks.servers.size(self.blocks.N - 1))

    @cached_property
    def ordinary_line(self) -> Line:
        """The line under LCFS, for a queue whose count makes an ordinary QBD."""
        return TreeSteady.of(self.blocks, ordinary_passage(self.blocks)).line

    @cached_property
    def line(self) -> Line:
        """Row i runs the arrivals from phase i alongside the age, so its states are (present arrival phase, state).

        Only the states whose own arrival phase is i belong to row i.
        """
        D0, phases, order = self.blocks.stream.D0, len(self.blocks.identity), len(self.T)
        if phases * order > MAX_LINE_ORDER:
            raise Unsupported(f"this count would take {phases * order:,} states, and the limit is {MAX_LINE_ORDER:,}")
        together = kron(D0, np.eye(order)) + kron(self.blocks.identity, self.T)
        occupation = occupation_times(together)
        places = np.arange(phases * order).reshape(phases, phases, -1).transpose(1, 0, 2).reshape(phases, order)
        return Line(kron(self.blocks.identity, self.entry[None]) @ occupation, occupation, places)


class MultiServerMethod(MarkedQueueMethod[AgeSteady]):
    supports = Support({Feature.SERVERS, *PHASE_TYPE_BY_CLASS})
    algorithms = ("doubling",)

    def _solve(self, blocks: Blocks) -> AgeSteady:
        return AgeSteady(blocks)

    def _line(self, steady: AgeSteady, variable: Variable) -> Line:
        """Where the order of service cannot show in the variable, the smaller line of an ordinary QBD serves."""
        blocks, stream = steady.blocks, self.stream
        shows_marks = variable.kind is Kind.STRING or (variable.subject and variable.quantity in COUNT_WAITING)
        order_is_hidden = (len(blocks.marks_of) == 1 and not shows_marks) or all(
            stream.is_independent(mark.D) for mark in stream.marks
        )
        return steady.ordinary_line if order_is_hidden and len(stream.D0) > 1 else steady.line

    def _wait(self, marks: list[Mark]) -> MatrixExponential:
        """P(W > x) = a exp(T x) Y (D ⊗ I) e / λ."""
        steady = self.steady
        D = self.stream.matrix(marks) / sum(mark.rate for mark in marks)
        return MatrixExponential(steady.full, steady.T, steady.starting(D), steady.free.sum(axis=0) @ D.sum(axis=1))

    def _sojourn(self, marks: list[Mark]) -> TimeDistribution:
        """The service is independent of the wait once its law is known."""
        blocks = self.steady.blocks
        rates, parts, chosen = [], [], set(marks)
        for law, served in zip(blocks.servers.laws, blocks.marks_of, strict=True):
            if own := [mark for mark in served if mark in chosen]:
                rates.append(sum(mark.rate for mark in own))
                parts.append(self._wait(own).plus(*law))
        return mixture(rates, parts)
