"""A station's parameters are attributes of its class. So they travel to workers, and into a checkpoint's digest."""

import re
from collections.abc import Mapping
from types import FunctionType
from typing import Any

from simq.errors import ModelError, unknown


def subclass_with(station: type, base: type, values: Mapping[str, Any]) -> Any:
    """`base` is the class whose own attributes are no parameters."""
    own = [each for each in reversed(station.__mro__) if each not in base.__mro__]
    known = [name for each in own for name, value in vars(each).items() if _is_parameter(name, value)]
    known += [name for each in own for name in vars(each).get("__annotations__", ())]
    for name in values:
        if name not in known:
            cause = unknown("parameter", name, dict.fromkeys(known)) if known else f"it has no parameter {name!r}."
            raise ModelError(f"{cause} Give each a default in the class {station.__name__}.", ("station",))
    # The name says how to make the class again. An address in it would change the digest from run to run.
    shown = ", ".join(f"{name}={_shown(value)}" for name, value in values.items())
    entries = {
        name: staticmethod(value) if isinstance(value, FunctionType) else value for name, value in values.items()
    }
    return type(station)(
        f"{station.__name__}.with_parameters({shown})", (station,), entries | {"__module__": station.__module__}
    )


def _is_parameter(name: str, value: Any) -> bool:
    return not name.startswith("_") and not isinstance(value, FunctionType | property | classmethod)


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 and not re.search(r"0x|\n|\{", text) else "..."
