import copy
import pickle
from dataclasses import is_dataclass

import numpy as np
import pytest
from scipy import stats

import analytic
import simq
from simq.model.freezing import FrozenDict
from simq.model.spec import Spec


def models(gaps, times, rates, parts):
    sample = simq.Empirical(times)
    classes = {"a": simq.Mixture([0.5, 0.5], parts), "b": {"service": stats.gamma(2, scale=0.1), "patience": sample}}
    return [
        simq.Model(simq.Poisson(rates=rates), classes=classes),
        simq.Model(simq.Trace({"gap": gaps, "work": times}, column="gap", values="gaps", service_column="work")),
        simq.Model(simq.BMAP([[-3]], [gaps[:1, None], gaps[1:2, None]]), simq.Discrete(times, [0.5, 0.25, 0.25])),
    ]


def containers():
    return np.array([1.0, 2, 3]), np.array([0.1, 0.2, 0.3]), {"a": 0.5, "b": 0.25}, [simq.PhaseType([1], [[-4]])] * 2


def changeable(value):
    """Whatever is stored in a model, at any depth, and can be changed in place."""
    if isinstance(value, Spec) or is_dataclass(value):
        return changeable(tuple(vars(value).values()))
    if isinstance(value, tuple | FrozenDict):
        return [each for entry in (value.values() if isinstance(value, dict) else value) for each in changeable(entry)]
    is_open = value.flags.writeable if isinstance(value, np.ndarray) else isinstance(value, list | dict | set)
    return [value] if is_open else []


@pytest.mark.parametrize(
    "again", [lambda m: m, copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m)), lambda m: m.replace()]
)
def test_nothing_in_a_model_or_its_copy_can_be_changed(again):
    for model in models(*containers()):
        assert model.priority_levels
        other = again(model)

        assert (other, hash(other), other.load) == (model, hash(model), model.load)
        assert changeable(other) == []


def test_each_way_to_change_a_mapping_is_refused():
    model = models(*containers())[0]
    for change, arguments in {
        "__setitem__": ("a", 1), "__delitem__": ("a",), "__ior__": ({},), "update": ({},), "setdefault": ("c",),
        "pop": ("a",), "popitem": (), "clear": (),
    }.items():  # fmt: skip
        with pytest.raises(TypeError, match="frozen; replace"):
            getattr(model.classes, change)(*arguments)
    with pytest.raises(AttributeError, match="frozen"):
        del model.classes

    changed = model.replace(classes=model.classes | {"b": simq.Exponential(1)})

    assert analytic.solve(changed)["load"] == pytest.approx(0.5 / 4 + 0.25)


def test_the_callers_containers_stay_the_callers():
    gaps, times, rates, parts = containers()
    times.flags.writeable = False
    built = models(gaps, times, rates, parts)

    times.flags.writeable = True
    gaps *= 2
    times *= 2
    rates.clear()
    parts.clear()
    built[0].to_dict()["arrivals"]["rates"]["a"] = 9

    assert built == models(*containers())
    assert (built[1].trace.rows.gaps.tolist(), built[1].trace.rows.services[0]) == ([1, 2, 3], 0.1)
    assert built[0].patience_of("b").mean() == pytest.approx(0.2)
