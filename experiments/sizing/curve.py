"""What a report shows beyond the search: more numbers of servers, and how the queue fares at the answer."""

import math
from dataclasses import replace

from experiments.sizing.losses import Share, solved_or_simulated
from experiments.sizing.servers import most_useful, servers_in_words, with_servers
from experiments.sizing.size import Sizing, details_of
from experiments.sizing.trials import LONG_RUN, Trial, try_servers
from simq.errors import NotConverged, Unsupported
from simq.running.defaults import main_time
from simq.running.options import RunOptions
from simq.running.progress import activity, doing

STEPS = 4  # on each side of the answer


def _bounded(options: RunOptions, most: int) -> RunOptions:
    """These runs only illustrate the answer, so they are short and are not kept in a checkpoint."""
    if not options.customers:
        options = replace(options, max_customers=max(min(options.max_customers or most, most), options.replications))
    return replace(options, checkpoint=None)


def _counts(sizing: Sizing) -> list[int]:
    """A measure changes over about the square root of the number of servers."""
    step = max(round(math.sqrt(sizing.servers) / STEPS), 1)
    around = (sizing.servers + step * index for index in range(-STEPS, STEPS + 1))
    in_reach = {count for count in around if 1 <= count <= most_useful(sizing.model)}
    return sorted(in_reach | {trial.servers for trial in sizing.trials})


def curve(sizing: Sizing) -> list[Trial]:
    """Each target at the numbers around the answer. What the search has tried is shown as it was judged."""
    details, trials = details_of(sizing), []
    options = _bounded(details.options, LONG_RUN)
    with activity():
        for count in _counts(sizing):
            doing(f"Drawing the curve at {servers_in_words(count)}")
            for goal in details.goals:
                try:
                    tried = details.tried.get((goal, count))
                    trials.append(tried or try_servers(with_servers(sizing.model, count), goal, options))
                except (Unsupported, NotConverged) as error:
                    failed = Trial(count, False, reason=str(error), doubt=str(error))
                    trials.append(failed._replace(measure=goal.measure.text, target=str(goal)))
    return trials


def at_the_answer(sizing: Sizing) -> list[Share]:
    """The targets' measures, the utilization, those who leave unserved, and the mean times."""
    model = sizing.model
    known = {trial.measure: Share.of(trial) for trial in sizing.trials if trial.servers == sizing.servers}
    names = [*known, "utilization", *(share.measure for share in sizing.shares), f"{main_time(model)}.mean"]
    known |= {share.measure: share for share in sizing.shares}
    names = list(dict.fromkeys([*names, "sojourn_time.mean"]))
    options = _bounded(details_of(sizing).options, 16 * LONG_RUN)
    try:
        return solved_or_simulated(model, names, options, known)
    except (Unsupported, NotConverged) as error:
        return [known.get(name) or Share(name, None, reason=str(error)) for name in names]
