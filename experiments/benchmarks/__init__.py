"""Speed and memory, measured beside a peer or a baseline in the same run.

Each module named in `BENCHMARKS` has a function `run()` that yields `Measurement`s.
"""

BENCHMARKS = (
    "engines",
    "walks",
    "rules",
    "networks",
    "day",
    "precision",
    "rare",
    "long_run",
    "start_up",
    "age_process",
    "workload",
    "batch_qbd",
    "group_service",
    "priority",
    "tree_qbd",
    "long_solves",
    "long_compares",
    "classical",
    "closed_network",
    "own_chain",
    "traces",
    "two_cores",
    "workers",
)
