"""The bundled models."""

import os
from pathlib import Path

from simq.errors import ModelError, unknown
from simq.model.files import load
from simq.model.own_chain import Chain
from simq.model.queue import Model, checked_model

FOLDER = Path(__file__).parent / "models"


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def example(name: str) -> Model:
    """Load one of the models that come with simq.

    Parameters
    ----------
    name : str
        One of the names that ``simq examples`` lists.

    Returns
    -------
    Model

    Examples
    --------
    >>> import experiments
    >>> experiments.example("three-servers").servers
    3
    """
    if name not in example_names():
        raise ModelError(unknown("example", name, example_names()))
    return load(FOLDER / f"{name}.toml")


def find_model_or_chain(model: Model | Chain | str | os.PathLike[str]) -> Model | Chain:
    return model if isinstance(model, Chain) else find_model(model)


def find_model(model: Model | str | os.PathLike[str]) -> Model:
    """A model as it is, the one in a file, or the bundled one of that name."""
    if not isinstance(model, str | os.PathLike):
        return checked_model(model)
    if os.path.isfile(model) or Path(model).suffix or Path(model).name != str(model):
        return load(model)
    try:
        return example(str(model))
    except ModelError as error:
        raise ModelError(f"there is no file {str(model)!r}, and it is an {error}") from None
