"""Holds the engines to equal records and to the invariants, with every index of the compiled code checked.

python -m tests.support.check_pairs           three models for each pair of features
python -m tests.support.check_pairs --cover   only a few models that together hold every pair
python -m tests.support.check_pairs --days    only the models with a horizon
python -m tests.support.check_pairs --networks [COUNT [FIRST_SEED]]   random networks instead
"""

import os
import sys
from contextlib import nullcontext
from dataclasses import replace

if __name__ == "__main__":
    os.environ["NUMBA_BOUNDSCHECK"] = "1"  # before numba loads

import numpy as np

from simq.encoding import Encoding, NetworkEncoding
from simq.engines.choice import day_engine, engine_class
from simq.engines.compiled.general.engine import GeneralEngine
from simq.sampling.streams import Seed
from tests.support.feature_pairs import covering_models, growing_models, models_for_each_pair
from tests.support.invariants import OneDay, check_day_invariants, check_invariants, split_days
from tests.support.network_kernels import cramped, random_plain_network
from tests.support.network_runs import check_network_engines
from tests.support.random_models import whole_run
from tests.support.random_networks import random_network

CUSTOMERS = 400
DAYS = 8
NETWORKS = 3000


def check_engines(model, seed=1, customers=CUSTOMERS):
    """Each engine gets the customers in other blocks. The general kernel also runs what the plain loop would."""
    random = np.random.default_rng(seed)

    def run(engine, cuts):
        ends = np.unique([0, *random.integers(customers, size=cuts), customers])
        return whole_run(model, engine, np.diff(ends).tolist(), seed)

    reference = run(engine_class(model, "simpy", None), cuts=3)
    check_invariants(model, reference)
    for engine in dict.fromkeys([GeneralEngine, engine_class(model, "compiled", None)]):
        for name, ours, theirs in zip(reference._fields, run(engine, cuts=12), reference, strict=True):
            np.testing.assert_array_equal(ours, theirs, f"{name} of {engine.__name__}")
    return reference


def check_day_engines(model, seed=1, days=DAYS, ticks_per_unit=None):
    """Each engine gets the days in other blocks. A coarse clock makes arrivals tie with changes of schedule."""
    random, encoding = np.random.default_rng(seed), Encoding.of(model)
    if ticks_per_unit:
        encoding = replace(encoding, ticks_per_unit=ticks_per_unit, slack=0)

    def run(name, cuts):
        engine = day_engine(model, encoding, Seed(seed), name, None)
        ends = np.unique([0, *random.integers(days, size=cuts), days])
        return [day for count in np.diff(ends).tolist() for day in split_days(engine.run(count))]

    reference = run("simpy", cuts=1)
    for number, (ours, theirs) in enumerate(zip(run("compiled", cuts=2), reference, strict=True)):
        check_day_invariants(model, encoding, theirs)
        for name, our_table, their_table in zip(OneDay._fields, ours, theirs, strict=True):
            assert np.array_equal(our_table, their_table), f"{name} of day {number}"
    return reference


def check_networks(count=NETWORKS, first_seed=0):
    """Every third has a horizon, and most of those a coarse clock, so that arrivals tie with changes of schedule.

    Every seventh is one for the plain loop, and every other has no room to spare in its arrays.
    """
    deadlocks = 0
    for seed in range(first_seed, first_seed + count):
        network = random_plain_network(seed) if seed % 7 == 0 else random_network(seed, days=seed % 3 == 2)
        encoding = NetworkEncoding.of(network)
        if network.day and (per_unit := (2, 4, None)[seed % 5 // 2]):
            whole, *stations = (
                replace(e, ticks_per_unit=per_unit, slack=0) for e in (encoding.whole, *encoding.stations)
            )
            encoding = NetworkEncoding(whole, tuple(stations))
        try:
            with cramped() if seed % 2 else nullcontext():
                deadlocks += not check_network_engines(network, seed, encoding)
        except Exception as error:
            error.add_note(f"network {seed} has {sorted(network.features)}")
            raise
    print(f"The engines agree on {count} networks, of which {deadlocks} end in a deadlock.")


def main(only_cover, kinds):
    choose = covering_models if only_cover else models_for_each_pair
    models = [model for days in kinds for model in (*choose(days), *growing_models(days))]
    for seed, model in enumerate(models):
        try:
            if not model.day:
                check_engines(model, seed)
            elif model.horizon < 1:
                check_day_engines(model, seed, days=2)
            else:
                check_day_engines(model, seed, ticks_per_unit=(2, 4, None)[seed % 5 // 2])
        except Exception as error:
            error.add_note(f"model {seed} has {sorted(model.features)}")
            raise
    print(f"The engines agree on {len(models)} models.")


if __name__ == "__main__":
    if "--networks" in sys.argv:
        check_networks(*map(int, sys.argv[sys.argv.index("--networks") + 1 :]))
    else:
        main(only_cover="--cover" in sys.argv, kinds=[True] if "--days" in sys.argv else [False, True])
