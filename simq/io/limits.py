"""How large a table may be. A small file can unpack to any size, so each limit is checked before memory is spent."""

from typing import NamedTuple

from simq.errors import ModelError

MB = 2**20
MOST_ROWS = 50_000_000
MOST_COLUMNS = 4096
LONGEST_LINE = 8 * MB
MOST_WORKBOOK_ROWS = 2**20  # as in Excel
MOST_WORKBOOK_CELLS = 200_000_000  # counting the empty ones to the left of a row's last formatted cell


class Expansion(NamedTuple):
    """Packed data may unpack to `always` bytes, or to `ratio` times their size, but never to more than `most`."""

    always: int
    ratio: int
    most: int

    def check(self, packed: int, unpacked: int, advice: str) -> None:
        if unpacked > self.most:
            raise ModelError(f"it unpacks to more than the limit of {self.most // MB:,} MB. {advice}")
        if unpacked > max(self.always, self.ratio * packed):
            raise ModelError(
                f"it unpacks to over {self.always // MB} MB and over {self.ratio} times its size, which is the limit. "
                + advice
            )


ARCHIVE = Expansion(256 * MB, 200, 4096 * MB)
WORKBOOK = Expansion(8 * MB, 100, 1024 * MB)


def check_count(count: int, limit: int, what: str, advice: str = "Split it.") -> None:
    if count > limit:
        raise ModelError(f"it has more than the limit of {limit:,} {what}. {advice}")
