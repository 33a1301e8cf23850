"""`size` with `by`: sets the problem, has a plan found, and says what a reader should know about it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from experiments.replays import is_certain_replay
from experiments.sizing import losses
from experiments.sizing.bottleneck import warning_on_deadlock
from experiments.sizing.losses import Share
from experiments.sizing.notes import notes_on_trace, warnings_on_signs
from experiments.sizing.site import Site
from experiments.sizing.target import as_list, measures_in, parse_targets
from experiments.sizing.trials import is_never_reached
from experiments.staffing import proof as proofs
from experiments.staffing.plan import Plan, PlanDetails
from experiments.staffing.problem import Check, Problem
from experiments.staffing.proof import Proof
from experiments.staffing.readings import (
    Verdict,
    checks_with_customers,
    is_within_rounding,
    run_days,
    why_no_value,
)
from experiments.staffing.search import never_reached
from experiments.wording import fit_warnings
from simq.errors import ModelError, Unsupported
from simq.measures import Measure, parse
from simq.model.data_source import reading_notes
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.defaults import main_time
from simq.running.options import RunOptions
from simq.running.progress import activity, doing
from simq.running.replays import horizon_notes, with_horizon
from simq.spans import during

OVERTIME = 1.005  # a utilization above this is no rounding of 1
FRESH_ATTEMPT = 2**30  # beyond those of the search and its confirmation


def staff(given: Site, targets: str | Iterable[str], by: float | str, traffic: float, options: RunOptions) -> Plan:
    texts = as_list(targets)
    site = _day_of(given, texts, by, traffic)
    problem = Problem(site, parse_targets(texts, site), by, given.model)
    for goal in (goal for goal in problem.goals if is_never_reached(site, goal)):
        raise ModelError(never_reached(str(goal)))
    measures = [goal.measure for goal in problem.goals]
    options.claim_checkpoint("size", [site.model], measures, by=problem.spans[0][1], **site.for_checkpoint)
    with activity():
        checks = _checks(problem, options)
        proof, how = _proof(problem, checks, options)
        for check, reading in proof.readings.items():
            if reading.verdict is Verdict.MISSES:
                raise ModelError(
                    f"no plan was found that meets {problem.where(check)}: with no server to spare for the other "
                    f"targets, the value is {reading.value:.6g}."
                )
        doing("Measuring the utilization and the losses")
        details = PlanDetails(given.model, by, options, problem, proof, *_measured(problem, proof, options))
    is_drawn = proof.days or any(share.method == "simulation" for share in _all_shares(details))
    return Plan(
        model=problem.staffed(proof.servers),
        servers=list(proof.servers),
        intervals=tuple(problem.spans),
        targets=tuple(map(str, problem.goals)),
        holds=not details.unsure,
        is_minimal=all(need.is_shown for need in proof.needs),
        seed=options.seed if is_drawn else None,
        warnings=tuple(filter(None, _warnings(details))),
        notes=(how, *_notes(details, traffic)),
        traffic=traffic,
        details=details,
        station=site.station,
    )


def _day_of(given: Site, targets: list[str], by: float | str, traffic: float) -> Site:
    """The model with a horizon of its own, and without its servers, which may be what gave it one."""
    if not (given.model.day or given.model.trace):
        raise ModelError(
            "is for a day, but this model is in a steady state, where every interval is like any other. Leave it out "
            "for one number of servers, or give the model a horizon, or a schedule of rates or volumes.",
            ("by",),
        )
    site = given._replace(model=given.model.replace(horizon=given.model.horizon))
    site = given if given.queue.speeds else site.replace(servers=1)
    return site._replace(model=with_horizon(site.model, measures_in(targets), by)).with_traffic(traffic)


def _checks(problem: Problem, options: RunOptions) -> list[Check]:
    checks = checks_with_customers(problem, options)
    for goal in problem.goals:
        if not any(check.goal == goal for check in checks):
            raise ModelError(
                f"{goal} is about nobody: no such customer arrives in that time, and the initial customers count in "
                "no time or share."
            )
    return checks


def _proof(problem: Problem, checks: list[Check], options: RunOptions) -> tuple[Proof, str]:
    """With a sentence on how it was found."""
    minimal = "no single interval can lose a server"
    if is_certain_replay(problem.model, options):
        return proofs.replayed(problem, checks, options), f"In the replay the plan holds, and {minimal}."
    why = "no method knows a station of your own" if options.station else ""
    if not (problem.model.trace or options.station):
        try:
            exact = proofs.solved(problem, checks, options)
            return exact, f"The plan holds exactly, carry-over included, and {minimal}."
        except Unsupported as refusal:
            why = refusal.cause.rstrip(".")
    proof = proofs.simulated(problem, checks, options)
    runs = "replays" if problem.model.trace else "simulated days"
    return proof, (
        f"The plan was found by simulation, and then tried on {proof.days:,} other {runs}. The confidence intervals "
        f"are widened, so that all verdicts together have {100 * options.confidence:g}% confidence."
        + f" They show that {minimal}." * all(need.is_shown for need in proof.needs)
        + f" It is not exact, since {why}." * bool(why)
    )


def _measured(problem: Problem, proof: Proof, options: RunOptions) -> tuple[list[Share], dict[str, list[Share | None]]]:
    """Over the whole day, and in each interval."""
    site = problem.staffed_site(proof.servers)
    model, fates = site.model, losses.fate_names(site, problem.goals)
    names = [site.own("utilization"), *fates, site.own(f"{main_time(site.queue)}.mean")]
    targeted = [goal.measure.text for goal in problem.goals if not goal.measure.variable.epoch]
    whole = [
        parse(name, model) for name in dict.fromkeys([*targeted, *names, *losses.share_names(site, problem.goals)])
    ]
    courses = {name: [during(parse(name, model), span, model) for span in problem.spans] for name in names}
    wanted = [*whole, *(measure for course in courses.values() for measure in course)]
    found = _values(model, [each for each in wanted if not why_no_value(each.variable, model)], proof.days, options)
    by_interval = {name: [found.get(measure.text) for measure in course] for name, course in courses.items()}
    return [found.get(each.text) or Share(each.text, None) for each in whole], by_interval


def _values(model: Model | Network, measures: list[Measure], days: int | None, options: RunOptions) -> dict[str, Share]:
    if days is None:
        options = replace(options, replications=1, customers=None) if model.trace else options
        found = losses.solved_or_simulated(model, [measure.text for measure in measures], options, {})
        return {share.measure: share for share in found}
    stage = run_days(model, measures, options, days, FRESH_ATTEMPT)
    method, estimates = "replay" if model.trace else "simulation", map(stage.estimate, measures)
    return {
        measure.text: Share(measure.text, method, None, each.estimate, each.low, each.high, each.reason)
        for measure, each in zip(measures, estimates, strict=True)
    }


def _all_shares(details: PlanDetails) -> list[Share]:
    return [*details.whole_day, *(share for course in details.courses.values() for share in course if share)]


def _fates(details: PlanDetails) -> list[Share]:
    problem = details.problem
    by_name = {share.measure: share for share in details.whole_day}
    return [by_name[name] for name in losses.share_names(problem.staffed_site(details.proof.servers), problem.goals)]


def _notes(details: PlanDetails, traffic: float) -> Iterator[str]:
    model, proof, clock = details.problem.model, details.proof, details.problem.clock
    yield from reading_notes(model if traffic == 1 else details.given)
    yield from horizon_notes(model)
    yield from notes_on_trace(model, details.options, traffic) if model.trace else ()
    site = details.problem.site
    if site._replace(model=details.given).queue.server_schedule:
        yield "The plan takes the place of the model's own schedule of servers."
    if site.is_routed:
        yield "At a station, a target is about the visits that begin in each interval, and none after the horizon."
    if fates := losses.fates_in_words(_fates(details)):
        yield f"Over the whole day, {fates}."
    closed = [index for index, count in enumerate(proof.servers) if not count and any(proof.servers[:index])]
    if closed and not all(map(site.queue.patience_of, site.queue.class_names)):
        yield f"No server is on duty in {clock.listed(closed)}, so whoever is still in line then waits until one is."
    last = len(proof.servers) - 1
    if proof.servers[last] == 1 and last in details.problem.floors and not details.problem.volumes[last]:
        yield f"One server stays in {clock.name(last)}, since {details.problem.floors[last]}."


def _warnings(details: PlanDetails) -> Iterator[str | None]:
    problem, proof, clock = details.problem, details.proof, details.problem.clock
    model = problem.model
    yield from warnings_on_signs(problem.goals)
    yield from fit_warnings(model)
    yield warning_on_deadlock(problem.staffed_site(proof.servers))
    yield from _doubts(details)
    yield losses.ignored_losses(problem.site, problem.goals, _fates(details))
    if unstaffed := [index for index, count in enumerate(proof.servers) if not count and problem.volumes[index]]:
        arrive = "may come" if problem.site.is_routed else "arrive"
        yield f"Customers {arrive} in {clock.listed(unstaffed)}, but the targets let it go without any server."
    if all(goal.measure.variable.epoch for goal in problem.goals):
        covered = {index for check in proof.readings for index in check.home}
        if free := [index for index, volume in enumerate(problem.volumes) if volume and index not in covered]:
            yield f"No target covers {clock.listed(free)}, so those who come then may be served badly."
    if (day := problem.site.queue.day) and day.initial and not proof.servers[0]:
        yield "The day opens with customers but with no server. The initial customers count in no time or share."
    use = details.courses[problem.site.own("utilization")]
    if overtime := [index for index, share in enumerate(use) if share and (share.low or share.value or 0) > OVERTIME]:
        yield (
            f"In {clock.listed(overtime)}, more servers are busy than the plan has on duty, since they finish a "
            "service after their shift. The plan does not count that time. If they hand over instead, set "
            'shift_end = "preempt".'
        )
    if model.trace and proof.days:
        from simq.sampling.reuse import reused_numbers

        yield reused_numbers(model, details.options.seed)


def _doubts(details: PlanDetails) -> Iterator[str]:
    problem, proof, clock = details.problem, details.proof, details.problem.clock
    longer = "A larger --max-customers may settle it."
    for goal in problem.goals:
        if unsure := [check for check in details.unsure if check.goal == goal]:
            where = "" if goal.measure.variable.epoch else f" in {clock.listed(check.home[0] for check in unsure)}"
            reason = next(filter(None, (proof.readings[check].reason for check in unsure)), None)
            yield f"{goal} is too close to call{where}, so it may not hold{f': {reason}' if reason else ''}. {longer}"
    if spare := [index for index, need in enumerate(proof.needs) if not need.is_shown]:
        yield f"One server fewer may be enough in {clock.listed(spare)}: that is too close to call. {longer}"
    for check, reading in proof.readings.items():
        if is_within_rounding(check, reading):
            yield f"{problem.where(check)} is met only just: its value, {reading.value:.10g}, is within rounding of it."
