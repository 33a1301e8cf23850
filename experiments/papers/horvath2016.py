"""Horváth 2016, Section 7: Tables 1 and 2 and Figures 1 to 4. The timings are those of the machine that runs this."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import analytic
import experiments
import simq
from experiments.papers import Chart, Claim, Claims, Paper, Run, Table, Value, cpu_seconds
from experiments.papers.script import route

METHOD, CUSTOMERS = "batch-qbd", 2**23
STATIONARY = {"Algorithm 1": "algorithm-1", "Algorithm 2": "algorithm-2", "Algorithm 3": "algorithm-3"}
SOJOURN = {
    "order N², Theorem 6": "theorem-6",
    "order N, Algorithm 4": "algorithm-4",
    "order N, eq. (78)": "equation-78",
}
DRIFT, PHASES = "upward drift", "phases K"
LARGEST_ORDER = 2401  # of the matrix of Theorem 6, as in the paper


def on_off_sources(phases: int, nu: float, gamma: float, x: float, drift: float) -> tuple[np.ndarray, ...]:
    """D0, D1, X and Y of Section 7.2. The paper's sizes imply K phases, so there are K - 1 sources."""
    on = np.arange(phases)
    moves = np.diag(nu * on[:0:-1], 1) + np.diag(gamma * on[1:], -1)
    D1 = np.diag(on / on[-1]) * drift * (1 - x) * (nu + gamma) / nu
    return moves - np.diag((moves + D1).sum(axis=1)), D1, x * np.eye(phases), (1 - x) * np.eye(phases)


def example_7_2(phases: int, drift: float) -> simq.Model:
    D0, D1, XA, YA = on_off_sources(phases, nu=0.5, gamma=1.0, x=0.35, drift=drift)
    S0, S1, XS, YS = on_off_sources(phases, nu=0.33, gamma=0.2, x=0.55, drift=5)
    return simq.Model(simq.MAP(D0, D1, X=XA, Y=YA), service_process=simq.ServiceProcess(S0, S1, X=XS, Y=YS))


def timed(what: str, at: dict[str, Any], model: simq.Model, algorithm: str, measure: str, repeats: int) -> Value:
    """The least CPU time of a whole solve."""

    def work() -> analytic.Solution:
        exact = analytic.solve(model, f"{METHOD}:{algorithm}")
        exact[measure]
        return exact

    seconds, exact = cpu_seconds(work, repeats)
    return Value(what, at=at, computed=seconds, computed_by=route(exact, measure))


def timing(algorithms: dict[str, str], name: str, measure: str, phases: int, drift: float) -> Value:
    at, model = {"algorithm": name, PHASES: phases, DRIFT: drift}, example_7_2(phases, drift)
    return timed("CPU seconds", at, model, algorithms[name], measure, repeats=3 if phases <= 5 else 1)


def example_7_1(run: Run) -> Iterator[Table | Chart]:
    model = experiments.example("horvath2016-example-7-1")
    assert model.qbd
    up, down = model.qbd.drifts
    values = [
        Value("upward drift", "4.789", computed=up),
        Value("downward drift", "5.5797", computed=down),
        Value("throughput", note="This, and not the upward drift, is the rate in Little's law."),
    ]
    caption = "Batch arrivals and batch services that depend on each other."
    yield Table("Example 7.1", run.evaluate(model, values, METHOD), caption)

    values = [
        timed(
            "CPU seconds here",
            {"algorithm": name, "seconds in the paper": printed},
            model,
            algorithm,
            "in_system.mean",
            repeats=10,
        )
        for (name, algorithm), printed in zip(STATIONARY.items(), ["0.092636", "0.003452", "0.002932"], strict=True)
    ]
    yield Table("Table 1", values, "The time to solve Example 7.1. The machines differ, so the times are not compared.")

    values = [
        Value("in_system.mean", "9.1588"),
        Value("in_system.moment(2)", "183.418"),
        Value("in_system.moment(3)", "5505.36"),
        Value("sojourn_time.mean", "1.9302"),
        Value("sojourn_time.moment(2)", "7.4727", note="The paper cuts the digits off here."),
        Value("sojourn_time.moment(3)", "43.4"),
    ]
    yield Table("Table 2", run.evaluate(model, values, METHOD, customers=CUSTOMERS), "Raw moments in Example 7.1.")

    values = [Value(f"in_system.pmf({n})", at={"n": n}) for n in range(41)]
    found = run.evaluate(model, values, METHOD)
    yield Chart("Figure 1a", found, "The number N in the system in Example 7.1.", x="n", y="P(N = n)")

    values = [Value(f"sojourn_time.cdf({step / 4})", at={"t": step / 4}) for step in range(41)]
    found = run.evaluate(model, values, METHOD)
    yield Chart("Figure 1b", found, "The sojourn time T in Example 7.1.", x="t", y="P(T ≤ t)")


