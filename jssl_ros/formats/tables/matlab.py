"""A matrix in a .mat file of version 4 to 7, also within a struct."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.tables.binary import check_matrix, choose, decoding, grid_of
from jssl_ros.formats.tables.labels import Grid
from jssl_ros.limits import MAX_ENTRIES

_NUMBERS = ("double", "single", "int", "uint")
_HEADER = 128  # bytes
_ARRAY, _COMPRESSED = 14, 15  # types of element
_CONTAINERS, _SPARSE = (1, 2), 5  # classes of array: cell and struct
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_LARGEST = 16 * MAX_ENTRIES + 1024  # bytes of a variable


def read_mat(data: bytes, variable: str | None) -> Grid:
    """Read the named variable or field, such as ``run.toa``, or the only numeric matrix."""
    from scipy.io import loadmat, whosmat

    def load(index: int, name: str) -> Any:
        tagged = 0 not in data[:4]  # version 4 has a zero there, and no tags
        own = _checked_variable(data, index) if tagged else data
        return loadmat(io.BytesIO(own), variable_names=[name])[name]

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 is not read: use save(..., '-v7')")
    with decoding(".mat"):
        listed = list(enumerate(whosmat(io.BytesIO(data))))
        matrices = {
            name: (index, shape)
            for index, (name, shape, kind) in listed
            if kind.startswith(_NUMBERS) and (min(shape) > 1 or name == variable)
        }
        fields: dict[str, Any] = {}
        for index, (name, shape, kind) in listed:
            wanted = variable not in matrices if variable else not matrices
            if wanted and kind == "struct" and shape == (1, 1):
                fields |= _matrices_in(load(index, name), name)
        name = choose([*matrices, *fields], variable, "numeric matrix", "--variable")
        if name in matrices:
            check_matrix(matrices[name][1], np.dtype(float))
        values = fields[name] if name in fields else load(matrices[name][0], name)
        check_matrix(values.shape, values.dtype)
    return grid_of(values)


def _matrices_in(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, np.ndarray):
        return {}
    if value.dtype.names and value.size == 1:
        inner = (_matrices_in(value.flat[0][key], f"{name}.{key}") for key in value.dtype.names)
        return {key: matrix for found in inner for key, matrix in found.items()}
    return {name: value} if value.dtype.kind in "fiu" and min(value.shape) > 1 else {}


def _checked_variable(data: bytes, index: int) -> bytes:
    """A file of this one variable, unpacked.

    SciPy trusts the tags in a variable: a damaged type ends the process, and a false size takes
    all memory.
    """
    tag = struct.Struct("<2I" if data[_HEADER - 2 : _HEADER] == b"IM" else ">2I")
    start = end = _HEADER
    for _ in range(index + 1):
        kind, size = tag.unpack_from(data, end)
        start, end = end, end + tag.size + size
    content = data[start:end]
    if kind == _COMPRESSED:
        content = zlib.decompressobj().decompress(content[tag.size :], _LARGEST + 1)
    if len(content) > _LARGEST:
        raise InputError(f"too large when unpacked: the limit is {MAX_ENTRIES:,} entries")
    _check_tags(content, tag, 0, len(content))
    return data[:_HEADER] + content


def _check_tags(content: bytes, tag: struct.Struct, start: int, end: int) -> None:
    """Of the array from ``start`` to ``end``, and of the arrays within it."""
    at = start + tag.size + 16  # past the flags, whose own tag SciPy skips
    if at + tag.size <= end:
        count = tag.unpack_from(content, at)[1] // 4
        shape = struct.unpack_from(f"{tag.format[0]}{min(count, 32)}I", content, at + tag.size)
        sparse = tag.unpack_from(content, start + 2 * tag.size)[0] & 0xFF == _SPARSE
        if math.prod(shape) > end - start and not sparse:
            raise ValueError("an array has a false size")
    while at + tag.size <= end:
        kind, size = tag.unpack_from(content, at)
        if kind >> 16:  # a small element, with its size and its data inside the tag
            kind, size = kind & 0xFFFF, 0
        holds_arrays = tag.unpack_from(content, start + 2 * tag.size)[0] & 0xFF in _CONTAINERS
        known = kind in _PLAIN_TYPES or (kind == _ARRAY and holds_arrays)
        if not known or at + tag.size + size > end:
            raise ValueError("a tag has an unknown type or a false size")
        if kind == _ARRAY:
            _check_tags(content, tag, at, at + tag.size + size)
        at += tag.size + size + -size % 8
