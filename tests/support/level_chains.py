"""Truncated Markov chains for batch and group service, written from the event rules and solved directly."""

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csc_array
from scipy.sparse.linalg import expm_multiply, splu


def _stationary(moves):
    Q = moves - np.diag(moves.sum(axis=1))
    Q[:, 0] = 1
    return np.linalg.solve(Q.T, np.eye(len(Q))[0])


class Absorption:
    """The time until a chain that starts by `start` and moves by `moves` leaves at the rates `exits`."""

    def __init__(self, start, moves, exits):
        self.start, self.T = start, csc_array(moves - np.diag(moves.sum(axis=1) + exits))
        self._factors = splu(-self.T)

    def moment(self, k):
        row = self.start
        for order in range(1, k + 1):
            row = order * self._factors.solve(row, trans="T")
        return row.sum()

    def sf(self, t):
        return expm_multiply(self.T.T * t, self.start).sum()

    def pdf(self, t):
        return -(expm_multiply(self.T.T * t, self.start) @ self.T).sum()


class BatchChain:
    """Generator (1) of Horváth (2016) with `levels` levels. Batches that do not fit are left out."""

    def __init__(self, qbd, levels):
        self.qbd, self.levels = qbd, levels
        (XA, YA), (XS, YS) = qbd.arrival_batches(), qbd.service_batches()
        power, I = np.linalg.matrix_power, np.eye(len(XA))
        self.PA, PS = np.linalg.solve(I - XA, YA), np.linalg.solve(I - XS, YS)
        joins, slots = ([M @ power(X, k) for k in range(levels)] for M, X in ((qbd.F, XA), (qbd.B, XS)))
        rises = sum(np.kron(np.eye(levels, k=k + 1), joins[k] @ YA) for k in range(levels))
        self.falls = sum(np.kron(np.eye(levels, k=-k - 1), slots[k] @ YS) for k in range(levels))
        moves = rises + self.falls + block_diag(qbd.L0, *[qbd.L] * (levels - 1))
        moves[len(I) :, : len(I)] = np.vstack(slots[:-1]) @ PS
        self.law = _stationary(moves).reshape(levels, -1)
        # Row n: the rate at which a customer joins, or a slot is used, and there are then n, by phase.
        self.joins, self.slots = np.zeros((2, *self.law.shape))
        for k in range(1, levels):
            self.joins[k:] += self.law[:-k] @ joins[k - 1]
            self.slots[:-k] += self.law[k:] @ slots[k - 1]
        self.spare_slots = self.slots[0] @ XS @ np.linalg.inv(I - XS)

    def time(self, after_arrival, position=0):
        """Until no more than `position` are left of those present, from the rates `after_arrival` by level."""
        qbd, N, kept = self.qbd, len(self.PA), self.levels - 1 - position
        moves = np.kron(np.eye(kept), qbd.L + qbd.F @ self.PA) + self.falls[: kept * N, : kept * N]
        start = after_arrival[1 + position :].ravel() / after_arrival.sum()
        return Absorption(start, moves, -moves.sum(axis=1))


class GroupChain:
    """States are (waiting, group size, service phase, arrival phase); the size is 0 while the server is idle."""

    def __init__(self, model, room):
        form, groups = model.arrivals.marked_map(), model.group_service
        self.D0, self.D1, self.a, self.b, self.room = form.D0, form.D1, groups.min_size, groups.max_size, room
        self.laws = {size: groups.time(size).phase_type() for size in range(self.a, self.b + 1)}
        self.states, moves, _ = self._explore([(0, 0, 0, 0)], self._moves)
        self.law = _stationary(moves)

    @staticmethod
    def _explore(starts, moves_from):
        """The states that can be reached, the rates between them, and the rates to None."""
        states, links = list(starts), []
        index = {state: i for i, state in enumerate(states)} | {None: -1}
        for source, state in enumerate(states):
            for rate, target in moves_from(*state):
                if rate > 0 and target not in index:
                    index[target] = len(states)
                    states.append(target)
                if rate > 0:
                    links.append((source, index[target], rate))
        rates = np.zeros((len(states), len(states) + 1))
        for source, target, rate in links:
            rates[source, target] += rate
        return states, rates[:, :-1], rates[:, -1]

    def _free(self, waiting, phase):
        """What a free server does, with the probabilities."""
        if waiting < self.a:
            return [(1.0, (waiting, 0, 0, phase))]
        size = min(waiting, self.b)
        return [(p, (waiting - size, size, stage, phase)) for stage, p in enumerate(self.laws[size].alpha)]

    def _arrivals(self, waiting, size, stage, phase):
        for target, rate in enumerate(self.D1[phase]):
            joined = [(1.0, (min(waiting + 1, self.room), size, stage, target))]
            yield from ((rate * p, state) for p, state in (joined if size else self._free(waiting + 1, target)))

    def _moves(self, waiting, size, stage, phase):
        yield from ((rate, (waiting, size, stage, target)) for target, rate in enumerate(self.D0[phase]))
        yield from self._arrivals(waiting, size, stage, phase)
        if size:
            law = self.laws[size]
            yield from ((rate, (waiting, size, target, phase)) for target, rate in enumerate(law.T[stage]))
            yield from ((law.exit_rates[stage] * p, state) for p, state in self._free(waiting, phase))

    def pmf(self, quantity, epoch=None):
        pmf = np.zeros(self.room + self.b + 1)
        for weight, (waiting, size, stage, phase) in zip(self.law, self.states, strict=True):
            seen = [(weight * (self.D1[phase].sum() if epoch else 1), size)]
            if epoch == "departure":
                seen = [(weight * self.laws[size].exit_rates[stage], left) for left in range(size)]
            for rate, serving in seen:
                pmf[{"in_queue": waiting, "in_service": serving, "in_system": waiting + serving}[quantity]] += rate
        return pmf / pmf.sum()

    def time(self, quantity):
        """A tagged customer's state starts with its place in the queue, which is 0 once it is in service."""

        def tagged(place, before, after):
            """Follows one move of the queue, in which `before` wait, the newcomer included."""
            place = max(place - (before - after[0]), 0)
            if place:  # those behind matter only as far as they can join its group
                return (place, min(after[0], -(-place // self.b) * self.b), *after[1:])
            return None if quantity == "waiting_time" else (0, 0, *after[1:3], 0)

        def moves(place, waiting, size, stage, phase):
            if not place:
                yield from ((rate, (0, 0, size, target, 0)) for target, rate in enumerate(self.laws[size].T[stage]))
                yield self.laws[size].exit_rates[stage], None
                return
            for rate, after in self._moves(waiting, size, stage, phase):
                starts_on_arrival = not size and after[1]
                yield rate, tagged(place, waiting + 1 if starts_on_arrival else max(waiting, after[0]), after)

        starts = {}
        for weight, state in zip(self.law, self.states, strict=True):
            for rate, after in self._arrivals(*state):
                if rate > 0 and state[0] < self.room:
                    first = tagged(state[0] + 1, state[0] + 1, after)
                    starts[first] = starts.get(first, 0.0) + weight * rate
        total = sum(starts.values())
        starts.pop(None, None)
        states, rates, exits = self._explore(starts, moves)
        return Absorption(np.array([starts.get(state, 0.0) for state in states]) / total, rates, exits)
