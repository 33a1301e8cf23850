import re
from importlib import import_module
from operator import attrgetter

import pytest

import analytic
import experiments
import simq
from experiments.cli import COMMANDS
from tests.support.pages import ROOT, run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    names = run_page(page)

    assert ("__builtins__" in names) == ("```python" in page.read_text(encoding="utf-8"))


@each_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*\.\w+)?(#[\w-]+)?\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor[1:] in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_names_every_export_and_command():
    reference, commands = (
        (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8") for name in ("python.md", "commands.md")
    )
    for package in (simq, analytic, experiments):
        for name in set(package.__all__) - {"__version__"}:
            assert getattr(package, name)
            assert re.search(rf"`{name}[`(]", reference), name
    assert all(f"`simq {name}" in commands for name in COMMANDS)


def test_the_site_shows_the_docstring_of_every_export():
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs" / "reference" / "api").glob("*.rst"))
    packages = (simq, analytic, analytic.chains, analytic.fitting, experiments, import_module("experiments.papers"))
    exported = {
        f"{each.__name__}.{name}" for each in packages for name in each.__all__ if callable(getattr(each, name))
    }
    assert exported - set(re.findall(r"^\.\. auto\w+:: (\S+)", pages, re.M)) == set()


def test_the_contents_list_every_page():
    contents = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    listed = {ROOT / "docs" / path for path in re.findall(r"^- \[.*?\]\((\S+\.md)\)", contents, re.M)}
    assert listed == set(PAGES) - {ROOT / "README.md", ROOT / "docs" / "index.md"}


@each_page
def test_the_source_that_a_page_names_exists(page):
    """A path is written from the top of the repository, and `path.py::name` is something that the file defines."""
    text = page.read_text(encoding="utf-8")
    for path, name in re.findall(
        r"`((?:simq|analytic|experiments|tests|docs|\.ci)/(?!_build)[\w./-]*)(?:::([\w.]+))?`", text
    ):
        assert (ROOT / path).exists(), path
        if name:
            assert attrgetter(name)(import_module(path.removesuffix(".py").replace("/", "."))) is not None


def test_the_pages_that_the_source_names_exist():
    files = [file for package in (simq, analytic, experiments) for file in (ROOT / package.__name__).rglob("*.py")]
    named = {path for file in files for path in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8"))}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []
