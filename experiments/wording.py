"""Phrases that the terminal, the pages and the results share. `simq.wording` has those for measures."""

from collections.abc import Callable, Iterable

from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model

WARNING = "Warning: "  # starts a note that is a warning


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def interval_name(confidence: float) -> str:
    return f"{100 * confidence:g}% interval"


def interval_text(low: float, high: float, resolved: bool, shown: Callable[[float, int], str]) -> str:
    """With enough digits to tell its ends apart. An interval that is not resolved stands in brackets."""
    digits = next((digits + 1 for digits in range(3, 10) if shown(low, digits) != shown(high, digits)), 5)
    text = f"{shown(low, digits)} to {shown(high, digits)}"
    return text if resolved else f"({text})"


def with_remarks(answer: str, notes: Iterable[str], warnings: Iterable[str]) -> str:
    return " ".join([answer, *notes, *(WARNING + warning for warning in warnings)])


def fit_warnings(*models: Model | Network | Chain | None) -> list[str]:
    """Those that the models carry from `fit`, each once."""
    owners: list[tuple[str, Iterable[str] | None]] = []
    for model in models:
        if isinstance(model, Network):
            owners += [(f"station {station}", node.warnings) for station, node in model.stations.items()]
        elif isinstance(model, Model):
            owners.append(("model", model.warnings))
    said = (f"The {owner} comes from a fit that was flagged. {text}" for owner, texts in owners for text in texts or ())
    return list(dict.fromkeys(said))
