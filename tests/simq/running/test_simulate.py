import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import simq
from simq.running import progress
from tests.support.queues import assert_simulation_meets, deterministic, exponential, poisson_queue


def test_a_run_goes_on_until_the_wanted_precision():
    found = simq.simulate(poisson_queue(0.5), ["waiting_time.sf(3)"], seed=1, precision=0.01)["waiting_time.sf(3)"]

    assert found.resolved
    assert 0.003 < (found.high - found.low) / 2 / found.estimate <= 0.01


def test_a_run_that_reaches_its_budget_says_what_it_missed():
    run = simq.simulate(poisson_queue(0.5), "waiting_time.mean", seed=1, precision=0.001, max_customers=300_000)

    assert run.customers == 300_000
    assert "waiting_time.mean reached the precision 0.001" in run.notes[0]


def test_a_drawn_seed_repeats_the_run():
    first = simq.simulate(poisson_queue(0.5), customers=10_000)

    assert simq.simulate(poisson_queue(0.5), customers=10_000, seed=first.seed).to_dict() == first.to_dict()


def test_replications_share_the_customers_and_are_pooled():
    run = simq.simulate(
        poisson_queue(0.5), "in_system.mean", seed=1, customers=400_001, replications=4, confidence=0.9999
    )

    assert run.customers == 400_001
    assert 0.9 < run["in_system.mean"].low < 1 < run["in_system.mean"].high < 1.1


def test_a_short_run_near_saturation_resolves_nothing():
    run = simq.simulate(poisson_queue(0.999), seed=1, customers=200_000)

    assert not run.ready
    assert not any(found.resolved for found in run.values())


def test_a_run_that_has_not_met_a_rare_phase_is_not_trusted():
    rare_storms = simq.MMPP([[-1e-8, 1e-8], [1e-4, -1e-4]], [0.3, 5])

    run = simq.simulate(simq.Model(rare_storms, simq.Exponential(1)), "waiting_time.mean", seed=1, customers=500_000)

    assert "rare phases" in run["waiting_time.mean"].reason


@pytest.mark.parametrize(
    ("shape", "words"), [(1.8, "moment is infinite"), (3, "variance of this estimate is infinite")]
)
def test_a_heavy_tail_is_named_instead_of_given_a_tight_interval(shape, words):
    model = poisson_queue(0.3, {"kind": "pareto", "shape": shape, "mean": 1})

    found = simq.simulate(model, "waiting_time.mean", seed=1, customers=200_000)["waiting_time.mean"]

    assert (found.resolved, found.high) == (False, np.inf)
    assert words in found.reason


def test_an_event_that_never_happened_is_not_called_impossible():
    found = simq.simulate(poisson_queue(0.5), "waiting_time.sf(100)", seed=1, customers=100_000)["waiting_time.sf(100)"]

    assert (found.estimate, found.resolved) == (0, False)
    assert found.high > 0


def test_a_variance_below_rounding_is_still_inside_its_interval():
    model = poisson_queue(0.3, {"kind": "uniform", "low": 1, "high": 1.000001})

    found = simq.simulate(model, "service_time.var", seed=1, customers=100_000)["service_time.var"]

    assert found.low <= 1e-12 / 12 <= found.high < 1e-10


def test_a_quantile_lands_on_an_atom():
    model = poisson_queue(0.3, deterministic(1))

    run = simq.simulate(model, ["sojourn_time.quantile(0.5)", "waiting_time.quantile(0.5)"], seed=1, customers=200_000)

    assert [found.estimate for found in run.values()] == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize("p", [0.001, 0.5, 0.999])
def test_a_quantile_of_a_narrow_law_is_not_given_more_finely_than_its_bin_allows(p):
    model = poisson_queue(0.001, {"kind": "uniform", "low": 100, "high": 101})

    assert_simulation_meets(model, {f"service_time.quantile({p})": 100 + p}, widest=0.01)


