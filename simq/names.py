"""What a name, or any other text of the user's, must satisfy."""

import re
from typing import Any

import numpy as np

from simq.errors import ModelError

RESERVED = ",+:@[]()"


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ModelError(f"must be text, but is {value!r:.60}.")
    return value


def whole_text(value: Any) -> str:
    """Text that can be written out. JSON and undecodable bytes can give half of a character."""
    if re.search(r"[\ud800-\udfff]", text(value)):
        raise ModelError(f"{value!a:.60} holds half of a character (a lone surrogate).")
    return value


def name(value: Any, reserved: str = RESERVED) -> str:
    """The name of a class, which must be usable inside a measure."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return str(value)
    if not whole_text(value) or value != value.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", value):
        raise ModelError(f"the name {value!r} is empty, holds a control character, or starts or ends with a space.")
    if value == "batch" or set(value) & set(reserved):
        raise ModelError(f"the name {value!r} is not allowed: a name may not be 'batch' or hold {' '.join(reserved)}")
    return str(value)
