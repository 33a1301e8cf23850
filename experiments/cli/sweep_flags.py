"""Reads what `simq sweep` is given as text: models, keys with their values, and named formulas."""

import json
import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simq.errors import ModelError
from simq.model.values import FRACTION, fraction

_QUOTED = r"""  "(?:[^"\\]|\\.)*" | '[^']*'  """
_TOKEN = re.compile(rf"{_QUOTED} | .", re.VERBOSE | re.DOTALL)
_BARE_FRACTION = re.compile(rf"""{_QUOTED} | {FRACTION}""", re.VERBOSE | re.DOTALL)
_AXIS = re.compile(r"((?:[^=]*[./])?classes\..*?\.(?:service|patience|priority|next)[^=]*|[^=]+)=(.*)", re.DOTALL)
_RANGE = re.compile(r"\d*\.?\d+(\s*(:|\.{2,3}| to )\s*\d*\.?\d+){1,2}")
_NAMED = re.compile(r"""([^=\[\]{}"']+)=(.+)""", re.DOTALL)


def models_of(arguments: Sequence[str]) -> str | dict[str, str]:
    """One model, or several by name. One with no NAME= in front is named after its file."""
    pairs = [None if os.path.exists(text) else _NAMED.fullmatch(text) for text in arguments]
    if pairs == [None]:
        return arguments[0]
    named = [
        (pair[1], pair[2]) if pair else (Path(text).stem, text) for pair, text in zip(pairs, arguments, strict=True)
    ]
    return _each_once(named, "the list of models", "Name them, as in old=a/shop.toml new=b/shop.toml.")


def axes_of(arguments: Sequence[str]) -> dict[str, Any]:
    axes = []
    for argument in arguments:
        # The name of a class may hold "=", and so may a table among the values.
        parts = _AXIS.fullmatch(argument)
        if not parts or not all(texts := _split(parts[2])):
            raise ModelError(f"--vary {argument!r} must read KEY=V1,V2,..., as in servers=3,4.")
        axes.append((parts[1], _values(parts[1], texts)))
    return _each_once(axes, "--vary", "Give all its values at once.")


def _values(key: str, texts: Sequence[str]) -> list[Any] | dict[str, Any]:
    if len(texts) == 1 and _RANGE.fullmatch(texts[0]):
        raise ModelError(
            f"--vary {key}: list the values with commas, as in 1,2,3. A range such as {texts[0]} goes in a study file."
        )
    pairs = [pair for text in texts if not os.path.exists(text) and (pair := _NAMED.fullmatch(text))]
    if not pairs:
        return [_value(text) for text in texts]
    if len(pairs) < len(texts):
        raise ModelError(f"--vary {key}: give each value a name, as in NAME=VALUE, or none. Quote a text that holds =.")
    return _each_once([(pair[1], _value(pair[2].strip())) for pair in pairs], f"--vary {key}", "Choose another name.")


def named_texts(arguments: Sequence[str], flag: str, example: str) -> dict[str, str]:
    """An = between brackets belongs to the name of a class."""
    pairs = []
    for argument in arguments:
        if not (pair := re.fullmatch(r"((?:\[[^\]]*\]|[^=\[])+)=(.*\S.*)", argument, re.DOTALL)):
            raise ModelError(f"{flag} {argument!r} must have an = after its name, as in {example!r}.")
        pairs.append((pair[1], pair[2].strip()))
    return _each_once(pairs, flag, "Give it once.")


def _each_once(pairs: Sequence[tuple[str, Any]], place: str, advice: str) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, entry in pairs:
        if name.strip() in entries:
            raise ModelError(f"{place} names {name.strip()!r} twice. {advice}")
        entries[name.strip()] = entry
    return entries


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _value(text: str) -> Any:
    """A value as in a model file, but text and fractions need no quotes, and `none` removes the key."""
    if (ratio := fraction(text)) is not None:
        return ratio
    quoted = _BARE_FRACTION.sub(lambda found: f'"{found[0]}"' if found[1] else found[0], text)
    for read in (int, float, json.loads, lambda text: tomllib.loads(f"value = {text}")["value"]):
        try:
            value = read(quoted)
        except (ValueError, RecursionError):
            continue
        if isinstance(value, int | float | str | list | dict):  # and not a date
            return value
    return None if text.lower() == "none" else text
