"""Sizing for more traffic, sizing a pool that batches, and the progress that is shown meanwhile."""

import io

import numpy as np
import pytest

import experiments
import simq
from simq.running import progress

# Bursts of 40 requests that take 1 each. In pairs, 20 servers start them all at once.
BURSTS = simq.Trace({"time": np.repeat([0, 10, 20], 40), "work": np.ones(120)}, column="time", service_column="work")
POOL = simq.Model(BURSTS, group_service={"max_size": 2, "timeout": 0.25})


def test_traffic_gives_the_answer_of_a_faster_model():
    slow, fast = (simq.Model(simq.Poisson(rate), simq.Exponential(1)) for rate in (10, 25))

    grown = experiments.size(slow, "service_level(0.1)>=80%", traffic=2.5)

    assert grown.servers == experiments.size(fast, "service_level(0.1)>=80%").servers
    assert grown.answer.startswith("With 2.5 times the traffic, the target")
    assert (grown.model.arrivals.rate, grown.to_dict()["traffic"]) == (25, 2.5)


@pytest.mark.parametrize("traffic", [0, -1, float("nan"), "a lot"])
def test_traffic_must_be_a_positive_number(traffic):
    with pytest.raises(simq.ModelError, match=r"^traffic: "):
        experiments.size("bank", "load<=0.5", traffic=traffic)


def test_a_replay_with_groups_leaves_no_smaller_number_untried():
    sizing = experiments.size(POOL.replace(group_service={"max_size": 1}), "waiting_time.mean<=0.001")

    assert (sizing.servers, sizing.warnings) == (40, ())
    assert experiments.size(POOL, "waiting_time.mean<=0.001").servers == 20


def test_a_target_below_the_time_out_points_to_it():
    lone = simq.Trace({"time": np.arange(30) * 10, "work": np.ones(30)}, column="time", service_column="work")

    with pytest.raises(simq.ModelError, match=r"is still 0\.25\. .* try a smaller timeout"):
        experiments.size(POOL.replace(arrivals=lone), "waiting_time.mean<=0.1")


@pytest.mark.parametrize(
    ("work", "step"),
    [
        (lambda: experiments.size("bank", "waiting_time.mean<=1"), "with 4 servers"),
        (lambda: experiments.fit(np.arange(1, 60), "ph", order=1, values="gaps"), "drawn trace 12 of 12: "),
    ],
)
def test_long_work_says_on_a_terminal_where_it_stands(monkeypatch, capsys, work, step):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")

    work()

    assert step in terminal.getvalue()
    assert capsys.readouterr().out == ""
