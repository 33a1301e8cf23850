"""One FCFS server with batch marked MAP arrivals and any service law, by Masuyama and Takine (2003)."""

from analytic.methods.workload.method import WorkloadMethod, work_counts

__all__ = ["WorkloadMethod", "work_counts"]
