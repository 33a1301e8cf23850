import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

import analytic
import experiments
import simq
from experiments.bottleneck import Busy, Utilizations
from experiments.report.network_drawing import BOX, draw_network
from tests.support.command import simq_command
from tests.support.networks import CLINIC, network, source, station

PAIR = network(a=source(1, 0.5, next="b"), b=station(0.5))


def exact(model):
    return Utilizations.of_solution(model, analytic.solve(model))


def drawn_texts(folder):
    svg = re.search(r"(?s)<svg.*</svg>", (folder / "index.html").read_text(encoding="utf-8"))[0]
    return [each.text for each in ElementTree.fromstring(svg).iter("text")]


def test_the_bottleneck_is_the_busiest_of_the_stations_with_a_limit():
    model = network(think=source(1, 50, servers="inf", next="a"), a=station(0.5, next="b"), b=station(1.6, servers=2))

    assert exact(model).sentence() == "The bottleneck is 'b', with a utilization of 80%."
    assert "no bottleneck" in exact(network(think=source(1, 50, servers="inf"))).sentence()


def test_equal_stations_are_both_named():
    assert "'a' and 'b' are equally busy, at 50%" in exact(PAIR).sentence()
    assert "cannot tell them apart" in Utilizations.of_run(simq.simulate(PAIR, seed=1)).sentence()


@pytest.mark.parametrize(
    ("other", "bottleneck"),
    [(Busy(0.5, 0.45, 0.55), "a"), (Busy(0.55, 0.5, 0.6), None), (Busy(0.1, 0, 1, is_sure=False), None), (None, None)],
)
def test_a_bottleneck_needs_an_interval_above_all_others(other, bottleneck):
    values = {"a": Busy(0.6, 0.58, 0.62)} | ({"b": other} if other else {})

    assert Utilizations(PAIR, values, "simulated").bottleneck == bottleneck


def test_the_page_of_a_run_has_utilizations_that_were_not_asked_for(tmp_path):
    network(a=source(1, 0.2, next={"b": 0.5, "a": 0.25}), b=station(1.2)).save(tmp_path / "net.toml")

    result = simq_command("simulate", tmp_path / "net.toml", "-m", "throughput", "--seed", "1", "--out", tmp_path)

    assert result.exit_code == 0
    assert "The bottleneck is &#39;b&#39;" in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert {"1 per unit of time", "50%", "25%", "25% leave", "all leave"} <= set(drawn_texts(tmp_path))


def test_the_terminal_names_the_bottleneck():
    assert "The bottleneck is 'database', with a utilization of 81%." in simq_command("solve", "web-service").output


def test_shares_that_differ_by_class_are_not_averaged():
    labels = {arrow.label for arrow in draw_network(exact(CLINIC)).arrows}

    assert {"70–100%", "20% (urgent)", "30% (routine) leave", "80–100% leave"} <= labels


def test_a_name_stays_text(tmp_path):
    name = '<img src=x>&"$'
    experiments.save_report(analytic.solve(network(**{name: source(1, 0.5)})), tmp_path)

    assert "<img src=x" not in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert name in drawn_texts(tmp_path)


def random_routes(count, seed):
    random = np.random.default_rng(seed)
    stations = {
        f"s{place}": station(0.1, next={f"s{to}": 0.1 for to in random.choice(count, 3)} | {f"s{place + 1}": 0.5})
        for place in range(count)
    }
    return network(first=source(1, 0.1, next="s0"), **stations, **{f"s{count}": station(0.1)})


@pytest.mark.parametrize(("count", "drawn"), [(1, 3), (6, 8), (28, 30), (100, 12)])
def test_stations_and_labels_never_overlap(count, drawn):
    drawing = draw_network(Utilizations(random_routes(count, seed=count), {}, "exact"))
    shapes = [(*box.place, *BOX) for box in drawing.boxes]
    shapes += [(*arrow.place, arrow.width, 14) for arrow in drawing.arrows if arrow.label]

    assert len(drawing.boxes) == drawn
    assert all(w / 2 <= x <= drawing.width - w / 2 and h / 2 <= y <= drawing.height - h / 2 for x, y, w, h in shapes)
    for (x, y, w, h), (other_x, other_y, other_w, other_h) in combinations(shapes, 2):
        assert abs(x - other_x) >= (w + other_w) / 2 or abs(y - other_y) >= (h + other_h) / 2


def test_the_page_of_a_day_gives_each_stations_shifts(tmp_path):
    experiments.save_report(simq.simulate(experiments.example("clinic-day"), replications=30, seed=1), tmp_path)

    assert "servers at doctor" in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert {"76 in the day", "1–3 servers"} <= set(drawn_texts(tmp_path))
