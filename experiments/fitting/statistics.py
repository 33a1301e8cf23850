"""What a sequence of gaps looks like: its law, its memory, its bursts and its drift."""

import numpy as np

from simq.arrays import Array

PROBABILITIES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999)
WINDOWS, PARTS = 10, 10
# With short memory, the ratio of variances follows F(9, 90), which passes 5 about twice in 100,000 traces.
DRIFT_VARIANCE_RATIO = 5.0
DRIFT_RATE_RATIO = 1.2


def scales(gaps: int) -> list[int]:
    """Lags, or lengths in mean gaps, that fit into the trace at least 20 times."""
    return [step * 10**power for power in range(7) for step in (1, 2, 5) if step * 10**power <= max(gaps // 20, 1)]


def autocorrelation(gaps: Array, lags: list[int]) -> Array:
    centred = gaps / gaps.mean() - 1
    if (total := centred @ centred) <= 1e-14 * len(gaps):
        return np.zeros(len(lags))
    return np.array([centred[:-lag] @ centred[lag:] for lag in lags]) / total


def dispersion(gaps: Array, windows: Array) -> Array:
    """The variance over the mean of the number of arrivals in a window of each length. It is 1 for Poisson arrivals."""
    times = np.cumsum(gaps)
    by_window = (np.bincount((times / window).astype(np.int64))[:-1] for window in windows)
    return np.array([counts.var() / counts.mean() if counts.any() else np.nan for counts in by_window])


def rates_over_time(gaps: Array, windows: int = WINDOWS * PARTS) -> Array:
    times = np.cumsum(gaps)
    return np.histogram(times, windows, (0, times[-1]))[0] * windows / times[-1]


def drift(gaps: Array) -> tuple[float, float] | None:
    """The lowest and highest rate among tenths of the trace, if they differ by more than its short bursts explain."""
    rates = rates_over_time(gaps).reshape(WINDOWS, PARTS)
    means = rates.mean(axis=1)
    beyond_chance = PARTS * means.var(ddof=1) > DRIFT_VARIANCE_RATIO * rates.var(axis=1, ddof=1).mean()
    if beyond_chance and means.max() > DRIFT_RATE_RATIO * means.min():
        return float(means.min()), float(means.max())
    return None
