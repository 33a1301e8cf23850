"""The bundled models."""

import os
from pathlib import Path
from typing import Literal, overload

from simq.errors import ModelError, unknown
from simq.model.files.inputs import data_files
from simq.model.files.loading import load
from simq.model.files.saving import write_atomically
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model, checked_model

FOLDER = Path(__file__).parent / "models"


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


@overload
def example(name: Literal["clinic-day", "web-service"]) -> Network: ...  # type: ignore[overload-overlap]
@overload
def example(name: str) -> Model: ...
def example(name: str) -> Model | Network:
    """Load one of the models that come with simq.

    Parameters
    ----------
    name : str
        One of the names that ``simq examples`` lists.

    Returns
    -------
    Model or Network

    Examples
    --------
    >>> import experiments
    >>> experiments.example("three-servers").servers
    3
    """
    if name not in example_names():
        raise ModelError(unknown("example", name, example_names()))
    return load(FOLDER / f"{name}.toml")


def example_files(name: str) -> list[Path]:
    """The model's file, and then the data files that it reads."""
    data = dict.fromkeys(Path(file) for file, _ in data_files(example(name)))
    return [FOLDER / f"{name}.toml", *data]


def copy_example(name: str, folder: Path) -> list[Path]:
    """Nothing is written if a different file has the name of one of the copies."""
    copies = {folder / file.name: file.read_bytes() for file in example_files(name)}
    for path, content in copies.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise ModelError(f"{path} is already there, and differs from the example. Move it, or name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        write_atomically(path, content)
    return list(copies)


def find_model_or_chain(model: Model | Network | Chain | str | os.PathLike[str]) -> Model | Network | Chain:
    return model if isinstance(model, Chain) else find_model(model)


def find_model(model: Model | Network | str | os.PathLike[str], folder: Path = Path()) -> Model | Network:
    """A model as it is, the one in a file, whose path is relative to `folder`, or the bundled one of that name."""
    if not isinstance(model, str | os.PathLike):
        return model if isinstance(model, Network) else checked_model(model)
    if os.path.isfile(folder / model) or Path(model).suffix or Path(model).name != str(model):
        return load(folder / model)
    try:
        return example(str(model))
    except ModelError as error:
        raise ModelError(f"there is no file {str(model)!r}, and it is an {error}") from None
