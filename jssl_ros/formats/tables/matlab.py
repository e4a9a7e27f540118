"""A matrix in a .mat file of version 4 to 7."""

import io
import struct
import zlib

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.tables.binary import check_matrix, choose, decoding, grid_of
from jssl_ros.formats.tables.labels import Grid
from jssl_ros.limits import MAX_ENTRIES

_NUMBERS = ("double", "single", "int", "uint")
_HEADER = 128  # bytes
_COMPRESSED = 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_LARGEST = 16 * MAX_ENTRIES + 1024  # bytes of a variable


def read_mat(data: bytes, variable: str | None) -> Grid:
    """Read the named variable, or the only numeric matrix."""
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 is not read: use save(..., '-v7')")
    with decoding(".mat"):
        matrices = {
            name: (index, shape)
            for index, (name, shape, kind) in enumerate(whosmat(io.BytesIO(data)))
            if kind.startswith(_NUMBERS) and (min(shape) > 1 or name == variable)
        }
        name = choose(list(matrices), variable, "numeric matrix", "--variable")
        index, shape = matrices[name]
        check_matrix(shape, np.dtype(float))
        if 0 not in data[:4]:  # version 4 has a zero there, and no tags
            data = _checked_variable(data, index)
        values = loadmat(io.BytesIO(data), variable_names=[name])[name]
        check_matrix(values.shape, values.dtype)
    return grid_of(values)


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
    at = tag.size + 16  # past the flags, whose own tag SciPy skips
    while at + tag.size <= len(content):
        kind, size = tag.unpack_from(content, at)
        if kind >> 16:  # a small element, with its size and its data inside the tag
            kind, size = kind & 0xFFFF, 0
        if kind not in _PLAIN_TYPES or at + tag.size + size > len(content):
            raise ValueError("a tag has an unknown type or a false size")
        at += tag.size + size + -size % 8
    return data[:_HEADER] + content
