"""The base of every part of a model: a table of keys, frozen and checked once.

A subclass declares each key as an attribute of type ``Annotated[TYPE, check]``, with a default if it is optional.
`check` takes what the user gave, and returns what to store or raises `ModelError`. A class that users
build also lists its keys as the arguments of an `__init__` marked `@takes_keys`; a test holds the two lists together.

Where a method or a derived value has the name of a key, the key's attribute has `given_` or `_given_` in front.
"""

import os
import re
from abc import ABC
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from simq.errors import ModelError, unknown
from simq.model.files.matrices import read_matrices
from simq.model.freezing import freeze, with_frozen_result
from simq.model.unit_scope import BUILT_TOO_EARLY, current_scope, times_in
from simq.names import name

T = TypeVar("T")
Check = Callable[[Any], Any]

PYTHON_SPELLINGS = {"class_": "class", "from_": "from"}
# These keys are words of Python, so their attributes are called otherwise.
KEYS_OF_ATTRIBUTES = {"class_name": "class", "from_": "from"}
MAX_DEPTH = 80
TOO_DEEP = f"the tables are nested too deeply. The limit is {MAX_DEPTH} levels."
HASHED_ENTRIES = 16  # of an array


class _Key(NamedTuple):
    check: Check
    dimensions: int = 0  # of an array, which may come from a matrix file


@cache
def _checks(table: type) -> dict[str, _Key]:
    """By attribute, in the order declared."""
    checks = {}
    for attribute, hint in get_type_hints(table, include_extras=True).items():
        if get_origin(hint) is not ClassVar:
            annotated = [each for each in (hint, *get_args(hint)) if get_origin(each) is Annotated]
            checks[attribute] = _Key(*get_args(annotated[0])[1:]) if annotated else _Key(lambda value: value)
    return checks


class Spec(ABC):  # noqa: B024 (its subclasses have abstract methods)
    """Takes the keys of a model file as keyword arguments, or in the order of `positional`."""

    kind: ClassVar[str] = ""
    positional: ClassVar[tuple[str, ...]] = ()  # read from the signature that `takes_keys` declares
    # Keys that count as not given while they have their default. Stored checkpoints know a model by its given keys.
    omitted_defaults: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        if (arguments := getattr(vars(cls).get("__init__"), "positional", None)) is not None:
            cls.positional = tuple(PYTHON_SPELLINGS.get(argument, argument) for argument in arguments)
        for member in vars(cls).values():
            if isinstance(member, cached_property):  # what is computed once and kept is frozen like the keys
                member.func = with_frozen_result(member.func)

    def __init__(self, /, *values: Any, **given: Any) -> None:
        self._build(*values, **given)

    def _build(self, /, *values: Any, **given: Any) -> None:
        if len(values) > len(self.positional) or given.keys() & self.positional[: len(values)]:
            takes = f"({', '.join(self.positional)}) by position, each once" if self.positional else "only keywords"
            raise TypeError(f"{type(self).__name__} takes {takes}")
        given = dict(zip(self.positional, values, strict=False)) | given
        given = {PYTHON_SPELLINGS.get(key, key): value for key, value in given.items() if value is not None}
        keys = keys_of(type(self))
        for key in given:
            if key not in keys.values():
                raise ModelError(unknown("key", key, keys.values()))
        outer = current_scope()
        with times_in(outer.unit, outer.is_known) as scope:
            for attribute, (check, dimensions) in _checks(type(self)).items():
                if (key := keys[attribute]) in given:
                    value = parse_at(key, partial(self._read_files, key, dimensions), given[key])
                    try:
                        self.__dict__[attribute] = parse_at(key, check, value)
                    except ModelError as error:
                        raise _with_example(error, self.kind, given) from error.__cause__
                elif not hasattr(type(self), attribute):
                    raise ModelError(f"the key {key!r} is missing.")
        if scope.unit:
            self.__dict__.update(_time_unit=scope.unit, _is_converted=scope.has_converted)
        self.__dict__["_depth"] = depth = 1 + max((vars(part)["_depth"] for part in _parts(self)), default=0)
        if depth > MAX_DEPTH:
            raise ModelError(TOO_DEEP)
        self._check()
        self.__setstate__(self.__dict__)

    def _read_files(self, key: str, dimensions: int, value: Any) -> Any:
        """`value`, with the numbers in place of each table that names a matrix file."""
        if dimensions == 3 and isinstance(value, list | tuple):
            return [parse_at(index, partial(self._read_files, key, 2), entry) for index, entry in enumerate(value)]
        if not dimensions or not isinstance(value, Mapping):
            return value
        numbers = read_matrices(value, key, dimensions)
        self.__dict__["_matrix_files"] = matrix_files(self) | {os.path.abspath(value["file"])}
        return numbers

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays come out of a pickle or a deep copy unlocked."""
        self.__dict__.update(freeze(state))

    def _check(self) -> None:  # noqa: B027
        """Raise `ModelError` if the keys, each sound by itself, do not fit together."""

    def _doubts(self) -> list[str]:
        """Why its keys, though sound, may not say what the user meant. Results carry these as warnings."""
        return []

    def __setattr__(self, attribute: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is frozen; replace({attribute}=...) gives a changed copy")

    def __delattr__(self, attribute: str) -> None:
        self.__setattr__(attribute, None)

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
        plain = _plain(given_keys(self))
        return {"kind": self.kind, **plain} if self.kind else plain

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, which is checked again.

        Parameters
        ----------
        **changes
            New values for any of the arguments of the class. `None` removes a key.
        """
        keys = given_keys(self) | {PYTHON_SPELLINGS.get(key, key): value for key, value in changes.items()}
        with times_in(unit := time_unit_of(self), is_known=bool(unit)):
            copy = type(self)(**keys)
        if is_converted(self) and time_unit_of(copy):
            copy.__dict__["_is_converted"] = True
        copy.__dict__.update(_loaded_from=loaded_from(self), _matrix_files=matrix_files(self) | matrix_files(copy))
        return copy

    def _exactly_one(self, *keys: str) -> None:
        given = [key for key in keys if key in given_keys(self)]
        if len(given) != 1:
            found = f"has {' and '.join(given)}" if given else "has none"
            raise ModelError(f"needs exactly one of the keys {', '.join(keys)}, but {found}.")

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, type(self)) and self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        # Equal data may be stored in different types, and dates in memory are saved without their format.
        keys = given_keys(self).items()
        return hash((self.kind, *(_hashable(value) for key, value in keys if key not in ("data", "date_format"))))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in given_keys(self).items())})"


