"""Every exported name explains itself: a full signature, a NumPy docstring that matches it, and examples that run."""

import doctest
import inspect
import re

import numpy as np
import pytest

import analytic
import analytic.fitting
import experiments
import simq

EXPORTED = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (simq, analytic, analytic.chains, analytic.fitting, experiments)
    for name in package.__all__
}
CALLABLES = [name for name, thing in EXPORTED.items() if callable(thing)]
FUNCTIONS = [name for name in CALLABLES if not inspect.isclass(EXPORTED[name])]


def sections(thing) -> dict[str, str]:
    """The parts of a thing's own docstring, by heading. What comes before the first heading is under ""."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return {"": opening.strip(), **dict(zip(rest[::2], rest[1::2], strict=True))}


def described(section: str) -> list[str]:
    """The names that a section lists, as `name : type` or `one, two : type`, with a description under them."""
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n +\S", section, flags=re.M)
    return [name for entry in entries for name in entry.split(", ")]


def test_what_is_exported_is_a_class_a_function_a_documented_module_or_the_version():
    others = {name: thing for name, thing in EXPORTED.items() if name not in CALLABLES}

    assert others.keys() == {"simq.__version__", "analytic.chains", "analytic.fitting"}
    assert analytic.chains.__doc__
    assert analytic.fitting.__doc__


@pytest.mark.parametrize("name", CALLABLES)
def test_the_signature_names_every_argument_and_its_type(name):
    signature = inspect.signature(EXPORTED[name])
    parameters = signature.parameters.values()

    assert [str(each) for each in parameters if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)] == []
    assert [each.name for each in parameters if each.annotation is each.empty] == []
    assert name not in FUNCTIONS or signature.return_annotation is not signature.empty


@pytest.mark.parametrize("name", CALLABLES)
def test_the_signature_is_in_the_source_where_an_editor_sees_it(name):
    assert not hasattr(EXPORTED[name], "__signature__")


@pytest.mark.parametrize("name", CALLABLES)
def test_the_docstring_describes_exactly_the_arguments(name):
    """The class of a result, which users read but do not build, may describe its arguments as Attributes."""
    parts, arguments = sections(EXPORTED[name]), list(inspect.signature(EXPORTED[name]).parameters)

    assert parts[""]
    if name not in FUNCTIONS and "Parameters" not in parts:
        assert [each for each in arguments if each not in described(parts.get("Attributes", ""))] == []
    else:
        listed = described(parts.get("Parameters", "")) + described(parts.get("Other Parameters", ""))
        assert sorted(listed) == sorted(arguments)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_an_example(name):
    assert ">>> " in sections(EXPORTED[name]).get("Examples", "")


def examples_of(name: str) -> list[doctest.DocTest]:
    """Those of its methods too. They may use the three packages, `np` and the name itself without an import."""
    known = {"simq": simq, "analytic": analytic, "experiments": experiments, "np": np}
    found = doctest.DocTestFinder().find(EXPORTED[name], name, globs=known | {name.split(".")[-1]: EXPORTED[name]})
    return [each for each in found if each.examples]


@pytest.mark.parametrize("example", [each for name in CALLABLES for each in examples_of(name)], ids=lambda it: it.name)
def test_an_example_gives_what_it_shows(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []

    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(example, out=report.append)

    assert not outcome.failed, "".join(report)
