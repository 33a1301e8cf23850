import re
from functools import cache, partial
from importlib import import_module

import numpy as np
import pytest

import experiments
import simq
from experiments.papers import (
    Claim,
    Run,
    Value,
    chakravarthy2022,
    chakravarthy2022_claims,
    horvath2016,
    masuyama2003,
    masuyama2003_claims,
)
from experiments.papers.charts import draw
from tests.support.pages import ROOT


class Unsimulated(Run):
    def evaluate(self, model, values, method=None, **options):
        return super().evaluate(model, values, method, customers=0)


@cache
def parts_of(name):
    paper = import_module(f"experiments.papers.{name}").PAPER
    return {part.title: part for step in paper.steps for part in step(Unsimulated(seed=1, quick=True))}


def claims_of(name):
    return [entry for part in parts_of(name).values() for entry in part.entries if isinstance(entry, Claim)]


def numbered(word, *numbers):
    return {f"{word} {number}" for number in numbers}


@pytest.mark.parametrize(
    ("name", "titles", "matches", "errata"),
    [
        ("he2012", numbered("Example", 6.1, 6.2, 6.3) | numbered("Table", 6.1, 6.2), 72, 8),
        ("masuyama2003", numbered("Table", 1, 2, 3, 4, 5) | numbered("Figure", 1, 2, 3), 124, 0),
        ("horvath2016", numbered("Table", 1, 2) | numbered("Figure", "1a", "1b", 2, 3, 4), 8, 0),
        ("chakravarthy2022", numbered("Figure", *range(1, 17)) | numbered("Claims on Example", *range(1, 7)), 15, 1),
        ("he2000", numbered("Example", 5.1, 5.2, 5.3) | numbered("Figure", 3, 4, 5), 9, 0),
    ],
)
def test_all_that_a_paper_prints_is_borne_out_or_a_listed_erratum(name, titles, matches, errata):
    parts = parts_of(name).values()

    statuses = [entry.status for part in parts for entry in part.entries]
    assert titles <= {part.title for part in parts}
    assert set(statuses) <= {None, "matches", "holds", "holds in part", "erratum"}
    assert (statuses.count("matches"), statuses.count("erratum")) == (matches, errata)


@pytest.mark.parametrize(("name", "count"), [("he2000", 9), ("he2012", 5), ("masuyama2003", 16)])
def test_what_he_and_masuyama_say_of_their_examples_holds_as_they_wrote_it(name, count):
    assert [claim.status for claim in claims_of(name)] == count * ["holds"]


def test_the_errata_list_as_true_in_part_exactly_the_claims_that_reproduce_finds_so():
    page = (ROOT / "docs" / "background" / "errata.md").read_text(encoding="utf-8")

    found = [claim.what for claim in claims_of("chakravarthy2022") if claim.status == "holds in part"]

    assert len(found) == 5
    assert found == [f"{text}." for text in re.findall(r"^\| \d \| (.*) \| holds in part \|", page, re.M)]


@pytest.mark.parametrize(("example", "quantity", "word"), [(2, "queue", "except PCA"), (5, "decay", "For PCA")])
def test_an_exception_for_pca_is_tested_on_the_values_of_pca(example, quantity, word):
    loads = chakravarthy2022.QUICK_LOADS

    def verdict(by_b):
        def surface(number, name):
            values = chakravarthy2022.surface(loads, number, name)
            if (number, name) == (example, quantity):
                values[chakravarthy2022_claims.PCA] *= np.array(by_b)[:, None]
            return values

        claims = chakravarthy2022_claims.CLAIMS[example](surface, np.array(loads))
        return next(bool(claim.holds) for claim in claims if word in claim.what)

    assert verdict([1, 1, 1, 1, 1]) != verdict([1, 1, 1, 0.5, 1])


@pytest.mark.parametrize(("stages", "rate"), [(1, 1), (5, 1), (3, 0.4)])
def test_equation_31_is_evaluated_and_adds_a_whole_service_for_the_rest_of_one(stages, rate):
    """So it exceeds the true mean by the part of the current service that is done, whenever somebody waits."""
    service = simq.Erlang(stages=stages, mean=0.5)
    load = rate * 0.5
    wait = load * 0.5 * (1 + 1 / stages) / (2 * (1 - load))
    # The stages of work in M/E_k/1, from their balance across each cut.
    work = [1 - load]
    for _ in range(400):
        work.append(load / stages * sum(work[-stages:]))
    excess = sum(p * 0.5 * (-n % stages) / stages for n, p in enumerate(work) if n > stages)

    assert chakravarthy2022.wait_as_printed(service, rate) == pytest.approx(wait + excess, rel=1e-10)
    assert [value.printed for value in parts_of("chakravarthy2022")["Equation 31"].entries] == [None, None]


def test_every_claim_of_masuyama_fails_on_some_random_values():
    claims, random = masuyama2003_claims, np.random.default_rng(1).random

    def verdicts():
        found = [
            *claims.on_efficiency(100 * random(18), 100 * random(24)),
            *claims.on_tails(random((3, 2, 31))),
            *claims.on_means(random((3, 2, 6)), example=2),
            *claims.on_work({"GD": random(2)}, {"GD": (0.3, 1.2)}),
            *claims.on_joint_laws(random((2, 5, 5))),
            next(claims.on_joint_laws(np.ones((2, 5, 5)))),
        ]
        return {claim.what: bool(claim.holds) for claim in found}

    assert not np.all([list(verdicts().values()) for _ in range(10)], axis=0).any()


@pytest.mark.parametrize(
    ("name", "title", "routes"),
    [
        ("he2012", "Table 6.1", {"age-process:doubling"}),
        ("he2012", "Table 6.2", {"age-process:newton"}),
        ("masuyama2003", "Table 4", {"workload:fft"}),
        ("horvath2016", "Table 1", {f"batch-qbd:algorithm-{n}" for n in (1, 2, 3)}),
        ("chakravarthy2022", "Figure 2", {"group-service:newton"}),
        ("he2000", "Figure 4", {"tree-qbd:accelerated"}),
    ],
)
def test_each_value_names_the_algorithm_that_computed_it(name, title, routes):
    assert {value.computed_by for value in parts_of(name)[title].entries} == routes


def test_chakravarthys_figure_2_shows_the_effect_of_b_within_two_decades():
    poisson = draw(parts_of("chakravarthy2022")["Figure 2"]).axes[1]

    low, high = poisson.get_ylim()
    at_half = [line.get_ydata()[2] for line in poisson.lines]

    assert high < 100 * low
    assert at_half == pytest.approx(np.array([0.300, 0.256, 0.242, 0.242, 0.252]) / 0.3, abs=2e-3)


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
    assert [claim.what for claim in claims if claim.holds or claim.partly] == []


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
