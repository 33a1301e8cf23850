"""A key that nobody has declared is refused by name, by everything that takes a model."""

import pickle
from typing import Annotated

import pytest

import analytic
import experiments
import simq
from analytic.methods.shared.lumping import Lumps
from analytic.solution import METHODS
from simq.engines.choice import engine_class, engine_name
from simq.measures import QUANTITIES, parse
from simq.model import spec
from simq.model.known_keys import ACCOUNTED_FOR
from simq.model.values import positive

ARRIVALS, SERVICE = simq.Poisson(0.5), simq.Exponential(1)
MM1 = {"arrivals": ARRIVALS, "service": SERVICE}
NewKey = Annotated[float, positive] | None
# Without these, the method would refuse the model even if it had no new key.
NEEDED = {
    "tree-qbd": {"discipline": "lcfs"},
    "priority": {"discipline": "priority"},
    "finite-room": {"capacity": 3},
    "impatience": {"patience": SERVICE},
    "fixed-service": {"service": simq.Deterministic(1)},
    "arrival-chain": {"arrivals": simq.Renewal(simq.Deterministic(2))},
    "departure-chain": {"capacity": 3},
    "offered-wait": {"patience": SERVICE},
    "insensitive": {"discipline": "sharing"},
}


class WithSiesta(simq.Model):
    siesta: NewKey = None
    shifts: Annotated[float, positive] = 1


@pytest.fixture
def add_key(monkeypatch):
    """Gives one of simq's own classes a key, as if it had been written in its source."""

    def forget_keys():
        for function in vars(spec).values():
            getattr(function, "cache_clear", lambda: None)()

    def add(table, key):
        monkeypatch.setitem(table.__annotations__, key, NewKey)
        monkeypatch.setattr(table, key, None, raising=False)
        forget_keys()

    yield add
    monkeypatch.undo()
    forget_keys()


@pytest.fixture(params=["subclass", "patched field"])
def build(request, add_key):
    if request.param == "subclass":
        return WithSiesta.parse
    add_key(simq.Model, "siesta")
    return simq.from_dict


def assert_refused(call, *arguments, key="siesta", **options):
    with pytest.raises(simq.Unsupported, match=f"the key '{key}'") as refusal:
        call(*arguments, **options)
    assert refusal.value.features == (key,)
    assert "simq simulate" not in str(refusal.value)


@pytest.mark.parametrize("method", [None, *METHODS])
def test_every_method_refuses_a_new_key(build, method):
    keys = MM1 | NEEDED.get(method, {})

    assert analytic.solve(build(keys), method)["load"] == 0.5
    assert_refused(analytic.solve, build(keys | {"siesta": 2}), method)


@pytest.mark.parametrize("engine", ["auto", "compiled", "simpy"])
def test_every_engine_refuses_a_new_key(build, engine):
    model = build(MM1 | {"siesta": 2})

    assert engine_name(build(MM1), engine, None) in ("compiled", "simpy")
    assert_refused(engine_name, model, engine, None)
    assert_refused(engine_class, model, engine.replace("auto", "simpy"), None)
    assert_refused(simq.simulate, model, engine=engine, customers=1000)


def test_every_quantity_refuses_a_new_key(build):
    for quantity in QUANTITIES:
        assert_refused(parse, quantity.replace("_level", "_level(1)"), build(MM1 | {"siesta": 2}))


@pytest.mark.parametrize("name", ["steady_state", "as_qbd", "work_counts"])
def test_the_functions_beside_solve_refuse_a_new_key(build, name):
    assert_refused(getattr(analytic, name), build(MM1 | {"siesta": 2}))


def test_comparing_sizing_and_sweeping_refuse_a_new_key(build):
    model = build(MM1 | {"siesta": 2})

    assert_refused(experiments.compare, model)
    assert_refused(experiments.size, model, "waiting_time.mean<=1")
    assert_refused(experiments.sweep, model, {"servers": [1, 2]})


def test_lumping_does_not_drop_a_new_key(build):
    keys = MM1 | {"arrivals": simq.Poisson(rates={f"class {n}": 0.01 for n in range(40)})}
    model = build(keys | {"siesta": 2})

    assert Lumps(build(keys)).are_worthwhile
    assert_refused(analytic.solve, model)
    assert_refused(Lumps(model).model_for, frozenset())


def test_a_new_key_leaves_stability_unknown_at_any_load(build):
    for rate in (0.5, 2):
        model = build(MM1 | {"arrivals": simq.Poisson(rate), "siesta": 2})

        assert model.stability.state == "unknown"
        assert_refused(analytic.solve, model)


def test_a_new_key_is_a_feature_only_where_it_differs_from_its_default():
    assert WithSiesta.parse(MM1 | {"shifts": 1}).features == set()
    assert WithSiesta.parse(MM1 | {"shifts": 3}).features == {"shifts"}


POISSON, EXPONENTIAL = {"kind": "poisson", "rate": 0.5}, {"kind": "exponential", "rate": 1}


@pytest.mark.parametrize(
    ("table", "keys", "path"),
    [
        (simq.CustomerClass, {"classes": {"customer": {"capacity": 2}}}, "classes.NAME.capacity"),
        (simq.Poisson, {"arrivals": POISSON | {"capacity": 2}}, "arrivals.capacity"),
        (
            simq.Poisson,
            {"arrivals": {"kind": "superposition", "streams": [POISSON | {"capacity": 2}]}},
            "arrivals.streams.capacity",
        ),
        (simq.Exponential, {"service": EXPONENTIAL | {"capacity": 2}}, "service.capacity"),
        (
            simq.GroupService,
            {"service": None, "group_service": {"times": [EXPONENTIAL], "capacity": 2}},
            "group_service.capacity",
        ),
    ],
)
def test_a_new_key_in_a_table_is_refused_even_if_the_model_has_one_of_that_name(add_key, table, keys, path):
    add_key(table, "capacity")
    model = simq.from_dict(MM1 | keys)

    assert_refused(analytic.solve, model, key=path)
    assert_refused(engine_name, model, "auto", None, key=path)


def test_a_new_kind_of_arrivals_is_refused():
    class Seasonal(simq.Poisson):
        kind = "seasonal"

    assert_refused(analytic.solve, simq.Model(Seasonal(0.5), SERVICE), key="arrivals.kind=seasonal")


def test_the_keys_that_are_accounted_for_are_those_of_the_tables_that_users_can_build():
    """A key that is missing would be refused, and one that is left over would let a later key of its name pass."""
    exported = [getattr(simq, name) for name in simq.__all__]
    tables = [each for each in exported if isinstance(each, type) and issubclass(each, spec.Spec)]

    assert len(tables) > 25
    for table in tables:
        assert set(ACCOUNTED_FOR[table.__name__].split()) == set(spec.keys_of(table).values()), table


def test_a_refusal_keeps_its_data_on_the_way_from_a_worker():
    with pytest.raises(simq.Unsupported) as refusal:
        analytic.solve(WithSiesta.parse(MM1 | {"siesta": 2}))
    copy = pickle.loads(pickle.dumps(refusal.value))

    assert (str(copy), copy.features) == (str(refusal.value), ("siesta",))
    assert copy.reasons == dict(refusal.value.reasons)
    assert list(copy.reasons) == list(METHODS)
