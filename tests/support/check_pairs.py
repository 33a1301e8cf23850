"""Holds the engines to equal records and to the invariants, with every index of the compiled code checked.

python -m tests.support.check_pairs           three models for each pair of features
python -m tests.support.check_pairs --cover   only a few models that together hold every pair
"""

import os
import sys

if __name__ == "__main__":
    os.environ["NUMBA_BOUNDSCHECK"] = "1"  # before numba loads

import numpy as np

from simq.engines.choice import engine_class
from simq.engines.compiled.general.engine import GeneralEngine
from tests.support.feature_pairs import covering_models, growing_models, models_for_each_pair
from tests.support.invariants import check_invariants
from tests.support.random_models import whole_run

CUSTOMERS = 400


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


def main(only_cover):
    models = [*(covering_models() if only_cover else models_for_each_pair()), *growing_models()]
    for seed, model in enumerate(models):
        try:
            check_engines(model, seed)
        except Exception as error:
            error.add_note(f"model {seed} has {sorted(model.features)}")
            raise
    print(f"The engines agree on {len(models)} models.")


if __name__ == "__main__":
    main(only_cover="--cover" in sys.argv)
