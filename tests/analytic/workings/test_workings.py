"""What the workings of every paper have in common: look-up, labels, listing and refusals."""

import doctest

import numpy as np
import pytest

import analytic
import experiments
import simq
from analytic.workings import workings as workings_module

MM1 = simq.Model(simq.Poisson(3), simq.Exponential(4))
EXAMPLES = [
    "he2012-example-6-1", "masuyama2003-example-1-n-gd-2", "horvath2016-example-7-1", "chakravarthy2022-example-1-era",
    "he2000-example-5-3",
]  # fmt: skip
INDICES = {"n": (1, 0), "x": 0.5}  # any other is 1


@pytest.mark.parametrize("example", EXAMPLES)
def test_all_that_is_listed_can_be_had_and_every_array_has_a_label_for_each_state(example):
    workings = analytic.solve(experiments.example(example)).workings(example.split("-")[0])

    for letter in workings:
        value, indices = workings[letter], []
        if callable(value):
            names = repr(value).partition("a function of ")[2].partition(":")[0].split(", ")
            indices = [INDICES.get(name, 1) for name in names]
            value = value(*indices)
        assert f"\n{letter} " in str(workings)
        if isinstance(value, np.ndarray):
            table = workings.table(letter, *indices)
            assert np.array_equal(table.to_numpy().reshape(value.shape), value)
            assert table.index.is_unique
            assert not value.flags.writeable
        else:
            assert isinstance(value, float | analytic.TreeQbd)
    assert workings._repr_html_().count("<tr>") == 1 + len(list(workings))


def test_the_example_in_the_docstring_gives_what_it_shows():
    assert doctest.testmod(workings_module) == (0, 3)


def test_listing_solves_nothing(monkeypatch):
    exact = analytic.solve(MM1)
    monkeypatch.setattr(np.linalg, "inv", lambda _: pytest.fail("a matrix was inverted"))

    assert "(21)" in str(exact.workings("he2012"))
    assert "T" in exact.workings("he2012")
    with pytest.raises(pytest.fail.Exception):
        exact.workings("he2012")["T"]


MIXED = simq.Model(simq.MMAP([[-1]], [simq.Mark(["a", "b"], [[1]])]), simq.Deterministic(0.1))
TRANSIENT = MM1.replace(arrivals=simq.MAP([[-2, 1], [0, -1]], [[1, 0], [0, 1]], X=np.zeros((2, 2)), Y=np.eye(2)))
PAIRS = simq.Model(simq.Poisson(1), group_service=simq.GroupService([simq.Exponential(1)], min_size=2))
LONG_BATCHES = simq.Model(
    simq.MMAP([[-64]], [simq.Mark(["a"] * size, [[1]]) for size in range(1, 65)]), simq.Exponential(1e4)
)


@pytest.mark.parametrize(
    ("model", "paper", "cause"),
    [
        (MM1, "he2000", "he2000 does not cover.*These papers do: he2012, masuyama2003, horvath2016, chakravarthy2022"),
        (MM1.replace(servers=2), "he2012", "one server.*Nor does any"),
        (MM1.replace(capacity=3), "horvath2016", "does not cover"),
        (MIXED, "masuyama2003", "batches of one class"),
        (TRANSIENT, "he2012", "leave one for good"),
        (PAIRS, "chakravarthy2022", "no minimum size"),
        (LONG_BATCHES, "he2012", "order 2,080, and the limit is 2,000"),
        (simq.Model(simq.Poisson(1), simq.Erlang(2, mean=1), servers=10, discipline="lcfs"), "he2000", r"2\^10"),
    ],
)
def test_a_model_that_the_paper_does_not_cover_is_refused_with_the_cause(model, paper, cause):
    with pytest.raises(simq.Unsupported, match=cause):
        analytic.solve(model).workings(paper)


def test_a_letter_that_this_model_lacks_is_not_listed_and_says_why():
    workings = analytic.solve(experiments.example("horvath2016-example-7-1")).workings("horvath2016")

    assert "X" not in workings
    assert "X" not in list(workings)
    with pytest.raises(simq.Unsupported, match="independent arrivals and services"):
        workings["X"]


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda exact: exact.workings("he2021"), "Did you mean 'he2012'"),
        (lambda exact: exact.workings(["he2012"]), "unknown paper"),
        (lambda exact: exact.workings("he2012")["theta_to"], "Did you mean 'theta_tot'"),
        (lambda exact: exact.workings("horvath2016")["T"], r"'T \(Theorem 5\)' or 'T \(Theorem 8\)'"),
        (lambda exact: exact.workings("he2012")["R_J"]("gold"), "J of R_J: unknown batch 'gold'"),
        (lambda exact: exact.workings("he2012").table("rho"), "no states"),
        (lambda exact: exact.workings("masuyama2003")["A_k"]("customer"), "takes k and n"),
        (lambda exact: exact.workings("masuyama2003")["p"]((1, 2)), "one count for each of customer"),
        (lambda exact: exact.workings("masuyama2003")["p"](-1), "from 0 up"),
        (lambda exact: exact.workings("horvath2016")["alpha"](-1), "cannot be negative"),
        (lambda exact: exact.workings("chakravarthy2022")["R_j"](2), "at most 1"),
    ],
)
def test_a_bad_name_or_index_is_an_error_that_names_it(ask, cause):
    with pytest.raises(simq.ModelError, match=cause):
        ask(analytic.solve(MM1))


@pytest.mark.parametrize(("paper", "letter"), [("he2012", "L(n)"), ("masuyama2003", "p(n)")])
def test_an_index_past_a_limit_is_refused_at_once(paper, letter):
    with pytest.raises(simq.Unsupported, match="limit"):
        analytic.solve(MM1).workings(paper)[letter](10**8)
