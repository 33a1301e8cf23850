"""Which classes the chain tells apart. Those that it does not are one kind of customer."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analytic.methods.shared.servers import group_laws
from simq.model.arrivals.routed import Routed
from simq.model.features import Feature
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model


class Kind(NamedTuple):
    """`shares` are the chances that such a customer is of each class, if those owe nothing to the state."""

    names: tuple[str, ...]
    shares: dict[str, float] | None
    rank: int
    patience: TimeLaw | None
    service: TimeLaw | None
    becomes: tuple[tuple[float, int], ...]  # the chance of each kind as its service starts


class Kinds:
    """Classes are one kind if the queue treats them alike, and are not among those to be kept `apart`.

    If `apart` is a mapping, it keeps apart the classes that it gives different values.

    Classes that differ only in their service, and are drawn independently of all else, wait as one kind. Each such
    customer's class is drawn as its service starts, so that the line is a number and not a string.
    """

    def __init__(self, model: Model, apart: Sequence[str] | Mapping[str, Hashable] = ()) -> None:
        assert model.arrivals
        self._model, self._rates = model, model.arrivals.class_rates()
        self._all: list[Kind] = []
        self.waiting: dict[str, int] = {}  # by class, as it arrives
        self.served: dict[str, int] = {}  # by class, once its service has started
        tags = apart if isinstance(apart, Mapping) else {name: name for name in apart}
        for names in self._alike_while_waiting():
            self._add_group(names, [tags.get(name) for name in names])
        self.ranks = sorted({kind.rank for kind in self._all})

    def __getitem__(self, kind: int) -> Kind:
        return self._all[kind]

    def __len__(self) -> int:
        return len(self._all)

    def shares(self, names: Sequence[str]) -> list[float] | None:
        """For each kind, the chance that a customer is of these classes. None if that depends on the state."""
        found, wanted = [], set(names)
        for kind in self._all:
            inside = [name for name in kind.names if name in wanted]
            if len(inside) in (0, len(kind.names)):
                found.append(float(bool(inside)))
            elif kind.shares is None:
                return None
            else:
                found.append(sum(kind.shares[name] for name in inside))
        return found

    def _rank(self, name: str) -> int:
        model = self._model
        may_wait = model.servers < math.inf or model.group_service
        return model.priority_levels[name] if model.discipline.startswith("priority") and may_wait else 0

    def _alike_while_waiting(self) -> list[tuple[str, ...]]:
        model = self._model
        patient = [name for name in model.class_names if model.patience_of(name) is None]
        laws = {name: law for name in model.class_names if (law := model.patience_of(name))}
        places = dict(zip(laws, group_laws(list(laws.values()))[1], strict=True)) | dict.fromkeys(patient, -1)
        return _grouped(model.class_names, [(self._rank(name), places[name]) for name in model.class_names])

    def _add_group(self, names: tuple[str, ...], tags: Sequence[Hashable]) -> None:
        if self._model.group_service:
            parts = _grouped(names, tags)
        else:
            parts = _grouped(names, group_laws([self._model.service_of(name) for name in names], tags)[1])
        for part in parts:
            kind = self._add(part, ((1.0, len(self._all)),))
            self.served |= dict.fromkeys(part, kind)
            self.waiting |= dict.fromkeys(part, kind)
        if len(parts) > 1 and (shares := self._independent_shares(names)):
            becomes = tuple((sum(shares[name] for name in part), self.served[part[0]]) for part in parts)
            self.waiting |= dict.fromkeys(names, self._add(names, becomes))

    def _add(self, names: tuple[str, ...], becomes: tuple[tuple[float, int], ...]) -> int:
        model, name = self._model, names[0]
        service = None if model.group_service or len(becomes) > 1 else model.service_of(name)
        shares = self._independent_shares(names)
        self._all.append(Kind(names, shares, self._rank(name), model.patience_of(name), service, becomes))
        return len(self._all) - 1

    def _independent_shares(self, names: tuple[str, ...]) -> dict[str, float] | None:
        """Classes are drawn independently if they come singly, by matrices that are multiples of one."""
        if len(names) == 1:
            return {names[0]: 1.0}
        arrivals = self._model.arrivals
        if isinstance(arrivals, Routed):
            arrivals = None if arrivals.rates else arrivals.outside
        if arrivals is None:  # some come from other stations
            return None
        rate = sum(self._rates[name] for name in names)
        shares = {name: self._rates[name] / rate for name in names}
        assert Feature.MATRIX_BATCHES not in self._model.features  # which have one class
        form = arrivals.marked_map()
        matrices = {name: np.zeros_like(form.D0) for name in names}
        for batch, D in form.marks:
            if any(name in shares for name in batch.classes):
                if not batch.is_single:
                    return None
                matrices[batch.classes[0]] += D / shares[batch.classes[0]]
        first = matrices[names[0]]
        return shares if all(np.allclose(D, first, rtol=1e-13, atol=0) for D in matrices.values()) else None


def _grouped(names: Sequence[str], keys: Sequence[object]) -> list[tuple[str, ...]]:
    groups: dict[object, list[str]] = {}
    for name, key in zip(names, keys, strict=True):
        groups.setdefault(key, []).append(name)
    return [tuple(group) for group in groups.values()]
