"""What servers do, on traces worked out by hand. The compiled engine is held to the same records elsewhere."""

import pytest

import simq
from simq.engines import contract
from tests.support.by_hand import replay, run
from tests.support.queues import deterministic as fixed


def vacation(time, **keys):
    return {"vacation": {"time": fixed(time), **keys}}


def breakdown(uptime, repair, **keys):
    return {"breakdown": {"uptime": fixed(uptime), "repair": fixed(repair), **keys}}


def test_with_infinitely_many_servers_nobody_waits():
    found = run(replay([0, 0, 1, 2], [5, 4, 1, 1], servers="inf"))

    assert (found.start, found.departure) == ([0, 0, 1, 2], [5, 4, 2, 3])


def test_a_customer_takes_the_fastest_free_server_and_stays_with_it():
    found = run(replay([0, 0, 0, 3], [2, 2, 4, 1], speeds=[0.5, 2]))

    assert (found.start, found.departure) == ([0, 0, 1, 3], [1, 4, 3, 3.5])
    assert found.service == [2, 2, 4, 1]


def test_among_equal_speeds_the_first_listed_is_taken():
    found = run(replay([0, 0, 10, 20], [2, 4, 2, 2], speeds=[2, 2], **vacation(1, policy="single")))

    assert found.servers["VACATION_BEGINS"] == [(1, 0), (2, 1), (11, 0)]


def test_three_services_at_speed_three_end_exactly_with_an_arrival():
    found = run(replay([0, 0, 0, 1, 1, 1], 1, speeds=[3], capacity=3))

    assert found.outcome == ["served"] * 6


def test_no_vacation_runs_at_time_0_and_multiple_ones_go_on_until_somebody_waits():
    found = run(replay([1, 7], **vacation(2)))

    assert found.start == [1, 8]
    assert (found.servers["VACATION_BEGINS"], found.servers["VACATION_ENDS"]) == ([(2, 0)], [(8, 0)])


def test_a_vacation_ends_before_an_arrival_at_that_instant():
    assert run(replay([0, 3], **vacation(2))).start == [0, 5]


def test_a_vacation_ends_before_patience_runs_out_at_that_instant():
    assert run(replay([0, 2], patience=fixed(1), **vacation(2))).start == [0, 3]


def test_after_a_single_vacation_the_server_stays_until_it_has_served():
    found = run(replay([0, 7, 9], **vacation(2, policy="single")))

    assert found.start == [0, 7, 10]


def test_a_service_goes_on_at_full_speed_when_a_working_vacation_ends():
    found = run(replay([0, 3], [1, 3], **vacation(4, speed=0.5)))

    assert found.departure == [1, 7]  # a third of the work is done by 5


def test_a_service_that_ends_during_a_vacation_starts_no_new_one():
    found = run(replay([0, 2, 12], [1, 1, 1], **vacation(10, speed=0.5, policy="single")))

    assert found.departure == [1, 4, 13]
    assert found.servers["VACATION_BEGINS"] == [(1, 0)]


def test_speed_with_a_vacations_share_decides_who_is_taken():
    found = run(replay([0, 2], [4, 3], speeds=[4, 3], **vacation(100, speed=0.5)))

    assert found.departure == [1, 3]


def test_a_threshold_alone_is_the_n_policy():
    found = run(replay([0, 2, 3, 5, 20], setup={"threshold": 3}))

    assert found.start == [0, 5, 6, 7]  # on at time 0; the last is never served


def test_with_no_delay_a_server_is_off_before_an_arrival_at_that_instant():
    assert run(replay([0, 1], setup={"time": fixed(2)})).start == [0, 3]


def test_a_delay_ends_after_an_arrival_at_that_instant_and_none_runs_at_time_0():
    found = run(replay([9, 13, 18], setup={"time": fixed(2), "delay": fixed(3)}))

    assert found.start == [9, 13, 20]
    assert found.servers["SWITCHES_OFF"] == [(17, 0)]


def test_a_set_up_begins_for_each_who_waits_beyond_the_threshold():
    found = run(replay([0, 0, 0, 2, 3, 4], servers=3, setup={"time": fixed(10), "threshold": 2}))

    assert found.servers["SETUP_BEGINS"] == [(3, 0), (4, 1)]


def test_the_newest_set_up_is_cancelled_and_leaves_its_server_off():
    found = run(replay([0, 0, 0, 2, 3, 20], [1, 1, 4, 9, 1, 1], servers=3, setup={"time": fixed(5)}))

    assert found.servers["SETUP_BEGINS"][:2] == [(2, 0), (3, 1)]
    assert found.servers["SETUP_CANCELLED"] == [(4, 1)]
    assert found.start[3:] == [4, 7, 25]


