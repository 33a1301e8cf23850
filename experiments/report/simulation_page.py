"""The report of `simulate`, and of records from elsewhere."""

from typing import TYPE_CHECKING

from experiments.bottleneck import Utilizations
from experiments.replays import is_random
from experiments.report.answers import (
    Line,
    Report,
    amount,
    as_sentence,
    cautions,
    clause,
    joined,
    leading,
    shown,
    span,
    titled,
)
from experiments.report.comparison_rows import Points
from experiments.report.comparison_words import Words
from experiments.report.day_parts import OverTime
from experiments.report.latex import latex_table, run_cell
from experiments.report.network_section import network_section
from experiments.report.page import split_notes
from experiments.report.repeating import Call
from experiments.report.run_plots import draw_warm_up
from experiments.report.style import blank_figure
from simq.estimation.intervals import Estimate
from simq.estimation.stage import OVERLOADED
from simq.measures import Measure
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.results import INTERRUPTED_NOTE, Simulation, has_intervals, is_replay, reasons_of, unit_of_length
from simq.wording import in_words, label_of, time_unit_of, unit_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALARMING = (INTERRUPTED_NOTE, OVERLOADED, "Stopped at max-customers")


def simulation_report(run: Simulation, call: Call | None = None, courses: Simulation | None = None) -> Report:
    """`call` repeats the run. Without one, a call is made up of what the run knows of itself.

    `courses` are drawn against time, though they are not among the results.
    """
    model, found = run.model, dict(zip(run.details.measures, run.details.estimates, strict=True))
    warnings, notes = _warnings_and_notes(run)
    over_time = _over_time(run)
    drawn = _over_time(courses).unasked() if courses else over_time
    return Report(
        template="simulation.html",
        title=titled("a replay" if is_replay(run) else "simulated results" if run.engine else "estimates", model),
        answer=over_time.answer(is_replay(run)) or _answer(run, {each: found[each] for each in over_time.singles}),
        warnings=warnings,
        notes=[*cautions(list(found), model), *notes],
        model=model,
        call=call or _call(run),
        rows=[
            {**row, "unit": unit_of(measure, model)}
            for measure, row in zip(run.details.measures, run.to_dict()["results"], strict=True)
        ],
        json=run.to_dict(),
        latex=latex_table(
            ("measure", "value" if is_replay(run) else "estimate"),
            [(label_of(measure, model), run_cell(each, is_replay(run))) for measure, each in found.items()],
            confidence=run.confidence,
        ),
        context={
            "lines": list(dict.fromkeys(over_time.single_lines)),
            "over_time": drawn,
            "stations": network_section(Utilizations.of_run(run)),
            "run": run,
            "is_replay": is_replay(run),
            "has_intervals": has_intervals(run),
            "unit": unit_of_length(model),
        },
        figures=drawn.figures() | _figures(run),
        seed=run.seed,
    )


def _over_time(run: Simulation) -> OverTime:
    lines = [_line(run, *pair) for pair in zip(run.details.measures, run.details.estimates, strict=True)]
    return OverTime(run.details.measures, lines, Points.of_values(run.to_dict()["results"]), Words.of_run(run))


def _warnings_and_notes(run: Simulation) -> tuple[list[str], list[str]]:
    """That a replay has no intervals is no fault, but that a simulation cannot vouch for a row is."""
    warnings, notes = split_notes(run.notes, run.model)
    notes = [*reasons_of(run), *notes]
    if is_replay(run) and isinstance(run.model, Model | Network) and is_random(run.model):
        warnings.append("The model draws at random, so another seed gives other values. Replications give their mean.")
    doubtful = [] if is_replay(run) else [found for found in run.values() if not found.resolved]
    if doubtful:
        rows = f"{len(doubtful)} of the {len(run)} values" if len(doubtful) < len(run) else "any of the values"
        warnings.append(f"The run cannot vouch for {rows if len(run) > 1 else 'this value'}.")
    signs = [*_ALARMING, *(found.reason for found in doubtful if found.reason)]
    alarming = [note for note in notes if any(sign in note for sign in signs)]
    return warnings + alarming, [note for note in notes if note not in alarming]


def _answer(run: Simulation, found: dict[Measure, Estimate]) -> str:
    measures = leading(list(found), run.model, run.details.is_asked)
    is_past = is_replay(run) or not any(found[measure].resolved for measure in measures)
    clauses = []
    for measure in measures:
        if (value := found[measure].estimate) is None:
            clauses.append(clause(measure, run.model, "not known"))
            continue
        text = amount(value, measure, run.model)
        if not is_past:
            text = f"about {text}" if found[measure].resolved else f"perhaps {text} (the run cannot vouch for that)"
        clauses.append(clause(measure, run.model, text, is_past))
    if is_replay(run):
        return f"In this replay of {run.customers:,} customers, {joined(clauses)}."
    if is_past and not run.engine:
        return f"These records say nothing sure of the long run: in them, {joined(clauses)}."
    if is_past:
        return f"This run gives no answer to rely on: in it, {joined(clauses)}."
    is_of_trace = isinstance(run.model, Model | Network) and run.model.trace
    opening = f"On average over {run.replications:,} replays of the log, " if is_of_trace else ""
    return as_sentence(opening + joined(clauses))


def _line(run: Simulation, measure: Measure, found: Estimate) -> Line:
    model, remark = run.model, "" if found.resolved or is_replay(run) else "not resolved"
    interval = span(found.low, found.high, measure, model, found.resolved)
    return Line(in_words(measure, model), measure.text, shown(found.estimate, measure, model), interval, "", remark)


def _figures(run: Simulation) -> "dict[str, Figure]":
    if not (run.details.history and len(run.details.in_system_by_slot)):
        return {}
    draw_warm_up(figure := blank_figure(4.4, 3.1), run)
    return {"warm-up": figure}


def _call(run: Simulation) -> Call:
    if not run.engine:
        options = {"confidence": run.confidence, "time_unit": time_unit_of(run.model) or None}
        return Call("simq.estimate", None, before=("records",), arguments=(list(run),), keywords=options)
    given, is_day = run.details.options, isinstance(run.model, Model | Network) and run.model.day
    if given and not is_day and INTERRUPTED_NOTE not in run.notes:
        return Call.of_run("simq.simulate", run.model, [list(run)] * run.details.is_asked, given)
    # The length stands in for the rule by which the run stopped.
    is_run_whole = is_day or (isinstance(run.model, Model | Network) and run.model.trace)
    length = {"customers": None if is_run_whole else run.customers, "precision": None, "max_customers": None}
    replications = run.replications if run.replications > 1 or is_day else given.get("replications")
    keywords = {**given, **length, "replications": replications, "confidence": run.confidence, "seed": run.seed}
    return Call.of_run("simq.simulate", run.model, [list(run)], keywords)
