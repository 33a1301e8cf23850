"""A phase-type time, as the lists of its possible beginnings and moves."""

import numpy as np

from simq.arrays import Array
from simq.model.laws.base import TimeLaw

ROUNDING = 1e-14  # of a phase's total rate: an exit that is smaller is what a sum to 0 has left


def entries(weights: Array) -> list[tuple[float, int]]:
    """The positive entries, each with its place."""
    return [(float(weights[place]), place) for place in np.flatnonzero(weights > 0).tolist()]


class Clock:
    """`starts` has (chance, phase). By phase, `changes` has (rate, next phase), and `ends` the rate of ending."""

    def __init__(self, law: TimeLaw) -> None:
        form = law.phase_type()
        exits = form.exit_rates
        self.phases = len(exits)
        self.starts = entries(form.alpha / form.alpha.sum())
        self.changes = [entries(row) for row in form.T]
        self.ends: list[float] = np.where(exits > ROUNDING * abs(form.T.diagonal()), exits, 0.0).tolist()
