"""The measures of a chain of one's own."""

from simq.errors import ModelError, unknown
from simq.measures.grammar import read_arguments, read_statistic, read_times, split
from simq.measures.measure import QUANTITIES, Measure, Variable
from simq.model.own_chain import Chain
from simq.model.quantities import Kind


def parse_for_chain(text: str, chain: Chain) -> Measure:
    parts = split(text)
    name = parts["quantity"].strip() + ("" if parts["subject"] is None else f"[{parts['subject'].strip()}]")
    if not chain.quantities and not chain.passages:
        raise ModelError("the chain has nothing to measure. Give it `quantities` or `passages`.")
    if name not in chain.quantities and name not in chain.passages:
        raise ModelError(unknown("quantity", name, [*chain.quantities, *chain.passages]))
    if parts["within"] is not None:
        raise ModelError(f"{name} takes no argument. A statistic follows a dot, as in {name}.cdf(2).")
    if parts["epoch"] is not None and name in chain.passages:
        raise ModelError(f"{name} is a time from the start, and takes no epoch.")
    epoch = None if parts["epoch"] is None else parts["epoch"].strip() + (f":{parts['of']}" if parts["of"] else "")
    times = () if epoch is None else read_times(epoch, parts["times"], in_steps=chain.discrete)
    kind = Kind.TIME if name in chain.passages else Kind.OF_STATE
    variable = Variable(name, epoch=epoch, times=times, chain_kind=kind)
    if parts["statistic"] is None:
        # Spelled as in a model, a plain number such as `throughput` is the mean of the chain's quantity of that name.
        is_number = kind is Kind.OF_STATE and QUANTITIES.get(parts["quantity"].strip()) is Kind.NUMBER
        return Measure(text, variable, "mean" if is_number else None)
    statistic, given = read_statistic(variable, parts["statistic"], parts["arguments"], chain.discrete)
    return Measure(text, variable, statistic, read_arguments(variable, statistic, given))
