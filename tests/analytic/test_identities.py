"""What must hold for every method on any model. A value may be refused, but one that is given must be right.

SIMQ_PROPERTY_SEEDS sets how many models are drawn for each method.
"""

import math
import os
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest

import analytic
import simq
from analytic.solution import METHODS, method_class
from tests.support.extreme_models import extreme_model

SEEDS = range(int(os.environ.get("SIMQ_PROPERTY_SEEDS", "2")))
UNITS = (1e-9, 3600.0, 7e8)
MOMENT, PROBABILITY = 2e-6, 2e-3  # the relative errors that two given values may have between them
MULTIPLES = (0, 1e-9, 1e-3, 1, 20, 40, 1e4)  # of the mean sojourn time
COUNTS = (0, 1, 2, 5, 12, 30)
LEVELS = (1e-12, 3e-5, 0.6, 1 - 1e-7, 1 - 1e-13)


def given(exact, measures):
    values = {}
    for key, measure in measures.items():
        with suppress(simq.Unsupported):
            values[key] = exact[measure]
    return values


def survey(exact, time, levels, unit=1.0):
    """All that is given of many measures, by (variable, statistic, argument), with times in units of `unit`."""
    model, measures, powers = exact.model, {}, {}
    for name in ("waiting_time", "sojourn_time")[not model.has_service_starts :]:
        for statistic, power, arguments in [
            *((statistic, 0, MULTIPLES) for statistic in ("sf", "cdf")),
            ("pdf", -1, MULTIPLES[1::2]),
            ("quantile", 1, levels),
            ("moment", None, (1, 2, 3, 9, 10, 11)),
        ]:
            for x in arguments:
                argument = x * time * unit if statistic in ("sf", "cdf", "pdf") else x
                measures[name, statistic, x] = f"{name}.{statistic}({argument!r})"
                powers[name, statistic, x] = x if power is None else power
    for name in ("in_system", "in_system@arrival"):
        measures |= {(name, kind, n): f"{name}.{kind}({n})" for kind in ("pmf", "sf", "cdf") for n in COUNTS}
        measures |= {(name, "moment", k): f"{name}.moment({k})" for k in (1, 2, 3)}
    values = given(exact, measures)
    underflows = {key for key, value in values.items() if unit < 1 and key[1] == "moment" and value < 1e-280}
    return {key: value / unit ** powers.get(key, 0) for key, value in values.items() if key not in underflows}


def assert_same(ours, theirs):
    for key in ours.keys() & theirs.keys():
        tolerance = MOMENT * key[2] if key[1] == "moment" else PROBABILITY
        assert ours[key] == pytest.approx(theirs[key], rel=tolerance, abs=1e-250), key


def along(values, name, statistic):
    return {key[2]: value for key, value in values.items() if key[:2] == (name, statistic)}


def assert_is_a_law(values, name):
    sf, cdf, pmf, moments = (along(values, name, statistic) for statistic in ("sf", "cdf", "pmf", "moment"))
    for rising in (list(sf.values())[::-1], cdf.values()):
        assert all(0 <= a <= b * (1 + PROBABILITY) + 1e-250 for a, b in pairwise(rising)), (name, rising)
    for x in sf.keys() & cdf.keys():
        assert sf[x] + cdf[x] == pytest.approx(1, abs=1e-6), (name, x)
    if pmf.keys() >= {0, 1, 2} and 2 in sf:
        assert pmf[0] + pmf[1] + pmf[2] + sf[2] == pytest.approx(1, abs=1e-6), name
    logs = {0: 0.0} | {k: math.log(value) for k, value in moments.items() if 1e-280 < value < math.inf}
    for k in logs:
        if k - 1 in logs and k + 1 in logs:
            assert 2 * logs[k] <= logs[k - 1] + logs[k + 1] + k * MOMENT, (name, k)


def assert_littles_law(exact):
    model, served = exact.model, exact["throughput"]
    if model.has_patience:
        rate = model.arrivals.customer_rate()
        leaving = rate * exact["abandon_probability"]
        assert leaving + rate * exact["loss_probability"] + served == pytest.approx(rate, rel=MOMENT)
        if model.patience.phases == 1:  # those who give up do so in proportion to the number waiting
            assert leaving == pytest.approx(exact["in_queue.mean"] / model.patience.mean(), rel=MOMENT, abs=1e-250)
    elif not model.retrial:
        assert exact["in_system.mean"] == pytest.approx(served * exact["sojourn_time.mean"], rel=MOMENT, abs=0)
    if model.has_own_service_times and not model.features & {"speeds", "vacation.speed"}:
        busy = served * exact["service_time.mean"] / (1 - model.feedback)
        serving = exact["in_service.mean"] if model.servers == math.inf else exact["utilization"] * model.servers
        assert serving == pytest.approx(busy, rel=MOMENT, abs=0)


def solved(model, method):
    try:
        return analytic.solve(model, method)
    except simq.Unsupported as refusal:
        if "a cut that is high enough" in str(refusal):  # which no draw can foresee
            pytest.skip("this model's chain is refused as too large")
        raise


def mean_sojourn(exact):
    try:
        return exact["sojourn_time.mean"]
    except simq.Unsupported as refusal:
        if "rounding" in str(refusal) and exact.model.load > 0.99:
            pytest.skip("this model is refused as too stiff")
        raise


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", METHODS)
def test_identities_hold_at_extreme_loads_and_in_any_unit(method, seed):
    seed = [seed, list(METHODS).index(method)]
    unit = UNITS[sum(seed) % len(UNITS)]
    exact, scaled = (solved(extreme_model(method, seed, u), method) for u in (1.0, unit))
    time = mean_sojourn(exact) * 0.987654  # off every atom
    random = np.random.default_rng(seed)
    levels = [float(random.choice(LEVELS))]  # a search is costly

    values = survey(exact, time, levels)

    assert_littles_law(exact)
    if method == "mg1":  # which gives moments alone
        assert sum(key[1] == "moment" for key in values) >= 4
    else:
        assert sum(key[1] in ("sf", "cdf") for key in values) >= 10
    for name in {key[0] for key in values}:
        assert_is_a_law(values, name)
    assert_same(values, survey(scaled, time, levels, unit))
    # `chain` takes too long over the far tails of the others' models. It meets those methods on its own models.
    others = [name for name in METHODS if name not in (method, "chain") and not method_class(name).refusal(exact.model)]
    for other in random.permutation(others)[:1]:
        assert_same(values, survey(analytic.solve(exact.model, str(other)), time, levels))
