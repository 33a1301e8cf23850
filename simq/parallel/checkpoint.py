"""A folder of finished work. docs/guides/scaling.md describes its files, which every later release must read."""

import io
import json
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.model.files.saving import write_atomically
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.parallel.fingerprints import digest
from simq.parallel.task import OwnStation, Result, Task
from simq.sampling import SAMPLERS_VERSION
from simq.version import __version__

FORMAT, VERSION = "simq-checkpoint", 1
MANIFEST = "checkpoint.json"
FIRST_SAMPLERS = 1  # those of a checkpoint that names none


class CheckpointError(ModelError):
    """The folder cannot be used. That ends a sweep, whereas another error only fails one point."""


class Checkpoint:
    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)

    def work(self) -> dict[str, Any] | None:
        """What the folder is a checkpoint of, or None if it is new."""
        path = self.folder / MANIFEST
        return _read_json(path) if path.exists() else None

    def claim(self, work: dict[str, Any]) -> None:
        """Begin a checkpoint of this work, or make sure that the folder has no other."""
        stored = self.work()
        if stored is None:
            if any(self.folder.glob("*-" + "[0-9a-f]" * 16 + ".*")):
                raise CheckpointError(f"{self.folder} holds results but no {MANIFEST}. Empty it, or name another.")
            self.folder.mkdir(parents=True, exist_ok=True)
            write_atomically(self.folder / MANIFEST, _json_file(work | {"samplers": SAMPLERS_VERSION}))
        elif keys := [key for key in work | stored if key != "samplers" and work.get(key) != stored.get(key)]:
            raise CheckpointError(
                f"the checkpoint in {self.folder} is of other work: {_difference(keys[0], stored, work)}. "
                "Name another folder, or empty this one."
            )

    def kept(self, tasks: Sequence[Task]) -> set[int]:
        """The places of the tasks that are finished. Other samplers' work can be read, but not added to."""
        kept = {index for index, task in enumerate(tasks) if (self.folder / task.file_name).exists()}
        samplers = (self.work() or {}).get("samplers", FIRST_SAMPLERS)
        if samplers != SAMPLERS_VERSION and len(kept) < len(tasks):
            raise CheckpointError(
                f"the checkpoint in {self.folder} was drawn by samplers of version {samplers}, and this simq has "
                f"version {SAMPLERS_VERSION}, so it cannot add what is missing. Finish it with the simq that began it, "
                "or name another folder."
            )
        return kept

    def load(self, task: Task) -> Result:
        path = self.folder / task.file_name
        return _read_arrays(path) if path.suffix == ".npz" else _read_json(path)

    def save(self, task: Task, result: Result) -> None:
        """A result marked `try_again` is not kept."""
        path = self.folder / task.file_name
        if not result.get("try_again"):
            write_atomically(path, _array_file(result) if path.suffix == ".npz" else _json_file(result))


def remembered_seed(folder: str) -> int | None:
    return (Checkpoint(folder).work() or {}).get("seed")


def claim(folder: str, work: dict[str, Any], models: Sequence[Model | Network | Chain], station: OwnStation) -> None:
    """Tie a checkpoint to these models and this station. `work` is all else that decides the result."""
    from simq.parallel.chain_fingerprint import fingerprint

    checkpoint = Checkpoint(folder)
    stored = checkpoint.work()
    is_first_release = stored is not None and "samplers" not in stored
    own_code = (_own_code_as_released if is_first_release else _own_code)(station, models)
    inputs = {"model": digest([fingerprint(model) for model in models]), **own_code}
    checkpoint.claim({"command": work["command"], **inputs, **work})
    if is_first_release and station:
        warnings.warn(
            f"the checkpoint in {checkpoint.folder} is from simq 1.0.0, which did not record the objects and modules "
            "that a station reads. If any of them has changed since, name another folder.",
            RuntimeWarning,
            stacklevel=5,
        )


def _own_code(station: OwnStation, models: Sequence[Model | Network | Chain]) -> dict[str, str | None]:
    from simq.parallel.station_fingerprint import deep_fingerprint, own_distributions

    laws = list(own_distributions(tuple(models)))
    names = [model.name for model in models]  # a station can read them
    return {
        "station": deep_fingerprint([station, names], "the station") if station else None,
        "distributions": deep_fingerprint(laws, "a distribution of the model") if laws else None,
    }


def _own_code_as_released(station: OwnStation, models: Sequence[Model | Network | Chain]) -> dict[str, str | None]:
    from simq.parallel.released_station import released_fingerprint

    return {"station": released_fingerprint(station) if isinstance(station, type) else None}


def _difference(key: str, stored: dict[str, Any], work: dict[str, Any]) -> str:
    if key in ("model", "distributions"):
        return "another model, or other data"
    if key == "station":
        return "another station, or one that has been edited, reads other values or runs in another version of Python"
    there, here = (json.dumps(side.get(key), ensure_ascii=False).replace("null", "none") for side in (stored, work))
    return f"it has {key} = {there:.200}, not {here:.200}"


def _json_file(content: Result) -> bytes:
    file = {"format": FORMAT, "version": VERSION, "simq": __version__, "sha256": digest(content), "content": content}
    return json.dumps(file, indent=1, allow_nan=False).encode() + b"\n"


def _array_file(arrays: Result) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, version=np.array(VERSION), **arrays)
    return file.getvalue()


def _read_json(path: Path) -> Result:
    try:
        file = json.loads(path.read_bytes())
        if file["format"] != FORMAT:
            raise _damaged(path)
        _check_version(path, file["version"])
        if file["sha256"] != digest(file["content"]):
            raise _damaged(path)
        return dict(file["content"])
    except CheckpointError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise _damaged(path) from None


def _read_arrays(path: Path) -> Result:
    content = io.BytesIO(path.read_bytes())
    try:
        if zipfile.ZipFile(content).testzip():
            raise _damaged(path)
        content.seek(0)
        arrays = dict(np.load(content, allow_pickle=False))
        version = int(arrays.pop("version"))
    except (ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise _damaged(path) from None
    _check_version(path, version)
    return arrays


def _check_version(path: Path, version: int) -> None:
    if version > VERSION:
        raise CheckpointError(
            f"{path} has checkpoint format {version}, but this simq reads up to {VERSION}. Upgrade it."
        )


def _damaged(path: Path) -> CheckpointError:
    remedy = "Name another folder, or empty this one" if path.name == MANIFEST else "Delete it to compute it again"
    return CheckpointError(f"the checkpoint file {path} is damaged. {remedy}.")
