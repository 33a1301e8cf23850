import json

import numpy as np
import pytest
from click.testing import CliRunner

import experiments
import simq
from experiments.cli import main
from experiments.fitting import statistics
from tests.support.logs import draw_log


@pytest.fixture(scope="module")
def log():
    marks = [simq.Mark(["a"], np.diag([0.4, 1])), simq.Mark(["b"], np.diag([0.1, 3]))]
    return draw_log(simq.MMAP([[-0.55, 0.05], [0.1, -4.1]], marks), 10_000)


def test_a_fit_of_the_right_kind_has_no_warning_and_takes_the_service_times(log):
    fit = experiments.fit(log, "mmap", class_column="class", service_column="service_time")

    assert (fit.order, fit.warnings, fit.service_is_placeholder) == (2, (), False)
    assert fit.model.service_of("b").mean() == pytest.approx(log["service_time"][log["class"] == "b"].mean())
    assert len(fit.plot().axes) == 6


def test_a_fit_without_memory_is_flagged_and_size_repeats_the_warning(log, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    model = str(tmp_path / "model.toml")

    fitted = CliRunner().invoke(main, ["fit", str(tmp_path / "log.csv"), "--as", "ph", "--out", model])
    sized = CliRunner().invoke(main, ["size", model, "--target", "waiting_time.mean<=0.1", "--json"])

    assert (fitted.exit_code, sized.exit_code) == (0, 0)
    assert "too few servers" in fitted.output
    assert "too few servers" in json.loads(sized.stdout)["warnings"][0]
    assert "# EDIT THIS SERVICE LAW" in (tmp_path / "model.toml").read_text()
    assert simq.load(model).load == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("means", "warning"),
    [(np.linspace(1, 2, 2000), "rate drifts"), (np.ones(100), "only 100 gaps"), ([1] * 1500 + [1e5], "One gap fills")],
)
def test_a_trace_that_cannot_support_a_steady_model_gets_a_warning(means, warning):
    fit = experiments.fit(np.random.default_rng(1).exponential(means), "ph", order=1, values="gaps")

    assert warning in " ".join(fit.to_dict()["warnings"])


def test_the_statistics_of_a_trace_tend_to_those_of_its_process():
    process = simq.MMPP([[-0.5, 0.5], [0.5, -0.5]], [1, 5])
    gaps = draw_log(process, 100_000)["gap"].to_numpy()

    assert statistics.autocorrelation(gaps, [1, 3]) == pytest.approx(
        [process.lag_correlation(n) for n in (1, 3)], abs=0.01
    )
    # For this process, the index of dispersion is 1 + 8/3 (1 - (1 - exp(-t)) / t).
    assert statistics.dispersion(gaps, np.array([1.0])) == pytest.approx([1 + 8 / 3 / np.e], rel=0.04)
    assert statistics.drift(gaps) is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--as", "mmap"], "--class-column"),
        (["--as", "map", "--class-column", "class"], "Fit an mmap"),
        (["--as", "map", "--method", "moments"], "'em' only"),
        (["--as", "map", "--order", "99"], "limit is 20"),
        (["--as", "ph", "--out", "log.csv"], "the log itself"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(log, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    log[:50].to_csv("log.csv", index=False)

    result = CliRunner().invoke(main, ["fit", "log.csv", *arguments])

    assert result.exit_code == 2
    assert message in result.stderr


@pytest.fixture
def groups():
    """Poisson arrivals at rate 1 of a lone guest or, one time in four, of a guest and two children."""
    random = np.random.default_rng(1)
    times = random.exponential(size=400).cumsum()
    rows = [(time, who) for at, time in enumerate(times) for who in ["guest", "child", "child"][: 1 if at % 4 else 3]]
    return {"timestamp": [time for time, _ in rows], "who": [who for _, who in rows]}


def test_a_fit_to_batches_has_their_sizes(groups):
    fit = experiments.fit(groups, "ph", order=1, ties="batch")

    assert fit.arrivals.size.mean() == pytest.approx(1.5)
    assert fit.arrivals.batch_rate() == pytest.approx(399 / np.ptp(groups["timestamp"]))


def test_a_marked_fit_to_batches_has_a_mark_for_each(groups):
    fit = experiments.fit(groups, "mmap", order=1, ties="batch", class_column="who")

    assert [mark.batch for mark in fit.arrivals.marks] == [("guest", "child", "child"), ("guest",)]
    assert fit.arrivals.class_rates()["child"] == pytest.approx(2 * 99 / np.ptp(groups["timestamp"]))


def test_a_doubt_about_the_log_stays_with_the_fitted_model():
    stamps = 1_738_569_600_000 + np.random.default_rng(1).geometric(0.01, 100).cumsum()

    fit = experiments.fit({"timestamp": stamps}, "ph", order=1)

    assert "Unix times in milliseconds" in fit.model.warnings[0]


@pytest.mark.parametrize(
    ("keys", "unit", "rate"),
    [({}, "s", 1 / 30), ({"time_unit": "min"}, "min", 2), ({"time_scale": "1/60"}, None, 2)],
)
@pytest.mark.parametrize("is_read_first", [False, True])
def test_a_fit_to_dates_knows_its_unit_of_time(keys, unit, rate, is_read_first):
    log = {"at": [f"2025-02-03 09:{second // 60:02}:{second % 60:02}" for second in range(0, 1800, 30)]}

    fitted = experiments.fit(simq.Trace(log) if is_read_first else log, "ph", order=1, **keys)

    assert (fitted.model.time_unit, fitted.arrivals.customer_rate()) == (unit, pytest.approx(rate))
