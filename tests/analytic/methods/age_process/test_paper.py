"""The figures that He (2012) prints. It mostly cuts digits off, so each is good to one unit in its last place."""

from functools import cache
from importlib.resources import files

import numpy as np
import pytest

import analytic
import simq

PRINTED = {
    "6-1": {
        "load": "0.777",
        "sojourn_time[1].mean": "4.079",
        "sojourn_time[2].mean": "3.168",
        "waiting_time[1].mean": "2.879",
        "waiting_time[2].mean": "3.120",
        "batches_in_queue[1].mean": "1.583",
    },
    "6-2": {
        "waiting_time[batch:1].mean": "2.7675",
        "waiting_time[batch:2].mean": "2.7692",
        "waiting_time[batch:3].mean": "2.7687",
        "waiting_time[batch:4].mean": "2.7949",
        "waiting_time[batch:1+4].mean": "2.7778",
        "waiting_time[batch:1+2+3+4+5].mean": "2.7721",
        "batches_in_queue[1].mean": "0.6665",
        "batches_in_queue[2].mean": "1.6108",
        "batches_in_queue[3].mean": "1.1387",
        "batches_in_queue[4].mean": "4.2515",
        "batches_in_queue[1+4].mean": "0.2777",
        "batches_in_queue[1+2+3+4+5].mean": "1.2221",
    },
    "6-3": {
        "load": "0.9377",
        "waiting_time[batch:1].mean": "6.7989",
        "waiting_time[batch:2].mean": "6.5310",
        "waiting_time[batch:1+2].mean": "6.2730",
        "sojourn_time[batch:1].mean": "7.2656",
        "sojourn_time[batch:2].mean": "7.6810",
        "sojourn_time[batch:1+2].mean": "7.8897",
        "queue_string.pmf()": "0.1949",
        "queue_string.pmf(1)": "0.0252",
        "queue_string.pmf(2)": "0.0609",
        "queue_string.pmf(1+2)": "0.0353",
        "queue_string.pmf(1,1)": "0.0045",
        "queue_string.pmf(1,2)": "0.0109",
        "queue_string.pmf(1,1+2)": "0.0062",
        "queue_string.pmf(2,1)": "0.0109",
        "queue_string.pmf(2,2)": "0.0261",
        "queue_string.pmf(2,1+2)": "0.0151",
        "queue_string.pmf(1+2,1)": "0.0062",
        "queue_string.pmf(1+2,2)": "0.0151",
        "queue_string.pmf(1+2,1+2)": "0.0087",
        "queue_string.pmf(1,1,1)": "0.0008",
        "queue_string.pmf(1,1,2)": "0.0019",
        "queue_string.pmf(2,1,1)": "0.0019",
        "queue_string.pmf(2,1,2)": "0.0046",
        "queue_string.pmf(1,1,1+2)": "0.0011",
    },
}
TABLE_6_1 = [
    [0.2834, 0.0545, 0.039, 0.0286, 0.021],
    [0.004, 0.0103, 0.0165, 0.0187, 0.0185],
    [0.0004, 0.0014, 0.0032, 0.0054, 0.0073],
    [0.0, 0.0002, 0.0005, 0.0011, 0.0019],
    [0.0, 0.0, 0.0001, 0.0002, 0.0004],
]
# Example, measure, what is printed, and the value from a separate solver.
ERRATA = [
    ("6-1", "batches_in_queue[2].mean", "7.640", 7.645202555),
    ("6-1", "batches_in_queue.mean", "9.223", 9.229018328),
    ("6-3", "queue_string.pmf(1,2,1)", "0", 0.001935155259),
    ("6-3", "queue_string.pmf(1,2,2)", "0.0002", 0.004647345824),
    ("6-3", "queue_string.pmf(2,2,1)", "0.0002", 0.004647345824),
    ("6-3", "queue_string.pmf(2,2,1+2)", "0.0002", 0.006431125892),
]


@cache
def solved(example, method="age-process"):
    return analytic.solve(simq.load(files("experiments") / "models" / f"he2012-example-{example}.toml"), method)


def one_unit(figure):
    return 10.0 ** -len(figure.partition(".")[2])


@pytest.mark.parametrize("method", ["age-process", "age-process:paper"])
@pytest.mark.parametrize("example", PRINTED)
def test_the_printed_figures_hold(example, method):
    for measure, figure in PRINTED[example].items():
        assert solved(example, method)[measure] == pytest.approx(float(figure), abs=one_unit(figure)), measure


def test_the_joint_law_of_table_6_1_holds():
    table = solved("6-1")["batches_in_queue[1,2]"].pmf(*np.mgrid[:5, :5])

    assert table == pytest.approx(np.array(TABLE_6_1), abs=1e-4)


@pytest.mark.parametrize(("example", "measure", "printed", "correct"), ERRATA)
def test_a_misprinted_figure_gets_its_correct_value(example, measure, printed, correct):
    assert solved(example)[measure] == pytest.approx(correct, rel=1e-8)
    assert solved(example)[measure] != pytest.approx(float(printed), abs=1e-3)
