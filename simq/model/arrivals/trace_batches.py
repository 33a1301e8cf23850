"""The batches in which the rows of a trace arrive."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.model.arrivals.base import Batch


class TraceBatches(NamedTuple):
    """A batch is named after the classes that it holds, each once and in the order of the trace's classes: `a+b`."""

    counts: dict[Batch, int]  # how often each arrives
    kinds: tuple[tuple[str, str], ...]  # the pairs of a class and a batch's name that occur
    kind_of_row: Array  # indices into kinds
    ends_batch: Array | None  # by row; None if every row does
    sequence: Array  # for each batch in order of arrival, its index into counts


def single_rows(class_names: Sequence[str], classes: Array) -> TraceBatches:
    counts = dict(zip((Batch.of((name,)) for name in class_names), np.bincount(classes).tolist(), strict=True))
    return TraceBatches(counts, tuple(zip(class_names, class_names, strict=True)), classes, None, classes)


def tied_rows(class_names: Sequence[str], classes: Array, starts_batch: Array) -> TraceBatches:
    starts, width = np.flatnonzero(starts_batch), len(class_names)
    sizes = np.diff(starts, append=len(classes))
    # Sorted within each batch, so that batches of the same classes are equal as bytes.
    batch_of_row = np.cumsum(starts_batch) - 1
    members = (np.sort(batch_of_row * width + classes) % width).astype(np.int32).tobytes()
    contents = [
        members[4 * start : 4 * (start + size)] for start, size in zip(starts.tolist(), sizes.tolist(), strict=True)
    ]
    counts: dict[Batch, int] = {}
    names: dict[str, int] = {}
    numbers, name_of_number = {}, []
    for content, count in Counter(contents).items():
        brought = tuple(class_names[index] for index in np.frombuffer(content, np.int32).tolist())
        batch = Batch.of(brought, name="+".join(dict.fromkeys(brought)))
        numbers[content], counts[batch] = len(counts), count
        name_of_number.append(names.setdefault(batch.name, len(names)))
    sequence = np.array([numbers[content] for content in contents])
    name_of_row = np.array(name_of_number)[sequence][batch_of_row]
    pairs, kind_of_row = np.unique(name_of_row * width + classes, return_inverse=True)
    batch_names = list(names)
    kinds = tuple((class_names[pair % width], batch_names[pair // width]) for pair in pairs.tolist())
    return TraceBatches(counts, kinds, kind_of_row, np.append(starts_batch[1:], True), sequence)
