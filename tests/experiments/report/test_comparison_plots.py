import math
import re
from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure

import experiments
import simq
from experiments.comparison.findings import Row
from experiments.report.comparison_rows import Points
from experiments.report.style import to_svg

MM1 = simq.Model(simq.Poisson(0.5), simq.Exponential(rate=1))
THREE = MM1.replace(arrivals=simq.Poisson(rates={"a": 0.2, "b": 0.2, "c": 0.1}))
SHORT = {"seed": 1, "customers": 2**16}

pytestmark = pytest.mark.filterwarnings("error")


def marked(axes, marker):
    return [line.get_xydata().tolist() for line in axes.lines if line.get_marker() == marker]


@pytest.mark.parametrize("statistic", ["sf", "cdf"])
def test_a_tail_is_drawn_in_order_on_a_log_scale(statistic):
    measures = [f"waiting_time.{statistic}({x})" for x in (4, 0, 2, 40)]
    curve, residuals = experiments.compare(MM1, measures, **SHORT).figures()[f"waiting_time.{statistic}"].axes
    x, y = curve.lines[0].get_data()

    assert x.tolist() == [0, 2, 4, 40]
    assert y == pytest.approx(0.5 * np.exp(-0.5 * x), rel=1e-6)
    assert (curve.get_yscale(), residuals.get_ylabel()) == ("log", "residual")
    assert [text.get_text() for text in curve.get_legend().texts] == [
        "exact",
        "simulated",
        "95% interval",
        "never seen",
    ]


def test_a_wrong_claim_has_its_own_marker_at_its_deviation():
    report = experiments.compare(MM1, claims={"load": 0.4, "throughput": 0.5, "in_queue.mean": math.inf}, **SHORT)
    (axes,) = report.figures()["deviations"].axes

    assert marked(axes, "X") == [[[pytest.approx(25, abs=3), 0]]]
    assert axes.texts[0].get_text().startswith("claimed ∞, simulated 0.")


def test_a_huge_deviation_is_written_out_and_squashes_no_other():
    report = experiments.compare(MM1, claims={"load": 0.5, "in_system.mean": 0.001}, **SHORT)
    (axes,) = report.figures(width="column")["deviations"].axes

    assert max(map(abs, axes.get_xlim())) < 20
    assert re.fullmatch(r"✗ off the scale: \+(9\d|10\d),\d+% →", axes.texts[0].get_text())


def test_a_residual_is_one_at_the_end_of_a_skewed_interval():
    rows = [Row("", exact, None, 2.0, 1.0, 5.0, True, None, None) for exact in (1.0, 5.0, 2.0, math.inf, None)]

    assert Points.of(rows).residuals() == pytest.approx([1, -1, 0, math.nan, math.nan], nan_ok=True)


@pytest.mark.parametrize("side", [3, 8])
def test_a_heat_map_has_the_first_class_across(side):
    cells = list(product(range(side), range(2)))
    report = experiments.compare(THREE, [f"in_system[a,c].pmf({a},{c})" for a, c in cells], **SHORT)
    axes = report.figures()["in_system[a,c].pmf"].axes[0]
    # Without class b, the number in the system is geometric with ratio 0.3 / 0.8.
    expected = [[0.625 * math.comb(a + c, a) * 0.25**a * 0.125**c for a in range(side)] for c in range(2)]

    assert axes.get_xlabel() == "in_system[a]"
    assert np.asarray(axes.collections[0].get_array()) == pytest.approx(np.array(expected))


def test_many_bars_are_cut_to_the_likeliest_and_say_so():
    measures = [f"in_system[a,b,c].pmf({a},{b},{c})" for a, b, c in product(range(4), repeat=3)]
    axes = experiments.compare(THREE, measures, **SHORT).figures()["in_system[a,b,c].pmf"].axes[0]
    names = [text.get_text() for text in axes.get_yticklabels()]

    assert axes.get_title("left") == "in_system[a,b,c], 40 of 64"
    assert "0, 0, 0" in names
    assert "3, 3, 3" not in names


def test_a_run_of_three_customers_is_drawn_with_nothing_resolved(tmp_path):
    figure = experiments.compare("he2012-example-6-1", seed=1, customers=3).plot()
    figure.savefig(tmp_path / "overview.pdf")
    entries = {text.get_text() for axes in figure.axes if axes.get_legend() for text in axes.get_legend().texts}

    assert isinstance(figure, Figure)
    assert entries == {"exact", "unresolved", "never seen"}


def test_equal_runs_give_equal_drawings():
    first, second = (to_svg(experiments.compare(MM1, "load", **SHORT).figures()["warm-up"]) for _ in range(2))

    assert first == second
