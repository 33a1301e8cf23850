"""He 2012, Section 6: Examples 6.1 to 6.3, with Tables 6.1 and 6.2."""

from collections.abc import Iterator

import numpy as np

import analytic
import experiments
from experiments.papers import Claim, Claims, Paper, Run, Table, Value
from experiments.papers.script import route

METHOD, CUSTOMERS = "age-process", 2**23

TABLE_6_1 = """
    0.2834  0.0545  0.0390  0.0286  0.0210
    0.0040  0.0103  0.0165  0.0187  0.0185
    0.0004  0.0014  0.0032  0.0054  0.0073
    0.0000  0.0002  0.0005  0.0011  0.0019
    0.0000  0.0000  0.0001  0.0002  0.0004
"""
TABLE_6_2 = {
    "": "0.1949", "1": "0.0252", "2": "0.0609", "1+2": "0.0353",
    "1,1": "0.0045", "1,2": "0.0109", "1,1+2": "0.0062", "2,1": "0.0109", "2,2": "0.0261", "2,1+2": "0.0151",
    "1+2,1": "0.0062", "1+2,2": "0.0151", "1+2,1+2": "0.0087",
    "1,1,1": "0.0008", "1,1,2": "0.0019", "1,2,1": "0.0000", "1,2,2": "0.0002", "2,1,1": "0.0019",
    "2,1,2": "0.0046", "2,2,1": "0.0002", "2,2,1+2": "0.0002", "1,1,1+2": "0.0011",
}  # fmt: skip
ANY_ORDER = "With one arrival phase the order of a string does not change its probability, and the table has"
TABLE_6_2_ERRATA = {
    "1,2,1": f"It is printed as ≈ 0. {ANY_ORDER} 0.0019 for (1,1,2).",
    "1,2,2": f"{ANY_ORDER} 0.0046 for (2,1,2).",
    "2,2,1": f"{ANY_ORDER} 0.0046 for (2,1,2).",
    "2,2,1+2": "The simulation shares nothing with the formulas, and is as far from the print.",
}


def example_6_1(run: Run) -> Iterator[Table | Claims]:
    model = experiments.example("he2012-example-6-1")
    exact = analytic.solve(model, METHOD)

    def little(name: str) -> str:
        return f"{exact[f'throughput[{name}]']:.4g} × {exact[f'waiting_time[{name}].mean']:.6g}"

    values = [
        Value("throughput[1]", "0.55", within=0),
        Value("throughput[2]", "2.45", within=0),
        Value("service rate of class 1", "0.833", computed=1 / model.service_of("1").mean()),
        Value("service rate of class 2", "20.833", computed=1 / model.service_of("2").mean()),
        Value("load", "0.777"),
        Value("sojourn_time[1].mean", "4.079"),
        Value("sojourn_time[2].mean", "3.168"),
        Value("waiting_time[1].mean", "2.879"),
        Value("waiting_time[2].mean", "3.120"),
        Value("batches_in_queue[1].mean", "1.583"),
        Value("batches_in_queue[2].mean", "7.640", erratum=f"By Little's law it is {little('2')}."),
        Value("batches_in_queue.mean", "9.223", erratum=f"By Little's law it is {little('1')} + {little('2')}."),
    ]
    caption = "Marked Markovian arrivals of a slow and a fast class, one at a time."
    yield Table("Example 6.1", run.evaluate(model, values, METHOD, customers=CUSTOMERS), caption)

    values = [
        Value(f"batches_in_queue[1,2].pmf({q1},{q2})", printed, at={"q₁": q1, "q₂": q2})
        for q1, line in enumerate(TABLE_6_1.strip().splitlines())
        for q2, printed in enumerate(line.split())
    ]
    caption = "The probability that q₁ customers of class 1 and q₂ of class 2 wait, in Example 6.1."
    yield Table("Table 6.1", run.evaluate(model, values, METHOD, customers=CUSTOMERS), caption, across="q₂")

    slow, fast = (exact[f"waiting_time[{name}].mean"] for name in "12")
    joint = np.reshape([exact[value.what] for value in values], (5, 5))
    apart = exact["batches_in_queue[1].pmf(0)"] * exact["batches_in_queue[2].pmf(0)"]
    claims = [
        Claim(
            "Class 2 waits longer than class 1, though its service is quick.", fast > slow, f"{fast:.4f} > {slow:.4f}."
        ),
        Claim(
            "The queue lengths of the two classes are dependent.",
            not np.isclose(joint[0, 0], apart),
            f"Nobody waits with probability {joint[0, 0]:.4f}. Independence would give {apart:.4f}.",
        ),
        Claim(
            "If q₁ is positive, the probability increases as q₂ goes from 0 to 3.",
            (np.diff(joint[1:, :4]) > 0).all(),
            f"For q₁ = 1 to 4, each step multiplies it by at least {(joint[1:, 1:4] / joint[1:, :3]).min():.3f}.",
        ),
    ]
    yield Claims("Claims on Example 6.1", claims)


