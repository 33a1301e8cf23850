"""The files that a model was read from, which no output may replace."""

import os
from collections.abc import Iterable, Iterator

from simq.errors import ModelError
from simq.model.data_source import DataSource
from simq.model.spec import Spec, all_parts, loaded_from, matrix_files


def data_files(table: Spec) -> Iterator[tuple[str, str]]:
    """Each file of data that a model or a part of it has read, and what it is."""
    for part in all_parts(table):
        if isinstance(part, DataSource) and part.file:
            yield (
                part.file,
                {"trace": "the trace", "empirical": "the sample file"}.get(part.kind, "the schedule's file"),
            )
        yield from ((file, "the matrix file") for file in matrix_files(part))


def input_files(model: Spec) -> list[tuple[str, str]]:
    """The data files, and the model's own file."""
    return [*data_files(model), *([(loaded_from(model), "the model file")] if loaded_from(model) else [])]


def refuse_to_replace(output: str | os.PathLike[str], inputs: Iterable[tuple[str | os.PathLike[str], str]]) -> None:
    """Raise if `output` is one of the inputs under any name, be it a link or another spelling."""
    for file, what in inputs if os.path.isfile(output) else ():
        if os.path.exists(file) and os.path.samefile(output, file):
            raise ModelError(f"{output} is {what} itself, which would be overwritten.")
