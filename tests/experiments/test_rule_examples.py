"""Each rule has a guide with a bundled example, and gets a verdict. The tests of the manual run the guides."""

import re

import pytest

import experiments
import simq
from experiments.bundled import FOLDER, example, example_names
from simq import Deterministic, Exponential, GroupService, Model, Poisson, Uniform
from tests.support.pages import ROOT, blocks

GUIDES = sorted((ROOT / "docs" / "guides" / "rules").glob("*.md"))
BY_SIZE = Model(Poisson(rates={"a": 0.4, "b": 0.15}), classes={"a": Exponential(1), "b": Uniform(1, 3)})
BY_CLASS = ("waiting_time[a].mean", "waiting_time[b].mean", "sojourn_time[a].mean", "sojourn_time[b].mean")
OF_GROUPS = ("waiting_time.mean", "sojourn_time.mean", "in_queue.pmf(0)", "in_queue.sf(2)", "utilization")
# No method solves these. The values are from the formulas named, integrated numerically.
UNSOLVED = {
    "fixed vacations, by Fuhrmann and Cooper": (
        Model(Poisson(0.6), Uniform(0.5, 1.5), vacation=simq.Vacation(Deterministic(2))),
        ("waiting_time.mean", "waiting_time.var", "on_vacation.mean", "idle_probability"),
        (1.8125, 1.618489583, 0.4, 0.2329352627),
    ),
    "shortest-first, by Phipps": (
        BY_SIZE.replace(discipline="shortest-first"),
        BY_CLASS,
        (1.299793046, 2.075674882, 2.299793046, 4.075674882),
    ),
    "srpt, by Schrage and Miller": (
        BY_SIZE.replace(discipline="srpt"),
        BY_CLASS,
        (0.6299513052, 1.484917001, 1.885919258, 3.939212549),
    ),
    "the longest of a group, by Markov renewal": (
        Model(Poisson(1.2), Exponential(mean=0.6), group_service=GroupService(max_size=4, overhead=0.3)),
        OF_GROUPS,
        (0.6570726541, 1.843268235, 0.5957665624, 0.09631385881, 0.784761698),
    ),
    "a timeout, by Markov renewal": (
        Model(
            Poisson(2),
            servers=8,
            group_service=GroupService([Uniform(low, low + 0.2) for low in (0.2, 0.3, 0.4, 0.5)], timeout=1.2),
        ),
        OF_GROUPS,
        (0.5910784186, 1.127509786, 0.3299097217, 0.1419572676, 0.04149548609),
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


@pytest.mark.parametrize("case", UNSOLVED)
def test_a_model_without_a_method_agrees_with_values_from_elsewhere(case):
    model, measures, values = UNSOLVED[case]

    assert experiments.compare(model, claims=dict(zip(measures, values, strict=True)), seed=1).verdict == "agree"
