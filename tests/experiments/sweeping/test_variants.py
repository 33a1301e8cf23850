import pytest

import experiments
import simq
from tests.support.command import simq_command, simq_json
from tests.support.queues import poisson_queue
from tests.support.walked_chains import single_queue

MM1 = poisson_queue(0.5)
WAIT = "waiting_time.mean"
LAWS = {"M": simq.Exponential(1), "D": simq.Deterministic(1)}  # Pollaczek and Khinchine give waits of 1 and 1/2


def faster_by(speed):
    class Faster(simq.Station):
        def serve(self, customer):
            yield self.env.timeout(customer.service_time / speed)

    return Faster


@pytest.mark.parametrize(
    ("swept", "vary", "key"),
    [
        (MM1, {"service": LAWS}, "service"),
        (lambda law: MM1.replace(service=law), {"law": LAWS}, "law"),
        ({name: MM1.replace(service=law) for name, law in LAWS.items()}, None, "variant"),
    ],
)
def test_variants_are_known_by_their_names(swept, vary, key):
    table = experiments.sweep(swept, vary, WAIT, exact_only=True)

    assert dict(zip(table[key], table.exact, strict=True)) == pytest.approx({"M": 1, "D": 0.5})
    assert table.differences.exact.tolist() == pytest.approx([-0.5])
    assert table.estimate.isna().all()
    assert table.findings.headline() == "2 points, with exact values only."


def test_traffic_comes_after_load_and_applies_to_what_a_function_builds():
    vary = {"traffic": [1, 1.5, 4], "load": [0.4]}

    for swept in (MM1, lambda: MM1):
        table = experiments.sweep(swept, vary, "in_system.mean", exact_only=True)

        assert table.exact[:2].tolist() == pytest.approx([0.4 / 0.6, 0.6 / 0.4])
        assert "unstable" in table.reason[2]


def test_the_command_names_models_and_values(tmp_path):
    MM1.save(tmp_path / "plain.toml")
    MM1.replace(arrivals=simq.Poisson(0.25)).save(tmp_path / "other.toml")
    laws = 'service=M={kind="exponential",mean=1},fixed={kind="deterministic",value=1}'
    models = tmp_path / "plain.toml", f"quiet={tmp_path / 'other.toml'}"

    found = simq_json("sweep", *models, "--vary", laws, "-m", WAIT, "--exact-only")

    assert {tuple(row["point"].values()): row["exact"] for row in found["results"]} == pytest.approx(
        {("plain", "M"): 1, ("plain", "fixed"): 1 / 2, ("quiet", "M"): 1 / 3, ("quiet", "fixed"): 1 / 6}
    )
    assert found["variants"]["service"]["fixed"]["kind"] == "deterministic"
    assert "give each value a name" in simq_command("sweep", models[0], "--vary", "servers=one=1,2").output


def test_each_way_to_vary_a_station_runs_that_station():
    def services(swept, vary, **more):
        table = experiments.sweep(swept, vary, "utilization", seed=1, customers=500, paired=False, **more)
        return table.estimate.tolist()

    alone = [simq.simulate(MM1, "utilization", seed=1, customers=500, station=faster_by(speed)) for speed in (1, 2)]
    expected = [run["utilization"].estimate for run in alone]

    assert expected[1] == pytest.approx(expected[0] / 2, rel=0.05)
    assert services(MM1, {"speed": [1, 2]}, station=faster_by) == expected
    assert services(lambda speed: (MM1, faster_by(speed)), {"speed": [1, 2]}) == expected
    assert services(MM1, {"station": {"slow": faster_by(1), "fast": faster_by(2)}}) == expected


@pytest.mark.parametrize("replications", [1, 4])
def test_a_checkpoint_keeps_two_stations_on_one_model_apart(tmp_path, replications):
    run = {"seed": 1, "customers": 400, "replications": replications}
    pairs = (MM1, faster_by(1)), (MM1, faster_by(2))

    kept = experiments.difference(*pairs, "utilization", checkpoint=tmp_path / "difference", **run)
    table = experiments.sweep(dict(enumerate(pairs)), None, "utilization", checkpoint=tmp_path / "sweep", **run)

    assert kept.rows == experiments.difference(*pairs, "utilization", **run).rows
    assert table.estimate[1] - table.estimate[0] == kept["utilization"].estimate == pytest.approx(-0.25, abs=0.06)


@pytest.mark.parametrize(
    ("swept", "vary", "more", "words"),
    [
        (MM1, {"service": {"kind": "exponential", "mean": 1}}, {}, "needs a list of values"),
        ({}, None, {}, "a name of their own"),
        ({"a": MM1}, {"patience.mean": [1]}, {}, "variant 'a': cannot vary"),
        ({"a": MM1.replace(time_unit="s"), "b": MM1.replace(time_unit="min")}, None, {}, "different units"),
        (faster_by, {"speed": [1]}, {}, "goes in station="),
        (MM1, {"speed": [1]}, {"station": faster_by, "exact_only": True}, "only a simulation"),
        (lambda: single_queue(0.5), {"traffic": [2]}, {}, "traffic: has no meaning for a chain"),
    ],
)
def test_what_has_no_meaning_is_refused(swept, vary, more, words):
    with pytest.raises(simq.ModelError, match=words):
        experiments.sweep(swept, vary, **more)
