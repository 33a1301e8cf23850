"""The cases of Section VI of Masuyama and Takine (2003)."""

import numpy as np

import simq

RATES = {1: (0.15, 0.15), 2: (0.4, 0.1)}
SWITCH = np.array([[-0.1, 0.1], [0.1, -0.1]])
FIRST, SECOND, BOTH = np.diag([1.0, 0]), np.diag([0, 1.0]), np.eye(2)
PHASES = {
    "P": (SWITCH, FIRST, FIRST),
    "I": (np.kron(SWITCH, BOTH) + np.kron(BOTH, SWITCH), np.kron(FIRST, BOTH), np.kron(BOTH, FIRST)),
    "N": (SWITCH, FIRST, SECOND),
}


def case(example, arrivals, service, g):
    rates = RATES[example]
    switch, *on = PHASES[arrivals]
    D = [2 * rate / g * phases for rate, phases in zip(rates, on, strict=True)]
    marks = [{"batch": [name], "D": D_k, "size": simq.GeometricSize(g)} for name, D_k in zip("12", D, strict=True)]
    mixed = simq.Discrete([1, 4], np.divide(rates, sum(rates)))
    laws = [simq.Deterministic(1), simq.Deterministic(4)] if service == "GD" else [mixed, mixed]
    return simq.Model(arrivals=simq.MMAP(switch - sum(D), marks), classes=dict(zip("12", laws, strict=True)))
