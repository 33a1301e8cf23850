"""Random parts for models on which a paper's equations are tried."""

import numpy as np

import simq


def close(found, expected, error=1e-9):
    return np.allclose(found, expected, rtol=0, atol=error)


def random_marked_map(random, phases, marks):
    """D0 and a matrix for each mark. The marks bring events at a rate from 0.6 to 1 in each phase."""
    D = random.uniform(0.1, 1, (marks, phases, phases))
    D *= random.uniform(0.6, 1, (phases, 1)) / D.sum(axis=(0, 2))[:, None]
    hidden = random.uniform(0.1, 1, (phases, phases)) * (1 - np.eye(phases))
    return hidden - np.diag(hidden.sum(axis=1) + D.sum(axis=(0, 2))), D


def random_phase_type(random, mean):
    """Two phases that lead to each other."""
    moves = random.uniform(0.2, 1, (2, 2)) * (1 - np.eye(2))
    T = moves - np.diag(moves.sum(axis=1) + random.uniform(0.2, 2, 2))
    return simq.PhaseType(random.dirichlet([2, 2]), T, mean=mean)
