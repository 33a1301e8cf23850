"""The bytes of a file, unpacked if need be, within the limits on expansion."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from simq.errors import ModelError
from simq.io.limits import ARCHIVE, MB

UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
ADVICE = "Unpack it first, or split it."

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1AY": bz2.open, b"\xfd7zXZ": lzma.open}
_NOT_READ = {b"[(]\xb5/\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR", b"(?s).{257}ustar[\0 ]": "tar"}


def _zipped_table(file: IO[bytes]) -> IO[bytes] | None:
    """The one file in a zip archive. None for a workbook, or for what may be a damaged one."""
    if not zipfile.is_zipfile(file):
        return None
    archive = zipfile.ZipFile(file)
    if "[Content_Types].xml" in archive.namelist():
        return None
    if "mimetype" in archive.namelist():
        raise ModelError("it is an OpenDocument file. Save it as CSV or .xlsx.")
    members = [it for it in archive.infolist() if not (it.is_dir() or PurePosixPath(it.filename).name.startswith("."))]
    if len(members) != 1:
        listed = ", ".join(repr(member.filename) for member in islice(members, 5))
        raise ModelError(f"the archive holds {len(members)} files ({listed}), but must hold one. Unpack it first.")
    ARCHIVE.check(members[0].compress_size, members[0].file_size, ADVICE)
    # zipfile unpacks the other methods without a bound on what one read gives.
    if members[0].flag_bits & 1 or members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ModelError("the archive has a password, or an unusual method of packing. Unpack it first.")
    return archive.open(members[0])


@contextmanager
def _unpacking(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The file, and its content."""
    with ExitStack() as stack:
        content: IO[bytes]
        content = file = stack.enter_context(path.open("rb"))
        start = file.read(8)
        if start.startswith(b"PK\x03\x04"):
            content = stack.enter_context(_zipped_table(file) or file)
        for signature, unpack in _PACKINGS.items():
            if re.match(signature, start):
                file.seek(0)
                content = stack.enter_context(unpack(file))
        content.seek(0)
        start = content.read(300)
        for signature, name in _NOT_READ.items():
            if re.match(signature, start):
                raise ModelError(f"it is a {name} archive, which is not read. Unpack it first.")
        content.seek(0)
        yield file, content


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Read all of it only once `chunks` has gone through it."""
    with _unpacking(path) as (_, content):
        yield content


def chunks(path: Path) -> Iterator[bytes]:
    """The content piece by piece, which stops as soon as it has unpacked to too much."""
    with _unpacking(path) as (file, content):
        size = 0
        while chunk := content.read(MB):
            size += len(chunk)
            if content is not file:
                ARCHIVE.check(file.tell(), size, ADVICE)
            yield chunk
