from functools import partial
from importlib import import_module

import numpy as np
import pytest

import experiments
from experiments.papers import Run, Value, chakravarthy2022, chakravarthy2022_claims, horvath2016, masuyama2003


class Unsimulated(Run):
    def evaluate(self, model, values, method=None, **options):
        return super().evaluate(model, values, method, customers=0)


def numbered(word, *numbers):
    return {f"{word} {number}" for number in numbers}


@pytest.mark.parametrize(
    ("name", "titles", "matches", "errata"),
    [
        ("he2012", numbered("Example", 6.1, 6.2, 6.3) | numbered("Table", 6.1, 6.2), 72, 8),
        ("masuyama2003", numbered("Table", 1, 2, 3, 4, 5) | numbered("Figure", 1, 2, 3), 124, 0),
        ("horvath2016", numbered("Table", 1, 2) | numbered("Figure", "1a", "1b", 2, 3, 4), 8, 0),
        ("chakravarthy2022", numbered("Figure", *range(1, 17)) | numbered("Claims on Example", *range(1, 7)), 15, 4),
        ("he2000", numbered("Example", 5.1, 5.2, 5.3) | numbered("Figure", 3, 4, 5), 9, 3),
    ],
)
def test_all_that_a_paper_prints_is_borne_out_or_a_listed_erratum(name, titles, matches, errata):
    paper = import_module(f"experiments.papers.{name}").PAPER

    parts = [part for step in paper.steps for part in step(Unsimulated(seed=1, quick=True))]

    statuses = [entry.status for part in parts for entry in part.entries]
    assert titles <= {part.title for part in parts}
    assert set(statuses) <= {None, "matches", "holds", "erratum"}
    assert (statuses.count("matches"), statuses.count("erratum")) == (matches, errata)


def test_the_simulated_group_size_and_recurrence_time_meet_their_closed_forms():
    # With b = 1 every group is one customer, and a Poisson stream of rate 1 starts 1 - ρ busy periods in unit time.
    found = chakravarthy2022.simulated(Run(seed=1, quick=True), 1, "EXA", b=1, load=0.4)

    assert found["served"].simulated.estimate == pytest.approx(1, rel=0.05)
    assert found["cycle"].simulated.estimate == pytest.approx(1 / 0.6, rel=0.05)


@pytest.mark.parametrize("example", range(1, 7))
def test_no_claim_of_chakravarthy_survives_shuffled_values(example):
    loads = chakravarthy2022.QUICK_LOADS
    surface, generator = partial(chakravarthy2022.surface, loads), np.random.default_rng(1)

    def shuffled(example, quantity):
        values = surface(example, quantity)
        return generator.permutation(values.ravel()).reshape(values.shape)

    claims = list(chakravarthy2022_claims.CLAIMS[example](shuffled, np.array(loads)))

    assert claims
    assert [claim.what for claim in claims if claim.holds] == []


@pytest.mark.parametrize(
    ("built", "name"),
    [
        (masuyama2003.queue(1, "I", "GD", 10), "masuyama2003-example-1-i-gd-10"),
        (horvath2016.example_7_2(phases=5, drift=3), "horvath2016-example-7-2"),
        (chakravarthy2022.queue(chakravarthy2022.HE, "NCA", 0.7), "chakravarthy2022-example-2-nca"),
    ],
)
def test_a_script_builds_the_model_that_is_bundled(built, name):
    measure = Value("in_system.mean")

    ours, bundled = (Unsimulated(1).evaluate(model, [measure])[0] for model in (built, experiments.example(name)))

    assert ours.computed == pytest.approx(bundled.computed, rel=1e-9)
