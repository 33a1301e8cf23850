"""The signatures of the classes of a model say what the classes really take, and a type checker can use them."""

import inspect
import re
import subprocess
import sys
from typing import get_type_hints

import pytest

import analytic
import simq
from analytic.distributions.base import CountDistribution, TimeDistribution
from analytic.distributions.joint import JointDistribution, StringDistribution
from simq.model.spec import PYTHON_SPELLINGS, Spec, keys_of
from simq.model.values import Positive
from tests.support.pages import ROOT

EXPORTED = [getattr(simq, name) for name in simq.__all__]
TABLES = [each for each in EXPORTED if inspect.isclass(each) and issubclass(each, Spec)]
DISTRIBUTIONS = [TimeDistribution, CountDistribution, JointDistribution, StringDistribution]

RELEASED_ORDER = {
    "BMAP": "D0 D", "CustomerClass": "service", "Deterministic": "value", "Discrete": "values probabilities",
    "DiscreteSize": "values probabilities", "Empirical": "file", "Erlang": "stages rate", "Exponential": "rate",
    "FixedSize": "value", "Gamma": "shape scale", "GeometricSize": "mean", "GroupService": "times",
    "Hyperexponential": "probabilities rates", "Lognormal": "", "MAP": "D0 D1", "MMAP": "D0 marks", "MMPP": "Q rates",
    "Mark": "batch D", "Mixture": "probabilities parts", "Model": "arrivals service", "Normal": "mu sigma",
    "Pareto": "shape scale", "PhaseType": "alpha T", "PhaseTypeSize": "alpha P", "Poisson": "rate",
    "QBD": "L0 L F B", "Renewal": "time", "SemiMarkov": "transitions", "ServiceProcess": "S0 S1",
    "Superposition": "streams", "Trace": "file", "Transition": "from to probability time batch",
    "Triangular": "low mode high", "Uniform": "low high", "Weibull": "shape scale",
}  # fmt: skip

RIGHT_CALLS = """\
from fractions import Fraction
from pathlib import Path
import numpy as np
import pandas as pd
from scipy import stats
import simq
law = simq.Erlang(2, mean="1/3")
simq.Erlang(np.int64(2), Fraction(1, 3), mean=None)
simq.PhaseType([1, 0], [["-1/3", "1/3"], [0, -1.5]], rebalance=True)
simq.PhaseType(np.array([1, 0]), "[-2 1; 0 -5]")
simq.Mixture((0.5, "1/2"), [law, {"kind": "exponential", "mean": 2}])
simq.Renewal(stats.gamma(2), class_="a", size=simq.GeometricSize(mean=2))
simq.Poisson(rates={"a": 1, 2: "1/2"}, size={"kind": "fixed", "value": 2})
simq.BMAP([[-3]], [[[1]], np.array([[2.0]])])
simq.MMAP([[-3]], [simq.Mark(["a"], [[1]]), {"batch": ["b"], "D": [[2]]}])
simq.SemiMarkov([simq.Transition(from_=1, to=1, probability=1, time=law, batch=["a"])])
simq.Empirical(pd.Series([1.0, 2.0]), mean=3)
simq.Trace(data={"gap": [1, 2], "work": [1, 1]}, column=1, values="gaps", service_column={"work": 0.5})
if Path("log.csv").exists():
    simq.Trace(Path("log.csv"), column=["Date", "Time"], where={"answered": "Y"}, between=(0, 10))
    simq.MAP({"file": "fitted.mat"}, {"file": "fitted.mat", "name": "H1"})
simq.Model(simq.Poisson(1), law, servers=None, patience=stats.expon())
simq.Model({"kind": "poisson", "rate": 1}, group_service=simq.GroupService([law, law], min_size=2))
model = simq.Model(simq.Poisson(rates={"a": 1, "b": 1}), classes={"a": law, "b": simq.CustomerClass(law, priority=1)})
servers: int = model.replace(servers=2).servers
stages: int = law.stages
"""
WRONG_CALLS = {
    "simq.Erlang(2, maen=1)": "call-arg",
    "simq.Erlang(mean=1)": "call-arg",
    "simq.Erlang(2.5, mean=1)": "arg-type",
    "simq.Exponential([1, 2])": "arg-type",
    "simq.PhaseType([1], [-1])": "list-item",
    "simq.Poisson(1, size=law)": "arg-type",
    "simq.Trace([1, 2], time_scael=2)": "call-arg",
    "simq.Model(simq.Poisson(1), 2.0)": "arg-type",
    "simq.Model(law, simq.Poisson(1))": "arg-type",
    "simq.Model(simq.Poisson(1), law, server=2)": "call-arg",
    "simq.Erlnag(2, mean=1)": "attr-defined",
}


