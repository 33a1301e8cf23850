"""A script for each paper, and the parts that such scripts are made of. See docs/guides/reproducing.md."""

from experiments.benchmarks.harness import cpu_seconds
from experiments.papers.parts import Chart, Claim, Claims, Table, Value
from experiments.papers.script import Paper, Run

__all__ = ["Chart", "Claim", "Claims", "Paper", "Run", "Table", "Value", "cpu_seconds"]
