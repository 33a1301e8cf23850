"""QBD queues with matrix-geometric batch arrivals and services (Horváth 2016)."""

from analytic.methods.batch_qbd.builders import as_qbd, modulated_geometric_batches
from analytic.methods.batch_qbd.method import BatchQbdMethod, steady_state
from analytic.methods.batch_qbd.stationary import SteadyState

__all__ = ["BatchQbdMethod", "SteadyState", "as_qbd", "modulated_geometric_batches", "steady_state"]
