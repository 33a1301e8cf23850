"""Strings of batches, oldest first."""

import numpy as np

from analytic.distributions.joint import StringDistribution
from analytic.methods.age_process.process import AgeProcess
from simq.arrays import Array
from simq.measures import Variable


class Strings(StringDistribution):
    """He (2012), eqs. (41) and (42), for any number of arrival phases, which its Note 5.1 leaves open.

    With several phases the paper's matrices R_J cannot be multiplied, but the integrals behind them nest::

        M_0 = I ⊗ c,    M_r = R_{H_r}(M_{r-1}),    P(H_1 ... H_r) = b (M_r - R(M_r)) e

    Here c picks the batch in service or the one that leaves. An arriving batch J finds the string at the rate
    -b T R_J(M_r) e.
    """

    def __init__(self, process: AgeProcess, variable: Variable, names: tuple[str, ...]) -> None:
        self.names = names
        self._process, self._states, self._variable = process, process.states, variable
        self._next_arrival = process.next_arrival(np.zeros(len(process.X)))
        self._arriving = self._states.is_named(variable.epoch_of)
        self._arriving /= self._arriving @ self._states.batch_rates

    def _pmf(self, string: tuple[str, ...]) -> float:
        states, variable = self._states, self._variable
        if variable.epoch == "departure":
            exits = states.batch_exits * self._serving(variable.epoch_of)
            return self._behind(exits / (states.b @ exits), string)
        if variable.quantity == "queue_string":
            return self._behind(self._serving(None), string) + (0.0 if string else self._idle())
        return self._behind(self._serving(string[0]), string[1:]) if string else self._idle()

    def _serving(self, name: str | None) -> Array:
        return self._states.batch_places.of_batch(name)[self._states.place]

    def _idle(self) -> float:
        if self._variable.epoch == "arrival":
            return 1 - float(self._arriving @ self._process.X.sum(axis=2) @ self._states.b)
        return 1 - self._process.load

    def _behind(self, c: Array, string: tuple[str, ...]) -> float:
        M = self._states.by_phase(c)
        for name in string:
            M = np.tensordot(self._states.is_named(name), self._next_arrival(M), 1)
        following = self._next_arrival(M).sum(axis=2)
        if self._variable.epoch == "arrival":
            return float(self._arriving @ following @ self._process.openings)
        return float(self._states.b @ (M.sum(axis=1) - following.sum(axis=0)))
