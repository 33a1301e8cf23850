"""What a queue and a network have in common, as the top level of a model file."""

from os import PathLike
from typing import Annotated, Any, Self

from simq.model.adopting import check_same_unit
from simq.model.files.saving import save
from simq.model.spec import Spec, parse_at
from simq.model.unit_scope import times_in
from simq.model.values import PositiveTime, unit_of_time
from simq.names import whole_text


class TopLevel(Spec):
    """Its `time_unit` holds for all of its parts."""

    name: Annotated[str, whole_text] | None = None
    time_unit: Annotated[str, unit_of_time] | None = None
    given_horizon: PositiveTime | None = None

    def _build(self, /, *values: Any, **given: Any) -> None:
        unit = given.get("time_unit")
        with times_in(None if unit is None else parse_at("time_unit", unit_of_time, unit)):
            super()._build(*values, **given)

    def replace(self, **changes: Any) -> Self:
        if changes.get("time_unit"):
            check_same_unit(self, changes["time_unit"])
        return super().replace(**changes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as TOML, or as JSON if the name ends in `.json`."""
        save(self, path)
