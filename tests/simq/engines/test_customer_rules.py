"""What customers do, on traces worked out by hand. The compiled engine is held to the same records elsewhere."""

import pytest

import simq
from simq.engines import contract
from tests.support.by_hand import replay, run
from tests.support.queues import deterministic as fixed
from tests.support.queues import poisson_queue


def retrial(time, **keys):
    return {"retrial": {"time": fixed(time), **keys}}


def population(size, think, **keys):
    return simq.from_dict({"arrivals": {"kind": "population", "size": size, "think": fixed(think)}, **keys})


def test_shortest_first_does_not_preempt_and_takes_the_oldest_among_equals():
    assert run(replay([0, 1, 2, 3], [5, 3, 1, 1], discipline="shortest-first")).start == [0, 7, 5, 6]


def test_srpt_preempts_only_for_less_than_what_remains():
    found = run(replay([0, 1, 2], [5, 4, 1], discipline="srpt"))

    assert (found.start, found.departure) == ([0, 6, 2], [6, 10, 3])


def test_srpt_puts_back_the_one_with_most_left():
    assert run(replay([0, 3, 4], [6, 4, 1], servers=2, discipline="srpt")).departure == [6, 8, 5]


def test_the_last_chance_of_joining_holds_from_there_on():
    assert run(replay([0, 1, 2, 3], 10, join_probability=[1, 1, 0])).outcome == ["served"] * 2 + ["balked"] * 2


def test_one_who_finds_no_room_is_lost_and_has_not_balked():
    assert run(replay([0, 1], 10, join_probability=[1, 0], capacity=1)).outcome == ["served", "lost"]


def test_a_member_of_a_batch_counts_its_mates_who_joined():
    found = run(replay([1, 1, 1, 9], join_probability=[1, 1, 0], ties="batch"))

    assert found.outcome == ["served", "served", "balked", "served"]


def test_feedback_goes_to_the_end_of_the_line_with_a_new_time_and_counts_once():
    found = run(replay([0, 1], 2, feedback=0.5), feedback_coins=[1, 0], feedback_services=[5])

    assert (found.start, found.departure, found.service) == ([0, 2], [9, 4], [2, 2])


def test_one_who_is_fed_back_keeps_its_room_and_neither_balks_nor_gives_up():
    keys = {"feedback": 0.5, "capacity": 2, "patience": fixed(1), "join_probability": [1, 1, 0]}

    found = run(replay([0, 1, 2], 2, **keys), feedback_coins=[1, 0])

    assert (found.outcome, found.departure) == (["served", "served", "lost"], [6, 4, 2])


def test_feedback_joins_before_the_freed_server_chooses():
    away = run(replay([0, 50], 2, feedback=0.5, vacation={"time": fixed(9)}), feedback_coins=[1, 0])
    newest_first = run(replay([0, 1], 2, feedback=0.5, discipline="lcfs"), feedback_coins=[1, 0])

    assert away.departure[0] == 4
    assert newest_first.departure == [4, 6]


def test_under_sharing_one_who_is_fed_back_goes_on_at_once():
    assert run(replay([0, 1], 2, feedback=0.5, discipline="sharing"), feedback_coins=[1, 0]).departure == [6, 5]


def test_all_of_a_population_think_at_time_0_and_again_once_they_have_left():
    found = run(population(2, 3, service=fixed(2)), 4)

    assert (found.arrival, found.start) == ([3, 3, 8, 10], [3, 5, 8, 10])


@pytest.mark.parametrize(
    ("keys", "third_arrival"),
    [({"capacity": 1}, 6), ({"join_probability": [1, 0]}, 6), ({"patience": fixed(1)}, 7)],
)
def test_a_member_who_leaves_unserved_thinks_again(keys, third_arrival):
    assert run(population(2, 3, service=fixed(9), **keys), 3).arrival == [3, 3, third_arrival]


def test_a_member_in_the_orbit_does_not_think():
    assert run(population(2, 3, service=fixed(9), capacity=1, **retrial(2)), 3).arrival == [3, 3, 15]


def test_times_run_from_the_first_arrival_and_the_orbit_takes_no_room():
    found = run(replay([0, 1, 2], 4, capacity=1, **retrial(2.5)))

    assert (found.arrival, found.start) == ([0, 1, 2], [0, 8.5, 4.5])


