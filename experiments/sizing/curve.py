"""What a report shows beyond the search: more numbers of servers, and how the queue fares at the answer."""

import math

from experiments.sizing.losses import Share, solved_or_simulated
from experiments.sizing.servers import most_useful, servers_in_words
from experiments.sizing.size import Sizing, details_of, site_of
from experiments.sizing.trials import LONG_RUN, Trial, bounded, try_servers
from simq.errors import NotConverged, Unsupported
from simq.running.defaults import main_stations, main_time
from simq.running.progress import activity, doing

STEPS = 4  # on each side of the answer


def _counts(sizing: Sizing) -> list[int]:
    """A measure changes over about the square root of the number of servers."""
    step = max(round(math.sqrt(sizing.servers) / STEPS), 1)
    around = (sizing.servers + step * index for index in range(-STEPS, STEPS + 1))
    in_reach = {count for count in around if 1 <= count <= most_useful(site_of(sizing))}
    return sorted(in_reach | {trial.servers for trial in sizing.trials})


def curve(sizing: Sizing) -> list[Trial]:
    """Each target at the numbers around the answer. What the search has tried is shown as it was judged."""
    details, trials = details_of(sizing), []
    options = bounded(details.options, LONG_RUN)
    with activity():
        for count in _counts(sizing):
            doing(f"Drawing the curve at {servers_in_words(count)}")
            for goal in details.goals:
                try:
                    tried = details.tried.get((goal, count))
                    trials.append(tried or try_servers(site_of(sizing).with_servers(count), goal, options))
                except (Unsupported, NotConverged) as error:
                    failed = Trial(count, False, reason=str(error), doubt=str(error))
                    trials.append(failed._replace(measure=goal.measure.text, target=str(goal)))
    return trials


def at_the_answer(sizing: Sizing) -> list[Share]:
    """The targets' measures, the utilization, those who leave unserved, and the mean times."""
    model, site = sizing.model, site_of(sizing)
    known = {trial.measure: Share.of(trial) for trial in sizing.trials if trial.servers == sizing.servers}
    names = [*known, site.own("utilization"), *(share.measure for share in sizing.shares)]
    names += [site.own(f"{time}.mean") for time in (main_time(site.queue), "sojourn_time")]
    if network := site.network:
        names += ["sojourn_time.mean"] if network.entering_classes else [site.own("throughput")]
        names += [f"{each}/utilization" for each in main_stations(network) if network.queues[each].servers < math.inf]
    known |= {share.measure: share for share in sizing.shares}
    names = list(dict.fromkeys(names))
    options = bounded(details_of(sizing).options, 16 * LONG_RUN)
    try:
        return solved_or_simulated(model, names, options, known)
    except (Unsupported, NotConverged) as error:
        return [known.get(name) or Share(name, None, reason=str(error)) for name in names]
