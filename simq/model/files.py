"""Reading and writing model files."""

import codecs
import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from simq.errors import ModelError
from simq.model.inputs import data_files, refuse_to_replace
from simq.model.matrix_files import is_matrix_file
from simq.model.queue import Model
from simq.model.spec import TOO_DEEP
from simq.names import whole_text

MAX_MEGABYTES = 256


def from_dict(keys: Mapping[str, Any]) -> Model:
    """Build a model from the keys of a model file. A `file` in them is relative to the working folder."""
    try:
        return Model.parse(_with_files(keys, os.path.abspath))
    except RecursionError:
        raise ModelError(TOO_DEEP) from None


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML or JSON file."""
    path = _checked_path(path)
    try:
        model = from_dict(_with_files(_read_keys(path), lambda file: str(path.parent / file)))
    except (ModelError, RecursionError) as error:
        raise ModelError(f"{path}: {error if isinstance(error, ModelError) else TOO_DEEP}") from None
    model.__dict__["_loaded_from"] = os.path.abspath(path)
    return model


def save(model: Model, path: str | os.PathLike[str]) -> None:
    refuse_to_replace(path := _checked_path(path), data_files(model))
    write_atomically(path, whole_text(model_text(model, path)).encode())


def _checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not isinstance(os.fspath(path), str) or "\0" in str(path):
        raise ModelError(f"the name of a model file must be text or a path, but this is {path!r:.60}.")
    return Path(path)


def _seen_from(folder: Path, file: str) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # it is on another drive of Windows
        return Path(file).as_posix()


def model_text(model: Model, path: Path) -> str:
    """The content of a model file at `path`."""
    keys = _with_files(model.to_dict(), lambda file: _seen_from(path.parent, file))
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
    draft = path.parent / f".{path.name[:50]}.{os.getpid()}.part"  # the name itself may be as long as is allowed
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
        with path.open("rb") as file:
            content = b"".join(islice(iter(lambda: file.read(2**20), b""), MAX_MEGABYTES + 1))
        if len(content) > MAX_MEGABYTES * 2**20:
            raise ModelError(
                f"the limit for a model file is {MAX_MEGABYTES} MiB. Large matrices may go in a .npz file."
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
        raise ModelError("not a model file: it must be TOML or JSON text.") from None


def _at_fault(text: str, error: ValueError) -> str:
    """The text at the place that a parser names. As a literal it shows what looks right but is not, such as U+00A0."""
    if not (place := re.search(r"line (\d+),? column (\d+)", str(error))):
        return ""
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    advice = ' A fraction goes in quotes, as in "1/3".' if line[column:].lstrip().startswith("/") else ""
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


def _with_files(value: Any, move: Callable[[str], str]) -> Any:
    """`value` with `move` applied to the path of every data file that it names."""
    if isinstance(value, Mapping):
        file = value.get("file")  # which in a table with no kind may be the name of a class or a column
        is_path = isinstance(file, str) and (value.get("kind") in ("trace", "empirical") or is_matrix_file(file))
        return {
            key: move(entry) if key == "file" and is_path else _with_files(entry, move) for key, entry in value.items()
        }
    if isinstance(value, list) and dict in map(type, value):
        return [_with_files(entry, move) for entry in value]
    return value
