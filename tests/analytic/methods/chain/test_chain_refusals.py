"""What is too large, unstable or hidden by a cut is refused, and never cut into a number."""

import pytest

import analytic
import simq
from analytic.methods.chain.station import Station
from simq import Erlang, Exponential, Model, Poisson


def test_a_chain_past_the_limit_is_refused_with_its_size_before_any_state_is_visited(monkeypatch):
    monkeypatch.delattr(Station, "moves")
    model = Model(Poisson(30), Erlang(6, mean=1), servers=40, capacity=50, feedback=0.1)

    with pytest.raises(simq.Unsupported, match=r"about [\d,]+ states, and its limit is 60,000"):
        analytic.solve(model)


def test_a_gap_of_another_method_is_filled_only_by_a_small_chain_unless_this_one_is_named():
    def room(capacity):
        return Model(Poisson(1), Exponential(1), capacity=capacity, discipline="random")

    assert analytic.solve(room(10)).method("waiting_time.var") == "chain"
    assert analytic.solve(room(10)).method("in_system.mean") == "finite-room"
    assert analytic.solve(room(6000), "chain")["in_system.mean"] == pytest.approx(3000)
    with pytest.raises(simq.Unsupported, match="limit is 5,000 unless you name this method"):
        analytic.solve(room(6000))["waiting_time.var"]


def test_a_model_whose_cut_turns_out_too_high_is_refused_as_a_whole():
    """Its mean rates promise a short line, but its bursts are long."""
    bursts = simq.MMPP([[-1e-5, 1e-5], [1e-2, -1e-2]], [1e-3, 5])

    with pytest.raises(simq.Unsupported, match=r"no method covers this model.*a cut that is high enough"):
        analytic.solve(Model(bursts, Exponential(1), patience=Erlang(2, mean=100)))


def retrials_with_vacations(rate):
    """A vacation follows each service, so the server can take 1 / (1 + 0.5) customers in a unit of time."""
    vacation, retrial = {"time": Exponential(mean=0.5)}, {"time": Exponential(5)}
    return Model(Poisson(rate), Exponential(1), capacity=1, vacation=vacation, retrial=retrial)


def test_stability_that_no_formula_knows_is_decided_by_the_drift():
    stable, unstable = retrials_with_vacations(0.5), retrials_with_vacations(0.667)

    assert stable.stability.state == unstable.stability.state == "unknown"
    assert analytic.solve(stable)["utilization"] == pytest.approx(0.5)
    with pytest.raises(simq.ModelError, match=r"unstable.*orbit"):
        analytic.solve(unstable)


def test_a_queue_whose_stability_cannot_be_decided_is_refused():
    """Two classes take turns at the head of the orbit, so its chain does not repeat."""
    classes, retrial = {"a": Exponential(1), "b": Exponential(2)}, {"time": Erlang(2, mean=1), "policy": "head"}
    model = Model(
        Poisson(rates={"a": 0.01, "b": 0.01}), classes=classes, capacity=1, retrial=retrial, discipline="priority"
    )

    with pytest.raises(simq.Unsupported, match="cannot decide whether this queue is stable"):
        analytic.solve(model)


def test_a_tail_beyond_the_cut_is_refused_and_not_given_as_zero():
    exact = analytic.solve(Model(Poisson(0.5), Exponential(1), capacity=1, retrial={"time": Exponential(1)}))

    assert exact["in_orbit.sf(50)"] > 0
    for measure in ("in_orbit.sf(400)", "in_orbit.moment(20)", "waiting_time.sf(600)"):
        with pytest.raises(simq.Unsupported, match="numerical error"):
            exact[measure]


def test_a_cut_is_not_fooled_by_a_valley_below_the_likely_states():
    """Few join a line of middling length, but a long one grows until the room is full."""
    join = [1] + [1e-3] * 20 + [1]
    exact = analytic.solve(Model(Poisson(2), Exponential(1), capacity=1500, join_probability=join), "chain")

    assert exact["loss_probability"] == pytest.approx(0.5)
    with pytest.raises(simq.Unsupported, match="states"):
        analytic.solve(exact.model.replace(capacity=10**6))["in_system.mean"]


def test_a_moment_that_rests_on_a_very_rare_long_repair_beyond_the_cut_is_refused():
    breakdown = {"uptime": Exponential(mean=1e50), "repair": Exponential(mean=1e9)}
    whole = analytic.solve(Model(Poisson(0.1), Exponential(1), breakdown=breakdown))
    cut = analytic.solve(whole.model.replace(capacity=10**15))

    assert whole["in_system.moment(6)"] == pytest.approx(0.1e-41 * 720 * 1e48 / 0.9, rel=1e-5)
    assert cut["in_system.moment(2)"] == pytest.approx(0.11 / 0.81)
    with pytest.raises(simq.Unsupported, match="numerical error"):
        cut["in_system.moment(6)"]
