"""The keys of a part of a model that comes from measured data."""

import hashlib
import os
import re
import weakref
from abc import abstractmethod
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

import numpy as np

from simq.errors import ModelError
from simq.io.date_text import split_cell
from simq.io.options import DATE_ORDERS, DECIMALS, ReadOptions
from simq.model.spec import Check, Spec, all_doubts, all_parts, given_keys, parse_at, time_unit_of
from simq.model.units import FULL_NAMES
from simq.model.values import Text, one_of
from simq.names import text

if TYPE_CHECKING:
    from simq.io.memory import MemorySheet

T = TypeVar("T")

# What has been read from files, for as long as some model uses it. A sweep builds each of its models from keys.
_READ: weakref.WeakValueDictionary[tuple[Any, ...], Any] = weakref.WeakValueDictionary()
_NOT_ABOUT_READING = ("data", "time_scale", "service_scale", "mean")
_decimal, _date_order = one_of("decimal mark", *DECIMALS), one_of("date order", *DATE_ORDERS)


def _date_format(value: Any) -> str:
    if "%" not in text(value):
        raise ModelError(f'must be a format as in strptime, such as "%d/%m/%Y %H:%M:%S", but is {value!r:.60}.')
    try:
        datetime.strptime("", value)
    except (ValueError, re.error) as error:
        if "does not match" not in str(error):
            raise ModelError(f"is not a format that strptime knows: {error}.") from None
    return value


def _encoding(value: Any) -> str:
    try:
        "a".encode(text(value))
    except (LookupError, ValueError):
        raise ModelError(f'must name an encoding, such as "utf-8" or "cp1251", but is {value!r:.60}.') from None
    return value


def read_options(**given: Any) -> ReadOptions:
    """Checked as the keys of a trace are, for a table that is no part of a model."""
    checks: dict[str, Check] = {
        "decimal": _decimal, "date_order": _date_order, "sheet": text, "date_format": _date_format,
        "encoding": _encoding,
    }  # fmt: skip
    options = ReadOptions(**{key: parse_at(key, checks[key], it) for key, it in given.items() if it is not None})
    if options.date_format and options.date_order:
        raise ModelError("cannot go with date_format, which gives the order itself.", ("date_order",))
    return options


def column_name(value: Any) -> str:
    return str(value) if isinstance(value, int | np.integer) and not isinstance(value, bool) else text(value)


ColumnName = Annotated[str, column_name]


def _name_of(file: str | None) -> str:
    return Path(file).name if file else "the data"


class DataSource(Spec):
    """Reads `file`, or `data`: a list of values, or a table of columns. Either key takes a DataFrame or an array."""

    file: Text | None = None
    data: Any = None
    column: Any = None  # each kind of source has its own check
    decimal: Annotated[str, _decimal] | None = None
    date_order: Annotated[str, _date_order] | None = None
    sheet: Text | None = None
    date_format: Annotated[str, _date_format] | None = None
    encoding: Annotated[str, _encoding] | None = None

    _needs_data: ClassVar[bool] = True

    def _build(self, /, *values: Any, **given: Any) -> None:
        sources = [
            source for source in (*values, given.pop("file", None), given.pop("data", None)) if source is not None
        ]
        if not sources and not self._needs_data:
            super()._build(**given)
        elif len(sources) != 1:
            raise ModelError("needs exactly one of the keys file, data.")
        elif isinstance(sources[0], str | os.PathLike):
            super()._build(file=os.path.abspath(sources[0]), **given)
        else:
            super()._build(data=sources[0], **given)

    @property
    @abstractmethod
    def account(self) -> str:
        """What was read: the rows, the columns and their units."""

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """What else the reader wants the user to know, such as that it sorted the rows or doubts a unit."""

    @property
    def first_timestamp(self) -> str | None:
        """The timestamp that is the model's time 0, as it was written, if there are timestamps."""
        return None

    @property
    def has_data(self) -> bool:
        """Whether there is a `file` or `data` to read."""
        return self.file is not None or self.data is not None

    @property
    def _unit_name(self) -> str | None:
        """The model's unit as the reader calls it."""
        return FULL_NAMES.get(time_unit_of(self) or "")

    def _note_conversion(self, has_dates_or_durations: bool) -> None:
        if has_dates_or_durations and self._unit_name:
            self.__dict__["_is_converted"] = True

    @property
    def _source_name(self) -> str:
        return _name_of(self.file)

    def _read(self, read: Callable[[Any, ReadOptions, Any], T], wanted: Any) -> T:
        """`read(source, options, wanted)`. Of data in memory, a copy of the columns that it used is kept."""
        from simq.io.memory import MemorySheet

        options = read_options(**{key: getattr(self, key) for key in ReadOptions._fields if key != "time_unit"})
        options = options._replace(time_unit=self._unit_name)
        if self.file is None:
            sheet = MemorySheet(self.data, self.date_format)
            found = read(sheet, options, wanted)
            self.__dict__.update(self._column_keys(sheet), data=sheet.used_data())
            return found
        try:
            with open(self.file, "rb") as file:
                identity = (hashlib.file_digest(file, "sha256").digest(), read, options, repr(wanted))
        except (OSError, ValueError) as error:
            raise ModelError(f"{self.file}: cannot read the file: {getattr(error, 'strerror', error)}.") from None
        if (result := _READ.get(identity)) is None:
            result = _READ[identity] = read(self.file, options, wanted)
        return result

    def _column_keys(self, sheet: "MemorySheet") -> dict[str, Any]:
        """The keys that name columns, with names that stay right once the other columns are gone."""
        return {"column": self.column and sheet.lasting_name(self.column)}

    def to_dict(self) -> dict[str, Any]:
        from simq.io.memory import has_typed_dates, plain_data

        keys = super().to_dict()
        if self.data is not None:
            keys["data"] = plain_data(self.data)
            if has_typed_dates(self.data):  # they are written in ISO 8601
                keys.pop("date_format", None)
        return keys


def reading_notes(*models: Spec) -> list[str]:
    """The account and the notes of each log or sample in the models, once for all that differ only in scale."""
    sources: dict[str, DataSource] = {}
    for part in (part for model in models for part in all_parts(model) if isinstance(part, DataSource)):
        keys = {key: value for key, value in given_keys(part).items() if key not in _NOT_ABOUT_READING}
        sources.setdefault(repr(keys) if part.file or part.kind == "trace" else str(id(part)), part)
    # A bare list of times needs no account.
    said = [it.notes if it.kind == "empirical" and not it.file else [it.account, *it.notes] for it in sources.values()]
    said += [[f"Warning: {doubt}"] for model in models if (doubt := different_starts(all_parts(model)))]
    said += [[f"Warning: {doubt}" for doubt in all_doubts(model)] for model in models]
    return list(dict.fromkeys(note for notes in said for note in notes if note))


def different_starts(parts: Iterable[Spec]) -> str | None:
    """What is wrong, if the data of a model begin at different times of day, which all become its time 0."""
    starts: dict[float, str] = {}
    for part in parts:
        if isinstance(part, DataSource) and (moment := split_cell(first := part.first_timestamp or "")):
            starts.setdefault(moment[1] + moment[2], f"{_name_of(part.file)} begins at {first}")
    if len(starts) < 2:
        return None
    return "{} and {}, but both would be time 0, so they would be out of step.".format(*starts.values())
