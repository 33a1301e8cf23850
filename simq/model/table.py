"""The base of every part of a model: a table of keys, frozen and checked once.

A subclass declares each key as an attribute of type ``Annotated[TYPE, check]``, with a default if it is optional.
`check` takes what the user gave, and returns what to store or raises `ModelError`.
"""

from abc import ABC
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from simq.errors import ModelError, unknown
from simq.model.values import name

T = TypeVar("T")
Check = Callable[[Any], Any]

PYTHON_SPELLINGS = {"class_": "class", "from_": "from"}
# These keys are words of Python, or names of methods, so their attributes are called otherwise.
KEYS_OF_ATTRIBUTES = {"class_name": "class", "from_": "from", "given_mean": "mean", "given_scv": "scv"}


@cache
def _checks(table: type) -> dict[str, Check]:
    """By attribute, in the order declared."""
    checks = {}
    for attribute, hint in get_type_hints(table, include_extras=True).items():
        if get_origin(hint) is not ClassVar:
            annotated = [each for each in (hint, *get_args(hint)) if get_origin(each) is Annotated]
            checks[attribute] = get_args(annotated[0])[1] if annotated else lambda value: value
    return checks


class Table(ABC):  # noqa: B024 (its subclasses have abstract methods)
    """Takes the keys of a model file as keyword arguments, or in the order of `positional`."""

    kind: ClassVar[str] = ""
    positional: ClassVar[tuple[str, ...]] = ()

    # Where it was read from. These have no annotation, which would make them keys.
    _loaded_from = ""
    _matrix_files = frozenset[str]()

    def __init__(self, /, *values: Any, **given: Any) -> None:
        if len(values) > len(self.positional) or given.keys() & self.positional[: len(values)]:
            raise TypeError(f"{type(self).__name__} takes ({', '.join(self.positional)}) by position, each once")
        given = dict(zip(self.positional, values, strict=False)) | given
        given = {PYTHON_SPELLINGS.get(key, key): value for key, value in given.items() if value is not None}
        keys = self._keys()
        for key in given:
            if key not in keys.values():
                raise ModelError(unknown("key", key, keys.values()))
        for attribute, check in _checks(type(self)).items():
            if keys[attribute] in given:
                self.__dict__[attribute] = parse_at(keys[attribute], check, given[keys[attribute]])
            elif not hasattr(type(self), attribute):
                raise ModelError(f"the key {keys[attribute]!r} is missing.")
        self._check()

    def _check(self) -> None:  # noqa: B027
        """Raise `ModelError` if the keys, each sound by itself, do not fit together."""

    def __setattr__(self, attribute: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is frozen; replace({attribute}=...) gives a changed copy")

    @classmethod
    def _keys(cls) -> dict[str, str]:
        return {attribute: KEYS_OF_ATTRIBUTES.get(attribute, attribute) for attribute in _checks(cls)}

    def _given(self) -> dict[str, Any]:
        values = {key: getattr(self, attribute) for attribute, key in self._keys().items()}
        return {key: value for key, value in values.items() if value is not None}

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
        plain = _plain(self._given())
        return {"kind": self.kind, **plain} if self.kind else plain

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked again. `None` removes a key."""
        copy = type(self)(**self._given() | {PYTHON_SPELLINGS.get(key, key): value for key, value in changes.items()})
        copy.__dict__.update(_loaded_from=self._loaded_from, _matrix_files=self._matrix_files | copy._matrix_files)
        return copy

    def _exactly_one(self, *keys: str) -> None:
        given = [key for key in keys if key in self._given()]
        if len(given) != 1:
            found = f"has {' and '.join(given)}" if given else "has none"
            raise ModelError(f"needs exactly one of the keys {', '.join(keys)}, but {found}.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self._given().items())})"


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


def list_of(parse: Check) -> Check:
    def parse_all(values: Any) -> tuple[Any, ...]:
        if not isinstance(values, list | tuple) or not values:
            raise ModelError(f"must be a list with at least one entry, but is {values!r:.60}.")
        return tuple(parse_at(index, parse, value) for index, value in enumerate(values))

    return parse_all


def by_class(parse: Check) -> Check:
    def parse_all(values: Any) -> dict[str, Any]:
        if not isinstance(values, Mapping) or not values:
            raise ModelError(f"must be a table with an entry for each class, but is {values!r:.60}.")
        return {name(key): parse_at(key, parse, value) for key, value in values.items()}

    return parse_all
