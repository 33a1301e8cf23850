import pytest

import experiments
import simq
from experiments.bundled import example_names
from experiments.report.model_words import WORDED_KEYS, model_in_words
from experiments.report.network_words import stations_in_words
from simq.model.spec import keys_of


def test_every_key_of_a_model_has_words():
    assert set(keys_of(simq.Model).values()) <= WORDED_KEYS


def test_every_example_is_described_in_whole_sentences():
    for name in example_names():
        model = experiments.example(name)
        parts = list(stations_in_words(model).values()) if isinstance(model, simq.Network) else [model_in_words(model)]

        assert "Arrivals" in parts[0]
        assert all(text.endswith(".") and "None" not in text for words in parts for text in words.values()), name


@pytest.mark.parametrize(
    ("keys", "topic", "expected"),
    [
        ({}, "Service", "Takes 2 on average (Erlang, with a standard deviation of 1)."),
        ({"servers": 4}, "Load", "The work that is offered is 12.5% of what can be served."),
        ({"patience": simq.Deterministic(3)}, "Patience", "give up waiting after exactly 3."),
        ({"join_probability": [1, 0.25]}, "Balking", "100%, 25%"),
        ({"time_unit": "min"}, "Arrivals", "0.25 per min on average"),
        ({"servers": simq.Schedule([2, 2, 1], step=10), "time_unit": "h"}, "Servers", "2 from 0 h, 1 from 20 h."),
        ({"horizon": 50, "initial": 3}, "Span", "from time 0 to 50. At the start, 3 are there."),
        ({"feedback": 0.3}, "Feedback", "30% go to the end"),
        ({"speeds": [2, 0.5]}, "Servers", "2, with the speeds 2, 0.5."),
        ({"vacation": {"time": simq.Exponential(0.2), "policy": "single"}}, "Vacations", "5 on average"),
        ({"setup": {"threshold": 3}}, "Set-ups", "when 3 customers wait, which takes no time"),
        (
            {"group_service": {"max_size": 8, "timeout": 0.5}},
            "Groups",
            "8 are waiting, or when the oldest has waited 0.5",
        ),
        ({"capacity": 2, "retrial": {"time": simq.Exponential(1), "limit": 2}}, "Retries", "at most 2 such tries"),
    ],
)
def test_a_rule_is_told_with_its_numbers(keys, topic, expected):
    model = simq.Model(simq.Poisson(0.25), simq.Erlang(4, mean=2), **keys)

    assert expected in model_in_words(model)[topic]
