"""The laws of several counts at once, and of strings of batches."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analytic.distributions.base import Counts, Distribution, Values, is_count, where
from analytic.numerics.bounded import Bounded
from simq.errors import ModelError


class JointDistribution(ABC):
    """The joint law of `dimension` counts."""

    dimension: int

    @abstractmethod
    def _pmf(self, cells: Counts) -> Values:
        """The probability of each row of `cells`, none of which has a negative entry."""

    @abstractmethod
    def _cov(self) -> float:
        """The covariance, where there are two counts."""

    def bounded_pmf(self, *counts: ArrayLike) -> Bounded:
        """What `pmf` gives, as `value`, with a bound on its numerical `error`. It is given however large that is."""
        if len(counts) != self.dimension:
            raise ModelError(f"this joint law takes {self.dimension} counts, not {len(counts)}.")
        grid = np.stack(np.broadcast_arrays(*(np.asarray(count, dtype=float) for count in counts)), axis=-1)
        return where(
            np.asarray(is_count(grid).all(axis=-1)), lambda cells: self._pmf(cells.astype(np.int64)), grid
        ).within(0, 1)

    def pmf(self, *counts: ArrayLike) -> Any:
        """P(N_1 = counts[0], N_2 = counts[1], ...).

        Parameters
        ----------
        *counts : int or array_like
            A value for each count. Arrays broadcast against each other.

        Returns
        -------
        float or array
            One probability for each combination given.
        """
        return self.bounded_pmf(*counts).given("this probability")

    def cov(self) -> float:
        """The covariance, for the joint law of two counts."""
        if self.dimension != 2:
            raise ModelError(f"a covariance is of two counts, but this joint law has {self.dimension}.")
        return float(self._cov())


class StringDistribution(ABC):
    """The law of a string of batches, oldest first, whose letters are `names`."""

    names: tuple[str, ...]

    @abstractmethod
    def _pmf(self, string: tuple[str, ...]) -> float | Bounded: ...

    def pmf(self, *batches: str | int) -> float:
        """The probability of exactly this string of batches.

        Parameters
        ----------
        *batches : str
            The names of the batches, oldest first. With none, it is the empty string.
        """
        string = tuple(map(str, batches))
        for name in string:
            if name not in self.names:
                raise ModelError(f"unknown batch {name!r}. The choices are: {', '.join(self.names)}.")
        return Bounded.of(self._pmf(string)).within(0, 1).checked("this probability")


AnyDistribution = Distribution | JointDistribution | StringDistribution
