"""From a model to the eight matrices of Horváth (2016), eqs. (1) to (4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from analytic.methods.shared.subjects import shared_service
from analytic.numerics.structured import Lifted, dominant_inverse, kronecker_sum
from simq.arrays import Array
from simq.model import chains
from simq.model.arrivals.base import Arrivals, Batch
from simq.model.arrivals.markov import MAP
from simq.model.laws.sizes import FixedSize, SizeLaw
from simq.model.queue import Model
from simq.model.service import QBD

MAX_ORDER = 1500


class BatchProcess(NamedTuple):
    """Arrivals or services on their own, eqs. (65) and (66): a batch of k has the rates `events` X^(k-1) Y."""

    local: Array
    events: Array
    X: Array
    Y: Array
    size_phases: int = 1  # for each phase of the MAP


@dataclass(frozen=True, eq=False)
class Batches:
    """After each customer of a batch, X brings one more and Y ends the batch."""

    X: Lifted
    Y: Lifted

    @classmethod
    def of(cls, X: Array, Y: Array, before: int = 1, after: int = 1) -> "Batches":
        if not X.any() and np.array_equal(Y, np.eye(len(Y))):
            X, Y, before = np.zeros((1, 1)), np.ones((1, 1)), before * len(Y)
        return cls(Lifted(X, before, after), Lifted(Y, before, after))

    @property
    def are_single(self) -> bool:
        return not self.X.core.any()

    @property
    def are_absent(self) -> bool:
        """Whether X = 0 and Y = I."""
        return self.are_single and self.X.core.size == 1

    @cached_property
    def visits(self) -> Lifted:
        """(I - X)⁻¹."""
        return Lifted(dominant_inverse(np.eye(len(self.X.core)) - self.X.core), self.X.before, self.X.after)

    @cached_property
    def outcome(self) -> Lifted:
        """(I - X)⁻¹ Y: the phase after a batch, by the phase after its first customer."""
        return Lifted(self.visits.core @ self.Y.core, self.X.before, self.X.after)

    def ended(self, events: Lifted) -> Lifted:
        """The rates of the `events` that bring these batches, by the phase after the batch."""
        return events if self.are_absent else Lifted(events.core @ self.outcome.core, events.before, events.after)


@dataclass(frozen=True, eq=False)
class Blocks:
    """The matrices of the queue. `processes` holds the arrivals and the services if they are independent."""

    L0: Array
    L: Array
    F: Lifted
    B: Lifted
    arrivals: Batches
    services: Batches
    processes: tuple[BatchProcess, BatchProcess] | None = None

    @property
    def order(self) -> int:
        return len(self.L)

    @cached_property
    def between_services(self) -> Array:
        """The generator of the phase until the next service, eq. (51)."""
        return self.arrivals.ended(self.F).add_to(self.L.copy())

    @cached_property
    def while_busy(self) -> Array:
        """The generator of the phase while the system never empties."""
        return self.services.ended(self.B).add_to(self.between_services.copy())

    @cached_property
    def local_drifts(self) -> tuple[Array, Array]:
        """Customers brought, and service slots offered, per unit time in each phase."""
        return self.F @ self.arrivals.visits.row_sums(), self.B @ self.services.visits.row_sums()


def size_refusal(model: Model) -> str | None:
    if model.arrivals is None:
        assert model.qbd
        order = len(model.qbd.L)
    else:
        order = _arrival_order(model.arrivals) * _service_order(model)
    return f"it needs {order:,} phases, and its limit is {MAX_ORDER:,}" if order > MAX_ORDER else None


def blocks_of(model: Model, as_printed: bool = False) -> Blocks:
    """With `as_printed`, a process with one law of the size has the matrices of Section 2."""
    if model.arrivals is None:
        assert model.qbd
        return _dependent(model.qbd)
    return _independent(_arrival_process(model.arrivals, as_printed), _service_process(model, as_printed))


def _dependent(qbd: QBD) -> Blocks:
    up, down = qbd.F.sum(axis=1), qbd.B.sum(axis=1)
    L0, L = chains.balanced(qbd.L0, up), chains.balanced(qbd.L, up + down)
    arrivals, services = Batches.of(*qbd.arrival_batches()), Batches.of(*qbd.service_batches())
    return Blocks(L0, L, Lifted(qbd.F), Lifted(qbd.B), arrivals, services)


def _independent(arrivals: BatchProcess, services: BatchProcess) -> Blocks:
    """The Kronecker forms of Section 5. The service phase stands still while the system is empty."""
    m, n = len(arrivals.local), len(services.local)
    return Blocks(
        L0=Lifted(arrivals.local, after=n).dense(),
        L=kronecker_sum(arrivals.local, services.local),
        F=Lifted(arrivals.events, after=n),
        B=Lifted(services.events, before=m),
        arrivals=Batches.of(arrivals.X, arrivals.Y, after=n),
        services=Batches.of(services.X, services.Y, before=m),
        processes=(arrivals, services),
    )


def _size(batch: Batch) -> SizeLaw:
    return batch.size or FixedSize(len(batch.classes))


def _arrival_order(arrivals: Arrivals) -> int:
    if isinstance(arrivals, MAP) and arrivals.has_matrix_batches:
        return len(arrivals.D0)
    if not (phases := arrivals.phases) or phases > MAX_ORDER:
        return phases or 0
    return phases * sum(size.phases for size in {_size(batch) for batch, _ in arrivals.marked_map().marks})


def _service_order(model: Model) -> int:
    if process := model.service_process:
        return len(process.S0) * (process.size.phases if process.size else 1)
    law = shared_service(model)
    return (law.phases or 0) if law else 0


def _arrival_process(arrivals: Arrivals, as_printed: bool) -> BatchProcess:
    if isinstance(arrivals, MAP) and arrivals.has_matrix_batches:
        D0 = chains.balanced(arrivals.D0, arrivals.D1.sum(axis=1))
        return BatchProcess(D0, arrivals.D1, *arrivals.batch_matrices())
    form = arrivals.marked_map()
    rates: dict[SizeLaw, Array] = {}
    for batch, D in form.marks:
        rates[_size(batch)] = rates.get(_size(batch), 0.0) + D
    return _with_sizes(form.D0, rates, as_printed)


def _service_process(model: Model, as_printed: bool) -> BatchProcess:
    process = model.service_process
    if process is None:
        form = model.service_of(model.class_names[0]).phase_type()
        return _with_sizes(form.T, {FixedSize(1): np.outer(form.exit_rates, form.alpha)}, as_printed)
    S0 = chains.balanced(process.S0, process.S1.sum(axis=1))
    X, Y = process.batch_matrices()
    if X.any() or (as_printed and not process.size):
        return BatchProcess(S0, process.S1, X, Y)
    return _with_sizes(S0, {process.size or FixedSize(1): process.S1 @ Y}, as_printed)


def _with_sizes(local: Array, rates: dict[SizeLaw, Array], as_printed: bool) -> BatchProcess:
    """A MAP whose events bring discrete phase-type batches, from the rates of each law of the size.

    Section 2 draws the size's first phase when the batch before it ends. Drawing it at the event allows several laws.
    """
    forms = [size.phase_type() for size in rates]
    moves = block_diag(*(form.P for form in forms))
    starts = block_diag(*(form.alpha for form in forms))
    if as_printed and len(forms) == 1:
        at_event, at_end = [np.eye(len(moves))], starts[0]
    else:
        at_event, at_end = [np.tile(start, (len(moves), 1)) for start in starts], np.eye(len(moves))[0]
    events = np.sum([np.kron(D, draw) for D, draw in zip(rates.values(), at_event, strict=True)], axis=0)
    ends = np.outer(np.concatenate([form.exits for form in forms]), at_end)
    X, Y = (np.kron(np.eye(len(local)), matrix) for matrix in (moves, ends))
    return BatchProcess(np.kron(local, np.eye(len(moves))), events, X, Y, len(moves))
