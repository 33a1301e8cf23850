"""Chakravarthy 2022, Section 4: Examples 1 to 6, with Figures 1 to 16.

The law for a group of r is scaled to the mean r ρ, which makes the load ρ for every b. See docs/background/errata.md.
"""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product

import numpy as np

import analytic
import simq
from experiments.papers import Chart, Claims, Paper, Run, Table, Value
from experiments.papers.chakravarthy2022_claims import CLAIMS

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
def solved(laws: tuple, arrivals: str, load: float) -> dict[str, float]:
    exact = analytic.solve(queue(laws, arrivals, load), METHOD)
    return {
        "served": exact["in_service.mean"] / (1 - exact["idle_probability"]),
        "queue": exact["in_queue.mean"],
        "idle": exact["idle_period.mean"],
        "cycle": exact["idle_period.mean"] + exact["busy_period.mean"],
        "decay": exact["decay_rate"],
        "mode": max(SIZES, key=exact["in_service"].pmf),
    }


def surface(loads: tuple[float, ...], example: int, quantity: str) -> np.ndarray:
    """By arrival process, b and load."""
    cells = [
        solved(LAWS[example][:b], arrivals, load)[quantity] for arrivals, b, load in product(ARRIVALS, SIZES, loads)
    ]
    return np.reshape(cells, (len(ARRIVALS), len(SIZES), len(loads)))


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

    wrong = "Where b or more wait, eq. (31) counts a whole service for the rest of the current one."
    values = run.evaluate(queue(ER[:1], "EXA", 0.5), [Value("waiting_time.mean", "0.3447", erratum=wrong)], METHOD)
    yield Table(
        "Equation 31",
        values,
        "What the printed formula gives for M/E₅/1 at load 0.5. Pollaczek and Khinchine's gives 0.3.",
    )


def one_example(example: int, run: Run) -> Iterator[Table | Chart | Claims]:
    loads, has_all_figures = QUICK_LOADS if run.quick else LOADS, example <= 2
    sampled = product(ARRIVALS, SIZES if has_all_figures and not run.quick else [5], [0.5] if run.quick else [0.5, 0.8])
    checked = {point: simulated(run, example, *point) for point in sampled}

    for figure, quantity in enumerate(QUANTITIES if has_all_figures else ["decay"], FIRST_FIGURE[example]):
        label = QUANTITIES[quantity]
        values = [
            checked.get((arrivals, b, load), {}).get(quantity)
            or Value(
                label,
                at={"arrivals": arrivals, "b": b, "load": load},
                computed=solved(LAWS[example][:b], arrivals, load)[quantity],
            )
            for arrivals, b, load in product(ARRIVALS, SIZES[1:] if quantity == "mode" else SIZES, loads)
        ]
        yield Chart(
            f"Figure {figure}",
            values,
            f"Example {example}: the {label}. Groups of 1 to b are served by {SERVICES[example]}.",
            x="load",
            y=label,
            curve="b",
            panel="arrivals",
            kind="cells" if quantity == "mode" else "lines",
            log=quantity in ("queue", "cycle"),
        )
    if not has_all_figures:
        caption = "A decay rate cannot be simulated, so the mean number waiting checks the same solutions."
        yield Table(f"Example {example}", [found["queue"] for found in checked.values()], caption, across="arrivals")
    yield Claims(f"Claims on Example {example}", list(CLAIMS[example](partial(surface, loads), np.array(loads))))


PAPER = Paper(
    "chakravarthy2022",
    "Chakravarthy 2022: MAP arrivals and group services",
    [arrival_processes, *(partial(one_example, example) for example in LAWS)],
    source="S. R. Chakravarthy, Analysis of a queueing model with MAP arrivals and heterogeneous phase-type group "
    "services. Mathematics 10, 3575 (2022). The paper shows plots and no values. Here the law for a group of r is "
    "scaled to the mean r ρ; the hyperexponential laws as printed would not give the load ρ.",
)
