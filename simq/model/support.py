"""What a method, an engine or a quantity supports, and the one place where all other features are refused."""

from collections.abc import Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

from simq.errors import Unsupported
from simq.model.features import ANY_DAY, EVERY_DISCIPLINE, WORDS, Feature, in_order, words

NEW_KEY_ADVICE = "Leave it out, or declare it where it is supported."
# A model with one of these has the wider feature too. Where both are in the way, a refusal names only the wider.
PART_OF: dict[str, str] = {
    Feature.GENERAL_SERVICE: Feature.NON_EXPONENTIAL_SERVICE,
    Feature.GENERAL_PATIENCE: Feature.NON_EXPONENTIAL_PATIENCE,
    Feature.INFINITE_SERVERS: Feature.SERVERS,
    **dict.fromkeys(ANY_DAY - {Feature.HORIZON}, Feature.HORIZON),
    Feature.WORKING_VACATION: Feature.VACATION,
    Feature.RESTART: Feature.BREAKDOWN,
    Feature.WANTED_SIZE: Feature.GROUP_SERVICE,
    Feature.GROUP_TIMEOUT: Feature.GROUP_SERVICE,
    Feature.OWN_TIME_GROUPS: Feature.GROUP_SERVICE,
}


@dataclass(frozen=True)
class Support:
    """A model may have any of `features`, and no others. If there are `needs`, it must have one of those too."""

    features: AbstractSet[str]
    needs: AbstractSet[str] = frozenset()

    def __or__(self, more: AbstractSet[str]) -> "Support":
        return replace(self, features=self.features | more)

    def __sub__(self, fewer: AbstractSet[str]) -> "Support":
        return replace(self, features=self.features - fewer)

    def lacking(self, features: AbstractSet[str]) -> list[str]:
        """Those of a model's features that are not supported."""
        return in_order(features - self.features - self.needs)

    def has_what_it_needs(self, features: AbstractSet[str]) -> bool:
        return not self.needs or not self.needs.isdisjoint(features)

    def covers(self, features: AbstractSet[str]) -> bool:
        return self.has_what_it_needs(features) and not self.lacking(features)

    def reason(self, features: AbstractSet[str]) -> str | None:
        """Why a model with these features is not covered, such as "it needs one server"; None if it is."""
        return _kept_reason(frozenset(self.features), frozenset(self.needs), frozenset(features))

    def require(self, features: AbstractSet[str], refuses: str, advice: str = "") -> None:
        """Raise unless all features are supported. `refuses` opens the message, as in "the engine does not run"."""
        if lacking := self.lacking(features):
            raise refusal(f"{refuses} {described(new_among(lacking) or lacking, 'or')}.", lacking, advice=advice)


@lru_cache(maxsize=1024)
def _kept_reason(supported: frozenset[str], needs: frozenset[str], features: frozenset[str]) -> str | None:
    """Every solve words the reasons of all the methods before its own, which takes longer than a closed formula."""
    support = Support(supported, needs)
    lacking = support.lacking(features)
    lacking = [each for each in lacking if PART_OF.get(each) not in lacking]
    wanted = [_disciplines(support) if each in EVERY_DISCIPLINE else words(each).absent for each in lacking]
    if not support.has_what_it_needs(features):
        wanted.insert(0, _disciplines(support) if needs <= EVERY_DISCIPLINE else described(needs, "or"))
    return f"it needs {_listed(list(dict.fromkeys(wanted)), 'and')}" if wanted else None


def _disciplines(support: Support) -> str:
    needed = support.needs & EVERY_DISCIPLINE
    names = [each.removeprefix("discipline=") for each in in_order(needed or support.features & EVERY_DISCIPLINE)]
    return f"the discipline {_listed(names if needed else ['fcfs', *names], 'or')}"


def new_among(features: Iterable[str]) -> list[str]:
    """The keys that nobody has declared."""
    return [feature for feature in in_order(features) if feature not in WORDS]


def in_the_way(features: AbstractSet[str], supports: Iterable[Support]) -> list[str]:
    """The fewest of a model's features that none of `supports` has together. There are none if one has them all."""
    gaps = [set(each.lacking(features)) for each in supports if each.has_what_it_needs(features)]
    if not all(gaps):
        return []
    if new := [key for key in new_among(features) if all(key in gap for gap in gaps)]:
        return new
    suspects = in_order(set().union(*gaps))
    groups = (group for size in range(len(suspects) + 1) for group in combinations(suspects, size))
    return next(list(group) for group in groups if all(gap.intersection(group) for gap in gaps))


def refusal(
    cause: str, features: Sequence[str] = (), reasons: Mapping[str, str] | None = None, advice: str = ""
) -> Unsupported:
    """The error for features that stand in the way. The usual `advice` is of no use against an undeclared key."""
    new = new_among(features)
    return Unsupported(cause, features=new or features, reasons=reasons, advice=NEW_KEY_ADVICE if new else advice)


def described(features: Iterable[str], conjunction: str = "and") -> str:
    return _listed([words(feature).present for feature in in_order(features)], conjunction)


def _listed(phrases: Sequence[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, (", ".join(phrases[:-1]), *phrases[-1:])))
