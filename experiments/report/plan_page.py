"""The report of `size` with `by`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from experiments.report.answers import Line, Report, cautions, joined, shown, span, titled
from experiments.report.files import write_csv, write_text
from experiments.report.latex import latex_table
from experiments.report.layout import PLAN_FILE, SCHEDULE_FILE, target_figures
from experiments.report.page import MISSING, split_notes
from experiments.report.plan_plots import Course, goal_figure, plan_figure, shares_figure
from experiments.report.repeating import Call
from experiments.report.sizing_page import goal_in_words, impossible_shares, it_takes, line_of, value_cell
from experiments.sizing.losses import FATES, Share
from experiments.sizing.notes import traffic_in_words
from experiments.staffing.plan import (
    VALUE_KEYS,
    Plan,
    PlanDetails,
    amount_in_words,
    check_rows,
    details_of,
    place_in_file,
    server_time_in_words,
)
from experiments.staffing.readings import Reading
from experiments.wording import counted
from simq.measures import Measure, parse
from simq.measures.of_network import split_station
from simq.wording import in_words, label_of, time_in_words, unit_of


def plan_report(plan: Plan) -> Report:
    details, model = details_of(plan), plan.model
    problem, options = details.problem, details.options
    warnings, notes = split_notes(plan.notes[1:])
    warnings = [*plan.warnings, *warnings]
    against = problem.site.where + ", against the arrivals" * problem.knows_volumes
    figures = {"plan": (plan_figure(details), f"The servers on duty in each interval{against}.")}
    for name, goal in zip(target_figures(len(problem.goals)), problem.goals, strict=True):
        if not goal.measure.variable.epoch:
            figures[name] = goal_figure(details, goal), f"The target is to keep {goal_in_words(goal, model)}."
    use = problem.site.own("utilization")
    figures["utilization"] = shares_figure(details, [use]), "How busy the servers on duty are."
    if fates := [name for name in details.courses if split_station(name)[1] in FATES]:
        figures["unserved"] = shares_figure(details, fates), "Those who leave unserved, by when they came."
    columns = _columns(details)
    keywords = options.as_given() | {"by": details.by, "traffic": None if plan.traffic == 1 else plan.traffic}
    keywords |= {"at": plan.station}
    other_rows = list(_other_rows(plan))

    def add_files(folder: Path) -> None:
        write_csv(folder / PLAN_FILE, _plan_rows(plan, columns))
        write_text(folder / SCHEDULE_FILE, plan.schedule_text)

    return Report(
        template="plan.html",
        title=titled("staffing plan", model),
        answer=_answer(plan, bool(warnings)),
        warnings=warnings,
        notes=[*cautions([measure for measure, _ in columns], model), *notes],
        model=model,
        call=Call.of_run("experiments.size", details.given, [list(plan.targets)], keywords | {"seed": plan.seed}),
        rows=[row | {"unit": unit_of(row["measure"], model)} for row in check_rows(plan) + other_rows],
        json=plan.to_dict() | {"other_measures": other_rows},
        latex=_latex(plan, columns),
        context={
            "how": plan.notes[0],
            "facts": _facts(plan),
            "captions": {name: caption for name, (_, caption) in figures.items()},
            "meanings": [in_words(measure, model) for measure, _ in columns],
            "has_volumes": problem.knows_volumes,
            "place": place_in_file(plan),
            "intervals": [_interval(plan, index, columns) for index in range(len(plan.servers))],
            "lines": list(_whole_day(plan)),
            "needs": [_need(plan, index) for index, count in enumerate(plan.servers) if count],
            "schedule": plan.schedule_text,
            "confidence": options.confidence,
            "is_simulated": bool(details.proof.days),
            "traffic": None if plan.traffic == 1 else traffic_in_words(plan.traffic),
        },
        figures={name: figure for name, (figure, _) in figures.items()},
        seed=plan.seed,
        add_files=add_files,
    )


def _answer(plan: Plan, has_warnings: bool) -> str:
    goals = details_of(plan).problem.goals
    always, once = (
        joined([goal_in_words(goal, plan.model) for goal in goals if bool(goal.measure.variable.epoch) == has_epoch])
        for has_epoch in (False, True)
    )
    always = always and f"{always} in every interval of {time_in_words(plan.intervals[0][1], plan.model)}"
    kept = ", and ".join(filter(None, [always, once]))
    return it_takes(plan.model, plan.traffic, f"{amount_in_words(plan)}, to keep {kept}", has_warnings)


def _facts(plan: Plan) -> dict[str, Any]:
    problem, most = details_of(plan).problem, max(plan.servers)
    peak = problem.clock.listed(index for index, count in enumerate(plan.servers) if count == most)
    facts = {"time on duty": server_time_in_words(plan), "most on duty": f"{most:,}, in {peak}"}
    facts[f"sum over {counted(len(plan.servers), 'interval')}"] = f"{sum(plan.servers):,}"
    name = "arrivals" if plan.model.trace else "expected arrivals"
    return facts | ({name: _volume(sum(problem.volumes))} if problem.knows_volumes else {})


def _volume(volume: float) -> str:
    return f"{volume:,.0f}" if volume >= 100 else f"{volume:.3g}"


def _columns(details: PlanDetails) -> list[tuple[Measure, Course]]:
    """Each measure that has a value for each interval, the targets' first."""
    model, goals = details.problem.model, [goal for goal in details.problem.goals if not goal.measure.variable.epoch]
    courses: list[tuple[Measure, Course]] = [(goal.measure, details.by_interval(goal)) for goal in goals]
    courses += [(parse(name, model), course) for name, course in details.courses.items()]
    unique: dict[object, tuple[Measure, Course]] = {}
    for measure, course in courses:
        unique.setdefault(measure.key, (measure, course))
    return list(unique.values())


