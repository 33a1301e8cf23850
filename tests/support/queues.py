"""Small models, and the check that a simulated interval holds a known value."""

import simq


def exponential(mean):
    return {"kind": "exponential", "mean": mean}


def deterministic(value):
    return {"kind": "deterministic", "value": value}


def lattice(*values):
    return {"kind": "discrete", "values": list(values), "probabilities": [1 / len(values)] * len(values)}


def poisson_queue(rate, service=None, **keys):
    if not keys.keys() & {"classes", "group_service", "service_process"}:
        keys["service"] = service or exponential(1)
    arrivals = {"kind": "poisson", "rates" if isinstance(rate, dict) else "rate": rate}
    return simq.from_dict({"arrivals": arrivals, **keys})


def assert_simulation_meets(model, expected, customers=2**20, widest=0.1, **options):
    """At 99.99% confidence, so that hundreds of such checks pass without any choice of seed."""
    run = simq.simulate(model, list(expected), seed=1, customers=customers, confidence=0.9999, **options)
    for measure, value in expected.items():
        found = run[measure]
        assert found.resolved, (measure, found)
        assert found.low - 1e-9 <= value <= found.high + 1e-9, (measure, value, found)
        assert found.high - found.low <= 2 * widest * abs(value) + 1e-9, (measure, found)
