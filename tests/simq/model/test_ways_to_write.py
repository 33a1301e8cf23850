"""Other ways to write what a model holds: fractions, `sd`, a BMAP, and rounded matrices."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import analytic
import simq
from experiments.sweeping.grid import grid
from simq.model.rebalancing import Rebalanced
from tests.support.command import simq_command, simq_json
from tests.support.queues import poisson_queue

D0, D = [[-1.4, 0.2], [0.1, -0.5]], [[[0.5, 0.1], [0, 0.3]], [[0, 0], [0, 0]], [[0.5, 0.1], [0.05, 0.05]]]
PRINTED = {"D0": [[-1.3333, 0.3333], [0.1667, -0.8333]], "D1": [[0.6667, 0.3334], [0.3333, 0.3334]]}


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (simq.Normal(0.5, 1), stats.truncnorm(-0.5, np.inf, 0.5, 1)),
        (simq.Normal(-2, 2), stats.truncnorm(1, np.inf, -2, 2)),
        (simq.Triangular(0.25, "1/2", 2), stats.triang(1 / 7, 0.25, 1.75)),
        (simq.Gamma(mean=1, sd=0.7), stats.gamma(1 / 0.49, scale=0.49)),
        (simq.Lognormal(mean=1, sd=0.5), stats.lognorm(math.log(1.25) ** 0.5, scale=1.25**-0.5)),
    ],
)
def test_a_law_is_saved_solved_and_simulated(law, peer, tmp_path):
    simq.Model(simq.Poisson(0.5), law).save(tmp_path / "model.toml")
    model = simq.load(tmp_path / "model.toml")
    x, wait = peer.ppf(0.8), 0.5 * peer.moment(2) / (2 - peer.mean())  # Pollaczek and Khinchine

    run = simq.simulate(model, ["waiting_time.mean", f"service_time.cdf({x})"], seed=1, customers=2e5, confidence=0.999)

    assert model.service == law
    assert analytic.solve(model)["waiting_time.mean"] == pytest.approx(wait, rel=1e-9)
    assert all(found.low < truth < found.high for found, truth in zip(run.values(), (wait, 0.8), strict=True))


@pytest.mark.parametrize("mu", [-25, -0.6, -0.4, 3])
def test_a_normal_law_is_accurate_in_high_moments_and_both_tails(mu):
    law = simq.Normal(mu, 1)

    def integral(k, low=0, high=20):
        return integrate.quad(lambda x: x**k * math.exp(mu * x - x * x / 2), low, high, epsabs=0, epsrel=1e-12)[0]

    assert law.moment(20) == pytest.approx(integral(20) / integral(0), rel=1e-10, abs=0)
    assert integral(0, high=law.quantile(1e-12)) / integral(0) == pytest.approx(1e-12, rel=1e-8, abs=0)
    assert integral(0, low=law.isf(1e-30)) / integral(0) == pytest.approx(1e-30, rel=1e-8, abs=0)
    assert law.quantile([0, 1]).tolist() == [0, math.inf]


def test_a_gamma_law_of_whole_shape_is_phase_type_however_it_is_written():
    assert simq.Gamma(mean=0.3, sd=0.1).phases == 9


def test_a_sweep_of_sd_takes_the_place_of_the_shape():
    (point,) = grid(poisson_queue(0.5, {"kind": "gamma", "shape": 2, "mean": 1}), {"service.sd": [3]})

    assert point.model.service.var() == pytest.approx(9)


def test_a_fraction_goes_wherever_a_number_does():
    service = {"kind": "ph", "alpha": ["1/3", "2/3"], "T": [["−1/3", " 1 / 6 "], [0, "-1e1/2.5"]], "mean": "1/2"}
    written = simq.from_dict(
        {"servers": "4/2", "arrivals": {"kind": "poisson", "rates": {"file": "1/3"}}, "service": service}
    )

    law = simq.PhaseType([1 / 3, 2 / 3], [[-1 / 3, 1 / 6], [0, -4]], mean=0.5)
    assert written == simq.Model(simq.Poisson(rates={"file": 1 / 3}), law, servers=2)
    assert law.replace(T="[[-1/3, 1/6],\n [0, -4]]") == law


@pytest.mark.parametrize("vary", ["arrivals.rate=1/3", 'arrivals={kind="poisson",rate=1/3}', "load=1/3"])
def test_vary_takes_fractions(vary, tmp_path):
    poisson_queue(0.5).save(tmp_path / "model.toml")

    (row,) = simq_json("sweep", tmp_path / "model.toml", "--vary", vary, "-m", "load", "--customers", 1000)["results"]

    assert row["exact"] == pytest.approx(1 / 3, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[arrivals]\rkind = "poisson"\rrate = 1/3\r', "line 3.*A fraction goes in quotes"),
        ('{"servers": 4/2}', "not valid JSON.*A fraction goes in quotes"),
        ("servers =\xa02", r"near 'servers =\\xa02'"),
        (" \n", "the file is empty"),
    ],
)
def test_a_slip_in_a_file_is_shown(text, message, tmp_path):
    (tmp_path / "model.toml").write_bytes(text.encode())

    with pytest.raises(simq.ModelError, match=message):
        simq.load(tmp_path / "model.toml")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: simq.Poisson("1/0"), "rate: '1/0' divides by 0"),
        (lambda: simq.Poisson("-1/3"), "rate: must be positive"),
        (lambda: simq.Poisson("1/2/3"), "rate: must be a number"),
        (lambda: simq.Erlang("1/3", 1), "stages: must be a whole number"),
        (lambda: simq.Normal(mean=5, sd=1), "takes mu and sigma"),
        (lambda: simq.Normal(-50, 1), "mu: .*nothing is left"),
        (lambda: simq.Triangular(1, 4, 3), "mode: is 4, but must be from 1 to 3"),
        (lambda: simq.Gamma(2, mean=1, sd=1), "exactly one of the keys shape, sd"),
        (lambda: simq.Lognormal(mu=1, sd=1), "sd: goes with the key 'mean'"),
        (lambda: simq.BMAP(D0, D[0]), "D.0: must be a matrix"),
        (lambda: simq.BMAP(D0, D[:2]), r"row 1 of D0 \+ all of D sums to -0.6"),
        (
            lambda: simq.MAP(**PRINTED),
            "add rebalance = true to this table: it moves the diagonal of D0 by up to 0.0001",
        ),
        (lambda: simq.MAP([[-1]], [[1.1]], rebalance=True), "rebalance mends only up to 5%"),
        (lambda: simq.Discrete([1], [0], rebalance=True), "rebalance mends only up to 5%"),
    ],
)
def test_a_fault_names_its_cause(build, message):
    with pytest.raises(simq.ModelError, match=message):
        build()


def test_a_bmap_is_the_marked_map_that_lists_its_batches(tmp_path):
    marks = [simq.Mark(["job"] * size, rates) for size, rates in enumerate(D, start=1)]
    classes = {"job": simq.Erlang(2, mean=0.5)}
    simq.Model(simq.BMAP(D0, np.array(D)), classes=classes).save(tmp_path / "model.json")
    model, peer = simq.load(tmp_path / "model.json"), analytic.solve(simq.Model(simq.MMAP(D0, marks), classes=classes))
    measures = ["waiting_time[job].mean", "in_system.pmf(2)"]

    runs = [
        simq.simulate(model, measures, seed=1, customers=30_000, engine=e, confidence=0.999)
        for e in ("simpy", "compiled")
    ]

    for measure in measures:
        assert analytic.solve(model)[measure] == pytest.approx(peer[measure], rel=1e-8)
        assert runs[0][measure].low < peer[measure] < runs[0][measure].high
        assert runs[0][measure].estimate == runs[1][measure].estimate


@pytest.mark.parametrize(
    ("table", "keys", "mended", "amount"),
    [
        (simq.MAP, PRINTED, {"D0": [[-1.3334, 0.3333], [0.1667, -0.8334]]}, "D0 by up to 0.0001, .* 0.012%"),
        (simq.MMPP, {"Q": [[-1, 1.001], [2, -2]], "rates": [0, 1]}, {"Q": [[-1.001, 1.001], [2, -2]]}, "0.001"),
        (simq.BMAP, {"D0": [[-1]], "D": [[[0.3333]]] * 3}, {"D0": [[-0.9999]]}, "0.01%"),
        (simq.ServiceProcess, {"S0": [[-1]], "S1": [[1.001]]}, {"S0": [[-1.001]]}, "S0"),
        (simq.QBD, {"L0": [[-1]], "L": [[-3.01]], "F": [[1]], "B": [[2]]}, {"L": [[-3]]}, "L by up to 0.01"),
        (simq.PhaseType, {"alpha": [1, 0], "T": [[-1, 1.001], [0, -2]]}, {"T": [[-1.001, 1.001], [0, -2]]}, "T"),
        (simq.Discrete, {"values": [1, 2, 3], "probabilities": [0.333] * 3}, {"probabilities": [1 / 3] * 3}, "0.1%"),
        (simq.PhaseTypeSize, {"alpha": [1, 0], "P": [[0.501, 0.501], [0, 0]]}, {"P": [[0.5, 0.5], [0, 0]]}, "0.2%"),
    ],
)
def test_rebalance_mends_rounding_and_says_by_how_much(table, keys, mended, amount):
    with pytest.warns(Rebalanced, match=amount):
        part = table(**keys, rebalance=True)

    for key, values in mended.items():
        assert getattr(part, key) == pytest.approx(np.array(values), rel=1e-13)
        assert part.to_dict()[key] == keys[key]


@pytest.mark.filterwarnings("always")
def test_a_command_says_once_what_was_rebalanced(tmp_path):
    arrivals = f'{{ kind = "map", D0 = {PRINTED["D0"]}, D1 = {PRINTED["D1"]}, rebalance = true }}'
    (tmp_path / "model.toml").write_text(
        f'arrivals = {arrivals}\nclasses.a.service = {{ kind = "exponential", rate = 2 }}'
    )

    result = simq_command("solve", tmp_path / "model.toml", "-m", "load")

    assert (result.exit_code, result.stderr.count("simq: warning: rebalance moves the diagonal of D0")) == (0, 1)


def test_the_scale_of_a_fitted_log_may_be_a_fraction(tmp_path):
    gaps = np.random.default_rng(1).exponential(60, 200)
    np.savetxt(tmp_path / "log.csv", gaps, header="gap", comments="")

    fit = simq_json("fit", tmp_path / "log.csv", "--as", "ph", "--order", 1, "--time-scale", "1/60")

    assert fit["trace"]["rate"] == pytest.approx(60 / gaps.mean())
