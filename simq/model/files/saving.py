"""Writing model files, and the paths in them."""

import json
import os
import re
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simq.errors import ModelError
from simq.model.files.inputs import data_files, refuse_to_replace
from simq.model.files.matrices import is_matrix_file
from simq.model.spec import Spec
from simq.names import whole_text

SCHEDULED_KEYS = (("servers",), ("rate",), ("volume",), ("speed",))


def save(model: Spec, path: str | os.PathLike[str]) -> None:
    refuse_to_replace(path := checked_path(path), data_files(model))
    write_atomically(path, whole_text(model_text(model, path)).encode())


def checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not isinstance(os.fspath(path), str) or "\0" in str(path):
        raise ModelError(f"the name of a model file must be text or a path, but this is {path!r:.60}.")
    return Path(path)


def _seen_from(folder: Path, file: str) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # it is on another drive of Windows
        return Path(file).as_posix()


def model_text(model: Spec, path: Path) -> str:
    """The content of a model file at `path`."""
    keys = with_files(model.to_dict(), lambda file: _seen_from(path.parent, file))
    try:
        return json.dumps(keys, ensure_ascii=False) + "\n" if path.suffix.lower() == ".json" else toml_text(keys)
    except TypeError:
        raise ModelError("the model holds a distribution of your own making, which a file cannot name.") from None


def toml_text(keys: dict[str, Any]) -> str:
    """TOML with each list of numbers on one line, so that a matrix looks like one."""
    import tomli_w

    inline: dict[str, str] = {}
    text = tomli_w.dumps(_with_rates_in_order(keys, inline))
    for mark, table in inline.items():
        text = text.replace(f'"{mark}"', table)
    return re.sub(r"\[\n((?: *[-+.\de]+,\n)+) *\]", lambda row: f"[{' '.join(row[1].split())[:-1]}]", text)


def _with_rates_in_order(value: Any, inline: dict[str, str], key: str = "") -> Any:
    """With a mark for each table of `rates` that mixes numbers and schedules, whose text goes into `inline`.

    TOML puts a table's numbers before its tables, but the order of classes sets their priority.
    """
    import tomli_w

    if isinstance(value, list) and dict in map(type, value):
        return [_with_rates_in_order(entry, inline) for entry in value]
    if not isinstance(value, dict):
        return value
    if key == "rates" and len({isinstance(entry, dict) for entry in value.values()}) > 1:
        text = tomli_w.dumps({key: [[value]]})  # inside a list of lists, a table is written inline
        inline[mark := uuid.uuid4().hex] = text[text.index("{") : text.rindex("}") + 1]
        return mark
    return {name: _with_rates_in_order(entry, inline, name) for name, entry in value.items()}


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


def with_files(value: Any, move: Callable[[str], str], place: tuple[Any, ...] = ()) -> Any:
    """`value`, which is at `place` in a model, with `move` applied to the path of every data file that it names."""
    if isinstance(value, Mapping):
        file = value.get("file")  # which in a table with no kind may be the name of a class or a column
        is_schedule = place[-1:] in SCHEDULED_KEYS or place[-2:-1] == ("rates",)
        is_data = value.get("kind") in ("trace", "empirical")
        if isinstance(file, str) and (is_schedule or is_data or is_matrix_file(file)):
            return {**value, "file": move(file)}
        if is_data:  # its tables name columns, of which one may be called `file`
            return value
        return {key: with_files(entry, move, (*place, key)) for key, entry in value.items()}
    if isinstance(value, list) and dict in map(type, value):
        return [with_files(entry, move, place) for entry in value]
    return value
