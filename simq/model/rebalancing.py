"""Sums that must be 0 or 1, and the key `rebalance`, which mends those that rounding in print has put off."""

import math
import warnings
from typing import Annotated, Any

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.freezing import FrozenDict
from simq.model.spec import Spec
from simq.model.values import ROUNDING, flag

MOST_MENDED = 0.05  # of the largest rate, or of a sum of probabilities


class Rebalanced(UserWarning):
    """Says by how much `rebalance` has changed a part of a model."""


class Rebalancing(Spec):
    """Its attributes hold the mended values, whereas a copy or a saved file has those that were given."""

    rebalance: Annotated[bool, flag] | None = None

    # These have no annotation, which would make them keys.
    rebalanced = tuple[str, ...]()  # what was changed, and by how much
    _unmended = FrozenDict()  # the keys as they were given, for `given_keys`

    def _build(self, /, *values: Any, **given: Any) -> None:
        super()._build(*values, **given)
        for change in self.rebalanced:
            warnings.warn(f"rebalance {change}", Rebalanced, stacklevel=1)

    def _allow(self, fault: ModelError, share: float, change: str, **mended: Array) -> None:
        """Raise `fault` unless a sum that is off by this `share` may be mended, and else store the `mended` keys."""
        if share > MOST_MENDED and self.rebalance:
            raise ModelError(f"{fault.cause} rebalance mends only up to {MOST_MENDED:.0%}.", fault.place)
        if not self.rebalance:
            offer = f" If that is rounding, add rebalance = true to this table: it {change}" * bool(
                share <= MOST_MENDED
            )
            raise ModelError(fault.cause + offer, fault.place)
        unmended = {key: getattr(self, key) for key in mended} | self._unmended
        self.__dict__.update(mended, _unmended=unmended, rebalanced=(*self.rebalanced, change))

    def _rows_sum_to_zero(self, key: str, others: dict[str, Array]) -> None:
        local = getattr(self, key)
        try:
            return chains.check_rows_sum_to_zero(key, local, others)
        except ModelError as error:
            fault = error
        leaving = sum((block.sum(axis=1) for block in others.values()), np.zeros(len(local)))
        largest = max(abs(block).max() for block in (local, *others.values()))
        self._mend_diagonal(key, chains.balanced(local, leaving), largest, fault)

    def _rows_sum_to_zero_or_less(self, key: str) -> None:
        local = getattr(self, key)
        totals, largest = local.sum(axis=1), abs(local).max()
        if totals[row := totals.argmax()] > ROUNDING * largest:
            fault = ModelError(f"row {row + 1} sums to {totals[row]:g}, but must sum to 0 or less.", (key,))
            self._mend_diagonal(key, chains.balanced(local, np.maximum(-totals, 0.0)), largest, fault)

    def _mend_diagonal(self, key: str, mended: Array, largest: float, fault: ModelError) -> None:
        before, after = abs(np.diag(getattr(self, key))), abs(np.diag(mended))
        shifts = abs(np.diag(getattr(self, key) - mended))
        relative = (shifts[shifts > 0] / np.maximum(before, after)[shifts > 0]).max()
        change = (
            f"moves the diagonal of {key} by up to {shifts.max():.2g}, and no entry by more than {100 * relative:.2g}%."
        )
        self._allow(fault, shifts.max() / largest, change, **{key: mended})

    def _rescale(self, what: str, totals: Array, fault: ModelError, **mended: Array) -> None:
        if (off := abs(totals - 1).max()) > ROUNDING:
            self._allow(fault, off, f"rescales {what} by up to {100 * off:.2g}%.", **mended)

    def _sums_to_one(self, key: str) -> None:
        weights = getattr(self, key)
        total = math.fsum(weights)
        if abs(total - 1) > ROUNDING:
            fault = ModelError(f"the probabilities sum to {total:.12g}, but must sum to 1.", (key,))
            self._rescale(key, np.array(total), fault, **{key: weights / (total or 1.0)})
        elif abs(total - 1) >= 1e-15:
            self.__dict__[key] = weights / total

    def _batch_ends(self, order: int, keys: tuple[str, str] = ("X", "Y")) -> None:
        """Check a matrix-geometric batch. `chains.batch_matrices` rescales its rows."""
        X, Y = (getattr(self, key) for key in keys)
        stop = np.ones(order) if Y is None else Y.sum(axis=1)
        totals = stop if X is None else X.sum(axis=1) + stop
        row, both = abs(totals - 1).argmax(), f"[{' | '.join(keys)}]"
        default = f" {keys[1]} is the identity unless given." if Y is None else ""
        fault = ModelError(f"row {row + 1} of {both} sums to {totals[row]:.12g}, but must sum to 1.{default}")
        self._rescale(f"the rows of {both}", totals, fault)
        if X is not None:
            chains.check_ends(X, stop, f"the batch of {keys[0]} and {keys[1]}")
