"""What one paper's script found: its counts, and its problems in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from experiments.papers.parts import (
    ERRATUM,
    HOLDS,
    IN_PART,
    MATCHES,
    NO_ERRATUM,
    PROBLEMS,
    SIMULATION_DIFFERS,
    Claim,
    Part,
    Value,
)
from experiments.papers.script import Paper
from experiments.report.page import interval, number


@dataclass(frozen=True)
class Findings:
    """All that one paper's script yielded."""

    paper: Paper
    parts: Sequence[Part]

    def entries(self) -> Iterator[tuple[str, Value | Claim]]:
        return ((part.title, entry) for part in self.parts for entry in part.entries)

    @property
    def problems(self) -> list[str]:
        return [f"{title}: {_problem(entry)}" for title, entry in self.entries() if entry.status in PROBLEMS]

    @property
    def counts(self) -> dict[str, int]:
        statuses = Counter((type(entry), entry.status) for _, entry in self.entries())
        simulated = [entry for _, entry in self.entries() if isinstance(entry, Value) and entry.interval]
        return {
            "matches": statuses[Value, MATCHES],
            "misprints": statuses[Value, ERRATUM],
            "true claims": statuses[Claim, HOLDS],
            "partly true claims": statuses[Claim, IN_PART],
            "false claims": statuses[Claim, ERRATUM],
            "intervals": len(simulated),
            "covering": sum(value.is_covered() for value in simulated),
            "problems": len(self.problems),
        }


def _problem(entry: Value | Claim) -> str:
    if isinstance(entry, Claim):
        finding = "is listed as false, but holds" if entry.holds else "does not hold, and is not listed as false"
        if entry.partly is not None:
            finding = f"is listed as true in part, but {'holds in full' if entry.holds else 'that part does not hold'}"
        return f"the claim {entry.what!r} {finding}. {entry.evidence}"
    computed = f"{entry.place} is {number(entry.computed, 8)}"
    if entry.interval and entry.status == SIMULATION_DIFFERS:
        return f"{computed}, far from the simulated {interval(entry.interval[0], entry.interval[2])}."
    if entry.status == NO_ERRATUM:
        return f"{computed}, so the printed {entry.printed} matches, though it is listed as an erratum."
    return f"{computed}, but {entry.printed} is printed, and no erratum is listed."
