"""The steady state of a chain: whole if it is finite or repeats, and otherwise cut ever higher."""

from collections.abc import Iterator, Mapping

import numpy as np

from analytic.chains.explored.classes import final_classes, law_within
from analytic.chains.explored.given_blocks import given_pattern
from analytic.chains.explored.laws import Cut, StateLaw, TableOfStates
from analytic.chains.explored.outlook import NEAR_CUT, climbs, is_turning, last_rise
from analytic.chains.explored.pattern import NoPattern, find_pattern
from analytic.chains.explored.refusals import NoSteadyState, TooLarge, not_unique
from analytic.chains.explored.repeating import repeating_parts
from analytic.chains.explored.space import LOOK_AHEAD, Region, StateSpace
from analytic.distributions.settling import Settling
from analytic.numerics.dissection import Indices
from analytic.numerics.elimination import time_spent_once
from simq.arrays import Array
from simq.model.own_chain.reading import shown

HELD_BACK = 1e-3  # with more than this in its upper half, a cut says nothing yet
MAY_ESCAPE = 1e-12
FEWEST_TO_JUDGE = 100  # levels


def steady_state(
    space: StateSpace, repeats_from: int | None = None, is_sure: bool = False, blocks: Mapping[int, Array] | None = None
) -> StateLaw:
    """The long-run share of time in each state. If `is_sure`, then `repeats_from` is not checked on far levels.

    If the states are (level, phase) and the `blocks` that repeat are known by their jump, giving them saves time.
    Raises `NoSteadyState`, `NotUnique`, `TooLarge`, or `ModelError` if the chain does not repeat as it is said to.
    A repeating chain whose blocks are too large, or whose levels cannot be matched, is cut like any other.
    """
    why_cut = ""
    if repeats_from is not None:
        try:
            given = given_pattern(space, repeats_from, blocks) if blocks else None
            return StateLaw(Settling(repeating_parts(given or find_pattern(space, repeats_from, is_sure), is_sure)))
        except (NoPattern, TooLarge) as obstacle:
            why_cut = obstacle.cause.rstrip(".")
    return StateLaw(Settling(_cut_parts(space)), why_cut)


def _cut_parts(space: StateSpace) -> Iterator[TableOfStates]:
    """From the first cut that holds the chain. The look-ahead is seen before any is trusted."""
    held: list[TableOfStates] = []
    doubt, region, has_held = "", None, False
    try:
        for count, (region, follows_last) in enumerate(_worth_solving(space)):
            turn = f"the chain is held lower down, but seems to drift upward again at level {region.top:,}"
            if has_held and not follows_last and climbs(space, region):  # which spares a slow solution
                held, doubt = [], turn
                continue
            part, doubt = _solved(region)
            has_held = bool(part)
            if part and part.cut and is_turning(space, region, part.law):
                part, doubt = None, turn
            held = [*(one for one in held if follows_last and not one.is_whole), part] if part else []
            if count or not region.leaving.any():
                yield from held
                held = []
    except TooLarge as limit:
        if not (doubt and region) or region.top < FEWEST_TO_JUDGE:
            raise
        raise NoSteadyState(f"no steady state is found: {doubt}. No higher cut is possible: {limit}") from None


def _worth_solving(space: StateSpace) -> Iterator[tuple[Region, bool]]:
    """The cuts, but for those below a level where the chain seems to rise. With each, whether none was passed over."""
    passed: list[Region] = []
    rise = 0
    try:
        for count, region in enumerate(space.cuts(LOOK_AHEAD)):
            if count and region.leaving.any() and (rise := max(rise, last_rise(space, region))) > NEAR_CUT * region.top:
                passed = [*passed[-1:], region]
            else:
                yield region, not passed
                passed = []
    except TooLarge:
        if passed:  # that was a guess, so the highest cuts have the last word
            is_right = climbs(space, passed[-1])
            yield from zip(passed[-1:] if is_right else passed, (False, True), strict=False)
        raise


def _solved(region: Region) -> tuple[TableOfStates | None, str]:
    """The law of the chain whose moves across the cut are left out, or else what speaks against it."""
    size = len(region.states)
    is_low = np.arange(size) < (size + 1) // 2
    classes = final_classes(region.rates, region.leaving, is_low if region.leaving.any() else None)
    found = [_within(members, region) for members in classes]
    for part, doubt in found:
        if not part:
            return None, doubt
    if len(classes) > 1:
        raise not_unique(*(region.states[members[0]] for members in classes))
    if (escape := _escape(classes[0], region)) > MAY_ESCAPE:
        return None, (
            f"with probability {escape:.3g} the chain climbs past level {region.top:,} before it comes to "
            f"{shown(region.states[classes[0][0]])}, and it may never return"
        )
    return found[0]


def _within(members: Indices, region: Region) -> tuple[TableOfStates | None, str]:
    size, law = len(region.states), law_within(members, region.rates, region.states)
    is_outside = np.ones(size)
    is_outside[members] = 0.0
    dropped = region.leaving + region.rates @ is_outside
    if not dropped[members].any():
        return TableOfStates(region.states, law), ""
    is_high = (dropped > 0) | (np.arange(size) >= (size + 1) // 2)
    jumps = law * (region.rates.sum(axis=1) + region.leaving)
    high, high_jumps = float(law[is_high].sum()), jumps[is_high].sum() / jumps.sum()
    if max(high, high_jumps) <= HELD_BACK:
        return TableOfStates(region.states, law, law[dropped > 0].sum(), Cut(region.top, size, high)), ""
    where = f"cut at level {region.top:,}, the chain"
    state = shown(region.states[int((jumps * is_high).argmax())])
    if high <= HELD_BACK:
        return None, f"{where} makes {high_jumps:.0%} of its jumps near the cut, as in {state}, so it seems to explode"
    cause = "drift upward" if high > 0.9 else "be null recurrent, or nearly so"
    return None, f"{where} spends {high:.1%} of its time in the upper states, as in {state}, so it seems to {cause}"


def _escape(members: Indices, region: Region) -> float:
    """The probability of crossing the cut before the class is reached."""
    is_member = np.zeros(len(region.states))
    is_member[members] = 1.0
    rest = np.flatnonzero(is_member == 0)
    if not (region.start[rest].any() and region.leaving[rest].any()):
        return 0.0
    rates = region.rates[rest]
    times = time_spent_once(rates[:, rest], rates @ is_member + region.leaving[rest], region.start[rest])
    return float(times @ region.leaving[rest])
