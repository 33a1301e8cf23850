"""Logs drawn from known arrival processes."""

import numpy as np

import simq


def draw_log(arrivals, rows):
    model = simq.Model(arrivals, simq.Exponential(mean=0.1 / arrivals.customer_rate()))
    records = simq.simulate(model, ["load"], customers=rows, seed=1, records=True).records
    return records[["class", "service_time"]].assign(gap=np.diff(records["arrival"], prepend=0))
