"""The repeating part of a chain, watched whenever its level changes: its classes of phases, and where each drifts."""

from typing import Any, Literal, NamedTuple

import numpy as np

from analytic.chains import checks
from analytic.numerics.structured import dominant_inverse
from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model.chains import Mask, balanced, closed_class, reachable, stationary

Recurrence = Literal["positive recurrent", "null recurrent", "transient"]

NO_DRIFT = 1e-14  # of the mean size of a jump: rounding cannot tell a smaller drift from 0


class UnitRoots(NamedTuple):
    """Some roots, with their null vectors as the columns of `right` and the rows of `left`."""

    roots: Array
    right: Array
    left: Array

    def transposed(self) -> "UnitRoots":
        return UnitRoots(self.roots, self.left.T, self.right.T)

    def matrix(self, eigenvalues: Array) -> Array:
        """The real matrix of least rank that has these eigenvalues for the columns of `right`."""
        return ((self.right * eigenvalues) @ np.linalg.solve(self.left @ self.right, self.left)).real


class Walk:
    """Checked blocks, of which the second stays in the level. The first leads one level down if `first_step` is -1, and
    one level up if it is 1. Each further block leads one level more in the other direction.

    Attributes
    ----------
    rates : (count, m, m) array
        The blocks as rates whose rows balance without rounding.
    waits : (m, m) array
        The time in each phase until the level changes.
    jumps : (count, m, m) array
        The probabilities of the next change of level. They are free of the time unit, and of stiffness within a level.
    rising : (m,) array of bool
        The phases of the closed classes that drift upward.
    """

    def __init__(self, blocks: Array, first_step: int, names: str) -> None:
        leaving = np.delete(blocks, 1, axis=0).sum(axis=(0, 2))
        self.time = checks.time_of([(blocks[1], leaving)])
        checks.check_rows(names, blocks[1], leaving, self.time)
        for phase in np.flatnonzero(~reachable(blocks[1].T > 0, leaving > 0)):
            raise ModelError(f"the chain never leaves its level once it is in phase {phase + 1}.")
        self.rates = blocks.copy()
        self.rates[1] = balanced(blocks[1], leaving)
        self.waits = dominant_inverse(-self.rates[1])
        self.waits /= (self.waits @ leaving)[:, None]
        self.jumps = self.waits @ self.rates
        self.jumps[1] = 0.0
        self._classify(first_step * (1 - np.arange(len(blocks))))

    @classmethod
    def of(cls, blocks: Any, first_step: int) -> "Walk":
        """From a user's argument called `blocks`."""
        given = checks.listed("blocks", blocks, least=2)
        local = checks.block("blocks[1]", given[1], is_local=True)
        stack = [checks.block(f"blocks[{k}]", each, local.shape, is_local=k == 1) for k, each in enumerate(given)]
        stack += [0 * local] * (3 - len(stack))
        return cls(np.array(stack), first_step, "the sum of the blocks")

    def _classify(self, steps: Array) -> None:
        moves, by_step = self.jumps.sum(axis=0), self.jumps.sum(axis=2)
        self.classes = closed_classes(moves > 0)
        self._laws, drifts = np.zeros((len(self.classes), len(moves))), []
        for members, law in zip(self.classes, self._laws, strict=True):
            law[members] = stationary(moves[np.ix_(members, members)])
            per_jump = steps @ by_step @ law
            if abs(per_jump) <= NO_DRIFT * (abs(steps) @ by_step @ law):
                if _period(self.jumps > 0, members)[0] == 0:  # the phase fixes the level, so R has infinite entries
                    phase = members.argmax() + 1
                    raise Unsupported(f"once it is in phase {phase}, the chain stays among the same few levels.")
                per_jump = 0.0
            drifts.append(per_jump / (law @ self.waits).sum())
        self.rising: Mask = (np.array(drifts) > 0) @ np.array(self.classes)
        self.drift = float(max(drifts))
        self._worst_phase = int(self.classes[int(np.argmax(drifts))].argmax())

    def unit_roots(self, rising: bool) -> UnitRoots:
        """The roots z of det(z I - Σ jumps[k] z^k) with |z| = 1, for the classes that rise or for the others.

        Each class has the root 1. If it returns to a phase only at every d-th level, it has all d-th roots of 1.
        """
        passing = ~np.any(self.classes, axis=0)
        roots, columns, rows = [], [], []
        for members, law in zip(self.classes, self._laws, strict=True):
            if self.rising[members].any() == rising:
                period, heights = _period(self.jumps > 0, members)
                if len(set(heights[members])) < period:  # it skips levels for good, so it is far from zero drift
                    period = 1
                for root in np.exp(2j * np.pi * np.arange(period) / period):
                    column = members / root**heights
                    if passing.any():
                        moves = np.tensordot(root ** np.arange(-1, len(self.jumps) - 1), self.jumps[:, passing], 1)
                        column[passing] = np.linalg.solve(np.eye(len(moves)) - moves[:, passing], moves @ column)
                    roots.append(root)
                    columns.append(column)
                    rows.append(law * root**heights)
        shape = len(roots), len(passing)
        return UnitRoots(np.array(roots), np.reshape(columns, shape).T, np.reshape(rows, shape))

    @property
    def recurrence(self) -> Recurrence:
        return "transient" if self.drift > 0 else "positive recurrent" if self.drift < 0 else "null recurrent"

    def check_stable(self) -> None:
        if self.drift >= 0:
            where = f" once it is in phase {self._worst_phase + 1}" if len(self.classes) > 1 else ""
            unit = "step" if self.time == "discrete" else "unit of time"
            how = f"drifts upward by {self.drift:.6g} per {unit}" if self.drift else "has no drift"
            raise ModelError(f"the chain is {self.recurrence}, so it has no stationary law: its level {how}{where}.")


def closed_classes(links: Mask) -> list[Mask]:
    classes, left = [], np.ones(len(links), dtype=bool)
    while left.any():
        members = np.zeros_like(left)
        members[left] = closed_class(links[np.ix_(left, left)])
        classes.append(members)
        left &= ~reachable(links.T, members)
    return classes


def _period(links: Mask, members: Mask) -> tuple[int, Array]:
    """The largest d for which each phase of a class occurs only at every d-th level, and those levels modulo d."""
    heights, seen = np.zeros(len(members), dtype=int), np.arange(len(members)) == members.argmax()
    waiting, period = [int(members.argmax())], 0
    while waiting and period != 1:
        phase = waiting.pop()
        kinds, targets = np.nonzero(links[:, phase])
        reached, is_new = heights[phase] + kinds - 1, ~seen[targets]
        heights[targets[is_new]], seen[targets] = reached[is_new], True
        waiting += np.unique(targets[is_new]).tolist()
        period = int(np.gcd.reduce(reached - heights[targets], initial=period))
    return period, heights % max(period, 1)


def possible_passages(jumps: Array) -> Mask:
    """The entries that are not 0 in the smallest solution of X = Σ jumps[k] X^k, whatever rounding makes of them."""
    links = (jumps > 0).astype(np.float32)
    identity, pattern = np.eye(jumps.shape[1], dtype=np.float32), links[0]
    while True:
        returns = links[-1]
        for each in links[-2:1:-1]:
            returns = np.sign(each + returns @ pattern)
        closure = np.sign(identity + returns @ pattern)
        while not np.array_equal(closure, longer := np.sign(closure @ closure)):
            closure = longer
        if np.array_equal(pattern, wider := np.sign(closure @ links[0])):
            return pattern > 0
        pattern = wider
