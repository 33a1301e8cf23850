import pytest

import simq
from experiments.sweeping.traffic import with_traffic

D0 = [[-3, 1], [0.5, -1]]
PROCESSES = [
    simq.Poisson(2, size=simq.GeometricSize(2)),
    simq.Poisson(rates={"a": 1, "b": 2}),
    simq.MMPP([[-1, 1], [2, -2]], [1, 5]),
    simq.MAP(D0, [[2, 0], [0, 0.5]]),
    simq.BMAP(D0, [[[1, 0], [0, 0.5]], [[1, 0], [0, 0]]]),
    simq.MMAP(D0, [simq.Mark(["a"], [[2, 0], [0, 0]]), simq.Mark(["a", "b"], [[0, 0], [0, 0.5]])]),
    simq.Renewal(simq.Uniform(1, 3)),
    simq.SemiMarkov(
        [
            simq.Transition(1, 2, 1, simq.Deterministic(0), ["a"]),
            simq.Transition(2, 1, 1, simq.Erlang(2, mean=3), ["b"]),
        ]
    ),
    simq.Superposition([simq.Poisson(1), simq.Renewal(simq.Erlang(2, mean=3))]),
    simq.Trace({"gap": [1, 2, 7, 1]}, values="gaps", time_scale=2),
]


@pytest.mark.parametrize("arrivals", PROCESSES, ids=lambda arrivals: arrivals.kind)
def test_traffic_multiplies_the_rate_of_every_class_and_keeps_the_burstiness(arrivals):
    grown = with_traffic(simq.Model(arrivals, simq.Exponential(mean=0.01)), 1.3).arrivals

    assert grown.class_rates() == pytest.approx({name: 1.3 * rate for name, rate in arrivals.class_rates().items()})
    assert grown.scv() == pytest.approx(arrivals.scv())


DAY = simq.Schedule([1, 0, 3], step=10)


@pytest.mark.parametrize(
    "arrivals",
    [
        simq.Poisson(DAY),
        simq.Poisson(volume=DAY),
        simq.Poisson(rates={"a": DAY, "b": 2}),
        simq.Renewal(simq.Erlang(2, mean=1), speed=DAY),
    ],
)
def test_traffic_multiplies_each_interval_of_a_day_and_leaves_its_times(arrivals):
    def rates(process):
        streams = process.paced_streams()
        return [each.customer_rate() * value for each, pace in streams for value in (pace.values if pace else [1])]

    model = simq.Model(arrivals, simq.Exponential(mean=0.1), horizon=30)
    grown = with_traffic(model, 1.3).arrivals

    assert rates(grown) == pytest.approx([1.3 * rate for rate in rates(arrivals)])
    assert next(grown.paced_streams())[1].ends.tolist() == [10, 20, 30]


def test_traffic_keeps_the_warning_about_the_unit_of_a_log():
    trace = simq.Trace({"timestamp": [1.7e12 + 500 * row for row in range(20)]})

    assert trace.notes
    assert with_traffic(simq.Model(trace, simq.Exponential(1)), 2).trace.notes == trace.notes


@pytest.mark.parametrize(
    ("arrivals", "factor", "cause"),
    [(simq.Population(3, simq.Exponential(1)), 1, "a population has no arrival rate"), (simq.Poisson(1), 0, "")],
)
def test_traffic_is_refused_where_it_has_no_meaning(arrivals, factor, cause):
    with pytest.raises(simq.ModelError, match=f"traffic: {cause}"):
        with_traffic(simq.Model(arrivals, simq.Exponential(1)), factor)
