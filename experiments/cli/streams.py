"""Standard streams on which printing cannot fail a command."""

import errno
import io
import sys
from typing import Any


class _Outlet(io.FileIO):
    """Drops what is written once the reader, such as `head`, has gone. Any other error is raised only once."""

    _has_failed = False

    def write(self, content: Any) -> int:
        try:
            return len(content) if self._has_failed else super().write(content)
        except OSError as error:
            self._has_failed = True
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the latter on Windows
                raise
            return len(content)


def make_streams_forgiving() -> None:
    """A closed pipe leaves the exit status alone, and a character that the encoding lacks is printed as an escape."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        stream.reconfigure(errors="backslashreplace")
        if stream is getattr(sys, f"__{name}__") and not stream.isatty():
            outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(outlet, stream.encoding, stream.errors, line_buffering=True))
