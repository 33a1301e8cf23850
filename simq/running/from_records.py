"""`estimate`: intervals from a table of records that another simulator, or a real system, produced."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.errors import ModelError, Unsupported, unknown
from simq.estimation.plan import Known, Plan
from simq.estimation.stage import SHORTEST_SETTLED_RUN, stage_lengths, successive_stages
from simq.estimation.tally import Sums, tallied
from simq.io.names import SECONDS_IN
from simq.io.records import TIMES, RecordTable, read_records
from simq.measures import Measure, parse_numbers
from simq.model.arrivals.base import DEFAULT_CLASS
from simq.model.arrivals.poisson import Poisson
from simq.model.data_source import column_name, read_options
from simq.model.laws.phase import Exponential
from simq.model.queue import Model
from simq.model.units import FULL_NAMES, TIME_UNITS
from simq.records import (
    ABANDON,
    ARRIVE,
    BALK,
    CODE,
    DEPART,
    EVENT_TYPES,
    FIRST_TRIES,
    LONGEST,
    LOSE,
    NEVER,
    NUMBER,
    OUTCOME_NAMES,
    OUTCOMES,
    START,
    STRANDED,
    TIME,
    Customers,
    Integers,
    Records,
)
from simq.running.options import RunOptions
from simq.running.results import Simulation
from simq.running.summaries import result_of

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MEASURES = (
    "throughput", "waiting_time.mean", "waiting_time.sf(0)", "waiting_time.quantile(0.99)", "sojourn_time.mean",
    "in_system.mean", "in_queue.mean",
)  # fmt: skip
NOT_IN_RECORDS = ("load", "utilization", "workload", "age", "decay_rate", "system_string", "batches_in_system")


def estimate(
    records: "pd.DataFrame | str | os.PathLike[str] | Sequence[Any] | Array",
    measures: str | Iterable[str] | None = None,
    *,
    confidence: float = 0.95,
    decimal: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    time_unit: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Simulation:
    """Estimate steady-state measures from records that another simulator, or a real system, produced.

    The first sixteenth of the rows is dropped as warm-up, unless the table is too short for any interval.

    Parameters
    ----------
    records : DataFrame, str, path, or a list of rows
        A row per customer, with the columns `arrival`, `start`, `departure` and optionally `class`. A customer with
        no `start` was lost if it has no `departure` or departs on arrival, and gave up otherwise. One with a start
        and no departure is still there. A column `outcome`, as in the records of `simulate`, tells the fates instead.
    measures : str or list of str, optional
        Names such as ``"waiting_time.quantile(0.99)"``. The default is the main means, and the shares of any who
        were not served.
    confidence : float
        The level of the intervals.
    decimal : {".", ","}, optional
        The decimal mark of a file, if it cannot be told from the data.
    date_order : str, optional
        The order of day and month in its dates, as for `Trace`.
    columns : mapping, optional
        The table's own name, or number from 1, for any of its columns, as in ``{"start": "Answered at"}``.
    time_unit : {"us", "ms", "s", "min", "h", "d"}, optional
        The unit of the results, and of the times in `measures`. Dates are converted to it, and so are columns that
        name their unit, as ``arrival (ms)`` does. Other numbers are taken to be in it.
    date_format, encoding, sheet : str, optional
        How to read the file, as for `Trace`.

    Returns
    -------
    Simulation
        A mapping from each measure to its `Estimate`.

    Examples
    --------
    >>> import simq
    >>> rows = [(0, 0, 5), (1, 5, 6), (7, 7, 8), (9, 9, 10)]
    >>> simq.estimate(rows, "waiting_time.mean")["waiting_time.mean"].estimate
    1.0
    """
    confidence = RunOptions.of(confidence=confidence).confidence
    if isinstance(records, list | tuple | np.ndarray):  # rows as dicts, as tuples with names, or in the order above
        import pandas as pd

        records = pd.DataFrame(records).rename(columns=dict(enumerate((*TIMES, "class"))))
    options = read_options(
        decimal=decimal, date_order=date_order, date_format=date_format, encoding=encoding, sheet=sheet
    )
    if time_unit is not None and time_unit not in TIME_UNITS:
        raise ModelError(unknown("unit of time", time_unit, TIME_UNITS), ("time_unit",))
    table = read_records(records, options, _names_of(columns), FULL_NAMES.get(time_unit or ""))
    _check_order_of_times(table)
    names = table.class_names or (DEFAULT_CLASS,)
    model = _stand_in(names, has_starts=not np.isnan(table.start).all())
    shown_unit = next((unit for unit, name in FULL_NAMES.items() if name == table.unit), None)
    model = model.replace(time_unit=time_unit or shown_unit)
    asked = (named := parse_numbers(measures, model)) or parse_numbers(_defaults(model, table), model)
    _refuse_what_records_lack(asked, table)
    span = float(np.nanmax([table.arrival, table.departure]) - table.arrival[0])
    typical = [span / len(table.arrival), span * 1e13 / LONGEST]
    clock = Encoding.for_times(tuple(zip(names, names, strict=True)), [max(typical)], (), on_lattice=True)
    is_short = len(table.arrival) < SHORTEST_SETTLED_RUN
    plan = Plan(model, asked, whole_run=is_short, encoding=_in_unit(clock, table, model), known=Known.NOTHING)
    log = _Log(table, clock, model.has_service_starts, to_the_end=plan.whole_run)

    lengths = stage_lengths(len(table.arrival))
    is_complete = is_short and _tells_outcomes(table) and OUTCOME_NAMES[STRANDED] in table.outcome_names
    *_, stage = successive_stages(plan, _sums(plan, lengths, log, is_complete), lengths, confidence)
    run = result_of(stage, asked, [*table.notes, *stage.notes])
    return replace(run, details=run.details._replace(is_asked=bool(named)))


def _names_of(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise ModelError(f"must be a mapping such as {{'start': 'Answered'}}, but is {columns!r:.60}.", ("columns",))
    try:
        return {role: column_name(name) for role, name in (columns or {}).items()}
    except ModelError as error:
        raise error.within("columns") from None


def _in_unit(clock: Encoding, table: RecordTable, model: Model) -> Encoding:
    """The same ticks, read in the model's unit. So a wait of just 20 seconds stays just that, in minutes too."""
    if not table.unit or not model.time_unit:
        return clock
    seconds = SECONDS_IN[FULL_NAMES[model.time_unit]]
    return replace(clock, ticks_per_unit=clock.ticks_per_unit * seconds / SECONDS_IN[table.unit])