def _in_words(found: Reading | Share | None, measure: Measure, plan: Plan) -> tuple[str, str]:
    """The value, and its confidence interval."""
    if found is None:
        return MISSING, ""
    interval = span(found.low, found.high, measure, plan.model, not found.reason)
    return shown(found.value, measure, plan.model, 3), interval


def _interval(plan: Plan, index: int, columns: list[tuple[Measure, Course]]) -> dict[str, Any]:
    details = details_of(plan)
    return {
        "name": details.problem.clock.name(index),
        "volume": _volume(details.problem.volumes[index]),
        "servers": plan.servers[index],
        "doubt": details.doubt_in(index),
        "cells": [_in_words(course[index], measure, plan) for measure, course in columns],
    }


def _whole_day(plan: Plan) -> Iterator[Line]:
    details = details_of(plan)
    for check, reading in details.proof.readings.items():
        if check.goal.measure.variable.epoch:
            share = Share(check.goal.measure.text, **{key: getattr(reading, key) for key in VALUE_KEYS})
            yield line_of(share, [check.goal], plan.model)
    yield from (line_of(share, [], plan.model) for share in details.whole_day)
    yield from impossible_shares(plan.model)


def _need(plan: Plan, index: int) -> tuple[str, str]:
    """What happens with one server fewer in an interval."""
    problem, need = details_of(plan).problem, details_of(plan).proof.needs[index]
    if need.check is None or need.reading is None:
        return problem.clock.name(index), f"not possible: {problem.floors[index]}"
    check, reading = need.check, need.reading
    where = "" if check.goal.measure.variable.epoch else f" in {problem.clock.name(check.home[0])}"
    value, interval = _in_words(reading, check.goal.measure, plan)
    found = f"the {in_words(check.goal.measure, plan.model)}{where} is {value}" + f" ({interval})" * bool(interval)
    found = found if reading.value is not None else f"{reading.reason}{where and ':'}{where.removeprefix(' in')}"
    return problem.clock.name(index), found + ", which is too close to call" * (not need.is_shown)


def _plan_rows(plan: Plan, columns: list[tuple[Measure, Course]]) -> Iterator[dict[str, Any]]:
    details = details_of(plan)
    problem = details.problem
    for index, (begin, end) in enumerate(plan.intervals):
        # A label that began with a time of day would be taken for the start when the table is read as a schedule.
        label = f"from {problem.clock.name(index).replace('–', ' to ')}"
        row: dict[str, Any] = {"start": begin, "end": end, "label": label}
        row |= {"servers": plan.servers[index], "arrivals": problem.volumes[index] if problem.knows_volumes else None}
        row |= {measure.text: (found := course[index]) and found.value for measure, course in columns}
        yield row | {"doubt": details.doubt_in(index)}


def _other_rows(plan: Plan) -> Iterator[dict[str, Any]]:
    details = details_of(plan)
    targeted = {check.target.measure.text for check in details.proof.readings}
    for course in details.courses.values():
        for (begin, end), count, share in zip(plan.intervals, plan.servers, course, strict=True):
            if share and share.measure not in targeted:
                yield {"start": begin, "end": end, "servers": count} | share._asdict()
    yield from ({"start": 0.0, "end": plan.model.horizon} | share._asdict() for share in details.whole_day)


def _latex(plan: Plan, columns: list[tuple[Measure, Course]]) -> str:
    details = details_of(plan)
    return latex_table(
        ["interval", "servers", *(label_of(measure, plan.model) for measure, _ in columns)],
        [
            [details.problem.clock.name(index), count, *(value_cell(course[index]) for _, course in columns)]
            for index, count in enumerate(plan.servers)
        ],
        confidence=details.options.confidence,
        notes=["The targets' intervals are widened, so that they hold together."] * bool(details.proof.days),
    )
