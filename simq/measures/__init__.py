"""The names of measures, STATION/QUANTITY[SUBJECT]@EPOCH.STATISTIC, and which of them a model or chain defines."""

from simq.measures.grammar import STATISTICS
from simq.measures.measure import AT_A_POINT, QUANTITIES, UNSERVED_SHARES, Measure, Variable
from simq.measures.of_queue import why_undefined
from simq.measures.parsing import as_texts, parse, parse_numbers
from simq.model.quantities import Kind

__all__ = [
    "AT_A_POINT",
    "QUANTITIES",
    "STATISTICS",
    "UNSERVED_SHARES",
    "Kind",
    "Measure",
    "Variable",
    "as_texts",
    "parse",
    "parse_numbers",
    "why_undefined",
]