def _sums(plan: Plan, lengths: list[int], log: "_Log", is_complete: bool) -> Iterator[Sums]:
    """If the table `is_complete`, those who are still there at its end stay for ever, as after a replay."""
    for tallies in tallied(plan, lengths, log.block):
        if is_complete and tallies.customers == lengths[-1]:
            tallies.add(log.block(tallies.customers, tallies.customers))
        yield tallies.sums()


def _tells_outcomes(table: RecordTable) -> bool:
    """A column `outcome` in other words than simq's own is ignored."""
    return bool(table.outcome_names) and set(table.outcome_names) <= set(OUTCOME_NAMES.values())


def _stand_in(names: tuple[str, ...], has_starts: bool) -> Model:
    """A model with these classes in which anything may happen, so that measures can be parsed and planned."""
    arrivals = Poisson(rates=dict.fromkeys(names, 1.0))
    if has_starts:
        return Model(arrivals, Exponential(1.0), capacity=2**50, patience=Exponential(1.0))
    batches = {"S0": [[-1.0]], "S1": [[1.0]], "size": {"kind": "fixed", "value": 2}}
    return Model(arrivals, service_process=batches, capacity=2**50)


def _defaults(model: Model, table: RecordTable) -> list[str]:
    """The waits leave out those who were not served, so their shares are given too, if there are any."""
    names = [name for name in DEFAULT_MEASURES if model.has_service_starts or not name.startswith(("wait", "in_queue"))]
    outcomes = _outcomes(table, model.has_service_starts)
    shares = {LOSE: "loss_probability", ABANDON: "abandon_probability", BALK: "balk_probability"}
    return names + [share for outcome, share in shares.items() if (outcomes == outcome).any()]


