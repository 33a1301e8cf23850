"""A folder of finished work. docs/scaling.md describes its files, which every later release must read."""

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simq.errors import ModelError
from simq.measures import Measure
from simq.model.files import write_atomically
from simq.model.queue import Model
from simq.sampling import SAMPLERS_VERSION
from simq.spread.fingerprints import digest, model_fingerprint, station_fingerprint
from simq.spread.task import Result, Task
from simq.version import __version__

if TYPE_CHECKING:
    from simq.options import RunOptions

FORMAT, VERSION = "simq-checkpoint", 1
MANIFEST = "checkpoint.json"
FIRST_SAMPLERS = 1  # those of a checkpoint that names none
DECIDING_OPTIONS = ("seed", "customers", "precision", "max_customers", "confidence", "engine", "replications")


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


def claim(
    options: "RunOptions", command: str, models: Sequence[Model], measures: Sequence[Measure], **more: Any
) -> None:
    """If there is to be a checkpoint, tie it to this work. `more` is whatever else decides the result."""
    if options.checkpoint:
        work = {
            "command": command,
            **more,
            "model": digest([model_fingerprint(model) for model in models]),
            "station": options.station and station_fingerprint(options.station),
            "measures": [measure.text for measure in measures],
            **{name: getattr(options, name) for name in DECIDING_OPTIONS},
        }
        Checkpoint(options.checkpoint).claim(work)


def _difference(key: str, stored: dict[str, Any], work: dict[str, Any]) -> str:
    if key in ("model", "station"):
        return "another model, or other data" if key == "model" else "another station, or one that has been edited"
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
