"""Models of queues, and their simulation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simq.errors import ModelError, NotConverged, Unsupported
from simq.model.arrivals.kinds import Superposition
from simq.model.arrivals.markov import BMAP, MAP, MMAP, MMPP, Mark
from simq.model.arrivals.poisson import Poisson
from simq.model.arrivals.semi_markov import Renewal, SemiMarkov, Transition
from simq.model.arrivals.trace import Trace
from simq.model.files.loading import from_dict, load
from simq.model.laws.continuous import Gamma, Lognormal, Pareto, Uniform, Weibull
from simq.model.laws.empirical import Empirical
from simq.model.laws.kinds import Deterministic, Discrete, Mixture
from simq.model.laws.peaked import Normal, Triangular
from simq.model.laws.phase import Erlang, Exponential, Hyperexponential, PhaseType
from simq.model.laws.sizes import DiscreteSize, FixedSize, GeometricSize, PhaseTypeSize
from simq.model.network import Network, Node
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.model.rules.breakdown import Breakdown
from simq.model.rules.groups import GroupService
from simq.model.rules.population import Population
from simq.model.rules.retrial import Retrial
from simq.model.rules.setup import Setup
from simq.model.rules.vacation import Vacation
from simq.model.schedule import Schedule
from simq.model.service import QBD, CustomerClass, ServiceProcess
from simq.version import __version__

if TYPE_CHECKING:
    from simq.engines.reference.customer import Customer
    from simq.engines.reference.disciplines import Discipline
    from simq.engines.reference.station import Station
    from simq.estimation.intervals import Estimate
    from simq.running.from_records import estimate
    from simq.running.results import Interrupted, Simulation
    from simq.running.simulate import simulate

# The simulator brings in numba and SimPy, which solving a model should not wait for.
_LOADED_ON_USE = {
    "Customer": "simq.engines.reference.customer",
    "Discipline": "simq.engines.reference.disciplines",
    "Estimate": "simq.estimation.intervals",
    "Interrupted": "simq.running.results",
    "Simulation": "simq.running.results",
    "Station": "simq.engines.reference.station",
    "estimate": "simq.running.from_records",
    "simulate": "simq.running.simulate",
}

__all__ = [
    "BMAP", "MAP", "MMAP", "MMPP", "QBD", "Breakdown", "Chain", "Customer", "CustomerClass", "Deterministic",
    "Discipline", "Discrete", "DiscreteSize", "Empirical", "Erlang", "Estimate", "Exponential", "FixedSize", "Gamma",
    "GeometricSize", "GroupService", "Hyperexponential", "Interrupted", "Lognormal", "Mark", "Mixture", "Model",
    "ModelError", "Network", "Node", "Normal", "NotConverged", "Pareto", "PhaseType", "PhaseTypeSize", "Poisson",
    "Population", "Renewal", "Retrial", "Schedule", "SemiMarkov", "ServiceProcess", "Setup", "Simulation", "Station",
    "Superposition", "Trace", "Transition", "Triangular", "Uniform", "Unsupported", "Vacation", "Weibull",
    "__version__", "estimate", "from_dict", "load", "simulate",
]  # fmt: skip


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module 'simq' has no attribute {name!r}")
        return getattr(import_module(_LOADED_ON_USE[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
