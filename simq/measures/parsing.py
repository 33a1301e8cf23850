"""Parses the name of a measure, and checks that the model defines it."""

from collections.abc import Iterable

from simq.errors import ModelError
from simq.measures.grammar import statistics_of
from simq.measures.measure import Measure
from simq.measures.of_chain import parse_for_chain
from simq.measures.of_network import parse_for_network
from simq.measures.of_queue import parse_for_queue, why_undefined
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model


def parse(text: str, model: Model | Network | Chain) -> Measure:
    """Parse a measure's name, and check that the model or chain defines it."""
    if not isinstance(text, str):
        raise ModelError(f"a measure is named by text, such as 'waiting_time.mean', but this is {text!r:.60}.")
    try:
        if isinstance(model, Chain):
            return parse_for_chain(text, model)
        if isinstance(model, Network):
            return parse_for_network(text, model)
        measure = parse_for_queue(text, model)
        if reason := why_undefined(measure.variable, model):
            raise ModelError(reason)
    except ModelError as error:
        raise ModelError(f"measure {text!r}: {error.cause}") from None
    return measure


def as_texts(texts: str | Iterable[str] | None) -> list[str]:
    """The measures that a caller gave: none, one, or any collection of them."""
    if texts is None:
        return []
    return list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]


def parse_numbers(texts: str | Iterable[str] | None, model: Model | Network | Chain) -> list[Measure]:
    """Parse measures that must each be one number, not a whole distribution."""
    measures = [parse(text, model) for text in as_texts(texts)]
    for measure in measures:
        if measure.is_distribution:
            choices = ", ".join(statistics_of(measure.variable, isinstance(model, Chain) and model.discrete))
            raise ModelError(f"measure {measure.text!r}: add a statistic after a dot. The choices are: {choices}.")
    return measures
