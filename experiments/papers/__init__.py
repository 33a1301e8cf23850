"""A script for each paper, and the parts that such scripts are made of. docs/reproducing.md shows how to write one."""

from experiments.benchmarks.harness import cpu_seconds
from experiments.papers.parts import Chart, Claim, Claims, Table, Value
from experiments.papers.script import Paper, Run

__all__ = ["Chart", "Claim", "Claims", "Paper", "Run", "Table", "Value", "cpu_seconds"]
