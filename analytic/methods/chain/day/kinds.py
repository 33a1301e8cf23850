"""Which classes the chain of a day tells apart."""

import numpy as np

from analytic.methods.chain.kinds import Kinds
from simq.model.features import Feature


class DayKinds(Kinds):
    """Classes are drawn independently only if their mix is the same all day. Those of time 0 are not drawn at all."""

    def _add(self, names: tuple[str, ...], becomes: tuple[tuple[float, int], ...]) -> int:
        assert self._model.day
        kind = super()._add(names, becomes)
        if len(names) > 1 and len(becomes) == 1 and not self._model.day.initial.keys().isdisjoint(names):
            self._all[kind] = self._all[kind]._replace(shares=None)
        return kind

    def _independent_shares(self, names: tuple[str, ...]) -> dict[str, float] | None:
        day = self._model.day
        assert day
        volumes = day.class_volumes(0, day.horizon)
        coming = [name for name in names if volumes.get(name)]
        if len(coming) <= 1:
            return {name: float(name == (coming or names)[0]) for name in names}
        assert Feature.MATRIX_BATCHES not in self._model.features  # which have one class
        total = sum(volumes[name] for name in coming)
        shares = {name: volumes.get(name, 0.0) / total for name in names}
        # A class's rates in each stretch, from all Poisson streams together; and its matrix in each other stream.
        rates = {name: np.zeros(len(day.starts)) for name in coming}
        matrices: dict[str, list[np.ndarray]] = {name: [] for name in coming}
        for arrivals, speeds in day.streams:
            form = arrivals.marked_map()
            for name in coming:
                own = [(batch, D) for batch, D in form.marks if name in batch.classes]
                if not all(batch.is_single for batch, _ in own):
                    return None
                matrix = sum((D for _, D in own), np.zeros_like(form.D0))
                if len(matrix) == 1:
                    rates[name] += matrix.item() * speeds
                else:
                    matrices[name].append(matrix.ravel())
        first, *others = (np.concatenate([rates[name], *matrices[name]]) / shares[name] for name in coming)
        return shares if all(np.allclose(each, first, rtol=1e-13, atol=0) for each in others) else None
