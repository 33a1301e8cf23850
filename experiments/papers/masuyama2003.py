"""Masuyama and Takine 2003, Section VI: Tables 1 to 5 and Figures 1 to 3, and what the text says of them."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import analytic
import simq
from analytic.methods.workload import work_counts
from experiments.papers import Chart, Claims, Paper, Run, Table, Value
from experiments.papers import masuyama2003_claims as claims

METHOD = "workload"
RATES = {1: (0.15, 0.15), 2: (0.4, 0.1)}  # of the two classes, by example
CASES = list(product(["P", "I", "N"], ["GD", "GI"]))  # the rows of the tables

# A line for each case, a column for each g. Table 1 holds A and then B; Table 2 the counts, then their share of A.
WORK_SIZES, MEAN_SIZES = (1, 2, 5, 10), (1, 2, 3, 4, 5, 10)
TABLE_1 = """
    1.021e6 3.918e6 2.504e7 1.257e8    2.453e6 2.107e9 3.696e10 4.243e11
    1.021e6 2.898e6 1.476e7 6.732e7    2.453e6 1.438e9 1.812e10 1.825e11
    6.108e5 3.314e6 3.012e7 1.854e8    1.993e6 2.919e9 9.286e10 1.649e12
    4.123e5 1.859e6 1.532e7 9.032e7    1.253e6 1.292e9 3.741e10 6.173e11
    6.657e4 8.895e5 1.165e7 8.095e7    1.378e5 2.620e8 1.066e10 1.955e11
    1.411e4 3.113e5 4.813e6 3.540e7    2.743e4 7.158e7 3.278e9  6.442e10
"""
TABLE_2 = """
    27225 90601 455625 1651227     2.67 2.31 1.82 1.31
    27225 75076 330051 1125723     2.67 2.59 2.24 1.67
    16641 68121 399424 1548781     2.72 2.06 1.33 0.84
    13110 47524 263683  997003     3.18 2.56 1.72 1.10
     4970 41209 324331 1387686     7.47 4.63 2.78 1.71
     1764 21171 187491  833571    12.51 6.80 3.90 2.35
"""
TABLE_3 = {
    "GD": """
        2.500e-1 2.472e-2 8.593e-3 3.481e-3
        6.530e-2 4.108e-2 2.193e-2 1.118e-2
        3.249e-2 3.341e-2 2.444e-2
        1.497e-2 2.141e-2
        6.630e-3
    """,
    "GI": """
        2.500e-1 4.501e-2 2.054e-2 9.224e-3
        4.501e-2 4.108e-2 2.767e-2 1.629e-2
        2.054e-2 2.767e-2 2.444e-2
        9.224e-3 1.629e-2
        4.073e-3
    """,
}
TABLE_4 = """
    5.8760 9.9815 13.9356 17.8320 21.7001 40.8865
    5.8760 9.1466 12.2898 15.3793 18.4408 33.5873
    4.5417 8.5777 12.4865 16.3524 20.1987 39.3295
    4.0010 7.1857 10.2714 13.3219 16.3555 31.4326
    3.2822 7.2033 11.0527 14.8822 18.7035 37.7739
    2.2800 5.2800  8.2800 11.2800 14.2800 29.2800
"""
TABLE_5 = """
    11.5019 17.7712 23.8347 29.8053 35.7261 65.0310
    11.5019 15.9366 20.1933 24.3657 28.4904 48.8117
     7.1517 13.3270 19.3007 25.2050 31.0760 60.2474
     8.7304 13.1052 17.3093 21.4407 25.5333 45.7640
     3.2168  9.0326 14.8425 20.6497 26.4551 55.4705
     6.0892 10.3399 14.4641 18.5407 22.5933 42.7206
