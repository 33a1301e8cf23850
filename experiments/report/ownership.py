"""Which files in a folder a report may replace: those that simq wrote, and that nobody has changed since.

A page ends with a comment that lists the digest of each file of its report. A file that no page lists, such as one of
the first release, is known by its form.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from simq.errors import ModelError
from simq.model.files.saving import write_atomically

PAGE, CLAIMS_FILE = "index.html", "checked-claims.csv"
MODEL_MARK = "# Written with a simq report, and replaced by the next one in this folder.\n"
LATEX_MARK = "% Written with a simq report.\n"
PDF_CREATOR = "simq report"
LARGEST_FILE = 2**30

_LIST = re.compile(rb"<!-- simq wrote\n((?:[0-9a-f]{16} .*\n)*)-->\n")
_ESTIMATES = rb"measure,exact,method,estimate,low,high,resolved,"
_FORMS = {
    r"index\.html": rb'(?s)<!DOCTYPE html>\n.*<h2 id="repeat">To repeat this</h2>.*\bsimq \S+, Python ',
    r"results\.json": rb'\{\s*(?s:"verdict":.*?"tolerances":.*?)?"seed": \d+,(?s:.*?)"confidence":(?s:.*?)"results":',
    r"(results|differences)\.csv": rb"(.*,)?" + _ESTIMATES + rb"(verdict,reason|reason,(paired,)?customers,engine)\n",
    r"checked-claims\.csv": rb"measure,value,tolerance\n",
    r".*\.csv": rb"(.*,)?what,(printed,computed,estimate,low,high,resolved,)?status,evidence\n",
    r".*\.toml": re.escape(MODEL_MARK.encode()),
    r".*\.tex": re.escape(LATEX_MARK.encode()),
    r".*\.pdf": rb"(?s)%PDF-.*/Creator \(" + PDF_CREATOR.encode() + rb"\)",
    # A figure that a user saves from matplotlib has <metadata> before its <defs>.
    r".*\.svg": rb'<\?xml [^>]*>\n<!DOCTYPE svg [^>]*>\n<svg [^>]*>\n <defs>\n.*\n </defs>\n <g id="figure_1">',
}  # fmt: skip


def _with_plain_line_ends(content: bytes) -> bytes:
    """Version control may change them, which is no edit."""
    return content.replace(b"\r\n", b"\n")


def _digest(content: bytes) -> str:
    return hashlib.sha256(_LIST.sub(b"", _with_plain_line_ends(content))).hexdigest()[:16]


class ReportFolder:
    """A folder that may hold an earlier report, and files of the user's. Names are relative to it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._page = self._content(PAGE) or b""
        listed = _LIST.search(self._page)
        self._digests = {
            line[17:]: line[:16] for line in (listed[1].decode(errors="replace") if listed else "").splitlines()
        }

    def _content(self, name: str) -> bytes | None:
        path = self.path / name
        is_readable = path.is_file() and path.stat().st_size <= LARGEST_FILE
        return _with_plain_line_ends(path.read_bytes()) if is_readable else None

    def holds_own(self, name: str) -> bool:
        if (content := self._content(name)) is None:
            return False
        if name in self._digests:
            return self._digests[name] == _digest(content)
        if name == CLAIMS_FILE and CLAIMS_FILE.encode() not in self._page:  # a user's claims may have the same form
            return False
        form = next((form for pattern, form in _FORMS.items() if re.fullmatch(pattern, name)), None)
        return form is not None and re.match(form, content) is not None

    def can_write(self, name: str) -> bool:
        """An empty file has nothing to lose; a shell makes one for `--json > DIR/results.json`."""
        return not os.path.lexists(self.path / name) or self.holds_own(name) or self._content(name) == b""

    def names_like(self, pattern: str) -> list[str]:
        """The files that are here under such a name, for names that are not known before the work."""
        paths = [*self.path.glob("*"), *self.path.glob("figures/*")]
        names = (path.relative_to(self.path).as_posix() for path in paths)
        return sorted(name for name in names if re.fullmatch(pattern, name, re.IGNORECASE))

    def make_way(self, names: Iterable[str]) -> None:
        """Make the folder, and refuse unless all these can be written in it. The name of a folder ends in a slash."""
        for name in names:
            inner = self.path / os.path.dirname(name)
            if os.path.lexists(inner) and not inner.is_dir():
                raise _in_the_way(inner, "it is not a folder")
            if not name.endswith("/") and not self.can_write(name):
                why = "it has changed since simq wrote it" if name in self._digests else "simq did not write it"
                raise _in_the_way(self.path / name, why)
        self.path.mkdir(parents=True, exist_ok=True)
        if not os.access(self.path, os.W_OK | os.X_OK):
            raise ModelError(f"cannot write a report in {self.path}: permission denied.")

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """An empty folder to write a report in. Its files come here at the end, if none of them is in the way."""
        with TemporaryDirectory(prefix="simq-report-") as scratch:
            yield Path(scratch)
            paths = sorted(path for path in Path(scratch).rglob("*") if path.is_file())
            self._write({path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths})

    def _write(self, files: Mapping[str, bytes]) -> None:
        self.make_way(files)
        listing = "".join(f"{_digest(content)} {name}\n" for name, content in files.items())
        page = files[PAGE] + f"<!-- simq wrote\n{listing}-->\n".encode()
        for name, content in [*(file for file in files.items() if file[0] != PAGE), (PAGE, page)]:
            (self.path / name).parent.mkdir(exist_ok=True)
            write_atomically(self.path / name, content)


def _in_the_way(path: Path, why: str) -> ModelError:
    return ModelError(f"{path} is in the way of the report, and {why}. Move it, or name another folder.")