@pytest.mark.parametrize("table", TABLES)
def test_the_arguments_are_the_keys_with_their_defaults(table):
    arguments = inspect.signature(table).parameters.values()
    keys = {key: getattr(table, attribute, inspect.Parameter.empty) for attribute, key in keys_of(table).items()}

    assert {PYTHON_SPELLINGS.get(each.name, each.name): each.default for each in arguments} == keys
    assert get_type_hints(table.__init__).keys() == {*(each.name for each in arguments), "return"}


def test_the_arguments_keep_their_released_positions():
    assert {name: " ".join(getattr(simq, name).positional) for name in RELEASED_ORDER} == RELEASED_ORDER


@pytest.mark.parametrize("table", TABLES)
def test_a_class_has_an_example(table):
    assert ">>> " in table.__doc__


@pytest.mark.parametrize("kind", [*TABLES, analytic.TreeQbd, *DISTRIBUTIONS])
def test_public_methods_and_properties_have_docstrings(kind):
    def is_documented(name):
        members = [vars(base)[name] for base in kind.__mro__ if name in vars(base)]
        return any(getattr(member, "__func__", member).__doc__ for member in members)

    public = [name for name in dir(kind) if name[0] != "_" and hasattr(inspect.getattr_static(kind, name), "__get__")]

    assert public
    assert [name for name in public if not is_documented(name)] == []


def test_a_key_that_is_a_word_of_python_may_be_spelt_either_way():
    law = simq.Exponential(1)

    assert simq.Poisson(1, **{"class": "a"}) == simq.Poisson(1, class_="a") != simq.Poisson(1)
    assert simq.Transition(**{"from": 2}, to=1, probability=1, time=law, batch=["a"]).from_ == 2


def test_a_bad_call_is_a_model_error_that_says_what_to_do():
    with pytest.raises(simq.ModelError, match=r"unknown key 'maen'\. Did you mean 'mean'\?"):
        simq.Erlang(2, maen=1)
    with pytest.raises(simq.ModelError, match="the key 'stages' is missing"):
        simq.Erlang(mean=1)


def test_a_subclass_takes_a_new_key_without_a_signature_of_its_own():
    class Delayed(simq.Erlang):
        delay: Positive | None = None

    law = Delayed(2, 4, delay="1/2")

    assert law.replace(stages=3).to_dict() == {"kind": "erlang", "stages": 3, "rate": 4, "delay": 0.5}


def test_mypy_passes_the_calls_that_work_and_flags_those_that_do_not(tmp_path):
    names = {}
    exec(RIGHT_CALLS, names)
    for call in WRONG_CALLS:
        with pytest.raises((simq.ModelError, AttributeError)):
            exec(call, names)
    script = tmp_path / "calls_to_check.py"
    script.write_text(text := RIGHT_CALLS + "\n".join(WRONG_CALLS))

    # With any other options than the project's, this run and a plain `mypy` would each discard the other's cache.
    report = subprocess.run([sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True).stdout

    errors = re.findall(r"calls_to_check\.py:(\d+): error: .*\[(.+)\]$", report, flags=re.M)
    assert {text.splitlines()[int(line) - 1]: code for line, code in errors} == WRONG_CALLS, report
