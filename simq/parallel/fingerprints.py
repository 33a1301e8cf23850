"""Digests that tell whether two models are the same. Stored checkpoints depend on them."""

import hashlib
import json
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from simq.model.arrivals.trace import Trace
from simq.model.data_source import DataSource
from simq.model.laws.empirical import Empirical
from simq.model.laws.scipy_law import is_frozen_distribution
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.schedule import Schedule
from simq.model.spec import Spec, keys_of

TELLING_QUANTILES = (0.001, 0.1, 0.25, 0.5, 0.75, 0.9, 0.999)


def digest(content: Any) -> str:
    """SHA-256 of the compact JSON text, with sorted keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def model_fingerprint(model: Model | Network) -> str:
    """Of what the model says and the data that it read, but not of its labels or where its files lie."""
    labels = ("name", "warnings", "time_unit")
    return digest({key: value for key, value in described(model).items() if key not in labels})


def described(value: Any) -> Any:
    if isinstance(value, Spec):
        return _described_table(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return [*value.shape, hashlib.sha256(np.ascontiguousarray(value, dtype="<f8").data).hexdigest()]
    if isinstance(value, Mapping):  # the order of classes matters
        return [[key, described(entry)] for key, entry in value.items()]
    if isinstance(value, list | tuple):
        return [described(entry) for entry in value]
    if is_frozen_distribution(value):
        return [f"{x:.10g}" for x in value.ppf(TELLING_QUANTILES)]
    return value


def _described_table(table: Spec) -> dict[str, Any]:
    """Keys at their defaults are left out, so that a key added in a later release changes no fingerprint."""
    keys: dict[str, Any] = {"kind": table.kind}
    for attribute, key in keys_of(type(table)).items():
        value, default = getattr(table, attribute), getattr(type(table), attribute, None)
        is_default = value is None or (isinstance(value, str | Number) and value == default)
        if not is_default and not (isinstance(table, DataSource) and attribute in keys_of(DataSource)):
            keys[key] = value
    if isinstance(table, Trace):
        keys["data"] = [table.rows.gaps, table.rows.class_names, table.rows.classes, table.rows.services]
    elif isinstance(table, Empirical):
        keys["data"] = table.sample
    elif isinstance(table, Schedule) and table.has_data:
        keys["data"] = [table.ends, table.values]
    return {key: described(value) for key, value in keys.items()}
