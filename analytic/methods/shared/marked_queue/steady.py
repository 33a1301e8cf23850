"""The stationary law: explicit while a server is free, and a matrix product over the queue while none is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from analytic.chains.level_dependent import stationary_levels
from analytic.chains.qbd import passage_down
from analytic.methods.shared.marked_queue.blocks import Blocks, on_arrival_phase
from analytic.methods.shared.stiffness import check_rounding
from analytic.numerics.radius import spectral_radius
from analytic.numerics.rates import occupation_times, solve_rates
from analytic.numerics.structured import is_thin, kron, solve_dominant, sparse_if_thin
from analytic.numerics.uniformization import poisson_weights
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import balanced

BUSY_TOLERANCE = 1e-8
FREE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Line:
    """With all servers busy and the marks k1, ..., kn waiting, the phases have the probabilities

        phases(start R(D_k1) ... R(D_kn)).

    `start` may have several rows; row i holds its share of the phases in the columns `places[i]`.
    """

    start: Array
    occupation: Array
    places: Array

    def R(self, D: Array) -> Array:
        return on_arrival_phase(D, self.occupation)

    def phases(self, rows: Array) -> Array:
        return rows[..., np.arange(len(self.places))[:, None], self.places].sum(axis=-2)

    def end(self, weights: Array) -> Array:
        """The rows whose products with those of X add up to `phases(X) @ weights`."""
        end = np.zeros_like(self.start)
        np.put_along_axis(end, self.places, weights, axis=1)
        return end

    def ignoring(self, D: Array) -> "Line":
        """The line in which the arrivals of D are not written down."""
        if not D.any():
            return self
        rows = np.concatenate([self.start, self.occupation])
        rows = np.maximum(np.linalg.solve(np.eye(len(self.occupation)) - self.R(D).T, rows.T).T, 0)
        return Line(rows[: len(self.start)], rows[len(self.start) :], self.places)


class Steady(ABC):
    """The normalised and checked stationary law.

    `free` has a row for each server state of the levels 0, ..., N - 1 in turn, and a column for each arrival phase.
    `entry` is the flow into the states with all servers busy, and `full` is the probability of those states.
    """

    def __init__(self, blocks: Blocks, levels: list[Array], entry: Array, full: Array) -> None:
        self.blocks = blocks
        phases = len(blocks.identity)
        free = np.concatenate([level.reshape(phases, -1).T for level in levels])
        mass = free.sum() + full.sum()
        self.free, self.entry, self.full = free / mass, entry / mass, full / mass
        self._check_busy_servers(np.concatenate([self.free.sum(axis=1), self.full.reshape(phases, -1).sum(axis=0)]))

    def _check_busy_servers(self, probabilities: Array) -> None:
        """Theorem 3.1 of He (2000), for N servers: on average, Σ λ_k / μ_k of them serve by each law."""
        blocks, serving = self.blocks, self.blocks.census[0]
        offered = np.array([sum(mark.rate * mark.service.mean() for mark in marks) for marks in blocks.marks_of])
        busy, free = probabilities @ serving, probabilities @ (blocks.N - serving.sum(axis=1))
        if not (
            abs(busy - offered).max() <= BUSY_TOLERANCE * offered.sum()
            and abs(free / (blocks.N - offered.sum()) - 1) <= FREE_TOLERANCE
        ):
            raise NotConverged(
                f"the solution keeps {busy.sum():.12g} servers busy and {free:.6g} free, "
                f"but the load needs {offered.sum():.12g} busy and {blocks.N - offered.sum():.6g} free."
            )

    @property
    @abstractmethod
    def line(self) -> Line: ...


def free_levels(blocks: Blocks, passage: Array) -> list[Array]:
    """The levels with a free server, up to a factor. `passage` leads from filling the last one to freeing one again."""
    top = blocks.N - 1
    if len(blocks.A1) == 1:  # M/M/N, whose levels are Poisson weights
        offered = blocks.up(0).item() / blocks.down(1).item()
        return list(poisson_weights(offered, more=blocks.N)[: blocks.N, None])
    return stationary_levels(
        top, blocks.down, lambda n: blocks.local(n) + (sparse_if_thin(blocks.C) @ passage if n == top else 0), blocks.up
    )


class TreeSteady(Steady):
    """π(k1 ... kn) = π(0) R(k1) ... R(kn) with R(k) = A0(k) (-U)⁻¹: Theorem 3.2 of He (2000)."""

    def __init__(self, blocks: Blocks, levels: list[Array], U: Array) -> None:
        self._occupation = occupation_times(U)
        self._R = on_arrival_phase(blocks.stream.D1, self._occupation)
        entry = levels[-1] @ blocks.C
        full = np.linalg.solve(np.eye(len(U)) - self._R.T, entry @ self._occupation)
        super().__init__(blocks, levels, entry, full)
        check_rounding(np.linalg.solve(np.eye(len(U)) - self._R.T, self.full).sum())

    @classmethod
    def of(cls, blocks: Blocks, H: Array) -> "TreeSteady":
        return cls(blocks, free_levels(blocks, H), censored(blocks, H))

    @property
    def line(self) -> Line:
        return Line((self.entry @ self._occupation)[None], self._occupation, np.arange(len(self.entry))[None])

    def decay_rate(self) -> float:
        return spectral_radius(self._R)


def returns(blocks: Blocks, H: Array) -> Array:
    """Σ A0(k) H P(k): a customer joins the queue and, once a server is free for it, starts. H may be a stack."""
    total = 0
    for D, P in zip(blocks.arrivals_of, blocks.quick_starts, strict=True):
        total += on_arrival_phase(D, H).reshape(-1, P.shape[0]) @ P
    return np.reshape(total, (*H.shape[:-1], -1))


def censored(blocks: Blocks, H: Array) -> Array:
    """U = A1 + Σ A0(k) H P(k), for a stochastic H."""
    return balanced(blocks.A1 + returns(blocks, H), blocks.B.sum(axis=1))


def ordinary_passage(blocks: Blocks) -> Array:
    """H from an ordinary QBD, for one service law or independent marks: Section 4 of He (2000), eqs. (30)-(36)."""
    D1 = blocks.stream.D1
    start = np.add.reduce([D.sum() / D1.sum() * P for D, P in zip(blocks.arrivals_of, blocks.starts, strict=True)])
    _, U, _ = passage_down(sparse_if_thin(blocks.B) @ kron(blocks.identity, start), blocks.A1, blocks.joining(D1))
    return first_completion(blocks, U)


def first_completion(blocks: Blocks, U: Array) -> Array:
    """H = (-U)⁻¹ B."""
    return np.maximum(solve_dominant(-U, blocks.B) if is_thin(blocks.B) else solve_rates(-U, blocks.B), 0)
