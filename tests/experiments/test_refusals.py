"""The reason of each method is there on request, and only then."""

import pytest

import experiments
import simq
from tests.support.command import simq_command

MG2 = simq.Model(simq.Poisson(1), simq.Lognormal(mean=1, scv=2), servers=2)


@pytest.mark.parametrize("why", [False, True])
def test_solve_lists_the_methods_only_when_asked_why(tmp_path, why):
    MG2.save(tmp_path / "mg2.toml")

    result = simq_command("solve", tmp_path / "mg2.toml", *["--why"] * why)

    assert result.exit_code == 2
    assert "several servers together with service times that are not phase-type" in result.output
    assert ("workload: it needs one server" in result.output) == why
    assert ("--why" in result.output) != why


def test_the_verdict_is_short_and_the_report_says_why_each_method_refuses(tmp_path):
    comparison = experiments.compare(MG2, "waiting_time.mean", seed=1, customers=2**12)
    comparison.save(tmp_path)
    (page,) = (path.read_text(encoding="utf-8") for path in tmp_path.glob("*.html"))

    assert comparison.explanation.endswith("several servers together with service times that are not phase-type.")
    assert "<code>workload</code>: it needs one server" in page.partition("Why there are no exact values")[2]
