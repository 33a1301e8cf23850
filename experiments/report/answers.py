"""What the pages of `solve`, `simulate`, `size` and `fit` share: values in words, and the files beside the page."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.report.files import write_csv, write_figures, write_json, write_text
from experiments.report.layout import TABLE_FILE
from experiments.report.ownership import PAGE, ReportFolder
from experiments.report.page import MISSING, write_page
from experiments.report.repeating import Call
from simq.measures import UNSERVED_SHARES, Measure
from simq.model.fates import unserved_shares
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.defaults import main_time
from simq.wording import in_words, is_share, time_unit_of, unit_of, value_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CLAUSES = 3


class Report(NamedTuple):
    """All that goes into a folder."""

    template: str
    title: str
    answer: str  # one sentence
    warnings: Sequence[str]
    notes: Sequence[str]
    model: Model | Network | Chain
    call: Call
    rows: Iterable[Mapping[str, Any]]  # for the CSV file
    json: Mapping[str, Any]
    latex: str
    context: Mapping[str, Any]  # what else the template needs
    figures: "Mapping[str, Figure] | None" = None
    seed: int | None = None
    add_files: Callable[[Path], None] | None = None  # writes what else belongs in the folder

    def save(self, folder: str | os.PathLike[str], command: str | None = None) -> None:
        """`command` is the command line that repeats the work, if one did it."""
        target = ReportFolder(folder)
        with target.draft() as draft:
            self._write(draft, self.call.saved(draft, target), command)

    def _write(self, draft: Path, call: str, command: str | None) -> None:
        write_csv(draft / "results.csv", self.rows)
        write_json(draft / "results.json", self.json)
        write_text(draft / TABLE_FILE, self.latex)
        if self.add_files:
            self.add_files(draft)
        write_page(
            draft / PAGE, self.template, title=self.title, command=command or call, seed=self.seed, call=call,
            answer=self.answer, warnings=self.warnings, notes=self.notes, model=self.model,
            drawings=write_figures(draft / "figures", self.figures) if self.figures else {}, **self.context,
        )  # fmt: skip


class Line(NamedTuple):
    """A row of a page's table of measures."""

    meaning: str
    measure: str
    value: str
    interval: str = ""
    method: str = ""
    remark: str = ""


def titled(what: str, model: Model | Network | Chain) -> str:
    return f"{model.name}: {what}" if model.name else what.capitalize()


def joined(clauses: Sequence[str]) -> str:
    return " and ".join(clauses) if len(clauses) < 3 else f"{', '.join(clauses[:-1])}, and {clauses[-1]}"


def as_sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def shown(value: float | None, measure: Measure, model: Model | Network | Chain, digits: int = 4) -> str:
    """For a table, where even a tiny share is in per cent, like its neighbours."""
    if value is None:
        return MISSING
    text = value_in_words(value, measure, model, digits)
    return f"{100 * value:.{digits}g}%" if is_share(measure, model) and text[-1].isdigit() else text


def span(
    low: float | None, high: float | None, measure: Measure, model: Model | Network | Chain, resolved: bool = True
) -> str:
    """With enough digits to tell its ends apart. One that is not resolved stands in brackets."""
    if low is None or high is None:
        return ""
    digits = next(
        (n for n in range(3, 10) if shown(low, measure, model, n - 1) != shown(high, measure, model, n - 1)), 4
    )
    first, last = (shown(end, measure, model, digits) for end in (low, high))
    text = f"{first.removesuffix(f' {unit_of(measure, model)}')} to {last}"
    return text if resolved else f"({text})"


def amount(value: float, measure: Measure, model: Model | Network | Chain, digits: int = 3) -> str:
    """For a sentence, where a bare time would leave the reader guessing."""
    text = value_in_words(value, measure, model, digits)
    if time_unit_of(model) or is_share(measure, model) or not text[-1].isdigit():
        return text
    if measure.variable.is_time and measure.statistic in ("mean", "quantile"):
        return f"{text} {'unit' if text == '1' else 'units'} of time"
    return f"{text} per unit of time" if measure.variable.quantity == "throughput" else text


def clause(measure: Measure, model: Model | Network | Chain, value: str, is_past: bool = False) -> str:
    """Such as "the mean wait is 4 min"."""
    variable = measure.variable
    is_plain_time = not (variable.chain_kind or variable.subject or variable.of_batches or variable.station)
    noun = {"waiting_time": "waits", "sojourn_time": "times in the system"}.get(variable.quantity)
    if measure.statistic == "quantile" and is_plain_time and noun:
        return f"{100 * measure.arguments[0]:.10g}% of {noun} {'were' if is_past else 'are'} no longer than {value}"
    return f"the {in_words(measure, model)} {'was' if is_past else 'is'} {value}"


def leading(measures: Sequence[Measure], model: Model | Network | Chain, is_asked: bool) -> list[Measure]:
    """Those that the opening sentence gives: the first that were asked for, or else the main time and the losses."""
    if is_asked or isinstance(model, Chain):
        return list(measures[:MOST_CLAUSES])
    time = "sojourn_time" if isinstance(model, Network) else main_time(model)
    wanted = f"{time}.mean", f"{time}.quantile(0.9)", f"{time}.quantile(0.99)"  # the last only for lack of another
    main = [each for each in measures if each.text in wanted][:2]
    if isinstance(model, Network) and not model.entering_classes:
        first = next(iter(model.present))  # where the population starts, which in most models is where it thinks
        main = [each for each in measures if each.text == f"{first}/throughput"]
    return main + [each for each in measures if each.text in UNSERVED_SHARES] or list(measures[:MOST_CLAUSES])


def possible_fates(model: Model | Network) -> list[str]:
    """Those of `UNSERVED_SHARES` that can be above 0."""
    return model.unserved_shares() if isinstance(model, Network) else unserved_shares(model)


def cautions(measures: Sequence[Measure], model: Model | Network | Chain) -> Iterator[str]:
    """Notes on the measures that are easily misread in this model."""
    if isinstance(model, Chain):
        return
    quantities = {each.variable.quantity for each in measures}
    queues = list(model.queues.values()) if isinstance(model, Network) else [model]
    groups = [queue.group_service for queue in queues if queue.group_service]
    if quantities & {"waiting_time", "sojourn_time"} and possible_fates(model):
        yield "Waits and times in the system are those of the customers who are served."
    if "load" in quantities and any(each.has_own_times for each in groups):
        yield "The load counts each customer as if it were served alone, so with groups it may be above 100%."
    if "utilization" in quantities and groups:
        yield "A server counts as busy whether or not its group is full."
