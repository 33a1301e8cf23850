import html
import io
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import experiments
import simq

WAIT = "waiting_time.mean"
MM1 = simq.Model(simq.Poisson(0.5), simq.Exponential(1), time_unit="min")
UNSOLVED = simq.Model(simq.Renewal(simq.Lognormal(mean=1, scv=1)), simq.Weibull(shape=0.8, mean=1), servers=2)
LONG_NAME = "a variant whose name is much too long for one line of a narrow figure, " + "W" * 50

pytestmark = pytest.mark.filterwarnings("error")


def legend_of(figure):
    return [text.get_text() for legend in figure.legends for text in legend.texts]


def marked(axes, marker, size):
    lines = (line for line in axes.lines if (line.get_marker(), line.get_markersize()) == (marker, size))
    return [x for line in lines for x in line.get_xdata()]


def page_in(folder):
    return html.unescape((folder / "index.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def losses():
    vary = {"capacity": [2, 4, 8, 32], "load": [0.5, 0.7]}
    cost = {"cost": "loss_probability + capacity / 200"}
    return experiments.sweep(
        MM1.replace(capacity=2), vary, "loss_probability", derived=cost, minimize="cost", exact_only=True
    )


def test_a_column_figure_has_whole_names_inside_it_and_no_type_3_font():
    laws = {"<b>$x$": simq.Erlang(2, mean=1), LONG_NAME: simq.Exponential(1)}
    table = experiments.sweep(MM1, {"service": laws, "arrivals.rate": [0.2, 0.45, 0.5]}, WAIT, exact_only=True)
    figure, pdf = table.curves(width="column")[WAIT], io.BytesIO()
    figure.savefig(pdf, format="pdf")
    drawn, (axes,) = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer()), figure.axes

    assert figure.get_figwidth() == 3.4
    assert 0 <= drawn.x0 < drawn.x1 <= 3.4
    assert 0 <= drawn.y0 < drawn.y1 <= figure.get_figheight()
    assert ["".join(name.split()) for name in legend_of(figure)] == [r"<b>\$x\$", "".join(LONG_NAME.split())]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("arrivals.rate (per min)", "mean wait (min)")
    assert axes.get_xticks().tolist() == [0.2, 0.45, 0.5]
    assert b"/Type3" not in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue()


def test_unnamed_laws_are_told_apart_without_json():
    laws = [simq.Erlang(2, mean=1), simq.Exponential(mean=1)]
    table = experiments.sweep(MM1, {"service": laws, "load": [0.3, 0.5]}, WAIT, exact_only=True)

    assert legend_of(table.curves()[WAIT]) == [
        "service = erlang(mean = 1, stages = 2)",
        "service = exponential(mean = 1)",
    ]


def test_axes_are_logarithmic_where_the_values_call_for_it(losses):
    def scales(measure, **options):
        (axes,) = losses.curves(**options)[measure].axes
        return axes.get_xscale(), axes.get_yscale()

    assert scales("loss_probability") == ("log", "log")
    assert scales("cost", x="load") == scales("loss_probability", log="none") == ("linear", "linear")
    assert scales("cost", log="y") == ("linear", "log")


def test_a_heat_map_holds_each_value_in_its_cell_and_frames_the_best(losses):
    axes = losses.heat_maps()["cost"].axes[0]
    costs = [[(1 - r) * r**k / (1 - r ** (k + 1)) + k / 200 for k in (2, 4, 8, 32)] for r in (0.5, 0.7)]
    (frame,) = axes.patches

    assert np.asarray(axes.collections[0].get_array()) == pytest.approx(np.array(costs))
    assert frame.get_center()[::-1] == pytest.approx(np.unravel_index(np.argmin(costs), (2, 4)))
    with pytest.raises(simq.ModelError, match="needs two keys that vary, but these rows vary capacity"):
        losses[losses.load == 0.5].heat_maps()


@pytest.mark.parametrize(
    "options", [{"width": "wide"}, {"width": 0}, {"x": "laod"}, {"log": True}, {"labels": {"cots": "cost"}}]
)
def test_a_bad_option_is_named_and_nothing_is_written(losses, options, tmp_path):
    with pytest.raises(simq.ModelError, match=next(iter(options))):
        losses.save(tmp_path, **options)

    assert not list(tmp_path.iterdir())


def test_a_formula_is_a_curve_with_a_verdict_at_each_point():
    # The true mean is load / (1 - load).
    formula = {"in_system.mean": "2 * load"}
    table = experiments.sweep(MM1, {"load": [0.2, 0.5, 0.8]}, "in_system.mean", formulas=formula, exact_only=True)
    figure = table.curves()["in_system.mean"]

    assert legend_of(figure) == ["exact", "formula", "formula agrees", "formula disagrees"]
    assert (marked(figure.axes[0], "+", 8), marked(figure.axes[0], "x", 6)) == ([0.5], [0.2, 0.8])


def test_the_latex_table_has_a_row_for_each_point(losses):
    lines = losses[losses.load == 0.5].latex(labels={"cost": "cost in $"}).splitlines()
    rows = lines[lines.index(r"\midrule") + 1 : lines.index(r"\bottomrule")]

    assert len(rows) == 4
    assert rows[0] == r"2 & 0.5 & $0.142857$ & $0.152857$ &  \\"  # a loss of 1/7
    assert rows[2].endswith(r"& best \\")
    assert r"cost in \$" in lines[lines.index(r"\midrule") - 1]


def test_an_exact_sweep_opens_with_its_best_point_and_speaks_of_no_interval(losses, tmp_path):
    losses.save(tmp_path)
    page = page_in(tmp_path)

    assert re.search(r'class="answer">The least cost.*capacity = 8, load = 0.5', page)
    assert "The model at capacity = 8, load = 0.5" in page
    assert "interval" not in page + (tmp_path / "results.tex").read_text()
    assert {path.name for path in (tmp_path / "figures").glob("*cost.*")} == {
        f"{kind}cost.{suffix}" for kind in ("", "heat-map-") for suffix in ("svg", "pdf")
    }


def test_without_exact_values_the_legend_has_no_line_and_the_reason_stands_once(tmp_path):
    table = experiments.sweep(UNSOLVED, {"servers": [2, 3], "load": [0.3, 0.5, 0.97]}, WAIT, seed=1, customers=2**14)
    table.save(tmp_path)
    (legend,) = table.curves()[WAIT].legends

    assert [handle.get_linestyle() for handle in legend.legend_handles[:2]] == ["None", "None"]
    assert table.reason.nunique() > 1
    assert page_in(tmp_path).lower().count("there is no exact value") == 1


def test_what_went_wrong_at_several_points_is_one_warning_before_the_figures(tmp_path):
    options = {"seed": 1, "precision": 1e-4, "max_customers": 2**14}
    experiments.sweep(MM1, {"load": [0.1, 0.2, 0.3, 2]}, WAIT, **options).save(tmp_path)
    top = page_in(tmp_path).partition("<figure")[0]

    assert top.count("stopped at max-customers") == 1
    assert "<li>At load = 0.1; load = 0.2; load = 0.3, the run stopped" in top
    assert "<li>1 of 4 values is missing." in top


def test_a_replay_reads_as_what_happened(tmp_path):
    # All five come at once, so one server makes them wait 0 to 4, and five make nobody wait.
    model = simq.Model(simq.Trace([1, 0, 0, 0, 0], values="gaps"), simq.Deterministic(1), time_unit="s")
    table = experiments.sweep(model, {"servers": [1, 5]}, WAIT, seed=1)
    table.save(tmp_path)

    assert "the mean wait ranges from 0 s for servers = 5 to 2 s for servers = 1." in page_in(tmp_path)
    assert "95%" not in page_in(tmp_path)
    assert legend_of(table.curves()[WAIT]) == ["what happened in the replay"]
    assert "5 & $-2$" in (tmp_path / "differences.tex").read_text()


def test_an_earlier_reports_pdf_is_replaced_but_not_a_users(tmp_path):
    first, second = (experiments.sweep(MM1, {"load": [0.5]}, name, exact_only=True) for name in (WAIT, "load"))
    for table in first, second, first:
        table.save(tmp_path)
    second.curves()["load"].savefig(tmp_path / "figures" / "load.pdf")

    with pytest.raises(simq.ModelError, match=r"load\.pdf is in the way"):
        second.save(tmp_path)
