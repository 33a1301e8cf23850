"""What the name of a column says about it."""

import re
import unicodedata
from typing import Any

TIME_NAMES = ("timestamp", "timestamps", "gap", "gaps", "time", "times", "arrival", "arrivals", "arrival time", "ts")
SECONDS_IN = {
    "nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1.0, "minutes": 60.0,
    "hours": 3600.0, "days": 86_400.0,
}  # fmt: skip

# These are searched for in `words(name)`.
GAP = re.compile(r"gap|inter ?arrival|^iat|delta|^dt$|interval|between|duration|service|latency")
STAMP = re.compile(r"time ?stamp|^ts$|epoch|date ?time|unix ?time")
WEAK_STAMP = re.compile(r"time|arriv|^t$|^at$|date|submit")
ARRIVAL = re.compile(r"(?<!inter)(?<!inter )arriv|submit|creat|receiv|enqueue|^queued|ankunft|eingang|llegada|aankomst")
START = re.compile(r"start|beg[ia]n|\bentry|\bin\b|intime|d[eé]but|inicio|inizio")
END = re.compile(r"\bend|finish|\bstop|\bexit|\bout\b|outtime|depart|clos|complet|discharg|\bfine?\b|updat")
DAY = re.compile(r"\b(\w*dat(e|um)|(week)?day|data|fecha|tag|jour|d[ií]a|giorno|dag|дата)\b")
TIME_OF_DAY = re.compile(r"^(time|hour|uhrzeit|zeit|heure|hora|ora|tijd|tid|время)$|(time|hour) of day|clock")
BIRTH = re.compile(r"birth|\bdob\b|geb(urt|oorte)|naissance|nacimiento|nascita")
LENGTH = re.compile(
    r"gap|inter ?arrival|^iat|delta|\bdur|dauer|duur|talk|wait|hold|handl|\baht|\bacw|wrap|elapsed|latency|length|stay"
    r"|\blos\b|\bser(vice)? ?time|^service$|run ?time|wall ?time|limit|taken|spent|delay|speed|gespräch|warte|attente"
)
COUNT = re.compile(
    r"^(n|num|number|no|nb|freq\w*)$|\b(counts?|cnt|volume|calls|arrivals|requests|offered|visits|visitors|hits|orders"
    r"|patients|customers|jobs|contacts|tickets|events|invocations|anzahl|anrufe|appels|llamadas|chiamate|aantal)\b"
)
NOT_OF_CUSTOMERS = re.compile(r"\bid\b|token|byte|size|status|code|retr[yi]|cpu|gpu|core|node|proc")
ATTRIBUTE = re.compile(r"priorit|class|type|\b(age|agent|server|port|room|user|patient|customer|hour|day|month|year)\b")
CASE = re.compile(r"^(case|trace|patient|stay|visit|encounter|call|job|request|ticket|order)( ?id| concept name)?$")
ACTIVITY = re.compile(r"^(activity|event|concept|lifecycle)( ?(name|type|transition))?$")

_UNITS = {
    "nanoseconds": r"ns|nanos(ec(ond)?s?)?",
    "microseconds": r"[uμ]s|usecs?|micros(ec(ond)?s?)?",
    "milliseconds": r"ms|msecs?|millis(ec(ond)?s?)?",
    "seconds": r"s|secs?|seconds?|sekunden?",
    "minutes": r"mins?|minutes?|minuten",
    "hours": r"h|hrs?|hours|stunden",
    "days": r"days",
}


def name_key(name: Any) -> str:
    """The same for all ways to write one column's name: letter case, spaces and punctuation aside."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]", "", text) or text.strip()


def name_keys(name: Any) -> tuple[str, str]:
    """With and without a unit in brackets, as in `gap (s)`."""
    return name_key(name), name_key(re.sub(r"\s*[(\[].*[)\]]\s*$", "", str(name)[:200]))


def words(name: str) -> str:
    """`TalkTime` and `talk_time` both give `talk time`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", " ", spaced).casefold().strip()


def subject(name: str) -> str:
    """What `End Date` and `End Time` have in common."""
    return re.sub(r"date|datum|day|time|uhrzeit|zeit|heure|fecha|hora| ", "", words(name))


def unit_in(name: str) -> str | None:
    """The key of SECONDS_IN with which the name ends, as in `latency_ms` or `Talk (min)`."""
    last = words(name).rpartition(" ")[2]
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, last)), None)