def example_6_2(run: Run) -> Iterator[Table | Claims]:
    model = experiments.example("he2012-example-6-2")
    waits = zip(model.batch_names, ["2.7675", "2.7692", "2.7687", "2.7949", "2.7778", "2.7721"], strict=True)
    counts = zip(model.batch_names, ["0.6665", "1.6108", "1.1387", "4.2515", "0.2777", "1.2221"], strict=True)
    phases = sum(len(batch.split("+")) for batch in model.batch_names)  # each service is exponential
    values = [
        *(Value(f"waiting_time[batch:{batch}].mean", printed) for batch, printed in waits),
        *(Value(f"batches_in_queue[{batch}].mean", printed) for batch, printed in counts),
        Value(
            "service phases, m_tot",
            "22",
            computed=phases,
            erratum="Only the symbol is a slip: the process does have 22 phases, m_tot times the 2 arrival phases.",
        ),
    ]
    caption = "Five classes, which come alone or in mixed batches."
    values = run.evaluate(model, values, METHOD, customers=CUSTOMERS)
    yield Table("Example 6.2", values, caption)

    times, numbers = np.reshape([value.computed for value in values[:-1]], (2, -1))
    claim = Claim(
        "The kinds of batch wait almost equally long, but their numbers in the queue are quite different.",
        times.max() < 1.05 * times.min() and numbers.max() > 2 * numbers.min(),
        f"The waits differ by {times.max() / times.min() - 1:.1%}, and the numbers by a factor of "
        f"{numbers.max() / numbers.min():.1f}.",
    )
    yield Claims("Claims on Example 6.2", [claim])


def example_6_3(run: Run) -> Iterator[Table | Claims]:
    model = experiments.example("he2012-example-6-3")
    exact = analytic.solve(model, METHOD)
    in_two, in_three = exact["queue_string.pmf(1,1+2)"], exact["queue_string.pmf(1,1,2)"]
    values = [
        Value("load", "0.9377"),
        Value("waiting_time[batch:1].mean", "6.7989"),
        Value("waiting_time[batch:2].mean", "6.5310"),
        Value("waiting_time[batch:1+2].mean", "6.2730"),
        Value("sojourn_time[batch:1].mean", "7.2656"),
        Value("sojourn_time[batch:2].mean", "7.6810"),
        Value("sojourn_time[batch:1+2].mean", "7.8897"),
        Value(
            "P(the customers 1, 1, 2 wait, in two batches or three)",
            "0.0081",
            computed=in_two + in_three,
            computed_by=route(exact, "queue_string"),
            erratum="The paper adds two figures of Table 6.2 whose last digits were cut off: 0.0062 + 0.0019.",
        ),
    ]
    caption = "Semi-Markov arrivals: each kind of batch comes after a constant gap of its own."
    yield Table("Example 6.3", run.evaluate(model, values, METHOD, customers=CUSTOMERS), caption)

    values = [
        Value(f"queue_string.pmf({string})", printed, erratum=TABLE_6_2_ERRATA.get(string))
        for string, printed in TABLE_6_2.items()
    ]
    caption = "The probability of each string of waiting batches in Example 6.3, oldest first."
    yield Table("Table 6.2", run.evaluate(model, values, METHOD, customers=CUSTOMERS), caption)

    what = "The waiting customers 1, 1, 2 are more likely to be two batches than three."
    yield Claims("Claims on Example 6.3", [Claim(what, in_two > in_three, f"{in_two:.4f} against {in_three:.4f}.")])


PAPER = Paper(
    "he2012",
    "He 2012: the SM[K]/PH[K]/1/FCFS queue",
    [example_6_1, example_6_2, example_6_3],
    source="Q.-M. He, Analysis of a continuous time SM[K]/PH[K]/1/FCFS queue: age process, sojourn times, and queue "
    "lengths. J. Syst. Sci. Complex. 25 (2012). The algorithms doubling and newton are simq's own ways to the paper's "
    "T, for which the paper iterates eq. 21.",
)
