"""Shares the points of a sweep out as tasks, and gathers their rows."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace

from experiments.comparison.verdict import INCONCLUSIVE
from experiments.sweeping.agenda import Agenda
from experiments.sweeping.findings import Findings
from experiments.sweeping.goal import Entrant, longer_runs, marks
from experiments.sweeping.grid import name_of
from experiments.sweeping.rows import Row, cut_notes, joined
from experiments.sweeping.tasks import PointTask, empty_row
from simq import parallel
from simq.parallel.task import Result
from simq.running.options import RunOptions
from simq.running.progress import progress_bar
from simq.running.results import for_json

ROUNDS_TO_PAIR = 3

Group = tuple[int, ...]  # the place of a point, or of the two whose difference is wanted


class Work:
    def __init__(self, agenda: Agenda, findings: Findings, is_paired: bool) -> None:
        self._agenda, self._findings, self._options = agenda, findings, findings.options
        places = range(len(agenda.points))
        self._groups: list[Group] = [
            *((place,) for place in places),
            *((0, place) for place in places[1:] if is_paired),
        ]
        self._results: dict[Group, Result] = {}

    def do(self) -> None:
        """If it is interrupted, the findings have the points so far, and none is marked as the best."""
        marked: dict[int, str] = {}
        try:
            self._run(dict.fromkeys(self._groups, 0))
            marked = self._marks()
        finally:
            self._write_down(marked)

    def _fault(self, group: Group) -> str | None:
        """Why a point, or the difference between two, has no values."""
        for place in reversed(group):
            variant, fault = self._agenda.variants[place], self._agenda.points[place].fault
            if fault := variant.options(self._options).instability(variant.model) if variant else fault:
                return fault if place == group[-1] else f"at the first point, {fault}"
        return None

    def _task(self, group: Group, options: RunOptions, shortest: int, claimed_rows: int) -> PointTask:
        agenda = self._agenda
        variants = [variant for place in group if (variant := agenda.variants[place])]
        task = PointTask(variants, agenda.names, agenda.are_asked, options, self._findings.exact_only)
        if len(group) > 1:
            return task
        goal = agenda.goal.measure if agenda.goal else None
        return replace(task, claims=agenda.claims[group[0]], claimed_rows=claimed_rows, goal=goal, shortest=shortest)

    def _run(self, shortest: Mapping[Group, int]) -> None:
        faults = {group: self._fault(group) for group in shortest}
        sound = [group for group in shortest if not faults[group]]
        across, within = _shared_out(self._options, len(sound))
        claimed_rows = sum(map(len, self._agenda.claims))
        tasks = [self._task(group, within, shortest[group], claimed_rows) for group in sound]
        with progress_bar("points") as report, closing(parallel.each(tasks, across.placement, report)) as results:
            for group, fault in faults.items():
                empty = {"rows": [empty_row(name, fault, len(group) > 1) for name in self._agenda.names]}
                self._results[group] = empty if fault else next(results)
            next(results, None)  # so that the workers are released rather than cut short

    def _marks(self) -> dict[int, str]:
        """Points that are too close to call run again, as long as the longest of them, so that they can be paired."""
        if not (goal := self._agenda.goal):
            return {}
        column = self._agenda.names.index(goal.measure)
        tried: set[tuple[int, int]] = set()
        for rounds_left in reversed(range(ROUNDS_TO_PAIR + 1)):
            marked: dict[int, str] = {}
            longer: dict[int, int] = {}
            for places in goal.contests(self._findings.points):
                results = {place: self._results[place,] for place in places}
                entrants = {place: _entrant(each, column) for place, each in results.items()}
                marked |= (contest := marks(entrants, goal.sense, self._options.confidence))
                longer |= longer_runs(entrants, contest)
            untried = sorted(longer.items() - tried)  # a replay, or a run at its budget, gets no longer
            if not (untried and rounds_left):
                break
            tried.update(untried)
            self._run({(place,): length for place, length in untried})
        return marked

    def _write_down(self, marked: Mapping[int, str]) -> None:
        findings = self._findings
        for group, result in self._results.items():
            point = findings.points[group[-1]]
            if len(group) > 1:
                findings.differences += [{"point": point, **row} for row in result["rows"]]
            else:
                findings.results += self._rows(group[0], result, marked.get(group[0]))
            if result.get("note"):
                runs = "the paired runs" if len(group) > 1 else "the run"
                findings.notes.append(f"At {name_of(point)}, {runs} {result['note']}.")
        findings.notes += cut_notes([cut for result in self._results.values() for cut in result.get("cuts", ())])

    def _rows(self, place: int, result: Result, mark: str | None) -> Iterator[Row]:
        agenda = self._agenda
        for found in result["rows"]:
            row, name = {"point": agenda.points[place].values, **found}, found["measure"]
            if agenda.formulas:
                verdict, doubt = result.get("verdicts", {}).get(name, (None, None))
                claim = agenda.claims[place].get(name)
                if name in agenda.failures[place] and (row["exact"], row["estimate"]) != (None, None):
                    cause = agenda.failures[place][name].splitlines()[0]
                    verdict, doubt = INCONCLUSIVE, f"the formula has no value: {cause}"
                value = for_json(claim.value) if claim and verdict else None
                row |= {"reason": joined(row["reason"], doubt), "formula": value, "verdict": verdict}
            yield row | ({"best": mark if name == agenda.goal.measure else None} if agenda.goal else {})


def _entrant(result: Result, column: int) -> Entrant:
    row = result["rows"][column]
    return Entrant(row | {"customers": result.get("length", row["customers"])}, result.get("errors"))


def _shared_out(options: RunOptions, tasks: int) -> Sequence[RunOptions]:
    """The options across points and within one. The workers get the points or the replications, whichever are more."""
    here = replace(options, workers=1, scheduler=None)
    return (here, options) if options.replications > tasks else (options, replace(here, checkpoint=None))
