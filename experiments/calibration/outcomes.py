"""What became of one interval."""

OUTCOMES = UNRESOLVED, COVERED, MISSED = "unresolved", "covered", "missed"


def outcome(resolved: bool, low: float | None, high: float | None, truth: float) -> str:
    if not resolved or low is None or high is None:
        return UNRESOLVED
    return COVERED if low <= truth <= high else MISSED
