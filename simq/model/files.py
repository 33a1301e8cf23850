"""Reading and writing model files."""

import codecs
import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simq.errors import ModelError
from simq.model.inputs import data_files, refuse_to_replace
from simq.model.queue import Model


def from_dict(keys: Mapping[str, Any]) -> Model:
    """Build a model from the keys of a model file. A `file` in them is relative to the working folder."""
    try:
        return Model.parse(_with_files(keys, os.path.abspath))
    except RecursionError:
        raise ModelError("the tables are nested too deeply.") from None


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML or JSON file."""
    path = Path(path)
    try:
        model = from_dict(_with_files(_read_keys(path), lambda file: str(path.parent / file)))
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    model.__dict__["_loaded_from"] = os.path.abspath(path)
    return model


def save(model: Model, path: str | os.PathLike[str]) -> None:
    refuse_to_replace(path, data_files(model))
    write_atomically(Path(path), model_text(model, Path(path)).encode())


def model_text(model: Model, path: Path) -> str:
    """The content of a model file at `path`."""
    keys = _with_files(model.to_dict(), lambda file: Path(os.path.relpath(file, path.parent)).as_posix())
    try:
        return json.dumps(keys, ensure_ascii=False) + "\n" if path.suffix.lower() == ".json" else toml_text(keys)
    except TypeError:
        raise ModelError("the model holds a distribution of your own making, which a file cannot name.") from None


def toml_text(keys: dict[str, Any]) -> str:
    """TOML with each list of numbers on one line, so that a matrix looks like one."""
    import tomli_w

    return re.sub(
        r"\[\n((?: *[-+.\de]+,\n)+) *\]", lambda row: f"[{' '.join(row[1].split())[:-1]}]", tomli_w.dumps(keys)
    )


def write_atomically(path: Path, content: bytes) -> None:
    """Write the whole file or leave what was there, even if the disk is full or the process is killed."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _read_keys(path: Path) -> Any:
    try:
        text = _decode(path.read_bytes())
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            return json.loads(text, object_pairs_hook=_without_repeats)
        return tomllib.loads(text)
    except OSError as error:
        raise ModelError(f"cannot read the file: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, json.JSONDecodeError) as error:
        raise ModelError(
            f"not valid {'JSON' if isinstance(error, json.JSONDecodeError) else 'TOML'}: {error}"
        ) from None
    except (UnicodeDecodeError, RecursionError):
        raise ModelError("not a model file: it must be TOML or JSON text.") from None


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


def _with_files(value: Any, move: Callable[[str], str]) -> Any:
    """`value` with `move` applied to the path of every data file that it names."""
    if isinstance(value, Mapping):
        return {
            key: move(entry) if key == "file" and isinstance(entry, str) else _with_files(entry, move)
            for key, entry in value.items()
        }
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        return [_with_files(entry, move) for entry in value]
    return value
