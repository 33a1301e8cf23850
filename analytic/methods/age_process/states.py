"""The states beside the age: the arrival phase, the place in the batch, and the phase of service."""

import numpy as np
from scipy.linalg import block_diag

from analytic.methods.age_process.batch_places import BatchPlaces
from simq.arrays import Array
from simq.model import chains
from simq.model.queue import Model


class States:
    """The matrices of He (2012), eqs. (6), (12) and (32). Unless the places keep them, unentered states are dropped.

    The arrival phase is the one just after the arrival of the batch in service. `landings[J, j]` is the rate at which
    batch J arrives and leaves the arrival process in phase j.
    """

    def __init__(self, model: Model, batch_places: BatchPlaces, landings: Array) -> None:
        self.batch_places = batch_places
        self.batch_rates = landings.sum(axis=1)
        self.arrival_phases = landings.shape[1]

        by_class = {name: model.service_of(name).phase_type() for name in model.class_names}
        forms = [by_class[name] for name in batch_places.classes]
        place = np.repeat(np.arange(len(batch_places)), [len(form.alpha) for form in forms])
        alpha = np.concatenate([form.alpha for form in forms])
        exits = np.concatenate([form.exit_rates for form in forms])
        handover = np.outer(exits, alpha) * batch_places.moves[np.ix_(place, place)]
        T_tot = block_diag(*(form.T for form in forms)) + handover
        starts = batch_places.firsts[:, place] * alpha

        visited = np.array([chains.reachable(T_tot > 0, start > 0) for start in starts])
        entered = (landings > 0).T @ visited
        self.phase, kept = np.nonzero(entered | batch_places.keeps_every_state)
        self.place = place[kept]
        self.customer_exits = exits[kept]
        self.batch_exits = self.customer_exits * batch_places.ends[self.place]
        self.starts = starts[:, kept]
        self.S = T_tot[np.ix_(kept, kept)] * np.equal.outer(self.phase, self.phase)
        self.U = self.by_phase(self.batch_exits)
        # The share of time spent in each state, which is the load times the paper's theta_tot.
        self.b = np.linalg.solve(-T_tot.T, starts.T @ landings)[kept, self.phase] * entered[self.phase, kept]

    def __len__(self) -> int:
        return len(self.phase)

    def by_phase(self, column: Array) -> Array:
        """The paper's I ⊗ column: each entry moves to the column of its state's arrival phase."""
        return column[..., np.newaxis] * np.eye(self.arrival_phases)[self.phase]

    def starting(self, X: Array) -> Array:
        """The sum of X[J] (I ⊗ alpha(J)) over the batches J, which starts the service of each."""
        terms = (block[:, self.phase] * start for block, start in zip(X, self.starts, strict=True))
        return sum(terms, np.zeros((X.shape[1], len(self))))

    def is_named(self, name: str | None) -> Array:
        """1 for each batch of this name, or for all batches for None."""
        return np.array([name in (None, batch.name) for batch in self.batch_places.batches], dtype=float)
