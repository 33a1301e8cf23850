"""Reads a study file into the arguments of `sweep`. The format is in docs/reference/study-files.md."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from experiments.bundled import find_model
from experiments.studies.axes import read_axes
from simq.errors import ModelError, unknown
from simq.model.files.loading import from_dict, read_keys
from simq.model.files.saving import with_files
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.spec import TOO_DEEP, parse_at
from simq.model.values import flag
from simq.names import whole_text
from simq.running.options import RUN_KEYS, RunOptions

TOP_KEYS = ("name", "seed", "model", "measures", "by")
OPEN_TABLES = ("models", "vary", "derived", "formulas")  # their keys are the user's
KEYS_OF = {
    "best": ("minimize", "maximize", "for_each"),
    "options": ("exact_only", "paired", "tolerance", *RUN_KEYS),
    "figures": ("width", "x", "log", "labels"),
}
PLACEMENT_KEYS = ("workers", "scheduler", "checkpoint", "out")  # they belong to a machine, not to a study


class Study(NamedTuple):
    """`model`, `vary`, `measures` and `options` are for `sweep`, and `figures` for its report."""

    name: str | None
    model: Model | Network | dict[str, Model | Network]
    vary: dict[str, Any] | None
    measures: list[str]
    options: dict[str, Any]
    figures: dict[str, Any]


@contextmanager
def faults_placed_in(path: Path) -> Iterator[None]:
    """Puts the file in front of a `ModelError`, and the table in front of a key that `sweep` takes by itself."""
    try:
        yield
    except ModelError as error:
        tables = [table for table, keys in KEYS_OF.items() if error.place and error.place[0] in keys]
        raise ModelError(f"{path}: {error.within(*tables)}") from None
    except RecursionError:
        raise ModelError(f"{path}: {TOO_DEEP}") from None


def read_study(path: Path) -> Study:
    """Loads the models and checks the form of the file. `sweep` checks what the keys say."""
    with faults_placed_in(path):
        keys = _table(read_keys(path, "study"))
        _check_keys(keys)
        folder = path.parent
        options = {"seed": keys.get("seed"), **keys.get("options", {}), **keys.get("best", {})}
        options |= {"by": keys["by"]} if "by" in keys else {}
        _check_options(options)
        for table in ("derived", "formulas"):
            options |= {table: parse_at(table, _texts_by_name, keys[table])} if keys.get(table) else {}
        figures = dict(keys.get("figures", {}))
        if "labels" in figures:
            figures["labels"] = parse_at("labels", _texts_by_name, figures["labels"])
        return Study(
            name=parse_at("name", whole_text, keys["name"]) if "name" in keys else None,
            model=_models(keys, folder),
            vary=parse_at("vary", lambda table: read_axes(table, folder), keys.get("vary", {})) or None,
            measures=parse_at("measures", _texts, keys.get("measures", [])),
            options=options,
            figures=figures,
        )


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ModelError(f"must be a table, but is {value!r:.60}.")
    return value


def _check_keys(keys: dict[str, Any]) -> None:
    if "model" not in keys and "models" not in keys and keys.keys() & {"arrivals", "qbd", "stations"}:
        raise ModelError('this is a model, not a study. A study names its model, as in model = "shop.toml".')
    for key in keys:
        if key not in (known := (*TOP_KEYS, *OPEN_TABLES, *KEYS_OF)):
            raise ModelError(_misplaced(key) or unknown("key", key, known))
    for table in (table for table in (*OPEN_TABLES, *KEYS_OF) if table in keys):
        for key in parse_at(table, _table, keys[table]):
            if table in KEYS_OF and key not in KEYS_OF[table]:
                raise ModelError(_misplaced(key) or unknown("key", key, KEYS_OF[table]), (table,))
            # In TOML, a line that is added at the end of a file belongs to the last table.
            if table in OPEN_TABLES and key in ("seed", "measures", "minimize", "maximize", "for_each", "tolerance"):
                raise ModelError(_misplaced(key), (table,))


def _misplaced(key: str) -> str:
    if key in PLACEMENT_KEYS:
        return f"{key!r} is no part of a study. Give --{key} to `simq run`."
    if key in TOP_KEYS:
        return f"the key {key!r} belongs at the top of the file, before any table."
    return next((f"the key {key!r} belongs in the table [{table}]." for table in KEYS_OF if key in KEYS_OF[table]), "")


def _check_options(options: dict[str, Any]) -> None:
    RunOptions.of(**{key: options[key] for key in ("seed", *RUN_KEYS) if key in options})
    for key in (key for key in ("exact_only", "paired") if key in options):
        parse_at(key, flag, options[key])
    if options["seed"] is None and not options.get("exact_only"):
        raise ModelError("a study that simulates needs a seed, so that it can be repeated. Put seed = 1 at its top.")


def _models(keys: dict[str, Any], folder: Path) -> Model | Network | dict[str, Model | Network]:
    def model(entry: Any) -> Model | Network:
        if isinstance(entry, dict):
            return from_dict(with_files(entry, lambda file: str(folder / file)))
        if not isinstance(entry, str) or not entry.strip():
            raise ModelError(f"must be a file, a bundled name or a table of a model's keys, but is {entry!r:.60}.")
        return find_model(entry, folder)

    if ("model" in keys) == bool(keys.get("models")):
        raise ModelError('a study needs either one model, as in model = "shop.toml", or several in the table [models].')
    if "model" not in keys:
        return parse_at(
            "models", lambda table: {name: parse_at(name, model, it) for name, it in table.items()}, keys["models"]
        )
    if not keys.get("vary"):
        raise ModelError("a study of one model needs a table [vary], with a line such as servers = [3, 4].")
    return parse_at("model", model, keys["model"])


def _texts(value: Any) -> list[str]:
    return list(map(whole_text, value if isinstance(value, list) else [value]))


def _texts_by_name(table: Any) -> dict[str, Any]:
    """TOML reads a name with dots, such as waiting_time.mean, as tables in tables. They are joined here again."""
    texts: dict[str, Any] = {}
    for key, entry in _table(table).items():
        if isinstance(entry, dict) and entry:
            found = {f"{key}.{name}": text for name, text in parse_at(key, _texts_by_name, entry).items()}
        else:
            found = {key: parse_at(key, whole_text, entry)}
        for name in texts.keys() & found.keys():
            raise ModelError(f"{name!r} is given twice.")
        texts |= found
    return texts