def test_an_unstable_model_runs_only_for_a_fixed_length_and_gets_no_interval():
    with pytest.raises(simq.ModelError, match=r"unstable: its load is 1\.2"):
        simq.simulate(poisson_queue(1.2))
    with pytest.warns(RuntimeWarning, match="unstable"):
        found = simq.simulate(poisson_queue(1.2), "waiting_time.mean", seed=1, customers=50_000)["waiting_time.mean"]

    assert (found.low, found.high, found.resolved) == (None, None, False)
    assert found.estimate == pytest.approx(25_000 * (1 - 1 / 1.2), rel=0.15)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    plain, scaled = (
        simq.simulate(poisson_queue(0.8 / size, exponential(size)), "waiting_time.mean", seed=1, customers=20_000)
        for size in (1, unit)
    )

    assert scaled["waiting_time.mean"].high == pytest.approx(unit * plain["waiting_time.mean"].high, rel=1e-6)


def test_records_have_a_row_per_customer_in_order_of_arrival(tmp_path):
    model = poisson_queue(0.9, discipline="lcfs")

    simq.simulate(model, seed=1, customers=40_000, records=tmp_path / "records.csv")

    rows = pd.read_csv(tmp_path / "records.csv")
    assert list(rows.columns[:5]) == ["customer", "class", "arrival", "start", "departure"]
    assert rows.customer.tolist() == list(range(40_000))
    assert rows.arrival.is_monotonic_increasing
    assert ((rows.arrival <= rows.start) & (rows.start < rows.departure)).all()


def test_those_who_never_fill_a_group_stay_in_the_records():
    model = poisson_queue(1, group_service={"min_size": 3, "times": [exponential(1)]})

    assert simq.simulate(model, seed=1, customers=10, records=True).records.outcome.tolist() == 9 * ["served"] + [
        "unserved"
    ]


@pytest.mark.parametrize("customers", [1, 2, 17])
def test_a_tiny_run_resolves_nothing(customers):
    assert not any(found.resolved for found in simq.simulate(poisson_queue(0.5), seed=1, customers=customers).values())


def test_memory_does_not_grow_with_the_run():
    def peak(customers):
        tracemalloc.start()
        simq.simulate(poisson_queue(0.9, discipline="lcfs"), seed=1, customers=customers)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1000)
    assert peak(2**22) < 1.3 * peak(2**18)


def test_ctrl_c_keeps_the_results_so_far():
    class Impatient(simq.Station):
        def serve(self, customer):
            if customer.number == 40_000:
                raise KeyboardInterrupt
            yield from super().serve(customer)

    with pytest.raises(simq.Interrupted) as stop:
        simq.simulate(poisson_queue(0.5), "in_system.mean", seed=1, customers=2**30, station=Impatient)

    assert stop.value.result.customers == 2**15
    assert stop.value.result["in_system.mean"].estimate == pytest.approx(1, rel=0.2)


def test_a_long_run_shows_a_bar_on_a_terminal(monkeypatch, capsys):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")

    simq.simulate(poisson_queue(0.5), seed=1, customers=50_000)

    assert "of 50,000 customers" in terminal.getvalue()
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"customers": 0}, "customers: must be a whole number"),
        ({"confidence": 95}, "confidence: must be between 0 and 1"),
        ({"seed": -1}, "seed"),
        ({"engine": "numba"}, "unknown engine"),
        ({"precison": 0.1}, "Did you mean 'precision'"),
        ({"customers": 100, "precision": 0.1}, "not both"),
        ({"station": object}, "subclass of simq.Station"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(simq.ModelError, match=message):
        simq.simulate(poisson_queue(0.5), **options)


@pytest.mark.parametrize(
    "rule", [{"setup": simq.Setup(threshold=3)}, {"group_service": simq.GroupService(max_size=3, min_size=3)}]
)
def test_those_whom_a_replay_leaves_waiting_count_among_all_who_come(rule):
    """With set-ups, the first finds the server on and the next three wake it. Groups take the first three."""
    model = simq.Model(simq.Trace([0, 10, 20, 30, 40], values="timestamps"), simq.Deterministic(1), **rule)
    served = 4 if model.setup else 3

    run = simq.simulate(model, ["service_level(100)", "loss_probability"], engine="simpy")

    assert (run["service_level(100)"].estimate, run["loss_probability"].estimate) == (served / 5, 0)
    assert f"ends with {5 - served} still waiting" in " ".join(run.notes)
