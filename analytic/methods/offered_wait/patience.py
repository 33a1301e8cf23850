"""The patience of one class: its tail, and the mean time for which a customer stays if it is offered a wait."""

import numpy as np

from analytic.distributions.sums import from_each_on
from analytic.numerics.mesh import Antiderivative, Mesh, edges_within
from analytic.transforms.law_points import atoms_and_densities
from simq.arrays import Array
from simq.model.laws.base import Atoms, TimeLaw

STAY_TOLERANCE = 1e-13


class Patience:
    """The `law` is None for customers who never give up. No scale of the queue is below `shortest`."""

    def __init__(self, law: TimeLaw | None, shortest: float) -> None:
        self.law, self._shortest = law, shortest
        atoms, self._densities = atoms_and_densities(law) if law else (Atoms(np.empty(0), np.empty(0)), [])
        self._values = atoms.values
        self._beyond = np.append(from_each_on(atoms.probabilities), 0.0 if law else 1.0)
        self._spent = np.append(0.0, np.cumsum(atoms.values * atoms.probabilities))
        self._smooth_stay: Antiderivative | None = None
        self.edges = self._values
        self.sf_error = sum(part.weight * part.sf_error for part in self._densities)

    def _smooth_sf(self, x: Array) -> Array:
        return sum((part.weight * part.sf(x) for part in self._densities), np.zeros(len(x)))

    def sf(self, x: Array) -> Array:
        return self._beyond[np.searchsorted(self._values, x, side="right")] + self._smooth_sf(x)

    def follow_up_to(self, end: float) -> None:
        """Prepare `stay` for offers up to `end`. Between two of the `edges`, the tail is then smooth."""
        if not all(part.is_exponential for part in self._densities):
            edges = edges_within(0.0, end, *(part.edges(self._shortest, end) for part in self._densities))
            mesh = Mesh.resolving(self._smooth_sf, edges, tolerance=STAY_TOLERANCE)
            self._smooth_stay, self.edges = Antiderivative(self._smooth_sf, mesh), np.append(self._values, mesh.edges)

    def stay(self, offer: Array) -> Array:
        """The mean of the smaller of the patience and the `offer`."""
        shorter = np.searchsorted(self._values, offer, side="right")
        of_atoms = self._spent[shorter] + offer * self._beyond[shorter]
        if self._smooth_stay:
            return of_atoms + self._smooth_stay(offer)
        return sum((-part.weight * part.scale * np.expm1(-offer / part.scale) for part in self._densities), of_atoms)
