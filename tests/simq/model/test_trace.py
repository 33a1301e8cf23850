import pickle

import numpy as np
import pandas as pd
import pytest

import simq

KEYS = {"class_column": "kind", "service_column": "tokens", "service_scale": 0.5}


@pytest.fixture
def frame():
    times = pd.Timestamp("2024-03-31 00:59:59.000000001", tz="UTC") + pd.to_timedelta([0, 1, 4, 6], unit="s")
    return pd.DataFrame(
        {"user": list("wxyz"), "at": times.tz_convert("Europe/Paris"), "kind": [1, 2, 1, 1], "tokens": [2, 4, 6, 4]}
    )


def test_a_trace_has_the_rates_and_moments_of_its_rows(frame):
    model = simq.Model(simq.Trace(frame, **KEYS))

    assert model.arrivals.class_rates() == {"1": 3 / 8, "2": 1 / 8}
    assert model.load == 1
    assert model.arrivals.gap_moment(2) == pytest.approx(14 / 3)
    assert model.arrivals.scv() == pytest.approx(1 / 6)
    assert model.arrivals.lag_correlation() == pytest.approx(-1 / 2)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_model_with_a_dataframe_survives_saving_pickling_and_rebuilding(frame, tmp_path, suffix):
    model = simq.from_dict({"arrivals": {"kind": "trace", "file": frame, **KEYS}})
    model.save(path := tmp_path / f"model.{suffix}")

    for other in (simq.load(path), simq.from_dict(model.to_dict()), pickle.loads(pickle.dumps(model))):
        assert other == model
        assert other.trace.rows.gaps.tolist() == [0, 1, 3, 2]
        assert other.trace.rows.services.tolist() == [1, 2, 3, 2]
    assert "user" not in path.read_text()


def test_columns_given_by_number_survive_rebuilding():
    trace = simq.Trace(np.array([[9, 1, 5], [9, 2, 6]]), column=2, service_column=3, values="gaps")

    assert trace.replace(service_scale=2, time_scale=3).rows.services.tolist() == [10, 12]
    assert trace.replace(time_scale=3).rows.gaps.tolist() == [3, 6]


def test_changing_the_array_afterwards_leaves_the_model_alone():
    times = np.array([1.0, 3.0])
    law = simq.Empirical(times)

    times[0] = 100

    assert law.mean() == 2
    assert law.scaled(2).atoms().values.tolist() == [2, 6]


def test_a_file_is_read_once_and_again_only_when_it_changes(tmp_path):
    (tmp_path / "log.csv").write_text("gap\n1\n2\n")
    (tmp_path / "model.toml").write_text(
        'arrivals = {kind = "trace", file = "log.csv"}\nclasses.job.service = {kind = "empirical", file = "log.csv"}'
    )
    model = simq.load(tmp_path / "model.toml")

    assert model.class_names == ("job",)
    assert model.replace(servers=3).trace.rows is model.trace.rows
    assert simq.from_dict(model.to_dict()).trace.rows.gaps is model.trace.rows.gaps
    (tmp_path / "log.csv").write_text("gap\n1\n3\n")
    assert simq.load(tmp_path / "model.toml").trace.rows.gaps.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "exactly one of the keys file, data"),
        ({"file": "absent.csv"}, "absent.csv: cannot read the file"),
        ({"data": [1, np.nan], "values": "gaps"}, "row 2.*not a finite number"),
        ({"data": [[1], [2, 3]]}, "must be a DataFrame"),
        ({"data": 3}, "must be a DataFrame"),
        ({"data": []}, "no rows"),
        ({"data": [1], "values": "gap"}, "Did you mean 'gaps'"),
        ({"data": [1], "values": "gaps", "service_scale": 2}, "service_column, which is missing"),
        ({"data": {"gap": [1, 2], "who": ["a", "b,c"]}, "class_column": "who"}, "row 2.*cannot be a class"),
    ],
)
def test_a_bad_trace_is_refused_on_loading(keys, message):
    with pytest.raises(simq.ModelError, match=f"arrivals.*{message}"):
        simq.from_dict({"arrivals": {"kind": "trace", **keys}, "service": {"kind": "exponential", "rate": 1}})


def test_records_are_not_written_over_the_trace_or_to_what_is_no_file(tmp_path):
    (log := tmp_path / "log.csv").write_text("gap\n2\n1\n")
    model = simq.Model(simq.Trace(log), simq.Exponential(1))

    with pytest.raises(simq.ModelError, match="is the trace itself"):
        simq.simulate(model, records=log)
    with pytest.raises(simq.ModelError, match="records: must be True or the name of a file"):
        simq.simulate(model, records=1)
    assert log.read_text() == "gap\n2\n1\n"


def test_replays_resolve_no_event_that_they_all_missed_and_no_chance_above_1():
    model = simq.Model(simq.Trace(np.ones(300), values="gaps"), simq.Exponential(2))
    chances = [f"waiting_time.cdf({x / 4})" for x in range(40)]

    run = simq.simulate(model, ["waiting_time.sf(50)", "loss_probability", *chances], replications=5, seed=1)

    assert (run["waiting_time.sf(50)"].estimate, run["waiting_time.sf(50)"].resolved) == (0, False)
    assert run["loss_probability"].resolved
    assert max(run[name].high for name in chances) == 1
