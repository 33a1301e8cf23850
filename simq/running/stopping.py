"""When an automatic run is long enough."""

from collections.abc import Sequence

from simq.estimation.days.stage import DayStage
from simq.estimation.intervals import StageEstimate
from simq.estimation.network.days.stage import NetworkDayStage
from simq.estimation.network.stage import NetworkStage
from simq.estimation.stage import relative_half_width
from simq.measures import Measure
from simq.running.job_kinds import AnyJob, AnyStage
from simq.running.rare_job import RareJob

DEFAULT_PRECISION = 0.05
LONGEST_GROWTH = 2**18  # a queue that has grown steadily for this many customers is given up
PATIENT_LENGTH = 2**22  # a row with no hit at all is waited for this long, and for a sixteenth of the budget
TABLE_LENGTH = 2**21  # the default rows of a day or a network are waited for this long


def shortfalls(job: AnyJob, stage: AnyStage, asked: Sequence[Measure]) -> list[str]:
    """What an automatic run still waits for."""
    if isinstance(stage, DayStage | NetworkDayStage) and stage.unsettled:
        return ["there were enough days"]
    if stage.unsettled:
        return [] if stage.is_growing and stage.customers >= LONGEST_GROWTH else ["the run had settled"]
    precision, unmet = job.options.precision, []
    watched, widest = stage.watched_means(), max(precision or 0.0, DEFAULT_PRECISION)
    if any(relative_half_width(found) > widest for found in watched):
        unmet.append(f"the main means were within {100 * widest:g}%")
    elif not asked and not all(found.resolved for found in watched):
        unmet.append("the main means were resolved")
    elif not asked and _is_a_table(stage) and stage.customers < TABLE_LENGTH:
        rows = map(stage.estimate, job.measures)
        unmet += ["every row was resolved"] * any(row.bounds and not (row.resolved or row.is_hopeless) for row in rows)
    means = [measure for measure in job.measures if measure.statistic == "mean"] if precision else []
    tilted = job.tilted if isinstance(job, RareJob) else []
    for measure in asked or [*means, *tilted]:
        wanted = precision or (DEFAULT_PRECISION if measure in tilted else None)
        if shortfall := row_shortfall(job, stage, measure.text, stage.estimate(measure), wanted):
            unmet.append(shortfall)
    return unmet


def row_shortfall(job: AnyJob, stage: AnyStage, name: str, found: StageEstimate, precision: float | None) -> str | None:
    """What one row still waits for."""
    if is_given_up(job, stage, found):
        return None
    if not found.resolved:
        return f"{name} was resolved"
    if precision and relative_half_width(found) > precision:
        return f"{name} reached the precision {precision:g}"
    return None


def _is_a_table(stage: AnyStage) -> bool:
    """Whether the default rows are of several spans or stations, of which the main means tell little."""
    return isinstance(stage, DayStage | NetworkDayStage) or (
        isinstance(stage, NetworkStage) and len(stage.stations) > 1
    )


def is_given_up(job: AnyJob, stage: AnyStage, found: StageEstimate) -> bool:
    """Whether a longer run is of no use to this row."""
    return found.is_hopeless or (found.bounds is None and stage.customers >= max(PATIENT_LENGTH, job.budget // 16))
