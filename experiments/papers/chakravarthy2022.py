"""Chakravarthy 2022, Section 4: Examples 1 to 6, with Figures 1 to 16.

The law for a group of r is scaled to the mean r ρ, which makes the load ρ for every b. See docs/background/errata.md.
"""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product

import numpy as np

import analytic
import simq
from experiments.papers import Chart, Claim, Claims, Paper, Run, Table, Value
from experiments.papers.chakravarthy2022_claims import CLAIMS
from experiments.papers.script import route

METHOD, CUSTOMERS = "group-service", 2**20


def alternating(switch: float) -> simq.MAP:
    """Gaps that are Erlang or exponential, and change from one to the other with the probability `switch`."""
    D0 = np.diag([-2.25, -2.25, -2.25, -2.25, -4.5]) + np.diag([2.25, 2.25, 2.25, 0], 1)
    D1 = np.zeros((5, 5))
    D1[3:, [0, 4]] = [[2.25 * (1 - switch), 2.25 * switch], [4.5 * switch, 4.5 * (1 - switch)]]
    return simq.MAP(D0, D1)


ARRIVALS = {
    "ERA": simq.Renewal(simq.Erlang(stages=5, rate=5)),
    "EXA": simq.Poisson(1),
    "HEA": simq.Renewal(simq.Hyperexponential([0.5, 0.3, 0.15, 0.04, 0.01], [2.18, 1.09, 0.545, 0.2725, 0.13625])),
    "NCA": alternating(0.99),
    "PCA": alternating(0.01),
}
ER = tuple(simq.Erlang(stages=stages, mean=1) for stages in (5, 4, 3, 2, 1))
HE = (
    simq.Hyperexponential([0.6, 0.2, 0.15, 0.04, 0.01], [10, 5, 3, 2, 1]),
    simq.Hyperexponential([0.7, 0.15, 0.1, 0.05], [10, 5, 2, 1]),
    simq.Hyperexponential([0.8, 0.15, 0.05], [10, 5, 1]),
    simq.Hyperexponential([0.9, 0.1], [10, 1]),
    simq.Exponential(rate=1),
)
LAWS = {1: ER, 2: HE, 3: 5 * ER[:1], 4: 5 * HE[:1], 5: ER[:2] + HE[2:], 6: HE[:2] + ER[2:]}
SIZES, LOADS, QUICK_LOADS = (1, 2, 3, 4, 5), (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99), (0.2, 0.3, 0.5, 0.9)

QUANTITIES = {
    "served": "mean group in service",
    "queue": "mean number waiting",
    "idle": "mean idle period",
    "cycle": "mean recurrence time",
    "decay": "decay rate",
    "mode": "likeliest group in service",
}
MEASURES = {
    "served": "in_service.mean",
    "queue": "in_queue.mean",
    "idle": "idle_period.mean",
    "cycle": "busy_period.mean",
    "decay": "decay_rate",
    "mode": "in_service",
}
FIRST_FIGURE = {1: 1, 2: 7, 3: 13, 4: 14, 5: 15, 6: 16}
SERVICES = {
    1: "Erlang laws of 5, 4, 3, 2 and 1 stages",
    2: "the hyperexponential laws HE₁ to HE₅",
    3: "Erlang laws of 5 stages",
    4: "laws of the shape of HE₁",
    5: "Erlang laws of 5 and 4 stages, then HE₃ to HE₅",
    6: "HE₁ and HE₂, then Erlang laws of 3, 2 and 1 stages",
}


def queue(laws: tuple, arrivals: str, load: float) -> simq.Model:
    times = [law.scaled(r * load / law.mean()) for r, law in enumerate(laws, 1)]
    return simq.Model(ARRIVALS[arrivals], group_service=simq.GroupService(times=times))


@cache
def solved(laws: tuple, arrivals: str, load: float) -> dict[str, Value]:
    exact = analytic.solve(queue(laws, arrivals, load), METHOD)
    found = {quantity: exact[measure] for quantity, measure in MEASURES.items()}
    found["served"] /= 1 - exact["idle_probability"]
    found["cycle"] += found["idle"]
    found["mode"] = max(SIZES, key=found["mode"].pmf)
    at = {"arrivals": arrivals, "b": len(laws), "load": load}
    return {
        quantity: Value(QUANTITIES[quantity], at=at, computed=found[quantity], computed_by=route(exact, measure))
        for quantity, measure in MEASURES.items()
    }


def surface(loads: tuple[float, ...], example: int, quantity: str) -> np.ndarray:
    """By arrival process, b and load. "exponential decay" is the decay rate for b = 1 with exponential service."""
    laws, sizes = LAWS[example], list(SIZES)
    if quantity == "exponential decay":
        laws, sizes, quantity = ER[-1:], [1], "decay"
    cells = [solved(laws[:b], arrivals, load)[quantity] for arrivals, b, load in product(ARRIVALS, sizes, loads)]
    return np.reshape([cell.computed for cell in cells], (len(ARRIVALS), len(sizes), len(loads)))


def simulated(run: Run, example: int, arrivals: str, b: int, load: float) -> dict[str, Value]:
    """The server is busy for the share `load` of the time, which gives two of the quantities from other measures."""
    at = {"arrivals": arrivals, "b": b, "load": load}
    values = [Value(measure, at=at) for measure in ("in_service.mean", "in_queue.mean", "idle_period.mean")]
    served, waiting, idle = run.evaluate(queue(LAWS[example][:b], arrivals, load), values, METHOD, customers=CUSTOMERS)
    return {
        "served": served.scaled(1 / load, QUANTITIES["served"]),
        "queue": waiting.scaled(1, QUANTITIES["queue"]),
        "idle": idle.scaled(1, QUANTITIES["idle"]),
        "cycle": idle.scaled(1 / (1 - load), QUANTITIES["cycle"]),
    }