def test_a_retry_comes_after_services_and_before_arrivals():
    assert run(replay([0, 1, 3], 3, capacity=1, **retrial(2))).start == [0, 3, 7]


def test_only_the_head_retries_and_it_keeps_its_place():
    found = run(replay([0, 1, 2], [4, 1, 1], capacity=1, **retrial(2, policy="head")))

    assert found.start == [0, 5, 7]


def test_the_chance_of_the_orbit_is_taken_each_time_anew():
    found = run(replay([0, 1, 2], 9, capacity=1, **retrial(2, probability=0.5)), orbit_coins=[1, 0, 1, 0])

    assert (found.outcome, found.departure) == (["served", "lost", "lost"], [9, 5, 2])


def test_the_limit_is_the_most_retries_of_one_customer():
    assert run(replay([0, 1], 9, capacity=1, **retrial(2, limit=3))).departure == [9, 7]


def test_one_who_gets_in_has_a_new_patience_and_the_last_try_is_the_outcome():
    model = replay([0, 1, 2], 20, capacity=2, patience=fixed(2), **retrial(4, after=["blocked", "abandoned"], limit=1))

    found = run(model, retry_patiences=[5])

    assert (found.outcome, found.departure) == (["served", "lost", "abandoned"], [20, 7, 11])


def test_giving_up_leads_to_the_orbit_only_if_after_says_so():
    assert run(replay([0, 1], 9, capacity=2, patience=fixed(2), **retrial(1))).departure == [9, 3]


def test_only_a_first_try_may_balk_and_one_who_balks_is_gone():
    classes = {"a": {}, "b": {"patience": fixed(1)}}
    keys = {"classes": classes, "join_probability": [1, 1, 0], **retrial(2, after=["abandoned"], limit=1)}

    found = run(replay([0, 1, 3, 3.5], 20, "abaa", **keys))

    assert (found.outcome, found.departure) == (["served", "abandoned", "served", "balked"], [20, 5, 40, 3.5])


def test_a_run_ends_although_too_few_to_be_served_would_retry_for_ever():
    model = replay([0, 5], patience=fixed(1), setup={"threshold": 2}, **retrial(1, after=["abandoned"]))

    assert run(model).outcome == ["served"]


def test_an_orbit_that_keeps_growing_ends_the_run_with_an_error(monkeypatch):
    monkeypatch.setattr(contract, "DETOUR_RESERVE", 1000)
    monkeypatch.setattr(contract, "DETOURS_PER_LEAVER", 20)

    assert len(run(poisson_queue(0.3, capacity=1, **retrial(1)), 1500).start) == 1500
    with pytest.raises(simq.Unsupported, match="its orbit keeps growing"):
        run(poisson_queue(2, capacity=1, **retrial(1)), 1500)


def groups(**keys):
    return {"group_service": {"times": [fixed(10)] * 3, **keys}}


def test_a_server_waits_for_the_wanted_size_or_the_oldests_timeout():
    assert run(replay([0, 1, 2, 20, 22], None, **groups(timeout=5))).start == [2, 2, 2, 25, 25]


def test_a_timeout_comes_after_an_arrival_at_that_instant():
    assert run(replay([0, 5], None, **groups(timeout=5))).start == [5, 5]


def test_a_timeout_needs_min_size_and_then_the_server_takes_all_it_can():
    assert run(replay([0, 9], None, **groups(timeout=5, min_size=2))).start == [9, 9]
    assert run(replay([0, 1, 2, 3, 4], None, **groups(wanted_size=2))).start == [1, 1, 11, 11, 11]


def test_a_timeout_that_ran_out_during_a_service_starts_the_next_at_once():
    assert run(replay([0, 3], None, **groups(timeout=2))).start == [2, 12]


def test_when_the_oldest_gives_up_the_timeout_is_the_next_ones():
    classes = {"hasty": {"patience": fixed(3)}, "calm": {}}

    assert run(replay([0, 2], None, ["hasty", "calm"], classes=classes, **groups(timeout=5))).start == [None, 7]


@pytest.mark.parametrize(("combine", "end"), [("max", 6.5), ("sum", 8.5)])
def test_a_group_of_own_times_takes_the_overhead_and_their_largest_or_sum(combine, end):
    found = run(replay([0, 1, 1], [2, 2, 3.5], group_service={"max_size": 2, "combine": combine, "overhead": 0.5}))

    assert (found.departure, found.service) == ([2.5, end, end], [2, 2, 3.5])
