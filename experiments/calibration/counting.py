"""Runs the series of a calibration, and counts their outcomes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from experiments.calibration.derived import COSTS
from experiments.calibration.outcomes import COVERED, MISSED, OUTCOMES, UNRESOLVED
from experiments.calibration.trials import COVERED_ROWS, Series
from experiments.comparison.verdict import AGREE, DISAGREE, INCONCLUSIVE
from simq.running.progress import progress_bar

TASKS = 50  # for each series: enough to keep workers busy, and too few for handing them out to cost much


def measured(chosen: Sequence[tuple[Series, range]], workers: int) -> Iterator[dict[str, Any]]:
    """A row for each series and its seeds, as soon as it is done. The workers go on to the next meanwhile."""
    from joblib import Parallel, delayed

    shares = [[seeds[first::TASKS] for first in range(min(TASKS, len(seeds)))] for _, seeds in chosen]
    tasks = (
        delayed(_counts)(series.trial, share) for (series, _), own in zip(chosen, shares, strict=True) for share in own
    )
    results, done = Parallel(workers, return_as="generator", batch_size=1)(tasks), 0
    total = sum(len(seeds) for _, seeds in chosen)
    for (series, seeds), own in zip(chosen, shares, strict=True):
        counts: Counter[str] = Counter()
        with progress_bar("runs") as report:
            for share in own:
                counts += next(results)
                report(done := done + len(share), total)
        yield {"experiment": series.experiment, "name": series.name, "runs": len(seeds), **_figures(series, counts)}
    next(results, None)  # to its end, or joblib warns of tasks that were left


def _counts(trial: Callable[[int], Sequence[str]], seeds: range) -> Counter[str]:
    return Counter(outcome for seed in seeds for outcome in trial(seed))


def _figures(series: Series, counts: Counter[str]) -> dict[str, float | None]:
    """Coverage is in percent of the resolved intervals; all else is a count."""
    if rows := {"coverage": COVERED_ROWS, "derived costs": COSTS}.get(series.experiment):
        shares = {row: _coverage(counts[f"{row} {COVERED}"], counts[f"{row} {MISSED}"]) for row in rows}
        return shares | {UNRESOLVED: sum(counts[f"{row} {UNRESOLVED}"] for row in rows)}
    if series.experiment in ("hard cases", "chains", "rare events"):
        return {**{each: counts[each] for each in OUTCOMES}, "coverage": _coverage(counts[COVERED], counts[MISSED])}
    return {verdict: counts[verdict] for verdict in (AGREE, INCONCLUSIVE, DISAGREE)}


def _coverage(covered: int, missed: int) -> float | None:
    return 100 * covered / (covered + missed) if covered + missed else None