@cache
def keys_of(kind: type) -> dict[str, str]:
    """Every key that a kind of table may have, by the attribute that holds it, in the order declared."""
    return freeze({each: KEYS_OF_ATTRIBUTES.get(each) or re.sub("^_?given_", "", each) for each in _checks(kind)})


def given_keys(table: Spec) -> dict[str, Any]:
    """The keys that have a value, which build an equal table. They are as they were before `rebalance` mended them."""
    values = {key: getattr(table, attribute) for attribute, key in keys_of(type(table)).items()}
    values |= {key: None for key in table.omitted_defaults if values[key] == getattr(type(table), key)}
    return {key: value for key, value in values.items() if value is not None} | vars(table).get("_unmended", {})


def all_parts(table: Spec) -> Iterator[Spec]:
    """The table, and all that are inside it at any depth."""
    yield table
    for part in _parts(table):
        yield from all_parts(part)


def _parts(table: Spec) -> Iterator[Spec]:
    """The tables directly inside this one."""
    for value in given_keys(table).values():
        entries = value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else [value]
        yield from (entry for entry in entries if isinstance(entry, Spec))


def all_doubts(table: Spec) -> list[str]:
    return [doubt for part in all_parts(table) for doubt in part._doubts()]  # noqa: SLF001


def loaded_from(table: Spec) -> str:
    """The model file that the table was read from, or "" if there is none."""
    return vars(table).get("_loaded_from", "")


def time_unit_of(table: Spec) -> str | None:
    """The `time_unit` of the model that the table was built in or for, if it had one."""
    return vars(table).get("_time_unit")


def is_converted(table: Spec) -> bool:
    """Whether some of the table's own numbers came from times with a unit, or from dates or durations."""
    return vars(table).get("_is_converted", False)


def matrix_files(table: Spec) -> frozenset[str]:
    """The files that the table's own matrices were read from."""
    return vars(table).get("_matrix_files", frozenset())


def _with_example(error: ModelError, kind: str, given: dict[str, Any]) -> ModelError:
    """If a part must be given as a dict, the error shows that dict. Of nested parts, it shows the outermost."""
    value, advice, _ = error.cause.partition(BUILT_TOO_EARLY)
    if not advice:
        return error
    keys = repr(_plain({"kind": kind, **given} if kind else given))
    return ModelError(f"{value}{advice}: {keys:.200}{'...' * (len(keys) > 200)}", error.place)


def _hashable(value: Any) -> Any:
    """Enough of a value to tell most apart, so that a set of many laws is quick."""
    if isinstance(value, np.ndarray):
        return tuple(value.flat[:HASHED_ENTRIES].tolist())
    if isinstance(value, dict):
        return frozenset((key, _hashable(entry)) for key, entry in value.items())
    if isinstance(value, tuple):
        return tuple(map(_hashable, value))
    return value if isinstance(value, Spec | str | int | float) else None


def _plain(value: Any) -> Any:
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    return value


def parse_kind(value: Any, base: type[Spec], kinds: Sequence[type[Spec]]) -> Any:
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
        raise error if error.cause == TOO_DEEP else error.within(key) from None
    except RecursionError:
        raise ModelError(TOO_DEEP) from None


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
        parsed = {name(key): parse_at(key, parse, value) for key, value in values.items()}
        if len(parsed) < len(values):
            raise ModelError("names a class twice, once as a number and once as text.")
        return parsed

    return parse_all
