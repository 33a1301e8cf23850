"""The report of `size`."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from experiments.report.answers import (
    Line,
    Report,
    amount,
    cautions,
    joined,
    possible_fates,
    shown,
    span,
    titled,
)
from experiments.report.latex import Cell, Measured, latex_table
from experiments.report.layout import target_figures
from experiments.report.page import split_notes
from experiments.report.repeating import Call
from experiments.report.sizing_plots import target_figure
from experiments.sizing.curve import at_the_answer, curve
from experiments.sizing.losses import Share
from experiments.sizing.notes import traffic_in_words
from experiments.sizing.servers import servers_in_words
from experiments.sizing.size import Sizing, details_of, site_of
from experiments.sizing.target import Target
from experiments.sizing.trials import Trial, enough_in_words
from experiments.staffing.readings import Reading
from simq.estimation.stage import OVERLOADED
from simq.measures import UNSERVED_SHARES, parse
from simq.model.network import Network
from simq.model.queue import Model
from simq.wording import in_words, label_of, unit_of

_SIGNS = {"<=": "at or below", "<": "below", ">=": "at or above", ">": "above"}
_VALUE_KEYS = ("measure", "exact", "estimate", "low", "high", "method", "reason")


def sizing_report(sizing: Sizing) -> Report:
    model, goals, options = sizing.model, details_of(sizing).goals, details_of(sizing).options
    trials, values = curve(sizing), at_the_answer(sizing)
    warnings, notes = split_notes(sizing.notes)
    warnings = [*sizing.warnings, *warnings, *(note for note in notes if OVERLOADED in note)]
    notes = [note for note in notes if OVERLOADED not in note]
    by_servers = {count: list(group) for count, group in groupby(trials, key=lambda trial: trial.servers)}
    curve_rows = [
        _row(trial.servers, trial, model) | {"target": trial.target, "meets": trial.meets} for trial in trials
    ]
    answer_rows = [_row(sizing.servers, value, model) for value in values]
    named = dict(zip(target_figures(len(goals)), goals, strict=True))
    targeted = {goal.measure.text for goal in goals}
    is_drawn = any(row["estimate"] is not None and row["low"] is not None for row in curve_rows + answer_rows)
    seed = options.seed if is_drawn else sizing.seed
    keywords = options.as_given() | {"traffic": None if sizing.traffic == 1 else sizing.traffic, "seed": seed}
    keywords |= {"at": sizing.station}
    return Report(
        template="sizing.html",
        title=titled("how many servers", model),
        answer=_answer(sizing, bool(warnings)),
        warnings=warnings,
        notes=[*cautions([parse(value.measure, model) for value in values], model), *notes],
        model=model,
        call=Call.of_run("experiments.size", details_of(sizing).given, [list(sizing.targets)], keywords),
        rows=curve_rows + [row for row in answer_rows if row["measure"] not in targeted],
        json=sizing.to_dict() | {"curve": curve_rows, "at_the_answer": answer_rows},
        latex=_latex(sizing, values, by_servers),
        context={
            "sizing": sizing,
            "servers": servers_in_words(sizing.servers) + site_of(sizing).where,
            "traffic": None if sizing.traffic == 1 else traffic_in_words(sizing.traffic),
            "confidence": options.confidence,
            "lines": [*(line_of(value, goals, model) for value in values), *impossible_shares(model)],
            "goals": [(name, goal_in_words(goal, model)) for name, goal in named.items()],
            "meanings": [in_words(goal.measure, model) for goal in goals],
            "tried": [_tried(count, each, goals, model) for count, each in by_servers.items()],
        },
        figures={
            name: target_figure(sizing, goal, [trial for trial in trials if trial.target == str(goal)])
            for name, goal in named.items()
        },
        seed=seed,
    )


def _bound(goal: Target, model: Model | Network) -> str:
    return f"{_SIGNS[goal.sign]} {goal.bound_in_words or amount(goal.bound, goal.measure, model, 10)}"


def goal_in_words(goal: Target, model: Model | Network) -> str:
    return f"the {in_words(goal.measure, model)} {_bound(goal, model)}"


def it_takes(model: Model | Network, traffic: float, what: str, has_warnings: bool) -> str:
    setting = ["in a replay of the log"] if model.trace else []
    setting += [f"with {traffic_in_words(traffic)}"] if traffic != 1 else []
    opening = f"{' '.join(setting)}, it".capitalize() if setting else "It"
    return f"{opening} takes {what}{', but read the warning below' * has_warnings}."


def _answer(sizing: Sizing, has_warnings: bool) -> str:
    goals = joined([goal_in_words(goal, sizing.model) for goal in details_of(sizing).goals])
    all_day = ", on duty all day," if sizing.model.day else ""
    goals += " over the day as a whole" * all(
        bool(all_day) and not goal.measure.variable.epoch for goal in details_of(sizing).goals
    )
    servers = f"{servers_in_words(sizing.servers)}{site_of(sizing).where}{all_day}"
    return it_takes(sizing.model, sizing.traffic, f"{servers} to keep {goals}", has_warnings)


def _row(servers: int, value: Trial | Share, model: Model | Network) -> dict[str, Any]:
    row = {"servers": servers} | {key: getattr(value, key) for key in _VALUE_KEYS}
    return row | {"unit": unit_of(value.measure, model)}


def line_of(value: Share, goals: list[Target], model: Model | Network) -> Line:
    measure = parse(value.measure, model)
    remarks = [f"target: {_bound(goal, model)}" for goal in goals if goal.measure.text == value.measure]
    remarks += [f"not resolved: {value.reason}"] if value.reason else []
    return Line(
        in_words(measure, model), value.measure, shown(value.value, measure, model),
        span(value.low, value.high, measure, model, not value.reason), value.method or "", "; ".join(remarks),
    )  # fmt: skip


def impossible_shares(model: Model | Network) -> Iterator[Line]:
    """A reader who looks for losses is told that there can be none."""
    if isinstance(model, Network) and not model.entering_classes:
        return
    for share in UNSERVED_SHARES[:2]:
        if share not in possible_fates(model):
            yield Line(in_words(share, model), share, "none", remark="cannot happen in this model")


def _tried(servers: int, trials: list[Trial], goals: list[Target], model: Model | Network) -> dict[str, Any]:
    cells = []
    for trial, goal in zip(trials, goals, strict=True):
        value = shown(trial.value, goal.measure, model) if trial.method or trial.doubt else trial.failure
        cells.append((value, span(trial.low, trial.high, goal.measure, model, not trial.reason)))
    return {"servers": servers, "cells": cells, "verdict": enough_in_words(trials)}


def value_cell(found: Trial | Share | Reading | None) -> Cell:
    if found is None or (found.low is None and not found.reason):
        return found and found.value
    return Measured(found.value, found.low, found.high, not found.reason)


def _latex(sizing: Sizing, values: list[Share], by_servers: dict[int, list[Trial]]) -> str:
    model, confidence = sizing.model, details_of(sizing).options.confidence
    against_servers = latex_table(
        ["servers", *(label_of(goal.measure, model) for goal in details_of(sizing).goals), "enough"],
        [[count, *map(value_cell, trials), enough_in_words(trials)] for count, trials in by_servers.items()],
        confidence=confidence,
    )
    at_answer = latex_table(
        ("measure", f"with {servers_in_words(sizing.servers)}"),
        [(label_of(value.measure, model), value_cell(value)) for value in values],
        confidence=confidence,
    )
    return f"{against_servers}\\par\\bigskip\n{at_answer}"
