"""A checkpoint notices every change in what a station reads, or refuses the station."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest
from scipy import stats

import simq
from simq.parallel.station_fingerprint import deep_fingerprint
from simq.running.job import Job
from tests.support.pages import ROOT
from tests.support.queues import poisson_queue
from tests.support.stations import Vacations

MODEL = poisson_queue(0.6)
SCRIPT = """
import argparse, collections, dataclasses, enum, functools, logging, math, operator, os, pathlib, random, sys, types
import numpy as np, pandas as pd, scipy.stats, simq
{setting}
class Mine(simq.Station):
    def idle(self):
        yield self.env.timeout({reading})
"""
# VALUE stands for what changes.
READABLE = {
    "a namespace": ("C = types.SimpleNamespace(pause=VALUE)", "C.pause"),
    "a namespace in a list": ("C = [types.SimpleNamespace(pause=VALUE)]", "C[0].pause"),
    "arguments": ("C = argparse.Namespace(pause=VALUE, out=pathlib.Path())", "C.pause"),
    "a partial": ("f = functools.partial(operator.mul, VALUE)", "f(1)"),
    "a partial's keyword": ("f = functools.partial(lambda x: x, x=VALUE)", "f()"),
    "a bound method": ("class C:\n def get(self): return self.x\nc = C(); c.x = VALUE; f = c.get", "f()"),
    "a built-in method": ("f = {1: VALUE}.get", "f(1)"),
    "slots": ("class C: __slots__ = 'x',\nc = C(); c.x = VALUE", "c.x"),
    "a dataclass": ("@dataclasses.dataclass\nclass C: x: float\nc = C(VALUE)", "c.x"),
    "a named tuple": ("c = collections.namedtuple('C', 'x')(VALUE)", "c.x"),
    "an enum": ("class C(enum.Enum): X = VALUE", "C.X.value"),
    "a cached property": ("class C:\n @functools.cached_property\n def x(self): return VALUE", "C().x"),
    "a cached function": ("@functools.cache\ndef f(): return VALUE", "f()"),
    "a class from a factory": ("C = dataclasses.make_dataclass('C', [('x', float, VALUE)])", "C().x"),
    "a class from type()": ("C = type('C', (simq.Station,), {'x': VALUE})", "C.x"),
    "a deque": ("c = collections.deque([VALUE])", "c[0]"),
    "a default": ("c = collections.defaultdict(lambda: VALUE)", "c[0]"),
    "nesting": ("c = [[1] * VALUE, [1] * (5 - VALUE)]", "len(c[0])"),
    "a set": ("c = {'a', 'b', 'c', 'x' * VALUE}", "len(max(c))"),
    "a table": ("c = pd.DataFrame({'x': [VALUE], 'name': ['a']})", "float(c.x[0])"),
    "a generator's seed": ("c = np.random.default_rng(VALUE)", "c.random()"),
    "a rare atom": ("c = scipy.stats.rv_discrete(values=([9, 99], [1 - VALUE / 1e6, VALUE / 1e6]))", "c.ppf(0.5)"),
    "a frozen law": ("c = scipy.stats.expon(scale=VALUE)", "c.rvs(random_state=self.random)"),
    "a law of simq": ("c = simq.Deterministic(VALUE)", "c.mean()"),
    "a module": ("import settings; settings.PAUSE = VALUE", "settings.PAUSE"),
    "a whole module": ("import settings; settings.PAUSE = VALUE", "getattr(settings, 'PAUSE')"),
    "a late import": ("sys.modules['settings'].X = VALUE\ndef f():\n import settings\n return settings.X", "f()"),
    "a closure": ("f = (lambda x: lambda: x)(VALUE)", "f()"),
    "libraries": ("log = logging.getLogger('x')", "log.debug('') or math.sqrt(VALUE) + np.sum(0 * random.random())"),
}  # fmt: skip
UNREADABLE = {
    "open": ("", "float(open('pause').read())"),
    "FILE": ("FILE = pathlib.Path('pause')", "float(FILE.read_text())"),
    "loadtxt": ("", "np.loadtxt('pause')"),
    "np.load": ("", "np.load('pause')"),
    "pd.read_json": ("", "pd.read_json('pause').x[0]"),
    "os.environ": ("", "float(os.environ['PAUSE'])"),
    "os.getenv": ("", "float(os.getenv('PAUSE'))"),
    "globals": ("", "globals()['PAUSE']"),
    "pauses": ("pauses = (x for x in range(9))", "next(pauses)"),
}


@pytest.fixture(autouse=True)
def _settings(monkeypatch):
    module = ModuleType("settings")
    module.__file__ = "settings.py"
    monkeypatch.setitem(sys.modules, "settings", module)


def station(setting, reading, value=2):
    names = {"__name__": "__main__"}
    exec(SCRIPT.format(setting=setting, reading=reading).replace("VALUE", str(value)), names)
    return names["Mine"]


def run(station, folder, model=MODEL):
    return simq.simulate(model, "load", customers=20, station=station, checkpoint=folder).to_dict()


@pytest.mark.parametrize("case", READABLE)
def test_a_change_in_what_a_station_reads_makes_it_another_station(case, tmp_path):
    assert run(station(*READABLE[case]), tmp_path) == run(station(*READABLE[case]), tmp_path)
    with pytest.raises(simq.ModelError, match="another station"):
        run(station(*READABLE[case], value=3), tmp_path)


@pytest.mark.parametrize("name", UNREADABLE)
def test_a_station_that_reads_what_cannot_be_seen_is_refused_before_anything_is_written(name, tmp_path):
    with pytest.raises(simq.ModelError, match=f"checkpoint: .*{name}.*could not tell when that changes"):
        run(station(*UNREADABLE[name]), tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_station_is_the_same_in_another_process():
    script = (
        "import sys, types\nfrom tests.simq.parallel.test_station_fingerprint import READABLE, station\n"
        "from simq.parallel.station_fingerprint import deep_fingerprint\n"
        "sys.modules['settings'] = types.ModuleType('settings'); sys.modules['settings'].__file__ = 'settings.py'\n"
        "print(*(deep_fingerprint(station(*case), '') for case in READABLE.values()))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "random"}

    there = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment, text=True).split()

    assert dict(zip(READABLE, there, strict=True)) == {
        name: deep_fingerprint(station(*case), "") for name, case in READABLE.items()
    }


def test_a_distribution_of_ones_own_is_known_by_more_than_some_quantiles(tmp_path):
    def model(rare):
        return simq.Model(simq.Poisson(0.1), stats.rv_discrete(values=([1, 99], [1 - rare, rare])))

    assert run(None, tmp_path, model(1e-5)) == run(None, tmp_path, model(1e-5))
    with pytest.raises(simq.ModelError, match="another model"):
        run(None, tmp_path, model(2e-5))


def test_a_worker_reads_the_values_that_a_module_has_here():
    options = {"customers": 200, "replications": 2, "seed": 1, "station": station(*READABLE["a module"])}

    assert simq.simulate(MODEL, workers=2, **options).to_dict() == simq.simulate(MODEL, **options).to_dict()


def test_a_stations_checkpoint_from_the_first_release_opens_with_a_warning(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parent / "version-1" / "station", tmp_path / "kept")
    monkeypatch.setattr(Job, "replication", lambda *_: pytest.fail("finished work was done again"))

    with pytest.warns(RuntimeWarning, match="did not record the objects"):
        assert run(Vacations, folder)["seed"] == 5
    with pytest.raises(simq.ModelError, match="another station"):
        run(station("", "1"), folder)
