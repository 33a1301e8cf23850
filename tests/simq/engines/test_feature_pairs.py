"""The engines agree on every pair of features. `python -m tests.support.check_pairs` tries many more models."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simq import records
from simq.engines.choice import SUPPORTS, engine_class
from simq.model.features import ANY_DAY, Feature
from tests.support.check_pairs import check_engines
from tests.support.feature_pairs import allowed_pairs, covering_models, model_with, pairs_in
from tests.support.invariants import check_invariants
from tests.support.random_models import whole_run


def test_the_covering_models_hold_every_pair_that_a_model_allows():
    covered = set().union(*(pairs_in(model.features) for model in covering_models()))

    assert covered == allowed_pairs()
    assert set().union(*covered) == set(Feature) - ANY_DAY
    assert SUPPORTS["compiled"].features == set(Feature)


def test_the_engines_agree_on_the_covering_models_which_bring_every_kind_of_event_and_many_ties():
    runs = [check_engines(model, seed=1000 + place) for place, model in enumerate(covering_models())]

    events, server_events = (
        np.concatenate([getattr(run, name) for run in runs]) for name in ("events", "server_events")
    )
    assert set(events[:, records.CODE] % records.EVENT_TYPES) == set(range(records.LOSE_FROM_ORBIT + 1))
    assert set(server_events[:, records.CODE]) == set(range(records.SERVER_EVENT_TYPES))
    assert (np.diff(events[:, records.TIME]) == 0).mean() > 0.5


def test_they_also_agree_with_every_index_checked_and_where_all_tables_grow():
    command = [sys.executable, "-m", "tests.support.check_pairs", "--cover"]

    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True, check=False)

    assert done.returncode == 0, done.stderr[-3000:]
    assert "The engines agree" in done.stdout


@pytest.mark.parametrize("table", ["events", "leavers", "server_events"])
def test_the_invariants_notice_a_missing_row(table):
    model = model_with({Feature.SETUP, Feature.FEEDBACK}, 1)
    run = whole_run(model, engine_class(model, "simpy", None), [100])
    check_invariants(model, run)

    with pytest.raises(AssertionError):
        check_invariants(model, run._replace(**{table: np.delete(getattr(run, table), 2, axis=0)}))
