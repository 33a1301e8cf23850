"""The result of a simulation, and what all tables of results share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from simq.errors import REPLAY_PREFIX, unknown
from simq.lookup import ByMeasure
from simq.measures import Measure, parse
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.wording import unit_of

if TYPE_CHECKING:
    import pandas as pd

    from simq.arrays import Array
    from simq.estimation.intervals import Estimate
    from simq.estimation.stage import Milestone

INTERRUPTED_NOTE = "Interrupted: these are the results so far."
MOST_LISTED = 12


def for_json(value: Any) -> Any:
    """JSON has no infinity, so it is written "inf"."""
    if isinstance(value, dict):
        return {key: for_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


class Tabular(ABC):
    """A result with a row per measure. It prints as a table, in Jupyter too."""

    @abstractmethod
    def _rows(self) -> list[dict[str, Any]]: ...

    @abstractmethod
    def _facts(self) -> dict[str, Any]:
        """What holds for the whole result."""

    @abstractmethod
    def headline(self) -> str:
        """The result in a sentence or two, as it is printed above the table."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the facts of the whole, and the rows under ``"results"``."""
        return for_json({**self._facts(), "results": self._rows()})

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _frame_to_show(self) -> "pd.DataFrame":
        return self.to_frame()

    def _shown(self) -> "pd.DataFrame":
        frame = self._frame_to_show().dropna(axis=1, how="all")
        gappy = frame.columns[frame.isna().any()]
        return frame.astype(dict.fromkeys(gappy, object)).mask(frame.isna(), "")

    def __repr__(self) -> str:
        return f"{self.headline()}\n{self._shown().to_string(index=False)}"

    def _repr_html_(self) -> str:
        from html import escape

        # The classes keep MathJax from reading a $ in a name as a formula.
        body = f"<p>{escape(self.headline())}</p>{self._shown().to_html(index=False)}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def unit_of_length(model: Model | Network | Chain) -> str:
    """What the length of a run counts."""
    if isinstance(model, Network) and not model.entering_classes:
        return "visits"
    return "jumps" if isinstance(model, Chain) else "customers"


def estimate_row(found: "Estimate") -> dict[str, Any]:
    return {key: getattr(found, key) for key in ("estimate", "low", "high", "resolved", "reason")}


