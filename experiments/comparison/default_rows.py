"""The rows that `compare` checks when none is asked for. They are fixed before the run that is judged."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from analytic.methods.chain.day.limits import is_large
from experiments.comparison.chain_rows import LEVELS, chain_curve
from experiments.comparison.references import Exact
from simq.measures import Measure, Variable, parse, parse_numbers, why_undefined
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.defaults import MOST_CLASSES, class_subjects, default_measures, main_time, rule_counts
from simq.running.job_kinds import job_for
from simq.running.options import RunOptions
from simq.running.simulate import run_job

FAR = 0.999  # a curve runs to this quantile,
SHARES = np.array([1, 2, 4, 8, 12, 16, 24, 32, 40, 48, 56, 64]) / 64  # through these shares of it
MOST_CELLS = 24
JOINT_SIDE = 4
PILOT_CUSTOMERS, PILOT_ATTEMPT = 2**16, 2**20

Quantiles = Callable[[str, float], float]


def quantiles_of(
    model: Model | Network | Chain, variables: Iterable[str], exact: Exact, options: RunOptions
) -> Quantiles:
    """Exact where they can be had, and otherwise from a short pilot run that is independent of the real one."""
    levels = LEVELS if isinstance(model, Chain) else (0.005, FAR)
    wanted = parse_numbers([f"{variable}.quantile({p})" for variable in variables for p in levels], model)
    pilot = None

    def quantile(variable: str, p: float) -> float:
        nonlocal pilot
        measure = parse(f"{variable}.quantile({p})", model)
        # In a day, an exact quantile of a time costs as much as the whole curve that it would only lay out.
        is_dear = not isinstance(model, Chain) and model.day and measure.variable.is_time
        if not is_dear and (value := exact.if_sound(measure).value) is not None:
            return value
        if pilot is None:
            is_one_replay = not isinstance(model, Chain) and model.day and model.trace
            length = None if is_one_replay else PILOT_CUSTOMERS
            short = RunOptions(options.seed, length, engine=options.engine, station=options.station)
            pilot = run_job(replace(job_for(model, wanted, short), attempt=PILOT_ATTEMPT), ())
        return pilot[measure.text].estimate or 0.0

    return quantile


def curve(variable: Variable, statistic: str, quantile: Quantiles) -> list[str]:
    """Rows along a whole distribution."""
    if variable.chain_kind:
        return chain_curve(variable, statistic, (quantile(str(variable), level) for level in LEVELS))
    far = quantile(str(variable), FAR)
    if variable.is_count:
        points = np.linspace(quantile(str(variable), 0.005), far, MOST_CELLS).round()
        return [f"{variable}.{statistic}({point})" for point in dict.fromkeys(points.astype(int).tolist())]
    start = [0.0] if variable.quantity in ("waiting_time", "workload", "age") else []
    rounded = [float(f"{share * far:.2g}") for share in SHARES]
    return [f"{variable}.{statistic}({point:g})" for point in dict.fromkeys(start + rounded)]


def default_rows(model: Model, exact: Exact, options: RunOptions) -> list[Measure]:
    time, subjects = main_time(model), class_subjects(model)
    names = [measure.text for measure in default_measures(model) if measure.statistic not in ("quantile", "sf")]
    if model.has_service_starts:
        names += [f"service_time{subject}.mean" for subject in subjects or [""]]
    is_large_day = _is_a_large_day(exact)  # its many intervals check the times well enough
    names += [] if is_large_day else [f"{time}.moment(2)"]
    # A quantile at the edge of the atom at 0 cannot be pinned down to a share of itself.
    waiting = exact.if_sound(parse(f"{time}.sf(0)", model)).value
    names += [f"{time}.quantile(0.99)"] if not model.day and (waiting is None or waiting > 0.03) else []

    curves = {time + subject: "sf" for subject in ["", *subjects]}
    if is_large_day:
        names, curves = names + [f"{name}.sf(0)" for name in curves if time == "waiting_time"], {}
    curves |= dict.fromkeys(["in_system", *rule_counts(model)], "pmf")
    if exact.refusal is None:
        curves = {name: statistic for name, statistic in curves.items() if _has(exact, f"{name}.{statistic}(0)", model)}
    quantile = quantiles_of(model, curves, exact, options)
    for name, statistic in curves.items():
        names += curve(parse(name, model).variable, statistic, quantile)
    if exact.refusal is None:
        names += _joint_counts(model, exact) + _strings(model)
    return parse_numbers(names, model)


def _is_a_large_day(exact: Exact) -> bool:
    model = exact.model
    if not (isinstance(model, Model) and model.day):
        return False
    return exact.if_sound(parse("in_system.mean", model)).method == "chain" and is_large(model)


def _has(exact: Exact, name: str, model: Model) -> bool:
    return exact.if_sound(parse(name, model)).value is not None


def _joint_counts(model: Model, exact: Exact) -> list[str]:
    pair = ",".join(model.class_names[:2])
    counts = ("in_queue", "in_system") if model.servers > JOINT_SIDE else ("in_system", "in_queue")
    for count in counts if len(model.class_names) > 1 else ():
        if not why_undefined(Variable(count), model) and _has(exact, f"{count}[{pair}].pmf(0,0)", model):
            cells = product(range(JOINT_SIDE), repeat=2)
            return [f"{count}[{pair}].cov", *(f"{count}[{pair}].pmf({a},{b})" for a, b in cells)]
    return []


def _strings(model: Model) -> list[str]:
    letters = model.batch_names[: MOST_CLASSES - 1]
    if len(letters) < 2 or why_undefined(Variable("queue_string", of_batches=True), model):
        return []
    lengths = range(4 if len(letters) == 2 else 3)
    return [f"queue_string.pmf({','.join(string)})" for n in lengths for string in product(letters, repeat=n)]
