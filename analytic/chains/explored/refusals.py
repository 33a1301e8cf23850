"""Why an explored chain has no answer."""

from simq.errors import ModelError, Unsupported
from simq.model.own_chain.reading import State, shown


class TooLarge(Unsupported):
    """The exploration has met a limit."""


class NoSteadyState(ModelError):
    """The chain drifts away, is null recurrent or explodes."""


class NotUnique(ModelError):
    """The chain has several closed classes."""


def not_unique(one: State, other: State) -> NotUnique:
    return NotUnique(
        f"the steady state is not unique: the chain has more than one closed class, and can end up among the states "
        f"around {shown(one)} or around {shown(other)}, which never lead to each other. It still has its values at a "
        "time."
    )
