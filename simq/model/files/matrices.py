"""Matrices and vectors kept in the files of MATLAB and NumPy. Nothing is unpickled."""

import io
import math
import os
import struct
import warnings
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from simq.errors import ModelError, unknown

SUFFIXES = (".mat", ".npz", ".npy")
MAX_ENTRIES = 25_000_000  # of one variable
MAX_BYTES = 8 * MAX_ENTRIES + 2**20

# In MATLAB's formats 5 to 7:
_HEADER_BYTES, _MATRIX, _PACKED = 128, 14, 15
_DATA_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)


def is_matrix_file(path: Any) -> bool:
    return isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(SUFFIXES)


def read_matrices(source: Mapping[str, Any], key: str, dimensions: int) -> Any:
    """The array that ``{file = ..., name = ...}`` stands for, or with 3 `dimensions` the list of matrices.

    `name` defaults to `key`, or to the file's only variable.
    """
    for other in source.keys() - {"file", "name"}:
        raise ModelError(unknown("key", other, ("file", "name")))
    if not is_matrix_file(source.get("file")):
        raise ModelError(f"a table in place of numbers must name a `file` that ends in {', '.join(SUFFIXES)}.")
    path = os.fspath(source["file"])
    read = _read_matlab if path.lower().endswith(".mat") else _read_numpy
    try:
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _shaped(read(file, source.get("name"), key), dimensions)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    except Exception as error:  # the readers raise errors of many kinds for a damaged file
        if isinstance(error, OSError) and error.filename:
            raise ModelError(f"{path}: cannot read the file: {error.strerror}.") from None
        advice = " In MATLAB or Octave, save it with -v7." if read is _read_matlab else ""
        raise ModelError(f"{path}: it is damaged, or not a {path[-4:]} file ({error!s:.80}).{advice}") from None


def _chosen(names: Sequence[str], name: Any, key: str) -> str:
    if not names:
        raise ModelError("it holds no variable.")
    if name is None and key not in names and len(names) > 1:
        raise ModelError(f"say which variable with `name`: {unknown('variable', key, names)}")
    if name is not None and name not in names:
        raise ModelError(unknown("variable", name, names))
    return name or (key if key in names else names[0])


def _check_size(entries: int = 0, size: int = 0) -> None:
    if entries > MAX_ENTRIES or size > MAX_BYTES:
        raise ModelError(f"the variable is past the limit of {MAX_ENTRIES:,} numbers and {MAX_BYTES // 10**6} MB.")


def _read_numpy(file: BinaryIO, name: Any, key: str) -> Any:
    if file.peek(6).startswith(np.lib.format.MAGIC_PREFIX):  # type: ignore[attr-defined]
        return _read_array(file)
    with zipfile.ZipFile(file) as archive:
        names = [member.removesuffix(".npy") for member in archive.namelist() if member.endswith(".npy")]
        if {"format", "shape", "data"} <= set(names):
            raise ModelError("it holds a sparse matrix of SciPy. Save its toarray() with numpy.savez.")
        with archive.open(f"{_chosen(names, name, key)}.npy") as member:
            return _read_array(member)


def _read_array(file: Any) -> Any:
    npy = np.lib.format
    shape, _, dtype = (npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise ModelError("the variable holds pickled objects, which are never read. Save plain arrays of numbers.")
    _check_size(math.prod(shape), math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _read_matlab(file: BinaryIO, name: Any, key: str) -> Any:
    from scipy.io import matlab

    version = matlab.matfile_version(file)[0]
    if version == 2:
        raise ModelError("it has MATLAB's format 7.3, which is not read. Save it with -v7.")
    listed = matlab.whosmat(file)
    names = [variable for variable, _, _ in listed]
    index = names.index(name := _chosen(names, name, key))
    _check_size(math.prod(listed[index][1]))
    file.seek(0)
    value = matlab.loadmat(_only_variable(file, index) if version else file, variable_names=[name])[name]
    if value.dtype == object and min(value.shape) == 1:  # a cell array
        return list(value.flat)
    return np.moveaxis(value, -1, 0) if value.ndim == 3 else value


def _only_variable(file: BinaryIO, index: int) -> io.BytesIO:
    """A file with just this variable, unpacked within the limit. The shape of a cell array does not tell its size."""
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    tag, length = struct.Struct("<II" if header.endswith(b"IM") else ">II"), 0
    for _ in range(index + 1):
        file.seek(length, io.SEEK_CUR)
        kind, length = tag.unpack(file.read(tag.size))
    _check_size(size=length)
    content = file.read(length)
    content = (
        zlib.decompressobj().decompress(content, MAX_BYTES + 1) if kind == _PACKED else tag.pack(kind, length) + content
    )
    _check_size(size=len(content))
    _check_tags(content, tag)
    return io.BytesIO(header + content)


def _check_tags(content: bytes, tag: struct.Struct) -> None:
    """SciPy's reader crashes the process on a data type that does not exist."""
    at = 0
    while at + tag.size <= len(content):
        kind, length = tag.unpack_from(content, at)
        if kind & 0xFFFF not in _DATA_TYPES and kind != _MATRIX:
            raise ValueError(f"unknown data type {kind}")
        has_own_data = kind != _MATRIX and kind <= 0xFFFF  # a matrix holds further tags, and short data lie in the tag
        at += tag.size + (-(-length // 8) * 8 if has_own_data else 0)


def _dense(array: Any) -> Any:
    if not hasattr(array, "toarray"):
        return array
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # or a damaged index would be followed
    return array.toarray()


def _shaped(value: Any, dimensions: int) -> Any:
    is_several = isinstance(value, list) or value.ndim > 2
    if is_several and dimensions < 3:
        raise ModelError("the variable holds several matrices, but one is needed here.")
    arrays = value if is_several else [value]
    _check_size(sum(math.prod(array.shape) for array in arrays))
    arrays = [np.atleast_2d(_dense(array)) for array in arrays]
    if any(array.dtype.kind not in "fiu" for array in arrays):
        raise ModelError("the variable must hold real numbers, and not text, structures or complex numbers.")
    return arrays if dimensions == 3 else arrays[0]