def test_a_set_up_is_cancelled_when_its_customer_gives_up():
    found = run(replay([0, 2, 5], patience=fixed(2), setup={"time": fixed(4)}))

    assert found.outcome == ["served", "abandoned", "abandoned"]


def test_free_servers_choose_before_set_ups_are_counted():
    model = replay(
        [0, 0, 5, 5, 30], servers=2, setup={"time": fixed(3), "delay": fixed(1)}, group_service={"max_size": 2}
    )

    found = run(model)

    assert found.start == [0, 0, 8, 8, 33]  # the first to come on takes both, so the other is cancelled
    assert found.servers["SETUP_CANCELLED"] == [(8, 1)]


def test_the_server_that_became_idle_last_is_taken():
    found = run(replay([0, 0, 3, 20], [1, 2, 1, 1], servers=2, setup={"delay": fixed(5)}))

    assert found.servers["SWITCHES_OFF"] == [(6, 0), (9, 1)]


def test_speed_outranks_idle_last_and_the_fastest_off_server_sets_up_first():
    model = replay([0, 0, 3, 20], [2, 2, 2, 2], speeds=[1, 2], setup={"time": fixed(1), "delay": fixed(5)})

    assert run(model).departure == [1, 2, 4, 22]


def test_uptime_runs_only_while_serving_and_the_customer_resumes():
    found = run(replay([0, 10], 2, **breakdown(3, 5)))

    assert found.departure == [2, 17]
    assert (found.servers["BREAKS_BUSY"], found.servers["REPAIRED_BUSY"]) == ([(11, 0)], [(16, 0)])


def test_uptime_runs_in_real_time_at_any_speed():
    assert run(replay([0, 30], 8, speeds=[2], **breakdown(3, 5))).departure[0] == 9


def test_under_always_an_idle_server_breaks_and_is_not_free():
    found = run(replay([0, 4], **breakdown(3, 5, when="always")))

    assert found.start == [0, 8]
    assert found.servers["BREAKS_IDLE"] == [(3, 0)]


def test_a_service_ends_before_a_breakdown_at_that_instant():
    found = run(replay([0, 3], 2, **breakdown(2, 5)))

    assert (found.start, found.departure) == ([0, 7], [2, 9])


def test_a_restart_draws_a_new_time_but_the_first_is_the_service_time():
    found = run(replay([0, 50], 4, **breakdown(3, 5, interrupted="restart")), restarts=[1])

    assert (found.departure[0], found.service[0]) == (9, 4)


def test_uptime_pauses_while_away_off_or_in_set_up_but_not_in_a_delay():
    always = breakdown(4, 1, when="always")

    away = run(replay([0, 5], [1, 9], **vacation(10), **always))
    off = run(replay([0, 10], [1, 9], setup={"time": fixed(3), "delay": fixed(2)}, **always))

    assert away.servers["BREAKS_BUSY"][0] == (14, 0)
    assert off.servers["BREAKS_BUSY"][0] == (14, 0)


def test_a_repair_pauses_neither_a_delay_nor_a_vacation():
    delay = run(replay([0, 4], setup={"time": fixed(1), "delay": fixed(2)}, **breakdown(2, 5, when="always")))
    working = run(replay([0, 1], [1, 2], **vacation(4, speed=0.5), **breakdown(3, 5)))

    assert (delay.servers["SWITCHES_OFF"], delay.start) == ([(3, 0)], [0, 8])
    assert (working.servers["VACATION_ENDS"], working.departure) == ([(5, 0)], [1, 9])


def test_a_customer_cannot_be_preempted_until_its_server_is_repaired():
    classes = {"high": {"priority": 1}, "low": {"priority": 2}}
    model = replay([0, 4], [4, 1], ["low", "high"], discipline="priority-resume", classes=classes, **breakdown(3, 5))

    found = run(model)

    assert (found.start, found.departure) == ([0, 8], [10, 9])


def test_vacations_far_shorter_than_the_gaps_end_the_run_with_an_error(monkeypatch):
    monkeypatch.setattr(contract, "DETOUR_RESERVE", 500)

    assert run(replay([0, 4], **vacation(0.01))).start == [0, 4.01]
    with pytest.raises(simq.Unsupported, match="vacations, set-ups, breakdowns, retries or feedbacks for each"):
        run(replay([0, 7], **vacation(0.01)))


def test_more_breakdowns_than_can_be_kept_end_the_run_with_an_error(monkeypatch):
    monkeypatch.setattr(contract, "SPARE_ROWS", 100)

    with pytest.raises(simq.Unsupported, match="too many to keep"):
        run(replay([0, 200], **breakdown(1, 1, when="always")))
