"""The compiled engine on stations in a row, statistics included, beside plain SimPy, Ciw and LINE's C++ simulator."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from statistics import fmean

import simq
from experiments.benchmarks import network_peers as peers
from experiments.benchmarks.harness import Measurement, Turns, check_match, in_fresh_process, in_turns
from experiments.benchmarks.network_peers import Row
from experiments.benchmarks.simulator_peers import peer
from simq.errors import Unsupported

FEW, MANY = Row(5, 0.8, 1.0), Row(100, 0.8, 1.0)
VISITS, LONG_RUN = 2**24, 2**27
MATCH = 0.1  # the slow simulators run too briefly to come much closer
ROUNDS = 7
TARGETS = {"LINE": 4, "Ciw": 150, "plain SimPy": 60}
MOST_COST_WITH_MANY, MOST_MEGABYTES = 2, 500

Simulator = tuple[Callable[[Row, int, int], float], Row, int]  # a function as in `network_peers`, its row, the visits


def _mean_sojourn(row: Row) -> float:
    """Each station is M/M/1, by Burke's theorem."""
    return row.stations / (row.service_rate - row.arrival_rate)


def _ours(row: Row, customers: int, seed: int, discipline: str = "fcfs") -> float:
    names = [f"s{number}" for number in range(row.stations)]
    stations = {
        name: simq.Node(
            arrivals=simq.Poisson(row.arrival_rate) if name == names[0] else None,
            service=simq.Exponential(row.service_rate),
            discipline=discipline,
            next=onward,
        )
        for name, onward in zip(names, [*names[1:], None], strict=True)
    }
    measures = [
        "sojourn_time.mean", "sojourn_time.quantile(0.99)", "in_system.mean",
        f"{names[0]}/waiting_time.mean", f"{names[-1]}/waiting_time.sf(1)",
    ]  # fmt: skip
    run = simq.simulate(simq.Network(stations), measures, seed=seed, customers=customers, engine="compiled")
    return run["sojourn_time.mean"].estimate or 0.0


def _simulators() -> dict[str, Simulator]:
    simulators: dict[str, Simulator] = {}
    with suppress(Unsupported):
        peer("ciw")
        simulators["Ciw"] = peers.ciw, FEW, 40_000
    simulators["plain SimPy"] = peers.plain_simpy, FEW, 100_000
    with suppress(Unsupported):
        line = peers.line_simulator(FEW)
        simulators["LINE"] = lambda _, customers, seed: line(customers, seed), FEW, 2_000_000
    simulators["few"] = _ours, FEW, VISITS
    simulators["many"] = _ours, MANY, VISITS
    with_rules = partial(_ours, discipline="lcfs")  # which the general kernel runs, and which keeps the mean
    simulators["few, general"] = with_rules, FEW, VISITS // 4
    simulators["many, general"] = with_rules, MANY, VISITS // 2
    return simulators


def _seconds_per_million_visits(simulators: dict[str, Simulator]) -> dict[str, Turns]:
    for run, row, _ in simulators.values():
        run(row, 100, 0)  # so that compiling is in no figure
    works = {name: partial(run, row, visits // row.stations) for name, (run, row, visits) in simulators.items()}
    timed = in_turns(works, ROUNDS)
    for name, (_, row, visits) in simulators.items():
        check_match(name, fmean(timed[name].results), _mean_sojourn(row), MATCH)
        timed[name].seconds[:] = [seconds * 1e6 / visits for seconds in timed[name].seconds]
    return timed


def _rates(ours: Turns, theirs: Turns) -> str:
    return f"{1 / ours.typical:.3g} against {1 / theirs.typical:.3g} million visits a second"


def run() -> Iterator[Measurement]:
    timed = _seconds_per_million_visits(_simulators())
    for kernel, work in (("", "in a row"), (", general", "in a row, under lcfs")):
        few, many = timed[f"few{kernel}"], timed[f"many{kernel}"]
        for name in (name for name in TARGETS if name in timed):
            ratio, target = timed[name].times_as_long_as(few), None if kernel else TARGETS[name]
            yield Measurement(f"5 stations {work}", ratio, f"times {name}", target, detail=_rates(few, timed[name]))
        cost, unit = many.times_as_long_as(few), "times the cost of a visit with 5"
        yield Measurement(f"100 stations {work}", cost, unit, at_most=MOST_COST_WITH_MANY, detail=_rates(many, few))
    for row, visits in ((FEW, VISITS), (FEW, LONG_RUN), (MANY, VISITS), (MANY, LONG_RUN)):
        _, megabytes, mean = in_fresh_process(partial(_ours, row, visits // row.stations, 1))
        check_match("the mean time", mean, _mean_sojourn(row), MATCH)
        work = f"Peak memory, {row.stations} stations and {visits / 1e6:.0f} million visits"
        yield Measurement(work, megabytes, "MB", at_most=MOST_MEGABYTES)
    for name in ("ciw", "line_solver"):
        peer(name)  # raises, to say why its rows are missing
