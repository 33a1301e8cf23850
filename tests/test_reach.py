"""The page on reach says what the methods and engines declare."""

import re

from analytic.solution import METHODS, method_class
from simq.engines.choice import OWN_STATION, SUPPORTS
from simq.model.features import ANY_DAY, Feature
from tests.support.pages import ROOT

(PAGE,) = (path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("reach.md"))


def names(text):
    return re.findall(r"`([^`]+)`", text)


def table(first_heading):
    """The names in the other cells of each row, by the name in its first cell."""
    rows = re.search(rf"^\| {first_heading} \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.M)[1].splitlines()
    return {names(first)[0]: list(map(names, rest)) for first, *rest in (row.split("|")[1:-1] for row in rows)}


def supporting(feature, supports):
    return [name for name, support in supports.items() if not support.lacking({feature})]


def test_each_feature_is_listed_with_the_methods_that_support_it():
    def methods(feature):
        return {name: method_class(name, feature in ANY_DAY).supports for name in METHODS}

    assert {feature: cells[1:] for feature, cells in table("feature").items()} == {
        feature: [supporting(feature, methods(feature))] for feature in Feature
    }


def test_both_engines_run_every_model():
    assert all(support.covers(set(Feature)) for support in SUPPORTS.values())


def test_the_methods_are_listed_in_order_of_preference_with_what_they_need():
    assert [(name, set(cells[1])) for name, cells in table("method").items()] == [
        (name, method_class(name).supports.needs) for name in METHODS
    ]


def test_what_a_rule_of_ones_own_cannot_go_with_is_listed():
    assert set(names(re.search(r"cannot go with ([^.]*)\.", PAGE)[1])) == set(
        OWN_STATION.lacking(SUPPORTS["simpy"].features)
    )
