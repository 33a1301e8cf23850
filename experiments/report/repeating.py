"""What it takes to repeat a result: its inputs as files, and the Python call that reads them."""

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from experiments.comparison.findings import Findings
from experiments.comparison.tolerances import AS_CURVE
from experiments.report.files import write_csv, write_text
from experiments.report.ownership import CLAIMS_FILE, MODEL_MARK, ReportFolder
from simq.errors import ModelError
from simq.model.files.saving import model_text
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.options import RUN_KEYS, RunOptions


class Call(NamedTuple):
    """A call of a function on a model, if it takes one. A keyword that is None is left out."""

    function: str
    model: Model | Network | Chain | None
    before: Sequence[str] = ()  # code that stands before the arguments
    arguments: Sequence[Any] = ()
    keywords: Mapping[str, Any] = {}
    gives: Model | Network | None = None  # a model that is its result, and is saved too

    @classmethod
    def of_run(
        cls, function: str, model: Model | Network | Chain, arguments: Sequence[Any], given: Mapping[str, Any]
    ) -> "Call":
        """Of the run options among `given`, only those stay that decide the numbers and differ from their default."""
        defaults = RunOptions().as_given()
        keywords = {key: value for key, value in given.items() if key not in defaults}
        keywords |= {
            key: given[key] for key in (*RUN_KEYS, "station") if given.get(key, defaults[key]) != defaults[key]
        }
        return cls(function, model, (), arguments, keywords | {"seed": given["seed"]})

    def saved(self, draft: Path, folder: ReportFolder) -> str:
        """Save the model, and return the code, to be run in the folder where the files end up."""
        parts = [*self.before, *map(repr, self.arguments)]
        if self.gives is not None:
            _save_model(self.gives, draft, folder, "model")
        if self.model is not None:
            name = _save_model(self.model, draft, folder, "model")
            parts.insert(0, name if name.isidentifier() else f"simq.load({name})")
        for key, value in self.keywords.items():
            code = _station_code(value) if key == "station" else repr(value)
            parts += [] if value is None else [f"{key}={code}"]
        packages = sorted({self.function.partition(".")[0], *["simq"] * (self.model is not None)})
        return f"import {', '.join(packages)}\nresult = {self.function}({', '.join(parts)})"


def save_inputs(comparison: Findings, draft: Path, destination: ReportFolder | None = None) -> str:
    """Returns the call that repeats the comparison in the folder where the files end up."""
    folder = destination or ReportFolder(draft)
    arguments = [_save_model(comparison.model, draft, folder, "model")]
    if comparison.request.asked:
        arguments.append(repr([measure.text for measure in comparison.request.asked]))
    if comparison.against:
        arguments.append(f"against={_save_model(comparison.against, draft, folder, 'against')}")
    claims = [
        {"measure": row.measure, "value": reference.value, "tolerance": reference.tolerance}
        for row, (_, reference, *_) in zip(comparison.rows, comparison.request.questions, strict=True)
        if reference.method == "claim"
    ]
    if claims:
        write_csv(draft / CLAIMS_FILE, claims)
        arguments.append(f"claims={CLAIMS_FILE!r}")
    if tolerances := _claimed_curves(comparison) | dict(comparison.request.tolerances):
        arguments.append(f"tolerance={tolerances!r}")
    if comparison.request.by is not None:
        arguments.append(f"by={comparison.request.by!r}")
    if comparison.request.method:
        arguments.append(f"method={comparison.request.method!r}")
    options = comparison.request.options
    given, defaults = options.as_given(), RunOptions().as_given()
    arguments += [f"{key}={given[key]!r}" for key in RUN_KEYS if given[key] != defaults[key]]
    if options.station:
        arguments.append(f"station={_station_code(options.station)}")
    return f"experiments.compare({', '.join(arguments)}, seed={options.seed})"


def _station_code(station: Any) -> str:
    """Of a class or its name, or of a mapping to these."""
    if isinstance(station, Mapping):
        return "{" + ", ".join(f"{name!r}: {_station_code(each)}" for name, each in station.items()) + "}"
    return str(getattr(station, "__name__", station))


def _claimed_curves(comparison: Findings) -> dict[str, str]:
    """A claimed function is saved as its points, which must still be judged as those of a curve."""
    points = [
        each.measure
        for each in comparison.request.questions
        if each.reference.method == "claim" and not each.is_demanded
    ]
    return {f"{point.variable}.{point.statistic}": AS_CURVE for point in points}


def _save_model(model: Model | Network | Chain, draft: Path, folder: ReportFolder, stem: str) -> str:
    """Returns the argument that stands for the model. A model file of the user's own is never written over."""
    if isinstance(model, Chain):
        return "chain" if stem == "model" else "derived_chain"
    name = next(filter(folder.can_write, (f"{stem}-{copy}.toml" if copy > 1 else f"{stem}.toml" for copy in count(1))))
    try:
        text = model_text(model, folder.path / name)
    except ModelError:  # it holds a law that no file can name
        return stem
    write_text(draft / name, MODEL_MARK + text)
    return repr(name)
