import pytest

from experiments.calibration.families import FAMILIES, PLANTED, RULE_FAMILIES, family
from experiments.comparison.references import Exact
from tests.support.command import simq_json


@pytest.mark.parametrize("name", FAMILIES | RULE_FAMILIES)
def test_every_family_has_exact_values(name):
    assert Exact(family(name)).refusal is None


def test_coverage_is_counted_over_the_resolved_intervals():
    (row,) = simq_json("calibrate", "--only", "coverage: finite room", "--runs", 100, "--seed", 1)["results"]

    # A share of 96% falls below 88% in 100 runs about once in 5,000 times.
    assert all(88 <= row[name] <= 100 for name in ("mean", "1% tail", "99% quantile", "mean count"))
    assert min(row["mean"], row["1% tail"], row["mean count"]) < 100


def test_every_planted_error_is_caught():
    rows = simq_json("calibrate", "--only", "planted", "--runs", 2, "--seed", 1)["results"]

    assert {row["name"]: row["disagree"] for row in rows} == dict.fromkeys(PLANTED, 2)
