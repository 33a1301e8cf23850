"""Phase-type laws and Markovian arrival processes from measured times."""

from analytic.fitting.markov_arrivals import fit_map, fit_mmap
from analytic.fitting.phase_type import fit_phase_type

__all__ = ["fit_map", "fit_mmap", "fit_phase_type"]
