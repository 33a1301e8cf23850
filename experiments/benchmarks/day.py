"""A call centre's day of 24 half-hours: simulated beside Ciw, and solved exactly."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean, stdev
from typing import Any

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, in_turns
from experiments.benchmarks.simulator_peers import peer
from experiments.bundled import example
from simq.running.defaults import rows_by

ROUNDS, DAYS, CIW_DAYS = 5, 512, 4
STEP = 30
TIMES_CIW, SECONDS = 100, 5
CHECKED = "abandon_probability"
STANDARD_ERRORS = 4


def _with_finishing_shifts(ciw: Any) -> type:
    """At a change of shift, Ciw swaps every server and lets the old ones finish beside the new. That is another day."""

    def change_shift(node: Any) -> None:
        node.schedule.get_next_shift()
        node.next_shift_change, node.c = node.schedule.next_shift_change_date, node.schedule.c
        node.add_new_servers(max(node.c - len(node.servers), 0))
        for server in [server for server in node.servers if not server.busy][: len(node.servers) - node.c]:
            node.kill_server(server)
        node.begin_service_if_possible_change_shift()

    def after_service(node: Any, customer: Any, server: Any) -> None:
        if server in node.servers and len(node.servers) > node.c:
            node.kill_server(server)
        ciw.Node.begin_service_if_possible_release(node, customer, server)

    return type("Node", (ciw.Node,), {"change_shift": change_shift, "begin_service_if_possible_release": after_service})


def ciw_days(model: simq.Model, days: int, seed: int) -> list[tuple[int, int]]:
    """For each day of a model with exponential laws, how many gave up and how many came."""
    ciw, day = peer("ciw"), model.day
    assert day
    assert model.service
    assert model.patience
    ((stream, speeds),), ends = day.streams, day.ends.tolist()
    node, all_gone = _with_finishing_shifts(ciw), 2 * day.horizon
    ciw.seed(seed)
    counts = []
    for _ in range(days):
        rates = (stream.customer_rate() * speeds).tolist()
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.PoissonIntervals(rates, ends, day.horizon)],
            service_distributions=[ciw.dists.Exponential(1 / model.service.mean())],
            reneging_time_distributions=[ciw.dists.Exponential(1 / model.patience.mean())],
            number_of_servers=[ciw.Schedule(day.servers.astype(int).tolist(), [*ends[:-1], all_gone])],
        )
        simulation = ciw.Simulation(network, node_class=node)
        simulation.simulate_until_max_time(all_gone)
        records = simulation.get_all_records()
        counts.append((sum(record.record_type == "renege" for record in records), len(records)))
    return counts


def _check_ciw(counts: list[tuple[int, int]], exact: float) -> str:
    came = fmean(count for _, count in counts)
    share = fmean(count for count, _ in counts) / came
    error = stdev(gave_up - share * count for gave_up, count in counts) / math.sqrt(len(counts)) / came
    check_match("Ciw's day", share, exact, STANDARD_ERRORS * error / exact)
    return f"{share:.2%} give up in Ciw (standard error {error:.2%}), and exactly {exact:.2%}"


def _solved(model: simq.Model, _: int) -> float:
    solution = analytic.solve(model)
    for measure in rows_by(STEP, [], model):
        solution[measure.text]
    return solution[CHECKED]


def run() -> Iterator[Measurement]:
    model = example("call-centre-day")
    solved = in_turns({"exact": partial(_solved, model)}, 3)["exact"]
    rows, exact = [CHECKED, *(measure.text for measure in rows_by(STEP, [], model))], solved.results[0]
    yield Measurement(
        f"a call centre's day, {len(rows)} exact values", solved.typical, "CPU seconds", at_most=SECONDS,
        detail=f"{min(solved.seconds):.2g} to {max(solved.seconds):.2g} s",
    )  # fmt: skip

    simq.simulate(model, CHECKED, replications=2)  # so that compiling is not timed
    peer("ciw")
    works: dict[str, Callable[[int], Any]] = {
        "simq": lambda seed: simq.simulate(model, rows, replications=DAYS, seed=seed)[CHECKED].estimate,
        "Ciw": partial(ciw_days, model, CIW_DAYS),
    }
    ours, theirs = in_turns(works, ROUNDS).values()
    check_match("the simulated day", fmean(ours.results), exact, 0.03)
    answers = _check_ciw([count for counts in theirs.results for count in counts], exact)
    ratios = [b / CIW_DAYS / (a / DAYS) for a, b in zip(ours.seconds, theirs.seconds, strict=True)]
    yield Measurement(
        f"the same day simulated, with {len(rows)} estimates", theirs.times_as_long_as(ours) * DAYS / CIW_DAYS,
        "times Ciw", at_least=TIMES_CIW,
        detail=f"{min(ratios):.0f} to {max(ratios):.0f} times; {1e3 * ours.typical / DAYS:.2g} ms a day against "
        f"{1e3 * theirs.typical / CIW_DAYS:.0f} ms; {answers}",
    )  # fmt: skip
