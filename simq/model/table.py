"""The base of every part of a model: a table of keys, frozen and checked once."""

from abc import ABC
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import ConfigDict, PlainValidator, ValidationError

from simq.errors import ModelError, unknown
from simq.model.values import name

if TYPE_CHECKING:
    # Type checkers would derive each constructor from the fields, and miss the arguments that `Table` takes.
    class BaseModel:
        model_fields: ClassVar[dict[str, Any]]

        def __init__(self, **keys: Any) -> None: ...
else:
    from pydantic import BaseModel

T = TypeVar("T")
PYTHON_SPELLINGS = {"class_": "class", "from_": "from"}


class Table(BaseModel, ABC):
    """Takes the keys of a model file as keyword arguments, or in the order of `positional`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    kind: ClassVar[str] = ""
    positional: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, *values: Any, **given: Any) -> None:
        if len(values) > len(self.positional) or given.keys() & self.positional[: len(values)]:
            raise TypeError(f"{type(self).__name__} takes ({', '.join(self.positional)}) by position, each once")
        given = dict(zip(self.positional, values, strict=False)) | given
        given = {PYTHON_SPELLINGS.get(key, key): value for key, value in given.items() if value is not None}
        known = self._keys().values()
        for key in given:
            if key not in known:
                raise ModelError(unknown("key", key, known))
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise _first_fault(error) from None
        self._check()

    def _check(self) -> None:
        """Raise `ModelError` if the keys, each sound by itself, do not fit together."""

    @classmethod
    def _keys(cls) -> dict[str, str]:
        return {attribute: field.alias or attribute for attribute, field in cls.model_fields.items()}

    @classmethod
    def parse(cls, value: Any) -> Self:
        """Build from a table as read from a file; an instance passes through."""
        if isinstance(value, cls):
            return value
        if not isinstance(value, Mapping):
            raise ModelError(f"must be a table of keys, but is {value!r:.60}.")
        return cls(**{str(key): entry for key, entry in value.items()})

    def to_dict(self) -> dict[str, Any]:
        """The keys of a model file, as plain lists, numbers and text."""
        values = {key: getattr(self, attribute) for attribute, key in self._keys().items()}
        plain = {key: _plain(value) for key, value in values.items() if value is not None}
        return {"kind": self.kind, **plain} if self.kind else plain

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked again. `None` removes a key."""
        current = {key: getattr(self, attribute) for attribute, key in self._keys().items()}
        return type(self)(**current | {PYTHON_SPELLINGS.get(key, key): value for key, value in changes.items()})

    def _exactly_one(self, *keys: str) -> None:
        attributes = {key: attribute for attribute, key in self._keys().items()}
        given = [key for key in keys if getattr(self, attributes[key]) is not None]
        if len(given) != 1:
            found = f"has {' and '.join(given)}" if given else "has none"
            raise ModelError(f"needs exactly one of the keys {', '.join(keys)}, but {found}.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr_args__(self) -> list[tuple[str, Any]]:
        values = [(key, getattr(self, attribute)) for attribute, key in self._keys().items()]
        return [(key, value) for key, value in values if value is not None]


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    return value


def _first_fault(error: ValidationError) -> ModelError:
    fault = error.errors()[0]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, ModelError):
        return cause.within(*fault["loc"])
    if fault["type"] == "missing":
        return ModelError(f"the key {fault['loc'][-1]!r} is missing.", fault["loc"][:-1])
    return ModelError(f"{fault['msg']}, but is {fault['input']!r:.60}.", fault["loc"])


def parse_kind(value: Any, base: type[Table], kinds: Sequence[type[Table]]) -> Any:
    """Build the one of `kinds` that the table's key `kind` names."""
    if isinstance(value, base):
        return value
    by_name = {kind.kind: kind for kind in kinds}
    if not isinstance(value, Mapping) or "kind" not in value:
        raise ModelError(f"must be a table with the key 'kind', one of: {', '.join(by_name)}.")
    if not isinstance(value["kind"], str) or value["kind"] not in by_name:
        raise ModelError(unknown("kind", value["kind"], by_name), ("kind",))
    return by_name[value["kind"]].parse({key: entry for key, entry in value.items() if key != "kind"})


def parse_at(key: str | int, parse: Callable[[Any], T], value: Any) -> T:
    try:
        return parse(value)
    except ModelError as error:
        raise error.within(key) from None


def one(parse: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda value: parse(value))


def list_of(parse: Callable[[Any], Any]) -> PlainValidator:
    def parse_all(values: Any) -> tuple[Any, ...]:
        if not isinstance(values, list | tuple) or not values:
            raise ModelError(f"must be a list with at least one entry, but is {values!r:.60}.")
        return tuple(parse_at(index, parse, value) for index, value in enumerate(values))

    return PlainValidator(parse_all)


def by_class(parse: Callable[[Any], Any]) -> PlainValidator:
    def parse_all(values: Any) -> dict[str, Any]:
        if not isinstance(values, Mapping) or not values:
            raise ModelError(f"must be a table with an entry for each class, but is {values!r:.60}.")
        return {name(key): parse_at(key, parse, value) for key, value in values.items()}

    return PlainValidator(parse_all)
