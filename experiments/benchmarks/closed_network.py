"""A closed network of 1,000 customers and 20 stations, solved exactly and checked in 50 digits."""

from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext
from functools import partial
from itertools import accumulate
from operator import mul

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, in_turns

CUSTOMERS = 1_000
SERVERS = (1, 2, 4, 8, 16, 32, 64, 100, 1, 3) * 2
MEANS = tuple(servers * (1 - number / 100) for number, servers in enumerate(SERVERS))
MEASURES = ("throughput", "utilization", "in_system.mean", "in_system.sf(50)", "waiting_time.mean", "waiting_time.p99")
ROUNDS, SECONDS = 3, 1


def ring(servers: Sequence[int], means: Sequence[float], customers: int) -> simq.Network:
    """The stations s0, s1, ... in a circle."""
    stations = {
        f"s{number}": simq.Node(
            service=simq.Exponential(mean=mean),
            servers=count,
            next=f"s{(number + 1) % len(means)}",
            population=None if number else customers,
        )
        for number, (count, mean) in enumerate(zip(servers, means, strict=True))
    }
    return simq.Network(stations)


def exact_constants(servers: Sequence[int], means: Sequence[float], customers: int) -> list[Decimal]:
    """G(0), ..., G(`customers`) of such a circle, from their definition and in 50 digits."""
    with localcontext(prec=50):
        constants = [Decimal(n == 0) for n in range(customers + 1)]
        for count, mean in zip(servers, means, strict=True):
            steps = (Decimal(mean) / min(n, count) for n in range(1, customers + 1))
            weights = list(accumulate(steps, mul, initial=Decimal(1)))
            constants = [sum(map(mul, weights, constants[n::-1]), Decimal(0)) for n in range(customers + 1)]
        return constants


def _solved(network: simq.Network, _: int) -> dict[str, float]:
    solution = analytic.solve(network)
    return {text: solution[text] for text in (f"{at}/{measure}" for at in network.stations for measure in MEASURES)}


def run() -> Iterator[Measurement]:
    solved = in_turns({"exact": partial(_solved, ring(SERVERS, MEANS, CUSTOMERS))}, ROUNDS)["exact"]
    whole, rest = (exact_constants(SERVERS[first:], MEANS[first:], CUSTOMERS) for first in (0, 1))
    expected = {  # the first station has one server, of mean time 1
        "s0/throughput": whole[-2] / whole[-1],
        "s0/in_system.mean": sum(n * each for n, each in enumerate(rest[::-1])) / whole[-1],
        "s0/in_system.sf(50)": whole[-52] / whole[-1],
    }
    values = solved.results[0]
    for text, value in expected.items():
        check_match(text, values[text], float(value), 1e-10)
    error = max(abs(values[text] / float(value) - 1) for text, value in expected.items())
    yield Measurement(
        f"{CUSTOMERS:,} customers at {len(SERVERS)} stations, {len(values)} exact values", solved.typical,
        "CPU seconds", at_most=SECONDS,
        detail=f"{min(solved.seconds):.2g} to {max(solved.seconds):.2g} s; relative error {error:.0e}",
    )  # fmt: skip
