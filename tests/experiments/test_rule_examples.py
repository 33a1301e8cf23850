"""Each rule has a guide with a bundled example, and gets a verdict. The tests of the manual run the guides."""

import re

import pytest

import experiments
import simq
from experiments.bundled import FOLDER, example, example_names
from simq import Deterministic, Exponential, GroupService, Model, Poisson, Uniform
from tests.support.pages import ROOT, blocks

GUIDES = sorted((ROOT / "docs" / "guides" / "rules").glob("*.md"))
# No guide checks these. The values are from the formulas named, integrated numerically.
FROM_ELSEWHERE = {
    "fixed vacations, by Fuhrmann and Cooper": (
        Model(Poisson(0.6), Uniform(0.5, 1.5), vacation=simq.Vacation(Deterministic(2))),
        ("waiting_time.mean", "waiting_time.var", "on_vacation.mean", "idle_probability"),
        (1.8125, 1.618489583, 0.4, 0.2329352627),
    ),
    "shortest-first, by Phipps": (
        Model(
            Poisson(rates={"a": 0.4, "b": 0.15}),
            classes={"a": Exponential(1), "b": Uniform(1, 3)},
            discipline="shortest-first",
        ),
        ("waiting_time[a].mean", "waiting_time[b].mean", "sojourn_time[a].mean", "sojourn_time[b].mean"),
        (1.299793046, 2.075674882, 2.299793046, 4.075674882),
    ),
    "the longest of a group, by Markov renewal": (
        Model(Poisson(1.2), Exponential(mean=0.6), group_service=GroupService(max_size=4, overhead=0.3)),
        ("waiting_time.mean", "sojourn_time.mean", "in_queue.pmf(0)", "in_queue.sf(2)", "utilization"),
        (0.6570726541, 1.843268235, 0.5957665624, 0.09631385881, 0.784761698),
    ),
}


def example_of(guide):
    return re.search(r"bundled\s+example\s+`([\w-]+)`", guide.read_text(encoding="utf-8"))[1]


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_shows_its_bundled_example_and_gets_a_verdict_on_it(guide):
    name, shown = example_of(guide), blocks(guide, None)

    assert ("toml", (FOLDER / f"{name}.toml").read_text(encoding="utf-8")) in shown
    assert any(f"simq compare {name} " in text or f'compare("{name}", claims=' in text for _, text in shown)


def test_every_rule_has_an_example_in_a_guide():
    rules = {"vacation", "setup", "breakdown", "retrial", "join_probability", "feedback", "speeds", "servers=inf"}
    rules |= {"arrivals.kind=population", "group_service.timeout", "group_service.max_size", "discipline=srpt"}
    names = [example_of(guide) for guide in GUIDES]

    assert set(names) <= set(example_names())
    assert rules <= {feature for name in names for feature in example(name).features}


@pytest.mark.parametrize("case", FROM_ELSEWHERE)
def test_a_model_agrees_with_values_from_elsewhere(case):
    model, measures, values = FROM_ELSEWHERE[case]

    assert experiments.compare(model, claims=dict(zip(measures, values, strict=True)), seed=1).verdict == "agree"
