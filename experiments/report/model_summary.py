"""A model in a few lines, however large it is."""

import json
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from simq.errors import ModelError
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.own_chain.reading import shown
from simq.model.queue import Model
from simq.model.spec import all_parts

MOST_TABLES = 30
MOST_ENTRIES = 36  # of a list or a matrix that is written out
MOST_NAMES = 8
FIRST_STATES = 6


def model_facts(model: Model | Network | Chain) -> dict[str, Any]:
    if isinstance(model, Network):
        facts = {"stations": len(model.stations), "horizon": model.horizon, "classes": _classes(model.class_names)}
    else:
        facts = _chain_facts(model) if isinstance(model, Chain) else _queue_facts(model)
    return {name: value for name, value in facts.items() if value is not None}


def _chain_facts(chain: Chain) -> dict[str, Any]:
    return {
        "time": "discrete" if chain.discrete else "continuous",
        "given by": "blocks" if chain.blocks else "moves" if chain.matrix is None else "a matrix",
        "states": None if chain.matrix is None else int(chain.matrix.shape[0]),
        "start": shown(chain.start),
        "repeats from level": chain.repeats_from,
        "quantities": ", ".join(chain.quantities) or None,
        "passages": ", ".join(chain.passages) or None,
    }


def _classes(names: tuple[str, ...]) -> str | int | None:
    return ", ".join(names) if 1 < len(names) <= MOST_NAMES else len(names) if names[1:] else None


def _queue_facts(model: Model) -> dict[str, Any]:
    return {
        "servers": "infinitely many" if model.servers == math.inf else model.servers,
        "speeds": model.speeds and _brief(list(model.speeds)),
        "discipline": model.discipline,
        "capacity": model.capacity,
        "join_probability": model.join_probability and _brief(list(model.join_probability)),
        "feedback": model.feedback or None,
        "load": model.load if model.has_load else None,
        "population": model.population and model.population.size,
        "arrival rate": None if model.population else model.arrivals and model.arrivals.customer_rate(),
        "classes": _classes(model.class_names),
        "rebalance": " It ".join(change for part in all_parts(model) for change in getattr(part, "rebalanced", ()))
        or None,
    }


def _first_moves(chain: Chain) -> Iterator[tuple[str, str]]:
    """The moves out of the states nearest to the start."""
    states = [chain.start]
    for state in islice(states, FIRST_STATES):
        try:
            moves = chain.moves_from(state)
        except ModelError as error:
            yield f"from {shown(state)}", str(error)
            continue
        states += [target for target in islice(moves, FIRST_STATES) if target not in states]
        listed = [f"to {shown(target)}: {rate:.6g}" for target, rate in islice(moves.items(), MOST_NAMES)]
        more = [f"and {len(moves) - len(listed):,} more"] if len(moves) > len(listed) else []
        yield f"from {shown(state)}", ",  ".join(listed + more) or "no move"
    if states[FIRST_STATES:]:
        yield "…", "more states"


def model_tables(model: Model | Network | Chain) -> list[tuple[str, str]]:
    """The dotted key of each table of the model file, and what it holds. For a chain, its first moves."""
    if isinstance(model, Chain):
        return list(_first_moves(model))
    tables = _tables(model.to_dict(), ())
    first, left = list(islice(tables, MOST_TABLES)), sum(1 for _ in tables)
    return [*first, ("…", f"{left:,} more tables")] if left else first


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
