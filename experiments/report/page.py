"""HTML pages that hold all they show, and so open offline.

A page's template extends `templates/base.html`, and uses the macros of `templates/parts.html`.
"""

import math
import platform
import re
from base64 import b64encode
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from experiments.bottleneck import percent
from experiments.report.day_schedules import is_a_day, schedule_table
from experiments.report.files import write_text
from experiments.report.model_summary import model_facts, model_tables
from experiments.report.model_words import model_in_words
from experiments.report.network_words import network_in_words, stations_in_words
from experiments.wording import WARNING, fit_warnings, interval_name, interval_text
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.version import __version__
from simq.wording import time_unit_of

MISSING = "–"
LIBRARIES = ("numpy", "scipy", "numba", "simpy", "matplotlib")


def number(value: Any, digits: int = 5) -> str:
    """A number to `digits` significant digits. Whole counts keep all theirs, and text stays as it is."""
    if value is None or value != value:
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.{digits}g}".replace("inf", "∞")


def interval(low: float | None, high: float | None, resolved: bool = True) -> str:
    if low is None or high is None or math.isnan(low) or math.isnan(high):
        return MISSING
    return interval_text(low, high, resolved, number)


def split_notes(notes: Iterable[str], *models: Model | Network | Chain | None) -> tuple[list[str], list[str]]:
    """The warnings, with those that the models carry from a fit, and the other notes. Each is given once."""
    notes = list(dict.fromkeys(notes))
    warnings = fit_warnings(*models) + [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
    return list(dict.fromkeys(warnings)), [note for note in notes if not note.startswith(WARNING)]


def _capitalized(text: str) -> str:
    """Unless it starts with the name of a measure or a key, which must stay as it is typed."""
    return text if re.match(r"\w*[_.\[:]", text) else text[:1].upper() + text[1:]


def _embedded(svg: str) -> str:
    return f"data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}"


@cache
def versions() -> dict[str, str]:
    return {"simq": __version__, "Python": platform.python_version(), **{name: version(name) for name in LIBRARIES}}


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("experiments.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, embedded=_embedded, capitalized=_capitalized, percent=percent)
    environment.globals.update(interval=interval, versions=versions, model_facts=model_facts, model_tables=model_tables)
    environment.globals.update(model_in_words=model_in_words, time_unit_of=time_unit_of, schedule_table=schedule_table)
    environment.globals.update(network_in_words=network_in_words, stations_in_words=stations_in_words)
    environment.globals.update(interval_name=interval_name)
    environment.tests.update(network=lambda model: isinstance(model, Network))
    environment.tests.update(chain=lambda model: isinstance(model, Chain), day=is_a_day)
    return environment


def write_page(
    path: Path,
    template: str,
    *,
    title: str,
    command: str,
    seed: int | None,
    warnings: Iterable[str] = (),
    **context: Any,
) -> None:
    """Fill a template. `command` is the command line or the Python call that repeats the work.

    The `warnings` stand right under the block `answer`, before all else.
    """
    page = _environment().get_template(template)
    write_text(path, page.render(title=title, command=command, seed=seed, warnings=list(warnings), **context))
