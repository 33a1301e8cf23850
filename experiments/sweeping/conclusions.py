"""What a sweep comes to, in plain sentences: its best points, and the verdict on each formula."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from experiments.comparison.verdict import AGREE, DISAGREE, INCONCLUSIVE
from experiments.sweeping.goal import BEST, TIED, Goal
from experiments.sweeping.grid import name_of
from experiments.sweeping.rows import Row, is_replayed
from experiments.wording import counted

NAMED_POINTS = 4


def on_best_points(results: Sequence[Row], goal: Goal) -> Iterator[str]:
    rows = [row for row in results if row["measure"] == goal.measure]
    for places in goal.contests([row["point"] for row in rows]):
        contest = [rows[place] for place in places]
        fixed = name_of({key: contest[0]["point"][key] for key in goal.for_each})
        sentence = _on_contest(contest, goal)
        yield f"For {fixed}, {sentence}" if fixed else sentence[0].upper() + sentence[1:]


def _on_contest(rows: Sequence[Row], goal: Goal) -> str:
    best = next((row for row in rows if row["best"] == BEST), None)
    if best is None:
        return f"no point is marked as having the {goal.sense} {goal.measure}, for lack of finite values."
    sentences = [f"the {goal.sense} {goal.measure} is at {_named([best], goal.for_each)}: {_value(best)}."]
    tied = [row for row in rows if row["best"] == TIED]
    if close := [row for row in tied if row["resolved"] or row["exact"] is not None]:
        sentences.append(f"It cannot be told from {_named(close, goal.for_each)}.")
    if unresolved := [row for row in tied if not row["resolved"] and row["exact"] is None]:
        are_replays = all(is_replayed(row["reason"]) for row in unresolved)
        why = "In the long run, one replay cannot rule out" if are_replays else "Not resolved, and so not ruled out:"
        sentences.append(f"{why} {_named(unresolved, goal.for_each)}.")
    if blank := [row for row in rows if row["exact"] is None and row["estimate"] is None]:
        sentences.append(f"There is no value at {_named(blank, goal.for_each)}.")
    if edges := [key for key in best["point"] if _is_at_edge(best["point"][key], [row["point"][key] for row in rows])]:
        sentences.append(f"It lies at an end of the values tried for {' and '.join(edges)}.")
    return " ".join(sentences)


def _is_at_edge(value: Any, values: Sequence[Any]) -> bool:
    are_numbers = all(type(each) in (int, float) for each in values)
    return are_numbers and len(set(values)) > 2 and value in (min(values), max(values))


def _value(row: Row) -> str:
    if row["exact"] is not None:
        return f"{float(row['exact']):.6g} (exact)"
    if not row["resolved"]:
        source = "in the replay" if is_replayed(row["reason"]) else "simulated, and not resolved"
        return f"{float(row['estimate']):.4g} ({source})"
    return f"{float(row['estimate']):.4g} (simulated, {float(row['low']):.4g} to {float(row['high']):.4g})"


def on_formulas(results: Sequence[Row], formulas: Mapping[str, str]) -> Iterator[str]:
    for measure in formulas:
        rows = [row for row in results if row["measure"] == measure and row["verdict"]]
        right, wrong, open_ = ([r for r in rows if r["verdict"] == each] for each in (AGREE, DISAGREE, INCONCLUSIVE))
        of_all = f"of {counted(len(rows), 'point')}"
        clauses = [
            wrong and f"disagrees at {len(wrong):,} {of_all} ({_named(wrong)})",
            right and f"agrees at {len(right):,} {of_all}",
            open_ and f"could not be judged at {len(open_):,} {of_all} ({_named(open_)})",
        ]
        yield f"The formula for {measure} {', and '.join(map(str, filter(None, clauses))) or 'was not judged'}."


def _named(rows: Sequence[Row], without: Sequence[str] = ()) -> str:
    names = [name_of({k: v for k, v in row["point"].items() if k not in without}) for row in rows[:NAMED_POINTS]]
    return "; ".join(names) + (f" and {len(rows) - NAMED_POINTS:,} more" if len(rows) > NAMED_POINTS else "")
