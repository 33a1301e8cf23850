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
        found, wanted = stage.estimate(measure), precision or (DEFAULT_PRECISION if measure in tilted else None)
        if is_given_up(job, stage, found):
            continue
        if not found.resolved:
            unmet.append(f"{measure.text} was resolved")
        elif wanted and relative_half_width(found) > wanted:
            unmet.append(f"{measure.text} reached the precision {wanted:g}")
    return unmet


def _is_a_table(stage: AnyStage) -> bool:
    """Whether the default rows are of several spans or stations, of which the main means tell little."""
    return isinstance(stage, DayStage | NetworkDayStage) or (
        isinstance(stage, NetworkStage) and len(stage.stations) > 1
    )


def is_given_up(job: AnyJob, stage: AnyStage, found: StageEstimate) -> bool:
    """Whether a longer run is of no use to this row."""
    return found.is_hopeless or (found.bounds is None and stage.customers >= max(PATIENT_LENGTH, job.budget // 16))
