"""The unfinished work of some classes, as a fluid that falls at rate 1 and rises through each service time."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from analytic.numerics.inversion.smooth import ripples_of
from analytic.numerics.riccati import solve_riccati
from simq.arrays import Array
from simq.model.chains import balanced
from simq.model.laws.base import PhaseForm


class Stream(NamedTuple):
    """A class: the rates `D` at which it arrives, and its service."""

    D: Array
    service: PhaseForm


class Work:
    """Work that the `arriving` classes add to. The other `streams` can bring work only while there is none.

    The falling phases are those of the arrivals, which move by `generator`. A rising phase is a phase of service
    together with the arrival phase, which stands still. The fluid's generator is [[A, B], [C, D]], rising first.
    """

    def __init__(self, generator: Array, streams: Mapping[str, Stream], arriving: Collection[str]) -> None:
        self._generator, self._streams = generator, streams
        identity = np.eye(len(generator))
        forms = [stream.service for stream in streams.values()]
        self.A = np.kron(block_diag(*(form.T for form in forms)), identity) if forms else np.zeros((0, 0))
        self.B = np.kron(np.concatenate([[], *(form.exit_rates for form in forms)])[:, np.newaxis], identity)
        self.C = self.entering({name: streams[name].D * (name in arriving) for name in streams}, len(generator))
        self.D = balanced(np.maximum(generator - sum(streams[name].D for name in arriving), 0), self.C.sum(axis=1))

    def entering(self, rates: Mapping[str, Array], rows: int) -> Array:
        """The rates into the rising phases, given each class's `rates` of bringing work, by arrival phase."""
        blocks = [np.kron(stream.service.alpha[np.newaxis], rates[name]) for name, stream in self._streams.items()]
        return np.hstack([np.zeros((rows, 0)), *blocks])

    def ripples(self) -> Array:
        return ripples_of(self._generator, (stream.service for stream in self._streams.values()))

    @cached_property
    def Psi(self) -> Array:
        """From each rising phase: the law of the phase in which the work first comes back to where it was."""
        return solve_riccati(self.A, self.B, self.C, self.D, stochastic=True) if len(self.A) else self.B

    @cached_property
    def K(self) -> Array:
        """exp(K x) counts the times that the work rises through x, by phase, before it comes back to 0."""
        return self.A + self.Psi @ self.C

    @cached_property
    def U(self) -> Array:
        """The generator of the phase in which the work first falls to each lower value."""
        return balanced(self.D + self.C @ self.Psi)
