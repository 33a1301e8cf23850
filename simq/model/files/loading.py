"""Reading model files."""

import codecs
import json
import os
import re
import tomllib
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from simq.errors import ModelError
from simq.model.files.saving import checked_path, with_files
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.spec import TOO_DEEP

MAX_MEGABYTES = 256
TOP_LEVEL_ONLY = (
    "servers",
    "discipline",
    "capacity",
    "speeds",
    "join_probability",
    "feedback",
    "time_unit",
    "horizon",
    "initial",
    "shift_end",
)


def from_dict(keys: Mapping[str, Any]) -> Model | Network:
    """Build a model from the keys of a model file.

    Parameters
    ----------
    keys : mapping
        The keys and tables, as they would stand in a file. A `file` in them is relative to the working folder.

    Returns
    -------
    Model or Network
        The model, checked and frozen. It is a `Network` if it has the key `stations`.

    Raises
    ------
    ModelError
        If a key is unknown or missing, or has a bad value. The message names the key.

    Examples
    --------
    >>> import simq
    >>> model = simq.from_dict({
    ...     "servers": 2,
    ...     "arrivals": {"kind": "poisson", "rate": 3},
    ...     "service": {"kind": "exponential", "mean": 0.5},
    ... })
    >>> model.load
    0.75
    """
    try:
        kind = Network if isinstance(keys, Mapping) and "stations" in keys else Model
        return kind.parse(with_files(keys, os.path.abspath))
    except RecursionError:
        raise ModelError(TOO_DEEP) from None


def load(path: str | os.PathLike[str]) -> Model | Network:
    """Read a model from a TOML or JSON file.

    Parameters
    ----------
    path : str or path
        The model file. Any data file that it names is relative to its folder.

    Returns
    -------
    Model or Network
        The model, checked and frozen. It is a `Network` if it has the key `stations`.

    Raises
    ------
    ModelError
        If the file cannot be read or does not hold a sound model. The message names the file and the key.

    Examples
    --------
    >>> import pathlib, tempfile, simq
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "shop.toml")
    ...     simq.Model(simq.Poisson(3), simq.Exponential(4)).save(path)
    ...     simq.load(path).load
    0.75
    """
    path = checked_path(path)
    keys = None
    try:
        keys = read_keys(path)
        model = from_dict(with_files(keys, lambda file: str(path.parent / file)))
    except ModelError as error:
        raise ModelError(f"{path}: {error}{_hint_on_a_stray_key(keys, error.place)}") from None
    except RecursionError:
        raise ModelError(f"{path}: {TOO_DEEP}") from None
    model.__dict__["_loaded_from"] = os.path.abspath(path)
    return model


def _hint_on_a_stray_key(keys: Any, place: tuple[str | int, ...]) -> str:
    """In TOML, a line that is added at the end of a file belongs to the last table."""
    is_network = isinstance(keys, dict) and "stations" in keys
    for step in place:
        keys = keys.get(step) if isinstance(keys, dict) else None
    stray = [key for key in TOP_LEVEL_ONLY if place and isinstance(keys, dict) and key in keys]
    if is_network:
        stray = [key for key in stray if len(place) > 2 and place[-1] not in ("next", "population", "initial")]
        return f" The key {stray[0]!r} does not belong in this table, but further up." if stray else ""
    return f" The key {stray[0]!r} belongs at the top of the file, before any table." if stray else ""


def read_keys(path: Path, what: str = "model") -> Any:
    """The content of a TOML or JSON file, however it was saved. `what` says what kind of file it is to be."""
    try:
        with path.open("rb") as file:
            content = b"".join(islice(iter(lambda: file.read(2**20), b""), MAX_MEGABYTES + 1))
        if len(content) > MAX_MEGABYTES * 2**20:
            raise ModelError(
                f"the limit for a {what} file is {MAX_MEGABYTES} MiB. Large matrices may go in a .npz file."
            )
        if not (text := re.sub(r"\r\n?", "\n", _decode(content))).strip():
            raise ModelError("the file is empty.")
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            return json.loads(text, object_pairs_hook=_without_repeats)
        return tomllib.loads(text)
    except OSError as error:
        raise ModelError(f"cannot read the file: {error.strerror}.") from None
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        form = "JSON" if isinstance(error, json.JSONDecodeError) else "TOML"
        raise ModelError(f"not valid {form}: {error}{_at_fault(text, error)}") from None
    except ModelError:
        raise
    except ValueError:  # from decoding, or from a number with thousands of digits
        raise ModelError(f"not a {what} file: it must be TOML or JSON text.") from None


def _at_fault(text: str, error: ValueError) -> str:
    """The text at the place that a parser names. As a literal it shows what looks right but is not, such as U+00A0."""
    if not (place := re.search(r"line (\d+),? column (\d+)", str(error))):
        return ""
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    advice = ' A fraction goes in quotes, as in "1/3".' if line[column:].lstrip().startswith("/") else ""
    if re.search(r"(=|\":)\s*(\d[\d.]*\s*)?$", line[:column]) and line[column:][:1].isalpha():
        advice = ' Text goes in quotes, as in "poisson" or "4 min".'
    return f", near {line[max(column - 30, 0) : column + 30]!r}.{advice}"


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"the key {key!r} is given twice in one table.")
        table[key] = value
    return table
