"""A day's profile, fitted to a log of several days."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import experiments
import simq
from experiments.cli.fit import command
from experiments.fitting.profile import dispersion

WEEKDAYS = pd.bdate_range("2025-03-24", periods=10)  # Europe's clocks go forward in between
HOURS = {8: 10, 9: 30, 10: 0, 11: 20}


def log_of(days=WEEKDAYS, hours=HOURS):
    """So many arrivals in each hour, the first of them on the hour."""
    minutes = [60 * hour + minute for hour, count in hours.items() for minute in range(count)]
    return pd.DataFrame({"arrived": [day + pd.Timedelta(minutes=minute) for day in days for minute in minutes]})


def volumes(log, step="1 h", **keys):
    return experiments.fit(log, "profile", step=step, **keys).arrivals.volume.values.tolist()


def test_partial_days_closed_hours_and_weekends_do_not_dilute_the_volumes():
    fit = experiments.fit(log_of()[25:-7], "profile", step=60, time_unit="min")

    assert fit.arrivals.volume == simq.Schedule([10, 30, 0, 20], step=60)
    assert fit.to_frame()[["clock", "days"]].values.tolist() == [
        ["08:00", 9],
        ["09:00", 9],
        ["10:00", 10],
        ["11:00", 9],
    ]
    assert "Left out as closed, since they have no rows: 2 days." in fit.notes
    assert fit.model.service.mean() * 30 / 60 == pytest.approx(0.5)


@pytest.mark.parametrize("unit", [None, "ms", "min", "h", "d"])
def test_a_row_on_the_hour_counts_in_the_interval_that_it_begins(unit):
    assert volumes(log_of(), time_unit=unit) == [10, 30, 0, 20]


def test_times_of_day_are_local_across_daylight_saving():
    zoned = log_of().arrived.dt.tz_localize("Europe/Berlin")

    for log in (zoned, zoned.astype(str), zoned.astype(str)[::-1]):
        fit = experiments.fit(log, "profile", step="1 h")
        assert (fit.arrivals.volume.values.tolist(), fit.to_frame().clock[0]) == ([10, 30, 0, 20], "08:00")


def test_plain_numbers_are_placed_in_their_period():
    seconds = (log_of().arrived - pd.Timestamp(0)).dt.total_seconds()
    minutes = (seconds - seconds[0]) / 60 + 480

    assert volumes({"timestamp": seconds}) == volumes({"timestamp": 1000 * seconds}) == [10, 30, 0, 20]
    assert volumes({"timestamp": minutes}, time_unit="min") == [10, 30, 0, 20]
    assert volumes({"timestamp": minutes}, 60, period=1440) == [10, 30, 0, 20]
    with pytest.raises(simq.ModelError, match="length of a day is not known"):
        volumes({"timestamp": minutes})


def test_a_night_shift_stays_in_one_piece_and_a_week_keeps_its_days_apart():
    week = experiments.fit(log_of(WEEKDAYS.append(WEEKDAYS + pd.Timedelta(days=14))), "profile", step="1d", period="7d")

    assert volumes(log_of(hours={23: 10, 24: 30, 25: 20})) == [10, 30, 20]
    assert week.arrivals.volume.values.tolist() == [60] * 5
    assert week.to_frame().clock[0] == "Mon 00:00"


def test_days_that_may_be_empty_by_chance_count():
    days = pd.to_datetime(["2025-03-03", "2025-03-04", "2025-03-06", "2025-03-08"])

    assert volumes(log_of(days, {8: 1})) == [0.5]  # the 4th to the 7th


def test_each_class_has_its_own_volumes_and_batches_are_counted_once():
    log = pd.concat([log_of().assign(queue="a"), log_of(hours={9: 5, 10: 4}).assign(queue="b")])
    day = experiments.fit(log, "profile", step="1 h", class_column="queue").model.day
    pairs = experiments.fit(pd.concat([log_of(), log_of()]), "profile", step="1 h", ties="batch").model.day

    assert day.class_volumes(3600, 3 * 3600) == pytest.approx({"a": 30, "b": 9})
    assert pairs.class_volumes(0, pairs.horizon) == pytest.approx({"customer": 120})


def test_one_day_is_fitted_with_a_warning():
    fit = experiments.fit(log_of(WEEKDAYS[:1]), "profile", step="1 h")

    assert fit.arrivals.volume.values.tolist() == [10, 30, 0, 20]
    assert "too short to check" in fit.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"step": 30}, "step: needs a unit"),
        ({"step": "7 min"}, "step: .* does not divide"),
        ({"step": "1 s"}, "step: .* the limit is 10,080"),
        ({"step": "0 s"}, "step: must be positive"),
        ({"time_scale": 0.5}, "time_scale: would move the times of day"),
        ({"order": 2}, "order: is not for a profile"),
        ({"kind": "map", "step": "1 h"}, "step: is only for a profile"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(simq.ModelError, match=message):
        experiments.fit(log_of(), **{"kind": "profile"} | keys)


def test_the_p_value_is_near_that_of_all_the_ways_in_which_the_counts_could_fall():
    tables = [counts for counts in itertools.product(range(25), repeat=3) if sum(counts) <= 24]
    tables = np.array([(*counts, 24 - sum(counts)) for counts in tables])
    chances, seen = stats.multinomial.pmf(tables, 24, [0.25] * 4), np.array([13, 5, 4, 2])
    spreads = tables.var(axis=1) - seen.var()
    exact = chances[spreads > 1e-9].sum() + chances[abs(spreads) < 1e-9].sum() / 2

    found = dispersion.of_intervals(seen[:, None], np.ones((4, 1), dtype=bool))

    assert found.ratio == pytest.approx(seen.var(ddof=1) / 6)
    assert found.p_value == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize(("mean", "spread", "low", "high"), [(0.2, 0, 8, 36), (50, 0, 8, 36), (50, 0.1, 1800, 2000)])
def test_one_poisson_log_in_a_hundred_gets_the_warning_and_most_uneven_ones_do(mean, spread, low, high):
    random, is_seen = np.random.default_rng(0), np.ones((10, 20), dtype=bool)
    is_seen[0, :7] = is_seen[-1, -3:] = False
    tables = random.poisson(mean * np.exp(random.normal(0, spread, (2000, 10, 1))) * np.linspace(0.5, 1.5, 20))
    tests = (dispersion.of_intervals, dispersion.of_days)

    assert low <= sum(any(test(table, is_seen).is_high for test in tests) for table in tables) <= high


def test_the_command_writes_a_day_with_its_warning_and_a_page(tmp_path):
    log = pd.concat([log_of(), log_of(WEEKDAYS[::2], {9: 50})]).assign(**{"<b>words": 100})
    log.to_csv(file := tmp_path / "<i>calls.csv", index=False)
    flags = ["--as", "profile", "--time-unit", "min", "--step", "60", "--service-column", "<b>words=1.2s", "--json"]

    result = CliRunner().invoke(
        command, [str(file), *flags, "--out", str(tmp_path / "day.toml"), "--report", str(tmp_path / "page")]
    )

    model, page = simq.load(tmp_path / "day.toml"), (tmp_path / "page/index.html").read_text()
    assert json.loads(result.stdout)["is_overdispersed"]
    assert (model.arrivals.volume.values.tolist(), model.horizon) == ([10, 55, 0, 20], 240)
    assert model.mean_service_time == pytest.approx(2)
    assert "vary more from day to day" in model.warnings[0]
    assert "A day brings 85 arrivals" in page
    assert "<i>calls" not in page
    assert "<b>words" not in page
