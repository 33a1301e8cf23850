"""Laws that turn to a chain with higher cuts for a probability that the first cuts leave too rough."""

from collections.abc import Callable
from typing import Any

import numpy as np

from analytic.distributions.base import CountDistribution, Counts, TimeDistribution
from analytic.distributions.joint import AnyDistribution, JointDistribution
from analytic.distributions.partial import Partial
from analytic.numerics.bounded import ALLOWED_SHARE, CURVE_SHARE, SHARP, Bounded, Imprecise
from simq.arrays import Array

FAR = 1e-8  # a larger probability is not worth a larger chain, unless it would be refused

Deeper = Callable[[Callable[[Any], Any]], Any]  # reads something off the deeper chain, or gives None if there is none


def deepened_value(first: Any, deeper: Deeper, read: Callable[[Any], Bounded]) -> Bounded:
    """What `read` finds in the `first` or, where that is too rough, in the `deeper`."""
    found = read(first)
    share: Any = CURVE_SHARE if np.size(found.value) > 1 else np.where(found.value < FAR, SHARP, ALLOWED_SHARE)
    better = deeper(read) if np.any(found.is_rough(share)) else None
    return found.or_better(better) if better else found


def deepened(law: AnyDistribution, deeper: Deeper, moments_too: bool) -> AnyDistribution:
    if isinstance(law, JointDistribution):
        return _DeepJoint(law, deeper)
    return (_DeepTime if isinstance(law, TimeDistribution) else _DeepCount)(law, deeper, moments_too)


class _Deep(Partial[Any]):
    def __init__(self, first: Any, deeper: Deeper, moments_too: bool) -> None:
        super().__init__((), lambda: first)
        self._deeper, self._moments_too = deeper, moments_too

    def _of_moments(self, read: Callable[[Any], Any]) -> Any:
        try:
            return read(self._whole)
        except Imprecise:
            if not self._moments_too or (better := self._deeper(read)) is None:
                raise
            return better

    def _moment(self, k: int) -> float:
        return self._of_moments(lambda law: law.moment(k))

    def bounded_var(self) -> Bounded:
        return self._of_moments(lambda law: law.bounded_var())

    def _read(self, read: Callable[[Any], Bounded]) -> Bounded:
        return deepened_value(self._whole, self._deeper, read)

    def _tail(self, x: Array) -> Bounded:
        return self._read(lambda law: law.bounded_sf(x))

    def _quantile(self, p: float) -> float:
        try:
            found = self._whole.quantile(p)
        except Imprecise:
            if (better := self._deeper(lambda law: law.quantile(p))) is None:
                raise
            return better
        is_rough = 1 - p < FAR and self._whole.bounded_sf(found).error > SHARP * (1 - p)
        return (is_rough and self._deeper(lambda law: law.quantile(p))) or found


class _DeepTime(_Deep, TimeDistribution):
    def _density(self, x: Array) -> Bounded:
        return self._read(lambda law: law.bounded_pdf(x))


class _DeepCount(_Deep, CountDistribution):
    def _pmf(self, n: Counts) -> Bounded:
        return self._read(lambda law: law.bounded_pmf(n))

    def _sf(self, n: Counts) -> Bounded:
        return self._read(lambda law: law.bounded_sf(n))


class _DeepJoint(JointDistribution):
    def __init__(self, first: JointDistribution, deeper: Deeper) -> None:
        self.dimension, self._first, self._deeper = first.dimension, first, deeper

    def _pmf(self, cells: Counts) -> Bounded:
        return deepened_value(self._first, self._deeper, lambda law: law.bounded_pmf(*cells.T))

    def _cov(self) -> float:
        return self._first.cov()
