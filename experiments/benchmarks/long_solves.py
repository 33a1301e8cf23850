"""The commands whose exact answers keep a user waiting longest, beside a fixed piece of linear algebra."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import simq
from experiments.benchmarks.commands import beside_baseline, command_json
from experiments.benchmarks.harness import Measurement, check_match
from experiments.benchmarks.tree_qbd import erlang_delay, two_classes
from experiments.bundled import find_model
from experiments.comparison.default_rows import default_rows
from experiments.comparison.references import Exact
from simq.running.options import RunOptions

SIMULATED = 20_000_000
ERLANGS, DELAYED = 5000, 0.2


def _solve(name: str, model: simq.Model) -> Measurement:
    measurement, answer = beside_baseline(f"simq solve, {name}", partial(command_json, "solve", model), 3.5)
    ninetieth = next(row["exact"] for row in answer["results"] if row["measure"] == "waiting_time.quantile(0.9)")
    tail = f"waiting_time.sf({ninetieth})"
    check_match(name, simq.simulate(model, [tail], seed=1, customers=SIMULATED)[tail].estimate or 0.0, 0.1, 0.3)
    return measurement


def _size() -> Measurement:
    work = f"simq size, Erlang C at {ERLANGS:,} erlangs"
    model = simq.Model(simq.Poisson(ERLANGS), simq.Exponential(1), servers=2 * ERLANGS)
    measurement, answer = beside_baseline(
        work, partial(command_json, "size", model, "--target", f"waiting_time.sf(0) <= {DELAYED}"), 1
    )
    if not erlang_delay(answer["servers"], ERLANGS) <= DELAYED < erlang_delay(answer["servers"] - 1, ERLANGS):
        raise AssertionError(f"{work}: by Erlang's formula, {answer['servers']} is not the fewest servers")
    return measurement


def _exact_side(name: str, model: simq.Model) -> Measurement:
    def values() -> list[Any]:
        exact = Exact(model)
        return [exact(row) for row in default_rows(model, exact, RunOptions(1))]

    return beside_baseline(f"the exact side of compare, {name}", values, None)[0]


def run() -> Iterator[Measurement]:
    yield _solve("M/E3/50", simq.Model(simq.Poisson(45), simq.Erlang(3, mean=1), servers=50))
    batches = {"kind": "poisson", "rate": 0.0008, "size": {"kind": "geometric", "mean": 1000}}
    yield _solve("M/D/1 with geometric batches of mean 1,000", simq.Model(batches, simq.Deterministic(1)))
    yield _solve("LCFS with 8 servers", two_classes("lcfs", 8, 0.9))
    yield _size()
    yield _exact_side("M/M/1000", simq.Model(simq.Poisson(950), simq.Exponential(1), servers=1000))
    impatient = simq.Model(simq.Poisson(2000), simq.Exponential(1), servers=2000, patience=simq.Exponential(0.5))
    yield _exact_side("Erlang A with 2,000 agents", impatient)
    for name in ("he2012-example-6-2", "masuyama2003-example-1-i-gd-10"):
        example = find_model(name)
        assert isinstance(example, simq.Model)
        yield _exact_side(name, example)
