"""A sheet of an .xlsx workbook. Formulas give their saved value, and are never evaluated."""

import io
import re
from typing import Any
from zipfile import ZipFile

from jssl_ros.errors import InputError
from jssl_ros.formats.tables.binary import choose, decoding
from jssl_ros.formats.tables.cells import Row
from jssl_ros.limits import MAX_TABLE_BYTES, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS, check_cells

_MOST_TAGS = 1_000_000  # in what is parsed at once: a row, the styles or the strings
_UNSAVED_FORMULA = re.compile(
    rb'<c r="([A-Z]{1,3}\d{1,7})"(?: s="\d{1,9}")?><f>[^<]{0,9000}</f>(?:<v ?/>|<v></v>)?</c>'
)


def read_xlsx(data: bytes, sheet: str | None) -> list[Row]:
    """Read the named sheet, or the only one with numbers."""
    import openpyxl

    with decoding(".xlsx"), ZipFile(io.BytesIO(data)) as archive:
        _check_archive(archive)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        names = list(pages)
        if sheet is None and len(names) > 1:
            names = [name for name in names if _shows_numbers(pages[name])] or names
        page = pages[choose(names, sheet, "sheet", "--sheet")]
        _refuse_unsaved_formulas(archive.read(page._worksheet_path))
        page.reset_dimensions()  # what the file claims may be wrong, or vast
        rows, cells = [], 0
        for number, values in enumerate(page.iter_rows(values_only=True), 1):
            if number > MAX_TABLE_ROWS or len(values) > MAX_TABLE_COLUMNS:
                raise InputError(f"row {number} is past the limit on the size of a table")
            if values:
                check_cells(cells := cells + len(values))
                rows.append(Row(number, ["" if v is None else str(v).strip() for v in values]))
    return rows


def _check_archive(archive: ZipFile) -> None:
    """Refuse from the raw XML what would be slow or vast to parse."""
    if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
        raise InputError(f"too large when unpacked: the limit is {MAX_TABLE_BYTES // 2**20} MiB")
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("this archive is no Excel workbook: save as .xlsx, .csv or .npy")
    for name in archive.namelist():
        cells = tags = 0
        with archive.open(name) as member:
            while block := member.read(2**20):
                check_cells(cells := cells + block.count(b"<c ") + block.count(b"<c>"))
                tags = 0 if b"row>" in block else tags + block.count(b"<")
                if tags > _MOST_TAGS:
                    raise InputError(f"too large: {name[:80]} has a row or list past the limit")


def _refuse_unsaved_formulas(xml: bytes) -> None:
    """A program that writes formulas does not compute them, and they would pass for gaps."""
    from openpyxl.utils import coordinate_to_tuple

    if cell := _UNSAVED_FORMULA.search(xml):
        row, column = coordinate_to_tuple(cell[1].decode())
        raise InputError(
            f"row {row}, column {column}: the formula has no saved value: "
            "open the workbook in a spreadsheet and save it again"
        )


def _shows_numbers(page: Any) -> bool:
    corner = page.iter_rows(max_row=100, max_col=100, values_only=True)
    count = sum(isinstance(value, int | float) for row in corner for value in row)
    return page.sheet_state == "visible" and count >= 9