def figure_2(run: Run) -> Iterator[Chart]:
    drifts = [0.1, 3] if run.quick else [0.1, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.3, 4.6, 4.8, 4.9]
    values = [
        timing(STATIONARY, name, "in_system.mean", phases=5, drift=drift) for name in STATIONARY for drift in drifts
    ]
    caption = "The time for the stationary law in Example 7.2, with K = 5 and the downward drift 5."
    yield Chart("Figure 2", values, caption, x=DRIFT, y="CPU seconds", curve="algorithm", log=True)


def figure_3(run: Run) -> Iterator[Chart]:
    sizes = [2, 4] if run.quick else [2, 3, 4, 5, 7, 10, 14, 20]
    values = [timing(STATIONARY, name, "in_system.mean", phases=K, drift=3) for name in STATIONARY for K in sizes]
    caption = "The time for the stationary law in Example 7.2, with the upward drift 3. The matrices have the order K²."
    yield Chart("Figure 3", values, caption, x=PHASES, y="CPU seconds", curve="algorithm", log=True)


def figure_4(run: Run) -> Iterator[Chart]:
    sizes = [2, 4] if run.quick else [2, 3, 4, 5, 6, 7, 10, 14]
    values = [
        timing(SOJOURN, name, "sojourn_time.mean", phases=K, drift=3)
        for name in SOJOURN
        for K in sizes
        if SOJOURN[name] != "theorem-6" or K**4 <= LARGEST_ORDER
    ]
    caption = "The time for the law of the sojourn time in Example 7.2, with the upward drift 3 and N = K²."
    yield Chart("Figure 4", values, caption, x=PHASES, y="CPU seconds", curve="algorithm", log=True)


def same_answers(run: Run) -> Iterator[Table | Claims]:
    found, gaps = [], []
    for drift in 0.1, 3, 4:
        model = example_7_2(3 if run.quick else 5, drift)
        measures = "in_system.mean", "sojourn_time.mean", "sojourn_time.moment(2)"
        values = [Value(measure, at={DRIFT: drift}) for measure in measures]
        values = run.evaluate(model, values, METHOD, customers=2**22)
        for algorithm in *STATIONARY.values(), *SOJOURN.values():
            exact = analytic.solve(model, f"{METHOD}:{algorithm}")
            gaps += [abs(exact[value.what] / value.computed - 1) for value in values]
        found += values
    yield Table("Example 7.2", found, "Independent batch arrivals and services. The paper prints only timings for it.")
    evidence = f"On the values above, the six differ from the default by a share of at most {max(gaps):.0e}."
    caption = (
        "This is a check of ours. The paper's remarks on which algorithm is faster describe its own code and machine, "
        "so they are not judged."
    )
    claim = Claim("The algorithms that are timed give one answer.", max(gaps) < 1e-8, evidence)
    yield Claims("The algorithms", [claim], caption)


PAPER = Paper(
    "horvath2016",
    "Horváth 2016: QBD queues with batch arrivals and services",
    [example_7_1, same_answers, figure_2, figure_3, figure_4],
    source="G. Horváth, Analysis of generalized QBD queues with matrix-geometrically distributed batch arrivals and "
    "services (2016). The algorithm doubling is simq's own. The others are the paper's, and have its numbers.",
)