class RunDetails(NamedTuple):
    """What a report needs of a run."""

    measures: Sequence[Measure]
    estimates: "Sequence[Estimate]"
    history: "Sequence[Milestone]"
    in_system_by_slot: "Array"
    warm_up_slots: int
    chain_quantity: str | None = None  # what takes the place of the number in the system
    options: Mapping[str, Any] = {}  # those of `simulate`, with the name of the station in place of its class
    is_asked: bool = True  # whether the user named the measures
    utilizations: "Mapping[str, Estimate] | None" = None  # of the stations of a network, as far as the run kept them


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Tabular, ByMeasure, Mapping[str, "Estimate"]):
    """The result of `simulate` or `estimate`: a mapping from the name of each measure to its `Estimate`.

    Parameters
    ----------
    model : Model, Network or Chain
        The model that was run. For records from elsewhere it is a placeholder: only its class names and its unit of
        time come from them.
    seed : int or None
        The seed that repeats the run. It is None for records from elsewhere, and so is `engine`.
    engine : str or None
        ``"compiled"`` or ``"simpy"``.
    customers : int
        The length of the run, with its warm-up and over all replications. For a chain, it counts jumps. For a
        network it counts those who enter, or the visits if it is closed.
    replications : int
        The number of independent runs that were pooled. For a model with a horizon, these are its days.
    confidence : float
        The level of the intervals.
    ready : bool
        Whether the run was long enough to forget its start, or had enough days for an interval.
    notes : tuple of str
        What else a reader should know, such as that the run stopped at its budget.
    details : RunDetails
        What simq's own reports draw on. Its fields may change between releases.
    records : DataFrame or None
        A row for each customer, or in a network for each visit, if ``records=True`` was given.
    """

    model: Model | Network | Chain
    seed: int | None
    engine: str | None
    customers: int
    replications: int
    confidence: float
    ready: bool
    notes: tuple[str, ...]
    details: RunDetails
    records: "pd.DataFrame | None" = field(default=None)

    @cached_property
    def _by_key(self) -> "dict[object, Estimate]":
        return {asked.key: found for asked, found in zip(self.details.measures, self.details.estimates, strict=True)}

    def __getitem__(self, measure: str) -> "Estimate":
        if found := self._by_key.get(parse(measure, self.model).key):
            return found
        raise KeyError(f"this run did not estimate it: {unknown('measure', measure, self)}")

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(measure.text for measure in self.details.measures))

    def __len__(self) -> int:
        return len({measure.text for measure in self.details.measures})

    def _rows(self) -> list[dict[str, Any]]:
        pairs = zip(self.details.measures, self.details.estimates, strict=True)
        return [{"measure": measure.text, **estimate_row(found)} for measure, found in pairs]

    def _facts(self) -> dict[str, Any]:
        keys = "seed", "engine", "customers", "replications", "confidence", "ready", "notes"
        return {key: getattr(self, key) for key in keys}

    def headline(self) -> str:
        how = f", seed {self.seed}, {self.engine} engine" if self.engine else ""
        length = f"{self.customers:,} {unit_of_length(self.model)}"
        level = f"{100 * self.confidence:g}% intervals"
        if is_replay(self):
            opening = f"This is what happened in one replay of {length}{how}."
            long_run = [f"The {level} are for the long run, if traffic stays like this."] * has_intervals(self)
            return " ".join([opening, *long_run, *self.notes])
        if not isinstance(self.model, Chain) and self.model.day:
            days = "replays" if self.model.trace else "days"
            length = f"{self.replications:,} {days} with {length}" if self.replications > 1 else f"One day of {length}"
        return " ".join([f"{length}{how}{f', {level}' if has_intervals(self) else ''}.", *self.notes])

    def _frame_to_show(self) -> "pd.DataFrame":
        frame = self.to_frame()
        frame.insert(2, "unit", [unit_of(measure, self.model) or None for measure in self.details.measures])
        if not is_replay(self):
            return frame
        reasons = [found.reason or REPLAY_PREFIX for found in self.details.estimates]
        frame["reason"] = [None if reason.startswith(REPLAY_PREFIX) else reason for reason in reasons]
        return frame.drop(columns="resolved").rename(columns={"estimate": "value"})


def is_replay(run: Simulation) -> bool:
    """Whether the values are what happened in one pass through a trace, which is so with or without intervals."""
    return not isinstance(run.model, Chain) and run.model.trace is not None and run.replications == 1


def has_intervals(run: Simulation) -> bool:
    return any(found.low is not None for found in run.details.estimates)


def reasons_of(run: Simulation) -> list[str]:
    """Sentences on the rows that lack a value or a trusted interval: each reason once, unless a note has it."""
    by_reason: dict[str, list[str]] = {}
    for name, found in run.items():
        if found.reason and not any(found.reason in note for note in run.notes):
            by_reason.setdefault(found.reason, []).append(name)
    sentences = []
    for reason, names in by_reason.items():
        if reason.startswith(REPLAY_PREFIX):
            others = "A row without an interval" if has_intervals(run) else "It"
            sentences.append(f"{others} says nothing sure of the long run: {reason.removeprefix(REPLAY_PREFIX)}.")
        else:
            sentences.append(f"{'Every row' if len(names) == len(run) > 1 else _listed(names)}: {reason}.")
    return sentences


def _listed(names: list[str]) -> str:
    """A day may have hundreds of rows with one reason."""
    if len(names) <= MOST_LISTED:
        return ", ".join(names)
    return f"{names[0]}, {names[1]} and {len(names) - 2:,} more, up to {names[-1]}"


class Interrupted(KeyboardInterrupt):
    """Raised when Ctrl-C stops the work, so that what was done is not lost.

    Parameters
    ----------
    result : Simulation, Comparison, Sweep or None
        The results so far, or None if there were none yet.
    """

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result

    def __str__(self) -> str:
        return "no results yet" if self.result is None else f"the results so far:\n{self.result!r}"