def arrival_processes(run: Run) -> Iterator[Table]:
    deviations = "0.44721", "1", "1.69710", "1.01227", "1.01227"
    correlations = "0", "0", "0", "-0.57855", "0.57855"
    values = []
    for (name, process), deviation, correlation in zip(ARRIVALS.items(), deviations, correlations, strict=True):
        rate = process.customer_rate()
        for what, printed, computed in [
            ("rate", "1", rate),
            ("standard deviation of a gap", deviation, process.scv() ** 0.5 / rate),
            ("lag-1 correlation", correlation, round(process.lag_correlation(1), 12)),
        ]:
            at, within = {"quantity": what, "arrivals": name}, None if "." in printed else 0
            values.append(Value(what, printed, at=at, computed=computed, within=within))
    caption = "Erlang, Poisson, hyperexponential, and negatively and positively correlated arrivals."
    yield Table("The five arrival processes", values, caption, across="arrivals")


def wait_as_printed(service: simq.Erlang, rate: float) -> float:
    """Eq. (31) for Poisson arrivals and b = 1, where λ cancels. Level i + 1 of this QBD is the paper's x_i."""
    beta, S = service.phase_type()
    ends, e, I = -S.sum(axis=1, keepdims=True), np.ones(len(S)), np.eye(len(S))
    law = analytic.chains.qbd_stationary(ends * beta, S - rate * I, rate * I, -rate, up0=[rate * beta], down1=ends)
    repeats = np.linalg.inv(I - law.ratios[0])
    return float(law.level(1) @ np.linalg.solve(-S, e) + service.mean() * law.level(2) @ repeats @ (repeats + I) @ e)


def equation_31(run: Run) -> Iterator[Table | Claims]:
    (wait,) = run.evaluate(queue(ER[:1], "EXA", 0.5), [Value("waiting_time.mean")], METHOD)
    formula = wait_as_printed(simq.Erlang(stages=5, mean=0.5), rate=1)
    values = [wait, Value("the right side of eq. (31)", computed=formula, computed_by="analytic.chains.qbd_stationary")]
    yield Table("Equation 31", values, "The mean wait in M/E₅/1 at load 0.5. The paper prints no value for it.")
    evidence = (
        f"For M/E₅/1 at load 0.5 it gives {formula:.4f}, and the mean wait is {wait.computed:.4f}. "
        "Where b or more wait, it counts a whole service for the rest of the current one."
    )
    claim = Claim("Eq. (31) gives the mean wait.", np.isclose(formula, wait.computed), evidence, erratum=True)
    yield Claims("Corollary 1", [claim])


def charts(title: str, example: int, quantity: str, values: list[Value]) -> Iterator[Chart]:
    """The mean number waiting spans seven decades, which would hide the effect of b. So it is drawn in two parts."""
    label, services = QUANTITIES[quantity], f"Groups of 1 to b are served by {SERVICES[example]}."
    if quantity == "queue":
        caption = f"Example {example}: the {label}, divided by its value for b = 1, which is drawn next. {services}"
        y = "waiting, relative to b = 1"
        yield Chart(title, values, caption, x="load", y=y, curve="b", panel="arrivals", log=True, relative=True)
        singly, caption = (
            [value for value in values if value.at["b"] == 1],
            f"Example {example}: the {label} for b = 1.",
        )
        yield Chart(f"{title} for b = 1", singly, caption, x="load", y=label, curve="arrivals", log=True)
    else:
        yield Chart(
            title,
            values,
            f"Example {example}: the {label}. {services}",
            x="load",
            y=label,
            curve="b",
            panel="arrivals",
            kind="cells" if quantity == "mode" else "lines",
            log=quantity == "cycle",
        )


def one_example(example: int, run: Run) -> Iterator[Table | Chart | Claims]:
    loads, has_all_figures = QUICK_LOADS if run.quick else LOADS, example <= 2
    sampled = product(ARRIVALS, SIZES if has_all_figures and not run.quick else [5], [0.5] if run.quick else [0.5, 0.8])
    checked = {point: simulated(run, example, *point) for point in sampled}

    for figure, quantity in enumerate(QUANTITIES if has_all_figures else ["decay"], FIRST_FIGURE[example]):
        values = [
            checked.get((arrivals, b, load), {}).get(quantity) or solved(LAWS[example][:b], arrivals, load)[quantity]
            for arrivals, b, load in product(ARRIVALS, SIZES[1:] if quantity == "mode" else SIZES, loads)
        ]
        yield from charts(f"Figure {figure}", example, quantity, values)
    if not has_all_figures:
        caption = "A decay rate cannot be simulated, so the mean number waiting checks the same solutions."
        yield Table(f"Example {example}", [found["queue"] for found in checked.values()], caption, across="arrivals")
    caption = "The paper reads these from its plots. They are tested on the model as we infer it from the text."
    claims = CLAIMS[example](partial(surface, loads), np.array(loads))
    yield Claims(f"Claims on Example {example}", list(claims), caption)


PAPER = Paper(
    "chakravarthy2022",
    "Chakravarthy 2022: MAP arrivals and group services",
    [arrival_processes, *(partial(one_example, example) for example in LAWS), equation_31],
    source="S. R. Chakravarthy, Analysis of a queueing model with MAP arrivals and heterogeneous phase-type group "
    "services. Mathematics 10, 3575 (2022). The paper shows plots and no values. Here the law for a group of r is "
    "scaled to the mean r ρ; the hyperexponential laws as printed would not give the load ρ. "
    "The algorithm newton is simq's own way to the paper's R, for which the paper uses substitution.",
)
