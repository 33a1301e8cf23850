"""The built wheel, away from the checkout, in a folder where nothing can be cached."""

import json
import os
import subprocess
import sys
import zipfile

from hatchling.build import build_wheel

from tests.support.pages import ROOT

MAIN = "import experiments.cli as cli, sys; print(cli.__file__, file=sys.stderr); cli.main()"


def test_the_wheel_runs_the_main_job_where_nothing_can_be_written(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    site, work, blocked = tmp_path / "site", tmp_path / "work", tmp_path / "blocked"
    zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))).extractall(site)
    work.mkdir()
    # A file in the place of each cache folder stops even root, whom permissions would not.
    for path in [blocked, *(package.parent / "__pycache__" for package in site.rglob("__init__.py"))]:
        path.touch()
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    arguments = ["compare", "he2012-example-6-1", "--seed", "1", "--out", "report", "--json"]

    result = subprocess.run(
        [sys.executable, "-c", MAIN, *arguments],
        cwd=work,
        env=environment | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )

    assert result.returncode == 0, result.stderr
    assert result.stderr.startswith(str(site))
    assert json.loads(result.stdout)["verdict"] == "agree"
    assert list((work / "report" / "figures").glob("*.svg"))
    assert all((site / package / "py.typed").exists() for package in ("simq", "analytic", "experiments"))
