"""Results that are looked up by the name of a measure."""

from typing import Any

from simq.errors import ModelError, Unsupported


class ByMeasure:
    """`measure in result` says whether `result[measure]` has an answer, whatever `measure` is."""

    def __getitem__(self, measure: str) -> Any:
        raise NotImplementedError

    def __contains__(self, measure: object) -> bool:
        try:
            return isinstance(measure, str) and self[measure] is not None
        except (KeyError, ModelError, Unsupported):
            return False
