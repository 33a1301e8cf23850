"""Which tilted runs answer a list of measures, and whether they would help a plain run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from simq.errors import ModelError, Unsupported
from simq.estimation.intervals import StageEstimate
from simq.measures import Measure, parse_numbers
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.rare.scope import check_model, is_tilted
from simq.running.options import RunOptions

if TYPE_CHECKING:  # they need numba, and SciPy's sparse matrices
    from simq.rare.losses import Losses
    from simq.rare.waits import Tails

SMALLEST = 1e-200
FAR_TAILS = (1e-6, 1e-9, 1e-12)
RARE = 1e-3
POINTER = "--rare (rare=True in Python) estimates it by importance sampling"


class TiltedRun(NamedTuple):
    name: str  # which sets its random numbers
    layout: Sequence[float | str]  # what its columns stand for
    columns: dict[object, int]  # by the key of a measure
    sampler: "Tails | Losses"


def check_rare_options(model: Model, options: RunOptions) -> None:
    if options.station:
        raise ModelError("cannot go with a station of your own, whose rules the tilt knows nothing of.", ("rare",))
    if options.engine == "simpy":
        raise ModelError("cannot go with the SimPy engine: importance sampling has its own compiled loops.", ("rare",))
    check_model(model)


def tilted_runs(model: Model, measures: Sequence[Measure]) -> list[TiltedRun]:
    """Raises `Unsupported` if the model cannot be tilted."""
    runs = [_loss_run(model, measures)] if model.capacity else _tail_runs(model, measures)
    for run in runs:
        for measure in measures:
            if measure.key in run.columns and run.sampler.log_units[run.columns[measure.key]] < math.log(SMALLEST):
                raise Unsupported(
                    f"{measure.text} is about {SMALLEST:g} or less, too small even for rare-event simulation."
                )
    return runs


def _loss_run(model: Model, measures: Sequence[Measure]) -> TiltedRun:
    from simq.rare.losses import Losses, forward_tilt

    assert model.capacity
    classes = sorted({name for measure in measures for name in measure.variable.subject})
    places: dict[tuple[str, ...], int] = {(): 0} | {(name,): place for place, name in enumerate(classes, start=1)}
    columns: dict[object, int] = {measure.key: places[measure.variable.subject] for measure in measures}
    return TiltedRun("loss_probability", classes, columns, Losses(forward_tilt(model), model.capacity, classes))


def _tail_runs(model: Model, measures: Sequence[Measure]) -> list[TiltedRun]:
    from simq.rare.waits import Tails, backward_tilt

    tilt, runs = backward_tilt(model), []
    for variable in dict.fromkeys(measure.variable for measure in measures):
        own = [measure for measure in measures if measure.variable == variable]
        levels = sorted({measure.arguments[0] for measure in own})
        columns: dict[object, int] = {measure.key: levels.index(measure.arguments[0]) for measure in own}
        runs.append(TiltedRun(str(variable), levels, columns, Tails(tilt, variable, levels)))
    return runs


def far_measures(model: Model | Network | Chain, options: RunOptions) -> list[Measure]:
    """What rare-event simulation adds to the default rows: the tail of the wait, roughly where it is `FAR_TAILS`."""
    if not isinstance(model, Model) or not options.rare:
        return []
    from simq.rare.waits import backward_tilt

    check_rare_options(model, options)
    if model.capacity:
        return []
    theta = backward_tilt(model).theta
    return parse_numbers([f"waiting_time.sf({float(f'{-math.log(p) / theta:.2g}'):g})" for p in FAR_TAILS], model)


def with_pointers(
    model: Model | Network | Chain, options: RunOptions, measures: Sequence[Measure], estimates: Sequence[StageEstimate]
) -> list[StageEstimate]:
    """A row that a plain run has left unresolved for its rarity says so, if rare-event simulation would take it."""
    if not isinstance(model, Model) or options.rare:
        return list(estimates)
    rare = [
        measure for measure, found in zip(measures, estimates, strict=True)
        if not found.resolved and found.estimate is not None and found.estimate < RARE and is_tilted(measure, model)
    ]  # fmt: skip
    try:
        if rare:
            check_rare_options(model, replace(options, engine="auto"))
            tilted_runs(model, rare)
    except (ModelError, Unsupported):
        return list(estimates)
    return [
        replace(found, reason=f"{found.reason}; {POINTER}") if measure in rare else found
        for measure, found in zip(measures, estimates, strict=True)
    ]
