"""He 2000, Section 5: Examples 5.1 to 5.3, with Figures 3 to 5."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import analytic
import experiments
import simq
from experiments.papers import Chart, Claim, Claims, Paper, Run, Table, Value

METHOD, CUSTOMERS = "tree-qbd", 2**22
STRINGS = ["".join(letters) for length in range(1, 5) for letters in product("12", repeat=length)] + ["12121", "21212"]


def measure(string: str) -> str:
    return f"queue_string.pmf({','.join(string)})"


def chances(model: simq.Model) -> dict[str, float]:
    exact = analytic.solve(model)
    return {string: exact[measure(string)] for string in STRINGS}


def listing(p: dict[str, float], *strings: str) -> str:
    return ", ".join(f"P({string}) = {p[string]:.3g}" for string in strings) + "."


def rates_and_strings(run: Run, model: simq.Model, example: str, figure: int, *rates: str) -> Iterator[Table | Chart]:
    values = [
        Value("throughput[1]", rates[0], within=0.001),
        Value("throughput[2]", rates[1], within=0.001),
        Value("load", "0.8", within=0),
        *map(Value, ["queue_string.pmf()", "in_system.mean", "waiting_time[1].mean", "waiting_time[2].mean"]),
    ]
    yield Table(f"Example {example}", run.evaluate(model, values, METHOD, customers=CUSTOMERS))

    values = [Value(measure(string), at={"string": string}) for string in STRINGS]
    yield Chart(
        f"Figure {figure}",
        run.evaluate(model, values, METHOD, customers=CUSTOMERS),
        f"The strings of waiting customers in Example {example}, oldest first. The last is served next.",
        x="string",
        y="probability",
        kind="bars",
        log=True,
    )


def example_5_1(run: Run) -> Iterator[Table | Chart | Claims]:
    model = experiments.example("he2000-example-5-1")
    yield from rates_and_strings(run, model, "5.1", 3, "0.8", "0.4")

    exact, p = analytic.solve(model, METHOD), chances(model)
    mm1 = analytic.solve(simq.Model(simq.Poisson(1.2), simq.Exponential(rate=1.5)))
    ratios = [p["1"] / p["2"], p["121"] / p["212"], p["12121"] / p["21212"]]
    lengths = exact["in_queue"].pmf(np.arange(1, 101))
    falls, shares = lengths[1:] / lengths[:-1], {"1": 2 / 3, "2": 1 / 3}
    gap = max(abs(p[s] - lengths[len(s) - 1] * np.prod([shares[k] for k in s])) for s in STRINGS)
    factors = np.array([p["1" * (n + 1)] / p["1" * n] for n in (1, 2, 3)])
    claims = [
        Claim(
            "The probabilities decrease exponentially with the queue length, as it is essentially an M/M/1 queue.",
            falls.max() < 1 and np.isclose(falls[-1], falls[-2]),
            f"P(n + 1 wait) / P(n wait) begins at {falls[0]:.3f} and settles at {falls[-1]:.4f}. The paper gives no "
            "rate. Strictly the queue is M/H₂/1.",
        ),
        Claim(
            "The strings 1, 121 and 12121 are twice as likely as 2, 212 and 21212.",
            np.allclose(ratios, 2),
            "The ratios are {:.6f}, {:.6f} and {:.6f}.".format(*ratios),
        ),
        Claim(
            "The product form of Example 4.1, for a common service time, does not hold here.",
            not np.allclose(factors, factors[0]),
            "In that form each further customer of a class multiplies the probability by one factor. From 1 to 1111 "
            "the factors are {:.4f}, {:.4f} and {:.4f}. ".format(*factors)
            + f"A weaker form holds to {gap:.0e}: P(its length) times each customer's share of the arrivals.",
        ),
        Claim(
            "The queue is longer than the M/M/1 queue of the same load.",
            exact["in_system.mean"] > mm1["in_system.mean"],
            f"On average {exact['in_system.mean']:.4g} are in the system, against {mm1['in_system.mean']:.4g}.",
        ),
    ]
    yield Claims("Claims on Example 5.1", claims)


def example_5_2(run: Run) -> Iterator[Table | Chart | Claims]:
    model = experiments.example("he2000-example-5-2")
    yield from rates_and_strings(run, model, "5.2", 4, "0.8", "0.4")

    p = chances(model)
    claims = [
        Claim(
            "Strings that contain 21 still have small probabilities, though class 1 always follows class 2.",
            max(p[s] for s in STRINGS if "21" in s) < min(p["11"], p["12"]),
            "Read as: each is less likely than 11 and 12. " + listing(p, "11", "12", "21", "121", "211"),
        ),
        Claim(
            "The strings 2…2 have positive but small probabilities.",
            all(0 < p["2" * n] < p["1" * n] / 10 for n in (2, 3, 4)),
            "Read as: less than a tenth of those of 1…1. " + listing(p, "22", "222", "2222"),
        ),
    ]
    yield Claims("Claims on Example 5.2", claims)


def example_5_3(run: Run) -> Iterator[Table | Chart | Claims]:
    model = experiments.example("he2000-example-5-3")
    yield from rates_and_strings(run, model, "5.3", 5, "0.533", "0.533")

    p, fcfs = chances(model), chances(model.replace(discipline="fcfs"))
    repeats = "11", "111", "22", "222", "2222"
    mixed = [s for s in STRINGS if "12" in s or "21" in s]
    claims = [
        Claim(
            "Strings that contain 21 or 12 are expected to have larger probabilities.",
            all(np.mean([p[s] for s in mixed if len(s) == n]) > (p["1" * n] + p["2" * n]) / 2 for n in (2, 3, 4)),
            "Read as: on average, among the strings of each length from 2 to 4. " + listing(p, "12", "21", "11", "22"),
        ),
        Claim("Strings such as 11 and 22 occur.", min(p[s] for s in repeats) > 1e-9, listing(p, *repeats)),
        Claim(
            "Under FCFS, 11, 111, 22, 222 and 2222 have the probability 0.",
            max(abs(fcfs[s]) for s in repeats) < 1e-12,
            listing(fcfs, *repeats),
        ),
    ]
    yield Claims("Claims on Example 5.3", claims)


PAPER = Paper(
    "he2000",
    "He 2000: the MMAP[K]/PH[K]/N/LCFS queue",
    [example_5_1, example_5_2, example_5_3],
    source="Q.-M. He, Quasi-birth-and-death Markov processes with a tree structure and the MMAP[K]/PH[K]/N/LCFS "
    "non-preemptive queue. Eur. J. Oper. Res. 120 (2000). The algorithm accelerated is simq's own way to the "
    "paper's R(k), for which the paper iterates eq. 8.",
)
