"""Tables in the files of NumPy, MATLAB and Excel. Nothing is unpickled or evaluated."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.tables.cells import Row, drop_infinite
from jssl_ros.formats.tables.labels import Grid
from jssl_ros.ids import suggest
from jssl_ros.limits import MAX_TABLE_BYTES, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS, check_size

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


@contextmanager
def _decoding(kind: str) -> Iterator[None]:
    """A damaged file surfaces as any error of any decoder."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = str(error)[:200] or type(error).__name__
        raise InputError(f"this {kind} file is cut off or damaged ({detail})") from error


def read_npy(data: bytes) -> Grid:
    """The shape and the type are checked before any value is read."""
    with _decoding(".npy"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        file = io.BytesIO(data)
        npy = np.lib.format
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        _check_matrix(shape, dtype)
        values = np.load(io.BytesIO(data), allow_pickle=False)
    return _grid(values)


def read_mat(data: bytes, variable: str | None) -> Grid:
    """Read the named variable, or the only numeric matrix."""
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 is not read: use save(..., '-v7')")
    with _decoding(".mat"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        shapes = {
            name: shape
            for name, shape, kind in whosmat(io.BytesIO(data))
            if kind.startswith(_MATLAB_NUMBERS) and (min(shape) > 1 or name == variable)
        }
        name = _choose(list(shapes), variable, "numeric matrix", "--variable")
        _check_matrix(shapes[name], np.dtype(float))
        values = loadmat(io.BytesIO(data), variable_names=[name])[name]
        _check_matrix(values.shape, values.dtype)
    return _grid(values)


def read_xlsx(data: bytes, sheet: str | None) -> Iterator[Row]:
    """Read the named sheet, or the only one with numbers. Formulas give their saved value."""
    import openpyxl

    with _decoding(".xlsx"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
                raise InputError(
                    f"too large when unpacked: the limit is {MAX_TABLE_BYTES // 2**20} MiB"
                )
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("this archive is no Excel workbook: save as .xlsx, .csv or .npy")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        names = list(pages)
        if sheet is None and len(names) > 1:
            names = [name for name in names if _shows_numbers(pages[name])] or names
        page = pages[_choose(names, sheet, "sheet", "--sheet")]
        page.reset_dimensions()  # what the file claims may be wrong, or vast
        for number, values in enumerate(page.iter_rows(values_only=True), 1):
            if number > MAX_TABLE_ROWS or len(values) > MAX_TABLE_COLUMNS:
                raise InputError(f"row {number} is past the limit on the size of a table")
            if values:
                yield Row(number, ["" if value is None else str(value).strip() for value in values])


def _shows_numbers(page: Any) -> bool:
    corner = page.iter_rows(max_row=100, max_col=100, values_only=True)
    count = sum(isinstance(value, int | float) for row in corner for value in row)
    return page.sheet_state == "visible" and count >= 9


def _choose(names: Sequence[str], wanted: str | None, what: str, option: str) -> str:
    listed = ", ".join(names[:20])
    if not names:
        raise InputError(f"the file holds no {what}")
    if wanted is None and len(names) > 1:
        raise InputError(f"there is more than one {what}: give {option} with one of {listed}")
    if wanted is not None and wanted not in names:
        raise InputError(f'no {what} "{wanted}"{suggest(wanted, names)}: there is {listed}')
    return wanted or names[0]


def _check_matrix(shape: Sequence[int], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "fiu":
        kind = "Python objects, which are never unpickled" if dtype.hasobject else dtype.name
        raise InputError(f"the array must hold real numbers, not {kind}")
    if len(shape) != 2:
        raise InputError(f"the array must be sensors x sources, not of shape {tuple(shape)}")
    check_size(*shape)


def _grid(matrix: Any) -> Grid:
    def place(index: int) -> str:
        row, column = divmod(index, matrix.shape[1])
        return f"row {row + 1}, column {column + 1}"

    with np.errstate(all="ignore"):
        return Grid(drop_infinite(np.array(matrix, dtype=float), place))
