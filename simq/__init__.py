"""Models of queues, and their simulation."""

from simq.errors import ModelError, NotConverged, Unsupported
from simq.model.arrivals import Superposition
from simq.model.continuous_laws import Gamma, Lognormal, Pareto, Uniform, Weibull
from simq.model.empirical import Empirical
from simq.model.files import from_dict, load
from simq.model.laws import Deterministic, Discrete, Mixture
from simq.model.markov_arrivals import MAP, MMAP, MMPP, Mark, Poisson
from simq.model.phase_laws import Erlang, Exponential, Hyperexponential, PhaseType
from simq.model.queue import Model
from simq.model.semi_markov_arrivals import Renewal, SemiMarkov, Transition
from simq.model.service import QBD, CustomerClass, GroupService, ServiceProcess
from simq.model.sizes import DiscreteSize, FixedSize, GeometricSize, PhaseTypeSize
from simq.model.trace import Trace
from simq.version import __version__

__all__ = [
    "MAP", "MMAP", "MMPP", "QBD", "CustomerClass", "Deterministic", "Discrete", "DiscreteSize", "Empirical", "Erlang",
    "Exponential", "FixedSize", "Gamma", "GeometricSize", "GroupService", "Hyperexponential", "Lognormal", "Mark",
    "Mixture", "Model", "ModelError", "NotConverged", "Pareto", "PhaseType", "PhaseTypeSize", "Poisson", "Renewal",
    "SemiMarkov", "ServiceProcess", "Superposition", "Trace", "Transition", "Uniform", "Unsupported", "Weibull",
    "__version__", "from_dict", "load",
]  # fmt: skip
