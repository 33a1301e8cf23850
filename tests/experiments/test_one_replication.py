import pytest

import experiments
import simq
from simq import Exponential, Model, Poisson

QUEUE = Model(Poisson(0.5), Exponential(1))
DAY = QUEUE.replace(horizon=20)
MEAN = "in_system.mean"


def test_one_replication_is_one_day_in_every_command():
    day = simq.simulate(DAY, MEAN, seed=1, replications=1)
    compared = experiments.compare(DAY, MEAN, seed=1, replications=1)
    swept = experiments.sweep(DAY, {"servers": [1]}, MEAN, seed=1, replications=1)

    assert day.replications == compared.simulation.replications == 1
    assert compared[MEAN].estimate == day[MEAN].estimate
    assert compared.verdict == "inconclusive"
    assert list(swept["customers"]) == [day.customers]
    assert "replications=1" in swept.findings.python_call()
    with pytest.raises(simq.ModelError, match="replications: is 1, but one day"):
        experiments.size(DAY, f"{MEAN}<=1", replications=1)


def test_one_replication_of_a_steady_state_is_the_default():
    one, default = (experiments.compare(QUEUE, MEAN, seed=1, **given) for given in ({"replications": 1}, {}))

    assert one.rows == default.rows


def test_a_checkpoint_of_one_day_is_not_taken_for_an_automatic_run(tmp_path):
    experiments.compare(DAY, MEAN, seed=1, replications=1, checkpoint=tmp_path)

    with pytest.raises(simq.ModelError, match="days"):
        experiments.compare(DAY, MEAN, seed=1, checkpoint=tmp_path)
