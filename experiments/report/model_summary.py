"""A model in a few lines, however large it is."""

import json
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from simq.model.queue import Model
from simq.model.spec import all_parts

MOST_TABLES = 30
MOST_ENTRIES = 36  # of a list or a matrix that is written out
MOST_NAMES = 8


def model_facts(model: Model) -> dict[str, Any]:
    names = model.class_names
    facts = {
        "servers": "infinitely many" if model.servers == math.inf else model.servers,
        "speeds": model.speeds and _brief(list(model.speeds)),
        "discipline": model.discipline,
        "capacity": model.capacity,
        "join_probability": model.join_probability and _brief(list(model.join_probability)),
        "feedback": model.feedback or None,
        "load": model.load if model.has_load else None,
        "population": model.population and model.population.size,
        "arrival rate": None if model.population else model.arrivals and model.arrivals.customer_rate(),
        "classes": ", ".join(names) if 1 < len(names) <= MOST_NAMES else len(names) if names[1:] else None,
        "rebalance": " It ".join(change for part in all_parts(model) for change in getattr(part, "rebalanced", ()))
        or None,
    }
    return {name: value for name, value in facts.items() if value is not None}


def model_tables(model: Model) -> list[tuple[str, str]]:
    """The dotted key of each table of the model file, and what it holds."""
    tables = _tables(model.to_dict(), ())
    shown, left = list(islice(tables, MOST_TABLES)), sum(1 for _ in tables)
    return [*shown, ("…", f"{left:,} more tables")] if left else shown


def _tables(table: dict[Any, Any], path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    inner = {key: value for key, value in table.items() if key != "data" and _holds_tables(value)}
    own = [
        f"{key} = {_brief(Path(value).name if key == 'file' and isinstance(value, str) else value)}"
        for key, value in table.items()
        if key not in inner
    ]
    if own and path:
        yield ".".join(path), ",  ".join(own)
    for key, value in inner.items():
        yield from _tables(value if isinstance(value, dict) else dict(enumerate(value)), (*path, str(key)))


def _holds_tables(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and bool(value) and isinstance(value[0], dict))


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return f"(a table of {len(value)} columns)"
    if isinstance(value, list):
        width = len(value[0]) if value and isinstance(value[0], list) else 0
        if len(value) * max(width, 1) > MOST_ENTRIES:
            return f"(a {len(value):,} × {width:,} matrix)" if width else f"({len(value):,} values)"
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return f"{value:.6g}" if isinstance(value, float | int) else f"({type(value).__name__})"