def _outcomes(table: RecordTable, has_starts: bool) -> Integers:
    """How each customer left, as a type of event."""
    has_started, has_stayed = ~np.isnan(table.start), table.departure > table.arrival
    outcomes = np.where(has_started | (not has_starts) & has_stayed, DEPART, np.where(has_stayed, ABANDON, LOSE))
    if not _tells_outcomes(table):
        return outcomes
    types = {name: what for what, name in OUTCOME_NAMES.items()}
    told = np.array([types[name] for name in table.outcome_names])[table.outcomes]
    return np.where(~has_started & (told != DEPART), told, outcomes)


def _refuse_what_records_lack(measures: list[Measure], table: RecordTable) -> None:
    for measure in measures:
        if measure.variable.quantity == "balk_probability" and not _tells_outcomes(table):
            words = ", ".join(OUTCOME_NAMES.values())
            raise Unsupported(f"{measure.text} needs a column 'outcome' that holds only the words {words}.")
        if measure.variable.quantity in NOT_IN_RECORDS or measure.variable.of_batches:
            raise Unsupported(f"{measure.text} needs a model: records show no servers, batches or work to be done.")


def _check_order_of_times(table: RecordTable) -> None:
    times = {"arrival": table.arrival, "start": table.start, "departure": table.departure}
    for row in np.flatnonzero(np.isnan(table.arrival)):
        raise ModelError(f"records: line {table.lines[row]} has no arrival.")
    for earlier, later in (("arrival", "start"), ("start", "departure"), ("arrival", "departure")):
        for row in np.flatnonzero(times[later] < times[earlier]):
            raise ModelError(f"records: on line {table.lines[row]} the {later} is before the {earlier}.")


class _Log:
    """The table as the records that an engine would have written."""

    def __init__(self, table: RecordTable, encoding: Encoding, has_starts: bool, to_the_end: bool) -> None:
        def ticks(times: Array) -> Integers:
            scaled = np.rint((np.nan_to_num(times) - table.arrival[0]) * encoding.ticks_per_unit)
            return np.where(np.isnan(times), NEVER, np.where(np.isnan(times), 0, scaled).astype(np.int64))

        self._arrival, start, departure = map(ticks, (table.arrival, table.start, table.departure))
        numbers, self._labels = np.arange(len(start)), 2 * table.classes.astype(np.int64) + 1
        outcome = _outcomes(table, has_starts)
        turned_away = np.isin(outcome, (LOSE, BALK))
        departure = np.where(turned_away, self._arrival, np.where(outcome == STRANDED, NEVER, departure))

        # At one instant come first the customers who arrived earlier: departures, starts, then those who give up.
        # Each newcomer follows, with whatever else happens to it at once.
        parts = []
        steps: list[tuple[Integers, Any]] = [(self._arrival, ARRIVE), (start, START), (departure, outcome)]
        for step, (times, what) in enumerate(steps):
            happens = (times != NEVER) & ~(turned_away & (step == 0))
            stage = np.where(times == self._arrival, 3, np.where(what == ABANDON, 2, times == start))
            parts.append(np.stack([times, self._labels * EVENT_TYPES + what, numbers, stage])[:, happens])
        events = np.concatenate(parts, axis=1)
        events = events[:, np.lexsort(events[[NUMBER, 3, TIME]])]
        self._events = np.ascontiguousarray(events[:3].T)

        what = self._events[:, CODE] % EVENT_TYPES
        self._leaving = np.flatnonzero(np.isin(what, OUTCOMES))
        self._ends = np.append(0, np.flatnonzero(np.isin(what, FIRST_TRIES)) + 1)
        if to_the_end:
            self._ends[-1] = len(what)
        own = np.stack([self._arrival, start, np.where(start != NEVER, departure - start, 0)], axis=1)
        self._leavers = np.hstack([self._events[self._leaving], own[self._events[self._leaving, NUMBER]]])

    def block(self, first: int, stop: int) -> Records:
        since = int(self._arrival[first - 1]) if first else 0
        gaps = np.diff(self._arrival[first:stop], prepend=since)
        customers = Customers(gaps, self._labels[first:stop], 0 * gaps, gaps[:0])
        events = slice(self._ends[first], self._ends[stop])
        leavers = slice(*np.searchsorted(self._leaving, [events.start, events.stop]))
        return Records(customers, first, 0, since, self._events[events], self._leavers[leavers])
