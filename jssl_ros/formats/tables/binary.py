"""A matrix in an .npy file, and what all binary formats share. Nothing is unpickled."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.tables.cells import drop_infinite
from jssl_ros.formats.tables.labels import Grid
from jssl_ros.ids import suggest
from jssl_ros.limits import check_size


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """A damaged file surfaces as any error of any decoder. Their warnings are dropped."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        detail = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"this {kind} file is cut off or damaged ({detail})") from error


def read_npy(data: bytes) -> Grid:
    """The shape and the type are checked before any value is read."""
    with decoding(".npy"):
        file = io.BytesIO(data)
        npy = np.lib.format
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        check_matrix(shape, dtype)
        values = np.load(io.BytesIO(data), allow_pickle=False)
    return grid_of(values)


def choose(names: Sequence[str], wanted: str | None, what: str, option: str) -> str:
    """The ``wanted`` name or the only one. ``option`` is how the user would choose."""
    listed = ", ".join(names[:20])
    if not names:
        raise InputError(f"the file holds no {what}")
    if wanted is None and len(names) > 1:
        raise InputError(f"there is more than one {what}: give {option} with one of {listed}")
    if wanted is not None and wanted not in names:
        raise InputError(f'no {what} "{wanted}"{suggest(wanted, names)}: there is {listed}')
    return wanted or names[0]


def check_matrix(shape: Sequence[int], dtype: np.dtype) -> None:
    """Refuse an array that is no real matrix within the limits."""
    if dtype.kind not in "fiu":
        kind = "Python objects, which are never unpickled" if dtype.hasobject else dtype.name
        raise InputError(f"the array must hold real numbers, not {kind}")
    if len(shape) != 2:
        raise InputError(f"the array must be sensors x sources, not of shape {tuple(shape)}")
    check_size(*shape)


def grid_of(matrix: Any) -> Grid:
    """A matrix without labels."""

    def place(index: int) -> str:
        row, column = divmod(index, matrix.shape[1])
        return f"row {row + 1}, column {column + 1}"

    with np.errstate(all="ignore"):
        return Grid(drop_infinite(np.array(matrix, dtype=float), place))
