"""What the rows of a sweep hold, as its figures, tables and page need to know it."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from experiments.sweeping.findings import Findings
from experiments.sweeping.rows import is_replayed
from simq.arrays import Array

BEST_WORDS = {"best": "best", "tied": "cannot be told from the best"}


def replayed(rows: pd.DataFrame) -> np.ndarray:
    return np.array([is_replayed(reason) for reason in rows["reason"]], dtype=bool)


def doubtful(rows: pd.DataFrame) -> np.ndarray:
    """The rows that have nothing but an estimate that is not resolved."""
    return np.asarray((rows["exact"].isna() & ~rows["resolved"].astype(bool)).to_numpy() & ~replayed(rows))


def is_numeric(column: Iterable[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value) for value in column)


def finite(column: pd.Series) -> Array:
    values = column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def shown_values(rows: pd.DataFrame) -> Array:
    """The exact value where there is one, and otherwise the estimate."""
    return finite(rows["exact"].fillna(rows["estimate"]))


def with_values(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each measure that has anything to draw."""
    by_measure = ((str(measure), rows) for measure, rows in table.groupby("measure", sort=False))
    return {
        measure: rows
        for measure, rows in by_measure
        if np.isfinite([finite(rows["exact"]), finite(rows["estimate"])]).any()
    }


def along(table: pd.DataFrame, keys: Sequence[str], x: str | None) -> tuple[str, list[str]]:
    """The key along the x axis, and the other keys that vary in these rows."""
    if x is None:
        x = max(
            reversed(keys), key=lambda key: (table[key].nunique() > 1, is_numeric(table[key]), table[key].nunique())
        )
    return x, [key for key in keys if key != x and table[key].nunique() > 1]


def has_column(rows: pd.DataFrame, findings: Findings, column: str) -> bool:
    """Whether the sweep itself gave this column, and not a key of the same name."""
    return column in rows and column not in findings.keys
