"""Splitting text into rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from jssl_ros.errors import InputError
from jssl_ros.formats.tables.cells import Row, holds_several_numbers, is_number, is_text
from jssl_ros.limits import MAX_TABLE_COLUMNS, MAX_TABLE_ROWS, check_cells

USUAL_DECIMAL = {",": ".", ";": ","}  # by delimiter

_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)  # a first line that Excel obeys
_REMARK = re.compile(r"(?<=\d)[ \t]{1,80}[#%] .*")
_OPENING = re.compile(r"\s{0,80}(?:\w{1,80} ?= ?)?(?:(?:np\.)?array\()?\[(?=[\s\[]{0,80}[-\d.nN])")
_CLOSING = re.compile(r"(?:, dtype=\w+)?\)?;?\s*")
_PROSE = re.compile(
    r"(?<!\S)(?:of|in|at|on|for|from|with|by|and|the|von|der|und|des|du|en|del"
    r"|matrix|table|data|measured|measurements?|times|ranges|distances|\w{1,40}:)[,.]?(?!\S)",
    re.IGNORECASE,
)
_WIDEST_LONG_FORM = 40
_LONGEST_LINE = 64 * MAX_TABLE_COLUMNS


def split(text: str) -> tuple[Iterator[Row], str]:
    """Give the rows, one at a time, and the delimiter. A space stands for any run of blanks."""
    text = _without_brackets(text)
    text, delimiter = with_delimiter(text)
    lines = text.count("\n")
    if delimiter != " " and (cells := text.count(delimiter)) > _WIDEST_LONG_FORM * lines:
        check_cells(cells // 2)  # half may be standard deviations
    return _rows(_with_titles_whole(text, delimiter), delimiter), delimiter


def with_delimiter(text: str) -> tuple[str, str]:
    """The text without a line that names the delimiter, and the delimiter."""
    if text.count("\n") > MAX_TABLE_ROWS:
        raise InputError(f"too many lines: the limit is {MAX_TABLE_ROWS:,}")
    hint = _HINT.match(text)
    if not hint:
        return text, _find_delimiter(text)
    if hint[1] not in ",;\t| :":
        raise InputError(f"row 1: {hint[1]!r} cannot separate the entries")
    return text[hint.end() - 1 :], hint[1]


def _without_brackets(text: str) -> str:
    """Turn a matrix as Python prints it, or as it is typed in MATLAB, into one row a line."""
    start = _OPENING.match(text)
    end = text.rfind("]")
    if not start or not _CLOSING.fullmatch(text, end + 1):
        return text
    inner = text[start.end() : end]
    if "..." in inner:
        raise InputError('this print of a matrix leaves entries out ("..."): save it to a file')
    if "[" not in inner:
        return inner.replace(";\n", "\n").replace(";", "\n")
    return inner.replace("\n", " ").replace("[", "").replace("],", "\n").replace("]", "\n")


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > _LONGEST_LINE:
            raise InputError(f"a line is too long: the limit is {_LONGEST_LINE:,} characters")
        yield text[start:end]
        start = end


def _find_delimiter(text: str) -> str:
    """Tabs, semicolons and bars are in no number; commas and spaces may be, or in a name."""
    lines = (line[:2000].strip(" \n") for line in islice(_lines(text), 400))
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)]
    sample = ([line for line in sample if line[0] not in "#%"] or sample)[-60:]
    sample = [_REMARK.sub("", line) for line in sample]

    def digits(delimiter: str | None) -> int:
        rows = (line.rstrip(";").split(delimiter) for line in sample)
        cells = (cell.strip() for row in rows if len(row) > 1 for cell in row)
        return sum(len(cell) for cell in cells if is_number(cell) and not cell.endswith(","))

    for delimiter in ";|\t":
        holding = [line for line in sample if delimiter in line.rstrip(";")]
        if 2 * len(holding) > len(sample) or digits(delimiter) > max(digits(","), digits(None)):
            if delimiter != "\t":
                return delimiter
            if digits(",") > digits("\t") and all(",\t" in line for line in holding):
                return ","
            uneven = len({line.count("\t") for line in holding}) > 1
            lined_up = uneven and len({len(line.split()) for line in holding}) == 1
            return " " if lined_up or digits(None) > 2 * digits("\t") else "\t"
    return " " if digits(None) > digits(",") else ","


def _with_titles_whole(text: str, delimiter: str) -> str:
    """Quote the sentences above the values, whose words or clauses might pass for a header."""
    above = []
    for line in islice(_lines(text), 50):
        words = re.findall(r"[^\s,;|]+", line[:2000])
        values = sum(not is_text(word) for word in words)
        if 2 * values > max(len(words), 2) and line[0] not in "#%":
            if f"{delimiter} " in line and delimiter != " ":
                return text  # the values are spaced like clauses, so a header may be too
            break
        above.append(line)
    else:
        return text  # mostly words throughout: the long form

    def whole(line: str) -> str:
        spaced = delimiter == " " or line.count(delimiter) == line.count(f"{delimiter} ")
        if spaced and _PROSE.search(line) and line[0].isalpha() and '"' not in line:
            return f'"{line.strip()}"\n'
        return line

    return "".join(map(whole, above)) + text[sum(map(len, above)) :]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(_tidy(text, delimiter), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if len(cells) > MAX_TABLE_COLUMNS:
                raise InputError(f"row {number} is too long: the limit is {MAX_TABLE_COLUMNS:,}")
            if reader.line_num > number and any(map(holds_several_numbers, cells)):
                raise csv.Error("one entry runs over several rows")
            if cells:
                yield Row(number, [cell.strip() for cell in cells])
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: {error}; is a quotation mark left open?") from None


def _tidy(text: str, delimiter: str) -> Iterator[str]:
    for line in _lines(text):
        if ("# " in line or "% " in line) and line[0] not in '#%"':
            line = _REMARK.sub("", line)
        if delimiter != ";" and line.endswith((";", ";\n")):  # as in MATLAB
            line = line.rstrip(";\n")
        yield " ".join(line.split()) if delimiter == " " else line
