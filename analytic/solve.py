"""`solve`: the exact results of a queue, a network or a chain."""

from typing import TYPE_CHECKING, overload

from analytic.solution import Solution
from simq.errors import ModelError
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model

if TYPE_CHECKING:
    from analytic.chain_solution import ChainSolution
    from analytic.network_solution import NetworkSolution


@overload
def solve(model: Model, method: str | None = None, *, epsilon: float | None = None) -> Solution: ...
@overload
def solve(model: Network, method: str | None = None, *, epsilon: float | None = None) -> "NetworkSolution": ...
@overload
def solve(model: Chain, method: str | None = None, *, epsilon: float | None = None) -> "ChainSolution": ...
def solve(
    model: Model | Network | Chain, method: str | None = None, *, epsilon: float | None = None
) -> "Solution | ChainSolution":
    """Solve a queue, a network or a chain exactly.

    Parameters
    ----------
    model : Model, Network or Chain
        The queue, the network, or a Markov chain of your own.
    method : str, optional
        By default, the best method that applies is chosen for each measure. `"NAME"` or `"NAME:ALGORITHM"` picks one,
        and never falls back on another method. The names are "age-process", "multi-server", "tree-qbd", "workload",
        "group-service", "batch-qbd", "priority", "finite-room", "impatience", "fixed-service", "arrival-chain",
        "departure-chain", "offered-wait", "insensitive", "mg1" and "chain". A network takes "product-form" and
        "chain", and the others for those of its stations that are single queues.
    epsilon : float, optional
        For `"workload:paper"` alone: the ε of Masuyama and Takine (2003), which bounds what each truncation leaves out.
        It must be at least 1e-9 and below 1. The default is 1e-6.

    Returns
    -------
    Solution or ChainSolution
        Look up a measure in it by name. Each is computed when it is first asked for.

    Raises
    ------
    ModelError
        If the model is unstable, or the method is unknown.
    Unsupported
        If no method covers the model. Its `features` stand in the way, and its `reasons` has each method's own.

    Examples
    --------
    >>> import analytic, simq
    >>> solution = analytic.solve(simq.Model(simq.Poisson(3), simq.Exponential(4)))
    >>> round(solution["waiting_time.mean"], 6)
    0.75
    """
    if isinstance(model, Network):
        from analytic.network_solution import NetworkSolution

        return NetworkSolution(model, method, epsilon=epsilon)
    if not isinstance(model, Chain):
        return Solution(model, method, epsilon=epsilon)
    from analytic.chain_solution import METHOD, ChainSolution

    if method not in (None, METHOD) or epsilon is not None:
        raise ModelError(f"a chain is solved by the method {METHOD!r} alone, which takes no algorithm or epsilon.")
    return ChainSolution(model)
