"""The law that draws from a sample of measured times."""

from functools import cached_property

import numpy as np

from simq.model.time_law import Atoms, TimeLaw
from simq.model.values import Array, NonNegativeVector


class Empirical(TimeLaw):
    """Each measured time is equally likely."""

    kind = "empirical"

    data: NonNegativeVector

    @cached_property
    def sample(self) -> Array:
        """The measured times, before any rescaling to `mean`."""
        return self.data

    def _base_moment(self, k: int) -> float:
        return float(np.mean(self.sample**k))

    def _base_atoms(self) -> Atoms:
        values, counts = np.unique(self.sample, return_counts=True)
        return Atoms(values, counts / len(self.sample))