"""
WORK_RATES = {1: {"GD": (0.3, 1.2), "GI": (0.75, 0.75)}, 2: {"GD": (0.8, 0.8), "GI": (1.28, 0.32)}}  # of Case N
NOTES = {"7.2033": "It rounds to 7.2032, so the last digit is a slip, though within one unit."}


def cells(table: str) -> list[list[str]]:
    return [line.split() for line in table.strip().splitlines()]


def queue(example: int, arrivals: str, service: str, g: int) -> simq.Model:
    """Two on/off streams of geometric batches with the mean g."""
    switch, on, off, both = np.array([[-0.1, 0.1], [0.1, -0.1]]), np.diag([1, 0]), np.diag([0, 1]), np.eye(2)
    generator, *active = {
        "P": (switch, on, on),
        "I": (np.kron(switch, both) + np.kron(both, switch), np.kron(on, both), np.kron(both, on)),
        "N": (switch, on, off),
    }[arrivals]
    rates = np.array(RATES[example])
    D = [2 * rate / g * phases for rate, phases in zip(rates, active, strict=True)]
    marks = [simq.Mark(batch=[name], D=D_k, size=simq.GeometricSize(g)) for name, D_k in zip("12", D, strict=True)]
    mixed = simq.Discrete([1, 4], rates / rates.sum())
    classes = {"1": simq.Deterministic(1), "2": simq.Deterministic(4)} if service == "GD" else {"1": mixed, "2": mixed}
    return simq.Model(arrivals=simq.MMAP(generator - sum(D), marks), classes=classes)


def count(what: str, printed: str, computed: float, case: str, g: int) -> Value:
    at = {"case": case, "count": what, "g": g}
    return Value(what, printed, at=at, computed=computed, within=0.01, computed_by="analytic.work_counts")


def work_by_phase(model: simq.Model) -> np.ndarray:
    """The work that arrives in a unit of time in each phase, if customers come alone."""
    assert isinstance(model.arrivals, simq.MMAP)
    return np.sum(
        [mark.D.sum(axis=1) * model.service_of(mark.batch[0]).mean() for mark in model.arrivals.marks], axis=0
    )


def tables_1_and_2(run: Run) -> Iterator[Table | Claims]:
    computed, stored = [], []
    for (arrivals, service), first, second in zip(CASES, cells(TABLE_1), cells(TABLE_2), strict=True):
        for column, g in enumerate(WORK_SIZES[:1] if run.quick else WORK_SIZES):
            case, work = f"({arrivals}, {service})", work_counts(queue(1, arrivals, service, g), epsilon=1e-6)
            computed.append(count("A", first[column], work.computed, case, g))
            computed.append(count("B", first[column + 4], work.straightforward, case, g))
            stored.append(count("stored", second[column], work.stored, case, g))
            stored.append(count("% of A", second[column + 4], 100 * work.stored / work.computed, case, g))
    caption = "The matrices F_m(n) that Example 1 needs: by the paper's algorithm (A), and by the plain recursion (B)."
    yield Table("Table 1", computed, f"{caption} These counts match if they are within 1%.", across="g")
    yield Table("Table 2", stored, "The most F_m(n) that are stored at once. These too match within 1%.", across="g")
    savings = [B.computed / A.computed for A, B in zip(computed[::2], computed[1::2], strict=True) if A.at["g"] > 1]
    shares = [share.computed for share in stored[1::2]]
    yield Claims("Claims on Tables 1 and 2", list(claims.on_efficiency(np.array(savings), np.array(shares))))


def table_3(run: Run) -> Iterator[Table | Claims]:
    found = []
    for service, table in TABLE_3.items():
        values = [
            Value(f"in_system[1,2].pmf({n1},{n2})", printed, at={"case": f"(P, {service})", "n₂": n2, "n₁": n1})
            for n2, line in enumerate(cells(table))
            for n1, printed in enumerate(line)
        ]
        found += run.evaluate(queue(1, "P", service, 1), values, METHOD, customers=2**22)
    caption = "The probability of n₁ customers of class 1 and n₂ of class 2 in the system, in Example 1 with g = 1."
    yield Table("Table 3", found, caption, across="n₁")
    laws = [analytic.solve(queue(1, "P", service, 1), METHOD)["in_system[1,2]"] for service in TABLE_3]
    joint = np.array([law.pmf(*np.indices((11, 11))) for law in laws])
    yield Claims("Claims on Table 3", list(claims.on_joint_laws(joint)))


def figures_1_to_3(run: Run) -> Iterator[Chart | Claims]:
    tails = []
    for figure, arrivals in enumerate("PIN", 1):
        found = []
        for service in "GD", "GI":
            case = f"Case ({arrivals}, {service})"
            values = [Value(f"in_system.sf({n})", at={"case": case, "n": n}) for n in range(31)]
            found += run.evaluate(queue(1, arrivals, service, 1), values, METHOD)
        caption = "The total number N in the system, in Example 1 with g = 1."
        yield Chart(f"Figure {figure}", found, caption, x="n", y="P(N > n)", curve="case")
        tails += [value.computed for value in found]
    yield Claims("Claims on Figures 1 to 3", list(claims.on_tails(np.reshape(tails, (3, 2, -1)))))


def mean_numbers(title: str, example: int, table: str, run: Run) -> Iterator[Table | Claims]:
    found = []
    for (arrivals, service), line in zip(CASES, cells(table), strict=True):
        for g, printed in zip(MEAN_SIZES, line, strict=True):
            at = {"case": f"({arrivals}, {service})", "g": g}
            value = Value("in_system.mean", printed, at=at, note=NOTES.get(printed))
            found += run.evaluate(queue(example, arrivals, service, g), [value], METHOD)
    yield Table(title, found, f"The mean number in the system in Example {example}, by the mean batch g.", across="g")
    means = np.reshape([value.computed for value in found], (3, 2, -1))
    rates = {service: work_by_phase(queue(example, "N", service, 1)) for service in WORK_RATES[example]}
    yield Claims(f"Claims on {title}", [*claims.on_means(means, example), *claims.on_work(rates, WORK_RATES[example])])


PAPER = Paper(
    "masuyama2003",
    "Masuyama and Takine 2003: several batch Markovian streams",
    [
        tables_1_and_2,
        table_3,
        figures_1_to_3,
        partial(mean_numbers, "Table 4", 1, TABLE_4),
        partial(mean_numbers, "Table 5", 2, TABLE_5),
    ],
    source="H. Masuyama and T. Takine, Analysis and computation of the joint queue length distribution in a FIFO "
    "single-server queue with multiple batch Markovian arrival streams (2003). The two streams are on together (P), "
    "independently (I) or in turn (N). Service takes 1 or 4, by class (GD) or at random (GI). The algorithm fft is "
    "simq's own: it inverts the paper's transforms. Tables 1 and 2 count by the paper's own stopping rules.",
)
